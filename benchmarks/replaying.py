"""The CPU and memory of a replay, beside `decode`, on the recorded traffic of an olsrd2 mesh.

The recording is tests/fixtures/olsrd2/eth0.pcap.xz. It is repeated to make longer files.

usage: python -m benchmarks.replaying [COPIES...]
"""

import os
import struct
import subprocess
import sys
import tempfile
from io import BufferedReader, BytesIO
from statistics import median

from nhdpx.capture.files import read_frames
from tests.olsrv2.replay import recorded

ROUNDS = 5
NHDPX = sys.executable, "-m", "nhdpx"
COMMANDS = {
    "decode": (*NHDPX, "decode"),
    "show advertised": (*NHDPX, "show", "advertised", "--router", "10.0.0.1", "--capture"),
    "report": (*NHDPX, "report", "--router", "10.0.0.1", "--capture"),
}


def write_copies(file, copies):
    """Returns the number of frames."""
    octets = recorded("eth0.pcap")
    frames = list(read_frames(BufferedReader(BytesIO(octets)), ""))
    period = frames[-1][1] - frames[0][1] + 1
    file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, frames[0][0]))
    for copy in range(copies):
        for _, time, frame, _ in frames:
            stamp = divmod(round((time + copy * period) * 1e6), 10**6)
            file.write(struct.pack("<IIII", *stamp, len(frame), len(frame)) + frame)
    file.flush()
    return copies * len(frames)


def cost(command):
    """Seconds of CPU, and the peak of its memory in MB. GNU time forks it from a small process."""
    with tempfile.NamedTemporaryFile("r") as figures, open(os.devnull, "w") as nowhere:
        timed = "/usr/bin/time", "-f", "%U %S %M", "-o", figures.name, *command
        subprocess.run(timed, stdout=nowhere, stderr=nowhere, check=True)
        user, system, kilobytes = map(float, figures.read().split())
    return user + system, kilobytes / 1024


def main():
    for copies in map(int, sys.argv[1:] or (1, 10, 100)):
        samples = {name: [] for name in COMMANDS}
        with tempfile.NamedTemporaryFile(suffix=".pcap") as capture:
            frames = write_copies(capture, copies)
            for _ in range(ROUNDS):
                for name, command in COMMANDS.items():
                    samples[name].append(cost((*command, capture.name)))
        for name, each in samples.items():
            seconds, megabytes = map(median, zip(*each, strict=True))
            ratio = seconds / median(it[0] for it in samples["decode"])
            figures = f"{seconds:6.2f} s  {ratio:.2f}x decode  {megabytes:.1f} MB"
            print(f"{frames:7} frames  {name:16}{figures}")


if __name__ == "__main__":
    main()
