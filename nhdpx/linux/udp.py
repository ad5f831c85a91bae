"""UDP sockets on the MANET port (RFC 5498), each tied to one interface."""

import errno
import fcntl
import os
import socket
import struct
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from nhdpx.common.address import Family, format_ip
from nhdpx.common.errors import Problem, ProblemKind

MANET_PORT = 269
GROUPS = {
    Family.IPV4: socket.inet_pton(socket.AF_INET, "224.0.0.109"),
    Family.IPV6: socket.inet_pton(socket.AF_INET6, "ff02::6d"),
}

SO_BINDTOIFINDEX = 62  # a name could change, or belong to another interface by now
_IP_MULTICAST_ALL, _IP_UNICAST_IF = 49, 50
_NETWORK_CONTROL = 0xC0  # DSCP CS6


def socket_address(ip: bytes, interface_index: int) -> tuple[object, ...]:
    scope = () if len(ip) == Family.IPV4 else (0, interface_index)
    return (format_ip(ip), MANET_PORT, *scope)


def bind_to_interface(ours: socket.socket, interface_index: int) -> None:
    """Index 0 unbinds. Raises OSError: before Linux 5.7, PermissionError without CAP_NET_RAW."""
    try:
        ours.setsockopt(socket.SOL_SOCKET, SO_BINDTOIFINDEX, interface_index)
    except OSError as error:
        if error.errno != errno.ENOPROTOOPT:  # before Linux 5.0
            raise
        name = os.fsencode(socket.if_indextoname(interface_index)) if interface_index else b""
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name)


def _tie_to_interface(udp: socket.socket, interface_index: int) -> None:
    try:
        bind_to_interface(udp, interface_index)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.EACCES, errno.ENOPROTOOPT):
            raise
        # These need no privilege. In IPv6, the scope of each address names the interface.
        if udp.family == socket.AF_INET:
            udp.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            udp.setsockopt(socket.IPPROTO_IP, _IP_UNICAST_IF, struct.pack("!I", interface_index))
            outgoing = struct.pack("=8xi", interface_index)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, outgoing)


@contextmanager
def _bound(ip: bytes, interface_index: int) -> Iterator[socket.socket]:
    """Closes the socket only if setting it up fails."""
    udp = socket.socket(Family(len(ip)).socket_family, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        _tie_to_interface(udp, interface_index)
        udp.bind(socket_address(ip, interface_index))
        yield udp
    except OSError:
        udp.close()
        raise


def open_group_socket(family: Family, interface_index: int) -> socket.socket:
    """Bound to the group's address, it shares multicast with others and never takes unicast."""
    with _bound(GROUPS[family], interface_index) as udp:
        join_group(udp, family, interface_index)
        return udp


def join_group(udp: socket.socket, family: Family, interface_index: int) -> None:
    """Also for a socket that has joined before, if the interface may have forgotten that."""
    if family is Family.IPV4:
        level, leave, join = socket.IPPROTO_IP, socket.IP_DROP_MEMBERSHIP, socket.IP_ADD_MEMBERSHIP
        request = struct.pack("=4s4xi", GROUPS[family], interface_index)
    else:
        level, leave, join = socket.IPPROTO_IPV6, socket.IPV6_LEAVE_GROUP, socket.IPV6_JOIN_GROUP
        request = struct.pack("=16si", GROUPS[family], interface_index)
    with suppress(OSError):
        udp.setsockopt(level, leave, request)
    udp.setsockopt(level, join, request)


def open_source_socket(source: bytes, interface_index: int) -> socket.socket:
    """Sends all our packets, one hop, and receives the unicast that answers them."""
    with _bound(source, interface_index) as udp:
        if len(source) == Family.IPV4:
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 1)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 1)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _NETWORK_CONTROL)
        else:
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 1)
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 1)
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, _NETWORK_CONTROL)
        return udp


def is_congested(udp: socket.socket) -> bool:
    """Unicast that waits for ARP fills the send buffer. Half of that is kept for multicast."""
    unsent: int = struct.unpack("i", fcntl.ioctl(udp, termios.TIOCOUTQ, bytes(4)))[0]
    return 2 * unsent >= udp.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)


def probe_port() -> None:
    """Raises the OSError that every interface would meet, even while there is none yet."""
    with _bound(GROUPS[Family.IPV4], 0) as udp:
        udp.close()


def explain_port_error(error: OSError) -> Problem:
    cause = f"cannot use UDP port {MANET_PORT}: {error.strerror}"
    if error.errno in (errno.EACCES, errno.EPERM):
        fix = "run as root, or with the capability CAP_NET_BIND_SERVICE"
        return Problem(ProblemKind.PORT_DENIED, cause, fix)
    if error.errno == errno.EADDRINUSE:
        fix = f"stop the program that `ss -ulpn sport = :{MANET_PORT}` names"
        return Problem(ProblemKind.PORT_IN_USE, cause, fix)
    return Problem(ProblemKind.PORT_FAILED, cause)
