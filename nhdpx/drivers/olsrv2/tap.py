"""Hears the packets that leave one passive interface."""

import errno
from collections.abc import Callable
from contextlib import suppress

from nhdpx.address import host
from nhdpx.errors import Problem, ProblemKind
from nhdpx.linux.intake import Intake
from nhdpx.linux.netlink import KernelInterface
from nhdpx.linux.packet import Reassembler, open_packet_socket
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
        self._reassembler = Reassembler()
        try:
            self._socket = open_packet_socket(kernel.name)
        except OSError as error:
            self.problem = _explain(error)
        else:
            intake.add(self._socket, self._deliver)

    def is_open_on(self, kernel: KernelInterface) -> bool:
        """A packet socket outlasts a loss of carrier, but not the device."""
        return not self.problem and kernel.incarnation == self._incarnation

    def close(self) -> None:
        if not self.problem:
            self._intake.remove(self._socket)
            self._socket.close()

    def _deliver(self, data: bytes, _interface: str, left: float) -> None:
        if (datagram := self._reassembler.take(data)) is None:
            return
        # A bridge or a container also sends other routers' packets through this interface.
        if any(address == host(datagram.source) for address, _ in self.kernel.assigned):
            with suppress(MalformedError):
                packet = open_packet(datagram.payload)
                self._overhear(self.kernel.index, datagram.source, packet, left)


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
