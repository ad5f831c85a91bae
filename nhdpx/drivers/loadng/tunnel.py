"""The TUN device that catches data without a route, and the raw sockets that send it on.

Writing it back into the device would not do: Linux drops what arrives there from our own address,
and with any reverse-path filter all else too.
"""

import asyncio
import fcntl
import logging
import os
import socket
import struct
from collections.abc import Callable

from nhdpx.common.address import Family, format_ip
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.interfaces import IFF_UP, IFLA_MTU, RTM_NEWLINK
from nhdpx.linux.netlink import Kernel, attribute, reserve_for_sending
from nhdpx.linux.udp import bind_to_interface
from nhdpx.restricted import ANSWER_SECONDS, open_descriptor

log = logging.getLogger(__name__)

# TUNSETIFF is _IOW('T', 202, int), and some architectures number the directions differently.
_OTHER_NUMBERING = ("mips", "ppc", "sparc", "alpha", "parisc")
_TUNSETIFF = 0x800454CA if os.uname().machine.startswith(_OTHER_NUMBERING) else 0x400454CA
_IFF_TUN, _IFF_NO_PI, _IFF_TUN_EXCL = 0x0001, 0x1000, 0x8000
_READS_AT_ONCE = 32  # then timers and SNMP get their turn
_RETRY_SECONDS = 1
_SEND_BUFFER = 1024 * 1024  # much held data can be released at once, and then wait for ARP
_QUIET_SECONDS = 60  # after a warning: anyone's traffic can cause one for each packet


class Tunnel:
    def __init__(self, kernel: Kernel, name: str, on_packet: Callable[[bytes], None]) -> None:
        """The device lives as long as we hold it open. Raises OSError."""
        self.name = name
        self.index = 0
        self._kernel = kernel
        self._on_packet = on_packet
        self._file: int | None = None
        self._retry = Alarm(self._reopen)
        self._open()

    def close(self) -> None:
        self._retry.cancel()
        if self._file is not None:
            asyncio.get_running_loop().remove_reader(self._file)
            os.close(self._file)
        self._file, self.index = None, 0

    def bring_up(self, mtu: int) -> None:
        """Raises OSError."""
        link = struct.pack("=4xiII", self.index, IFF_UP, IFF_UP)  # ifinfomsg: flags, and their mask
        self._kernel.ask(RTM_NEWLINK, link + attribute(IFLA_MTU, mtu))

    def _open(self, timeout: float = ANSWER_SECONDS) -> None:
        file = open_descriptor("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK, timeout)
        try:
            flags = _IFF_TUN | _IFF_NO_PI | _IFF_TUN_EXCL
            fcntl.ioctl(file, _TUNSETIFF, struct.pack("=16sH22x", os.fsencode(self.name), flags))
            self.index = socket.if_nametoindex(self.name)
        except OSError:
            os.close(file)
            raise
        self._file = file
        asyncio.get_running_loop().add_reader(file, self._read, file)

    def _reopen(self) -> None:
        try:
            self._open(timeout=_RETRY_SECONDS / 2)  # HELLOs wait meanwhile
        except OSError as error:
            log.error("LOADng: cannot make the device %s: %s", self.name, error.strerror)
            self._retry.ring_by(clock.now() + _RETRY_SECONDS)

    def _read(self, file: int) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                packet = os.read(file, 65535)
            except BlockingIOError:
                return
            except OSError:
                log.warning("LOADng: the device %s was deleted; making it again", self.name)
                self.close()
                self._retry.ring_by(clock.now() + _RETRY_SECONDS)
                return
            self._on_packet(packet)


class RawSender:
    def __init__(self) -> None:
        """Raises OSError."""
        self._sockets: dict[Family, socket.socket] = {}
        self._quiet_until = 0.0
        self._socket(Family.IPV4)

    def close(self) -> None:
        for each in self._sockets.values():
            each.close()

    def send(self, packet: bytes, destination: bytes, interface_index: int = 0) -> None:
        """Sends a whole IP packet. Given an interface, it cannot come back to the TUN device."""
        try:
            raw = self._socket(Family(len(destination)))
            bind_to_interface(raw, interface_index)
            raw.sendto(packet, (format_ip(destination), 0))
        except OSError as error:
            if clock.now() >= self._quiet_until:
                self._quiet_until = clock.now() + _QUIET_SECONDS
                log.warning("LOADng: cannot send to %s: %s", format_ip(destination), error.strerror)

    def _socket(self, family: Family) -> socket.socket:
        if family not in self._sockets:
            kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
            self._sockets[family] = socket.socket(family.socket_family, kind, socket.IPPROTO_RAW)
            reserve_for_sending(self._sockets[family], _SEND_BUFFER)
        return self._sockets[family]
