"""Reads a file of routers' names, in the format of /etc/hosts."""

from pathlib import Path
from typing import TypeAlias

from nhdpx.address import Address, parse_address
from nhdpx.errors import UserError
from nhdpx.text import printable

RouterNames: TypeAlias = dict[Address, str]

_LONGEST = 64  # OpenWISP refuses a longer label


def read_names(path: str | None) -> RouterNames:
    """As in hosts(5), aliases may follow the name, and the first line for an address counts."""
    names: RouterNames = {}
    if path is None:
        return names
    lines = Path(path).read_text("utf-8-sig", errors="backslashreplace").split("\n")
    for number, line in enumerate(lines, 1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            address = parse_address(words[0].partition("%")[0])
        except ValueError as error:
            raise UserError(f"{path}, line {number}: {error}; write ADDRESS NAME") from None
        if len(words) < 2:
            raise UserError(f"{path}, line {number}: {words[0]} has no name; write ADDRESS NAME")
        names.setdefault(address, words[1])
    return names


def as_label(name: str | None) -> str | None:
    """A name from a file or an agent, made fit to show."""
    return printable((name or "").strip())[:_LONGEST] or None


def caption(address: str, label: str | None) -> str:
    return f"{label} ({address})" if label else address
