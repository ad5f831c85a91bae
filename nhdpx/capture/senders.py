"""Works out from a capture's HELLOs which senders are one router, and whose capture it is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from nhdpx.capture.files import Origin
from nhdpx.capture.frames import Datagram
from nhdpx.common.address import (
    Address,
    format_address,
    host,
    is_link_local,
    naming_address,
    parse_address,
)
from nhdpx.common.errors import UserError
from nhdpx.common.text import abridged
from nhdpx.nhdp import hello
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import decode_message, open_packet

_SPLIT_SECONDS = 0.1  # the parts of a split HELLO leave within this time
_MOST_NAMED = 20


class UnclearRouterError(UserError):
    def __init__(self, problem: str, candidates: list[str]) -> None:
        super().__init__(f"{problem}; give --router with one of: {some_of(candidates)}")
        self.candidates = candidates


def some_of(names: Sequence[str]) -> str:
    return abridged(names, _MOST_NAMED)


class Said(NamedTuple):
    """What one HELLO says of its sender."""

    origin: Origin
    source: Address
    this_if: frozenset[Address]
    other_if: frozenset[Address]
    claims: hello.Claims
    originator: Address | None
    validity: float
    heard: set[Address]
    """The far ends of its links."""
    lost: set[Address]

    def marks(self) -> Iterator[object]:
        """What no other router has. Many routers share an OTHER_IF, such as 192.168.1.1."""
        yield from filter(None, (*self.claims, self.originator))
        for address in (self.source, *self.this_if):
            yield (self.origin.interface, address) if is_link_local(address) else address


def read_hellos(datagram: Datagram) -> Iterator[Said]:
    """What cannot be read is passed over."""
    source = parse_address(datagram.source)
    with suppress(MalformedError, hello.InvalidHelloError):
        for octets in open_packet(datagram.payload).messages:
            if octets[0] == hello.HELLO:
                message = decode_message(octets)
                validity, _ = hello.read_times(message, len(source) - 1)
                listed = hello.associations(message.blocks, len(octets))
                this_if, other_if = map(frozenset, listed[hello.LOCAL_IF])
                lost, symmetric, heard = listed[hello.LINK_STATUS]
                originator = host(message.originator) if message.originator else None
                claims = hello.read_claims(message)
                yield Said(
                    datagram.origin, source, this_if, other_if, claims, originator, validity,
                    symmetric | heard, lost,
                )  # fmt: skip


@dataclass(eq=False)
class Sender:
    """A router, with some of its HELLOs in the order of the capture."""

    hellos: list[Said] = field(default_factory=list)
    marks: set[object] = field(default_factory=set)
    addresses: set[Address] = field(default_factory=set)

    def add(self, said: Said) -> None:
        self.marks.update(said.marks())
        self.addresses.update(said.this_if, said.other_if, [said.source])

    def sent(self, said: Said) -> bool:
        """Whether the HELLO is its own, which may come from an interface that is new to us."""
        routable = (each for each in said.this_if if not is_link_local(each))
        return not self.marks.isdisjoint(said.marks()) or (
            not self.addresses.isdisjoint(routable) and not self.marks.isdisjoint(said.other_if)
        )

    @property
    def name(self) -> str:
        """An address by which --router finds it."""
        sending = {each for said in self.hellos for each in (said.source, *said.this_if)}
        is_local = all(map(is_link_local, sending))
        return format_address(naming_address(self.addresses if is_local else sending))

    def unheard(self, senders: Iterable["Sender"]) -> list["Sender"]:
        """The others that none of its HELLOs has a link to."""
        listed = {each for said in self.hellos for each in said.heard | said.lost}
        return [it for it in senders if it is not self and listed.isdisjoint(it.addresses)]


def find_senders(datagrams: Iterable[Datagram]) -> list[Sender]:
    senders: dict[object, Sender] = {}
    hellos = list(_sample(datagrams))
    for said in hellos:
        marks = list(said.marks())
        found = [senders[each] for each in marks if each in senders]
        found += [it for each in said.other_if if (it := senders.get(each)) and it.sent(said)]
        sender = found[0] if found else Sender()
        for other in set(found) - {sender}:
            sender.marks |= other.marks
            sender.addresses |= other.addresses
            marks += other.marks
        sender.add(said)
        senders.update(dict.fromkeys(marks, sender))
    for said in hellos:
        senders[next(said.marks())].hellos.append(said)
    return list(dict.fromkeys(senders.values()))


def _sample(datagrams: Iterable[Datagram]) -> Iterator[Said]:
    """A link stays listed for the validity time, so most HELLOs of a source need not be read."""
    read: dict[tuple[Origin, str], tuple[float, float]] = {}
    skipped: dict[tuple[Origin, str], Datagram] = {}
    for datagram in datagrams:
        key = datagram.origin, datagram.source
        time, validity = read.get(key, (-math.inf, 0))
        if _SPLIT_SECONDS < datagram.time - time < validity / 2:
            with suppress(MalformedError):
                if any(each[0] == hello.HELLO for each in open_packet(datagram.payload).messages):
                    skipped[key] = datagram
            continue
        for said in read_hellos(datagram):
            read[key] = datagram.time, said.validity
            skipped.pop(key, None)
            yield said
    for last in skipped.values():
        yield from read_hellos(last)


def find_router(senders: list[Sender], address: Address) -> Sender | None:
    """One that sends from the address goes before one that only lists it."""
    having = [each for each in senders if address in each.addresses or address in each.marks]
    having = [each for each in having if address in each.marks] or having
    if len(having) > 1:
        problem = f"several routers have the address {format_address(address)}"
        raise UnclearRouterError(problem, names_of(having))
    return having[0] if having else None


def outgoing(senders: list[Sender]) -> list[Sender]:
    return [each for each in senders if any(said.origin.is_outgoing for said in each.hellos)]


def silent_router(address: Address, origin: Origin) -> Sender:
    """Stands for a router that only listens."""
    said = Said(origin, address, frozenset(), frozenset(), hello.Claims(), None, 0, set(), set())
    return Sender([said], set(said.marks()), {address})


def find_capturer(senders: list[Sender], name: str) -> Sender:
    """The one whose packets are marked as outgoing. Or else the only one with a link to every
    other sender, and to no router that the capture lacks."""
    if not senders:
        raise UserError(f"{name} has no HELLO that shows whose capture it is")
    fitting = outgoing(senders)
    if not fitting:
        present = {address for each in senders for address in each.addresses}
        fitting = [
            each
            for each in senders
            if each.hellos[-1].origin.is_outgoing is None
            and each.hellos[-1].heard <= present
            and not each.unheard(senders)
        ]
    if len(fitting) != 1:
        raise UnclearRouterError(f"{name} does not show whose capture it is", names_of(senders))
    return fitting[0]


def names_of(senders: Iterable[Sender]) -> list[str]:
    names = {parse_address(each.name) for each in senders}
    return [format_address(each) for each in sorted(names, key=lambda each: (len(each), each))]
