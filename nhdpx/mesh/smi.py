"""Addresses, times and metrics as the MIB modules write them. Whatever is not valid gives None."""

from contextlib import suppress

from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address, format_address, host, network, parse_address
from nhdpx.netsnmp.objects import Objects

MAXIMUM_METRIC = 16776960  # RFC 7181 section 5.6.1
_IP_LENGTH = {4: 4, 8: 4, 16: 16, 20: 16}  # RFC 4001: a zone index may follow


def inet_address(octets: bytes | None, length: int | None = None) -> Address | None:
    """Some agents give a host's address with its subnet's length."""
    if octets is None or len(octets) not in _IP_LENGTH:
        return None
    ip = octets[: _IP_LENGTH[len(octets)]]
    if (
        length
        and 0 < length <= 8 * len(ip)
        and not int.from_bytes(ip) % (1 << 8 * len(ip) - length)
    ):
        return network(ip, length)
    return host(ip)


def address_text(octets: bytes | None) -> str | None:
    return format_address(address) if (address := inet_address(octets)) else None


def valid_address(text: str | None) -> str | None:
    with suppress(ValueError):
        return format_address(parse_address(text or ""))
    return None


def addresses_in(index: Oid) -> list[bytes]:
    """The index as a run of InetAddressType and InetAddress. Empty if it is not one."""
    found = []
    while index:
        if len(index) < 2 or index[1] not in _IP_LENGTH or len(index) < (end := 2 + index[1]):
            return []
        if max(index[2:end]) > 255:
            return []
        found.append(bytes(index[2:end])[: _IP_LENGTH[index[1]]])
        index = index[end:]
    return found


def metric_of(value: int | None) -> int | None:
    """An agent may give 0 for UNKNOWN_METRIC."""
    return value if value and 0 < value <= MAXIMUM_METRIC else None


def is_ahead(stamp: int | None, now: int) -> bool:
    """TimeTicks wrap after 497 days, and 0 is a time that was never set."""
    return bool(stamp and 0 < (stamp - now) % 2**32 < 2**31)


def seconds_until(objects: Objects, name: str, index: Oid) -> float | None:
    stamp, now = objects[name].get(index), objects.scalar("sysUpTime")
    if stamp is None or now is None:
        return None
    return (stamp - now) % 2**32 / 100 if is_ahead(stamp, now) else 0.0


def seconds_since(objects: Objects, name: str, index: Oid) -> float | None:
    """A TimeStamp from before snmpd started is 0, and tells nothing."""
    stamp, now = objects[name].get(index), objects.scalar("sysUpTime")
    if not stamp or now is None:
        return None
    return 0.0 if is_ahead(stamp, now) else (now - stamp) % 2**32 / 100
