"""net-snmp's addresses, such as `udp6:[::1]:162`, read as netsnmp_parse_ep_str() reads them."""

import errno
import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import NamedTuple

_DOMAINS = {
    **dict.fromkeys(("udp6", "udpv6", "udpipv6", "ipv6"), ("udp", 6)),
    **dict.fromkeys(("tcp6", "tcpv6", "tcpipv6"), ("tcp", 6)),
    "udp": ("udp", 4),
    "tcp": ("tcp", 4),
}
_OTHER_DOMAINS = r"/|(unix|alias|ssh|std|ipx|pvc|aal5pvc|d?tls\w*):"
_ENDPOINT = re.compile(
    r"(?:\[(?P<bracketed>[^\]]*)\]|(?P<ipv6>[^@]*:[^@]*:[^@]*)|(?P<host>[^@:]*))"
    r"(?:@(?P<device>[^:]*))?(?::(?P<port>[0-9]+))?"
)
_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}


class Transport(NamedTuple):
    protocol: str
    ip: IPv4Address | IPv6Address
    port: int

    def __str__(self) -> str:
        host = f"[{self.ip}]" if self.ip.version == 6 else self.ip
        return f"{self.protocol}{'6' * (self.ip.version == 6)}:{host}:{self.port}"

    @property
    def source(self) -> IPv4Address | IPv6Address | None:
        """The address from which this host sends to it. None if there is no route."""
        try:
            with socket.socket(_FAMILIES[self.ip.version], socket.SOCK_DGRAM) as unsent:
                unsent.connect((str(self.ip), self.port))
                return ip_address(unsent.getsockname()[0])
        except OSError:
            return None

    @property
    def is_this_host(self) -> bool:
        return self.ip.is_loopback or self.ip.is_unspecified or self.source == self.ip

    @property
    def is_absent(self) -> bool:
        """Whether the kernel would refuse to let a program listen at this address."""
        try:
            with socket.socket(_FAMILIES[self.ip.version], socket.SOCK_DGRAM) as unused:
                unused.bind((str(self.ip), 0))
        except OSError as error:
            return error.errno == errno.EADDRNOTAVAIL
        return False

    def overlaps(self, other: "Transport") -> bool:
        """Whether one program cannot listen at both."""
        is_shared = self.ip == other.ip or self.ip.is_unspecified or other.ip.is_unspecified
        is_alike = (self.protocol, self.port) == (other.protocol, other.port)
        return is_shared and is_alike and self.ip.version == other.ip.version

    def is_same_receiver(self, other: "Transport") -> bool:
        is_same_host = self.ip == other.ip or (self.is_this_host and other.is_this_host)
        return is_same_host and (self.protocol, self.port) == (other.protocol, other.port)

    @property
    def has_listener(self) -> bool:
        """Whether a socket of this host is bound to it."""
        for ending in ("", "6") if self.ip.version == 4 else ("6",):
            table = Path(f"/proc/self/net/{self.protocol}{ending}")
            for line in table.read_text().splitlines()[1:] if table.exists() else ():
                words, _, port = line.split()[1].partition(":")
                ip = ip_address(b"".join(map(_host_order, re.findall("." * 8, words))))
                is_ours = ip.is_unspecified or self.ip.is_unspecified or ip == self.ip
                if int(port, 16) == self.port and is_ours:
                    return True
        return False


def parse_transport(text: str, default_port: int) -> Transport | None:
    """None if it is neither UDP nor TCP. Raises ValueError, which does not quote the text."""
    if re.match(_OTHER_DOMAINS, text, re.IGNORECASE):
        return None
    domain, colon, rest = text.partition(":")
    protocol, versions = "udp", [4, 6]
    if colon and domain.lower() in _DOMAINS:
        protocol, version = _DOMAINS[domain.lower()]
        text, versions = rest, [version]
    found = _ENDPOINT.fullmatch(f":{text}" if text.isascii() and text.isdigit() else text)
    if not found:
        raise ValueError("it is not HOST or HOST:PORT")
    port = int(found["port"] or default_port)
    if not 0 < port < 65536:
        raise ValueError("a port is a number from 1 to 65535")
    host = found["bracketed"] or found["ipv6"] or found["host"]
    for version in versions:
        try:
            name = host or ("0.0.0.0" if version == 4 else "::")
            (*_, address), *_ = socket.getaddrinfo(name, port, _FAMILIES[version])
            return Transport(protocol, ip_address(address[0]), port)
        except (OSError, UnicodeError):
            continue
    raise ValueError("the host is no address, and no name that resolves")


def _host_order(word: str) -> bytes:
    """/proc prints an address as 32-bit words in the host's byte order."""
    return socket.htonl(int(word, 16)).to_bytes(4)
