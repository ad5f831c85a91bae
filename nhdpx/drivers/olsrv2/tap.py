"""Hears the packets that leave one passive interface."""

import errno
from collections.abc import Callable
from contextlib import suppress

from nhdpx.common.address import host
from nhdpx.common.errors import Problem, ProblemKind
from nhdpx.common.ip import UDP, Reassembler, parse_packet
from nhdpx.linux.intake import Intake
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.linux.tap import leaving_for_the_group, open_tap
from nhdpx.linux.udp import MANET_PORT
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import open_packet

Overhear = Callable[[int, bytes, Envelope, float], None]
"""Takes the interface's index, the IP source, the packet, and the time at which it left."""


class Tap:
    def __init__(self, kernel: KernelInterface, intake: Intake, overhear: Overhear) -> None:
        self.kernel = kernel
        self.problem: Problem | None = None
        self._incarnation = kernel.incarnation
        self._intake = intake
        self._overhear = overhear
        self._reassembler = Reassembler(most_waiting=4)  # Linux sends fragments back to back
        try:
            self._socket = open_tap(kernel.name, leaving_for_the_group())
        except OSError as error:
            self.problem = _explain(error)
        else:
            intake.add(self._socket, kernel, self._deliver)

    def is_open_on(self, kernel: KernelInterface) -> bool:
        """A packet socket outlasts a loss of carrier, but not the device."""
        return not self.problem and kernel.incarnation == self._incarnation

    def close(self) -> None:
        if not self.problem:
            self._intake.remove(self._socket)
            self._socket.close()

    def _deliver(self, data: bytes, _interface: str, left: float) -> None:
        """Checksums are not checked: the network card may not have filled them in yet."""
        part = parse_packet(data)
        # A bridge or a container also sends other routers' packets through this interface.
        if not part or host(part.source) not in self.kernel.addresses:
            return
        self._reassembler.give_up(left)
        whole = self._reassembler.add(part, left)
        if whole and whole.protocol == UDP and whole.payload[2:4] == MANET_PORT.to_bytes(2):
            with suppress(MalformedError):
                packet = open_packet(whole.payload[8:])
                self._overhear(self.kernel.index, whole.source, packet, left)


def _explain(error: OSError) -> Problem:
    cause = "cannot hear what the routing daemon sends"
    # A systemd unit that does not allow AF_PACKET gives the last of these.
    if error.errno in (errno.EPERM, errno.EACCES, errno.EAFNOSUPPORT):
        return Problem(
            ProblemKind.PORT_DENIED,
            f"{cause}, because that needs CAP_NET_RAW and packet sockets",
            "run `nhdpx setup`, which grants the service both, or start nhdpx as root",
        )
    return Problem(
        ProblemKind.PORT_FAILED, f"{cause}: {error.strerror}", "reload nhdpx to try again"
    )
