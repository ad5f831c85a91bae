"""`doctor --send-trap`: sends a test notification through snmpd, and looks for it on this host."""

import os
import select
import socket
import stat
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from nhdpx.common.errors import UserError
from nhdpx.control.client import ask
from nhdpx.control.records import SEND_TRAP
from nhdpx.doctor.examination import Examination, Finding, as_far_as_possible, fault, ok, warning
from nhdpx.doctor.traps import judge
from nhdpx.netsnmp.sinks import Sink, trap_sinks
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import CannotTellError
from nhdpx.setup import receiver

CHECK = "send-trap"

_ARRIVAL_SECONDS = 0.5  # snmpd has sent it by the time that it answers the daemon
_LOG_SECONDS = 4  # snmptrapd may first wait for DNS, or for a handler


@as_far_as_possible
def check_arrival(exam: Examination) -> Iterator[Finding]:
    if not exam.has_daemon or not exam.is_registered:
        yield fault("no trap was sent: the daemon is not registered", "mend the faults above")
        return
    is_known = not (exam.snmpd.unreadable or exam.snmpd.out_of_reach(exam.is_registered))
    sinks = [each for each in trap_sinks(exam.snmpd) if not each.fault] if is_known else []
    trapd = SnmpConfig("snmptrapd")
    read_log = _log_from_now(trapd)
    with ExitStack() as stack:
        taps = _taps(stack)
        try:
            (sent,) = ask(exam.control_socket, SEND_TRAP)
        except UserError as error:
            yield fault(str(error), "run `systemctl restart snmpd`")
            return
        token = sent["token"]
        arrivals = _arrivals(taps, token.encode())
    what = f'nhdpxTestNotification (.{sent["oid"]}) with the text "{token}"'
    if not is_known:
        yield warning("snmpd took the test trap, but we cannot see its sinks", f"look for {what}")
    elif not sinks:
        yield fault("snmpd took the test trap, but has no usable sink", "mend the faults above")
    is_beside = exam.snmpd.program is not None and exam.snmpd.program.shares_network
    for at, sink in enumerate(sinks):
        transport = sink.transport
        if any(each.is_same_receiver(transport) for each in sinks[:at]):
            continue
        if not (transport and transport.is_this_host and is_beside):
            cause = f"snmpd took the test trap, and should send it by the {sink.directive.place}"
            yield warning(cause, f"on {transport or 'the receiver'}, look for {what}")
            continue
        # An encrypted trap, or one over TCP, cannot be recognised on its way.
        is_visible = taps and sink.community is not None and transport.protocol == "udp"
        count = arrivals[transport.port] if is_visible else None
        is_logged = None
        if count != 0 and read_log and receiver.is_for_snmptrapd(sink, trapd):
            is_logged = _is_logged(read_log, token)
        yield _verdict(exam, sink, count, is_logged, what)


def _verdict(
    exam: Examination, sink: Sink, count: int | None, is_logged: bool | None, what: str
) -> Finding:
    if count == 0:
        fix = "run `systemctl restart snmpd`; if that does not help, see the firewall"
        return fault(f"the test trap did not arrive at {sink.transport}", fix)
    if count and count > 1:
        fix = "remove the second sink if there is one, and run `systemctl restart snmpd`"
        return fault(f"the test trap arrived {count} times at {sink.transport}", fix)
    arrived = f"the test trap arrived at {sink.transport}"
    if is_logged:
        return ok(f"{arrived}, and snmptrapd logged it")
    if count is None:
        cause = f"we cannot see whether the test trap arrived at {sink.transport}"
        return warning(cause, f"look for {what}")
    with suppress(CannotTellError):
        is_heard = sink.transport and sink.transport.has_listener
        if not is_heard or judge(exam, sink).status == "fault":
            return fault(f"{arrived}, but nothing took it in", "mend what trap-sink says above")
    if is_logged is False:
        fix = f"restart snmptrapd if its files have changed, or look for {what} in its handlers"
        return warning(f"{arrived}, but snmptrapd's log does not show it", fix)
    return ok(f"{arrived}; its receiver should show {what}")


def _taps(stack: ExitStack) -> list[socket.socket]:
    """Raw sockets get a copy of each datagram that passes the firewall. Only root has them."""
    taps = []
    for family in (socket.AF_INET, socket.AF_INET6):
        with suppress(OSError):
            taps.append(stack.enter_context(socket.socket(family, socket.SOCK_RAW, socket.SOL_UDP)))
    return taps


def _arrivals(taps: list[socket.socket], token: bytes) -> Counter[int]:
    """By the port. An inform that is repeated counts once."""
    seen = set()
    deadline = time.monotonic() + _ARRIVAL_SECONDS
    while taps and (left := deadline - time.monotonic()) > 0:
        for tap in select.select(taps, [], [], left)[0]:
            packet = tap.recv(65535)
            if token in packet:
                seen.add(packet[4 * (packet[0] & 15) :] if tap.family == socket.AF_INET else packet)
    return Counter(int.from_bytes(each[2:4]) for each in seen)


def _log_from_now(trapd: SnmpConfig) -> Callable[[], bytes] | None:
    """A way to read what snmptrapd logs from now on: in its open files, and in the journal."""
    program, sizes = trapd.program, {}
    with suppress(OSError):
        for each in Path(f"/proc/{program.pid}/fd").iterdir() if program else ():
            if stat.S_ISREG((status := os.stat(each)).st_mode):
                sizes[each] = status.st_size
    # Its socket may start the service only when the trap comes.
    has_journal = program.is_service if program else Path("/run/systemd/system").is_dir()
    journal = ["journalctl", "-q", "-ocat", "-usnmptrapd", f"--since=@{int(time.time()) - 1}"]

    def read() -> bytes:
        text = b""
        for path, size in sizes.items():
            with suppress(OSError), path.open("rb") as file:
                file.seek(size)
                text += file.read()
        with suppress(OSError):
            text += subprocess.run(journal, capture_output=True).stdout if has_journal else b""
        return text

    return read if sizes or has_journal else None


def _is_logged(read_log: Callable[[], bytes], token: str) -> bool:
    deadline = time.monotonic() + _LOG_SECONDS
    while not (is_found := token.encode() in read_log()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return is_found
