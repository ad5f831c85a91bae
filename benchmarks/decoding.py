"""The CPU that `nhdpx decode` and tshark spend on a capture in which 5% of the frames are HELLOs.

usage: python -m benchmarks.decoding [FRAMES...]
"""

import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from statistics import median

from benchmarks.neighbors import Load, hello
from nhdpx.rfc5444.writer import encode_message, encode_packet_header

FRAMES = 100_000
HELLO_EVERY = 20
ROUNDS = 5
LOAD = Load(250, 100)
_ETHERNET = bytes.fromhex("01005e00006d 020000000001 0800")
_GROUP, _SERVER = bytes((224, 0, 0, 109)), bytes((192, 0, 2, 1))
_TCP, _UDP = 6, 17

DECODE = (sys.executable, "-m", "nhdpx", "decode")
COMMANDS = {  # each with what it prints once for each HELLO
    "decode": (DECODE, b" HELLO, "),
    "decode --json": ((*DECODE, "--json"), b'"HELLO"'),
    # The least that tshark can do: one line for each HELLO, with none of its addresses. Its
    # analysis of one long TCP stream would grow faster than the file, and flatter us.
    "tshark": (("tshark", "-n", "--disable-protocol", "tcp", "-Y", "packetbb", "-r"), b"packetbb"),
}


def _ip(source, destination, protocol, payload):
    header = struct.pack("!BxH4xBB2x", 0x45, 20 + len(payload), 1, protocol)
    return _ETHERNET + header + source + destination + payload


def _udp(source, destination, port, payload):
    header = struct.pack("!HHH2x", port, port, 8 + len(payload))
    return _ip(source, destination, _UDP, header + payload)


def _frames(count):
    """Between the HELLOs are TCP segments and UDP datagrams, half of each."""
    random, sent = Random(1), 0
    for number in range(count):
        data = random.randbytes(random.choice((20, 200, 1400)))
        if number % HELLO_EVERY == 0:
            round_number, neighbor = divmod(number // HELLO_EVERY, LOAD.neighbors)
            source, message = hello(LOAD, neighbor, round_number)
            packet = encode_packet_header(round_number) + encode_message(message)
            yield _udp(source, _GROUP, 269, packet)
        elif number % 2:
            header = struct.pack("!HHIIBBH4x", 40000, 40001, sent, 1, 0x50, 0x10, 65535)
            sent += len(data)
            yield _ip(bytes((192, 0, 2, 2)), _SERVER, _TCP, header + data)
        else:
            yield _udp(bytes((192, 0, 2, 3)), _SERVER, 40002, data)


def write_capture(path, count):
    with open(path, "wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
        for number, frame in enumerate(_frames(count)):
            seconds, microseconds = divmod(400 * number, 10**6)
            file.write(struct.pack("<IIII", 10**9 + seconds, microseconds, len(frame), len(frame)))
            file.write(frame)


def cpu_seconds(command, mark, hellos):
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        found = output.read().count(mark)
    if child.returncode or found != hellos:
        raise RuntimeError(f"{command}: status {child.returncode}, {found} HELLOs of {hellos}")
    return usage.ru_utime + usage.ru_stime


def measure(frames=FRAMES, rounds=ROUNDS):
    """CPU seconds of each run, by command. The commands take turns, to meet the same noise."""
    samples = {name: [] for name in COMMANDS}
    hellos = len(range(0, frames, HELLO_EVERY))
    with tempfile.NamedTemporaryFile(suffix=".pcap") as capture:
        write_capture(Path(capture.name), frames)
        for _ in range(rounds):
            for name, (command, mark) in COMMANDS.items():
                samples[name].append(cpu_seconds([*command, capture.name], mark, hellos))
    return samples


def main():
    for frames in map(int, sys.argv[1:] or (FRAMES, FRAMES // 10)):
        samples = measure(frames)
        for name, each in samples.items():
            ratio = median(each) / median(samples["tshark"])
            spread = f"({min(each):.2f} to {max(each):.2f})"
            print(
                f"{frames:7} frames  {name:14}{median(each):6.2f} s {spread}  {ratio:.2f}x tshark"
            )


if __name__ == "__main__":
    main()
