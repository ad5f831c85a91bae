"""Who is which router: the addresses that can tell, and the file of routers' names."""

from typing import TypeAlias

from nhdpx.common.address import Address, is_link_local, parse_address
from nhdpx.common.errors import UserError
from nhdpx.common.files import decode_text, read_file
from nhdpx.common.text import printable

RouterNames: TypeAlias = dict[Address, str]

_LONGEST = 64  # OpenWISP refuses a longer label
_MAX_SIZE = 4 * 1024 * 1024


def is_unique(address: Address) -> bool:
    """Whether it names one router everywhere, and not only on one link.

    A link-local address does if it was made from a MAC address or a hash. One that someone chose,
    such as fe80::1 or fe80::1:1, may be given to many routers.
    """
    return not is_link_local(address) or any(address[8:12])


def read_names(path: str | None, may_be_pipe: bool = True) -> RouterNames:
    """As in hosts(5), aliases may follow the name, and the first line for an address counts."""
    names: RouterNames = {}
    if path is None:
        return names
    text = decode_text(path, read_file(path, _MAX_SIZE, may_be_pipe=may_be_pipe))
    lines = text.encode(errors="surrogateescape").decode(errors="backslashreplace").split("\n")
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
