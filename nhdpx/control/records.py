"""How values look in the JSON that the commands print."""

from collections.abc import Collection, Iterable
from enum import Enum
from typing import Any, TypeAlias

from nhdpx.address import Address, format_address, naming_address

Record: TypeAlias = dict[str, Any]


def word(member: Enum) -> str:
    return member.name.lower().replace("_", "-")


def name_of(addresses: Collection[Address]) -> str:
    return format_address(naming_address(addresses))


def texts_of(addresses: Iterable[Address]) -> list[str]:
    return [format_address(each) for each in sorted(addresses, key=lambda a: (len(a), a))]


def seconds(duration: float) -> float:
    return round(max(duration, 0.0), 2)
