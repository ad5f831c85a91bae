"""Gives routers, their interfaces and their addresses their indexes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from typing import TypeAlias

from sortedcontainers import SortedDict

from nhdpx.common.address import Address, is_link_local
from nhdpx.common.names import is_unique
from nhdpx.common.rowindex import NumberedRows, RowMap, Serials
from nhdpx.nhdp.numbering.memory import Memory
from nhdpx.nhdp.numbering.records import (
    AddressRow,
    DistantAddress,
    KnownAddress,
    Peer,
    RemoteInterface,
)
from nhdpx.nhdp.states import NEVER, TwoHopState
from nhdpx.nhdp.tuples import Interface, Link

AnyRow: TypeAlias = AddressRow | DistantAddress

_RESERVE = 16384


class AddressRows(NumberedRows[AnyRow]):
    """The rows of nhdpDiscIfSetTable, whose 16-bit indexes can run out.

    Addresses that are two hops away must leave a reserve for nearer ones. A row that gets no index
    waits, unseen by SNMP, until there is room. The protocol itself is not affected.
    """

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[AnyRow, None] = {}
        self._near_waiting: dict[AnyRow, None] = {}
        self._refused = 0

    def number(self, rows: Sequence[AnyRow], now: float, is_near: bool = False) -> None:
        """Gives an index to each that there is room for. The others wait."""
        room = max(0, self.room - (0 if is_near else _RESERVE))
        admitted = rows[:room]
        for row, index in zip(admitted, self.add_all(admitted, now), strict=True):
            row.row = index
        if self._waiting or len(rows) > room:
            for row in admitted:
                self._waiting.pop(row, None)
                self._near_waiting.pop(row, None)
            before = len(self._waiting)
            self._waiting.update(dict.fromkeys(rows[room:]))
            if is_near:
                self._near_waiting.update(dict.fromkeys(rows[room:]))
            self._refused += len(self._waiting) - before

    def release(self, rows: Iterable[AnyRow]) -> None:
        indexes = []
        for row in rows:
            if row.row is None:
                del self._waiting[row]
                self._near_waiting.pop(row, None)
            else:
                indexes.append(row.row)
        self.remove_all(indexes)

    def substitute(self, old: AnyRow, new: AnyRow) -> None:
        new.row = old.row
        if new.row is None:
            self._waiting[new] = self._waiting.pop(old)
        else:
            self.rows.put(new.row, new)

    def admit_waiting(self, now: float) -> int:
        """Ends a step. Returns how many rows it has left without an index."""
        if self._near_waiting and self.room:
            self.number(list(islice(self._near_waiting, self.room)), now, is_near=True)
        if self._waiting and self.room > _RESERVE:
            self.number(list(islice(self._waiting, self.room - _RESERVE)), now)
        refused, self._refused = self._refused, 0
        return refused


def two_hop_state(peer: Peer) -> TwoHopState:
    tuples = 0
    for known in peer.known:
        if known.two_hop_tuples > known.lost_two_hop_tuples:
            return TwoHopState.UP
        tuples += known.two_hop_tuples
    return TwoHopState.NOT_CONSIDERED if tuples else TwoHopState.DOWN


class Directory:
    def __init__(self, lost: Mapping[Address, float], now: Callable[[], float]) -> None:
        self.known: dict[Address, KnownAddress] = {}
        self.distant: dict[Address, DistantAddress] = {}
        """Those that have no rows yet are the last."""
        self.has_unnumbered = False
        self.address_rows = AddressRows()
        self.remotes: SortedDict[int, RemoteInterface] = SortedDict()
        self.lost_peers: SortedDict[int, Peer] = SortedDict()
        self.two_hop_peers: RowMap[Peer | DistantAddress] = RowMap()
        self.touched: dict[KnownAddress, None] = {}
        self.memory = Memory()
        self._lost = lost
        self._reshaped: dict[Peer, None] = {}
        self._inherited: set[int] = set()
        self._now = now
        self.router_indexes = Serials(self._router_indexes_in_use)
        self.interface_indexes = Serials(self._interface_indexes_in_use)

    def _router_indexes_in_use(self) -> Iterator[int]:
        yield from (known.peer.index for known in self.known.values())
        yield from (record.router_index for record in self.distant.values())
        yield from (contact.peer.index for contact in self.memory.departed)

    def _interface_indexes_in_use(self) -> Iterator[int]:
        yield from (row.interface_index for known in self.known.values() for row in known.rows)
        yield from (record.interface_index for record in self.distant.values())
        yield from (contact.remote.index for contact in self.memory.departed)

    def router_index(self, address: Address) -> int:
        record = self.distant.get(address)
        return record.router_index if record else self.known[address].peer.index

    def number_distant(self) -> None:
        """Gives each DistantAddress its rows. Only SNMP needs them, so this waits for a poll."""
        newest_first = reversed(self.distant.values())
        records = list(takewhile(lambda each: not each.interface_index, newest_first))[::-1]
        indexes = self.interface_indexes.take_many(len(records), self._now())
        for record, index in zip(records, indexes, strict=True):
            record.interface_index = index
        self.two_hop_peers.put_all([each.router_index for each in records], records)
        self.address_rows.number(records, self._now())
        self.has_unnumbered = False

    def find(self, address: Address) -> KnownAddress | None:
        """The address's record, if any tuple holds it."""
        record = self.distant.pop(address, None)
        if record is None:
            return self.known.get(address)
        peer = Peer(record.router_index, two_hop_state=TwoHopState.UP)
        peer.two_hop_since, peer.two_hop_changes = record.two_hop_since, record.two_hop_changes
        known = KnownAddress(address, peer, two_hop_tuples=record.two_hop_tuples)
        self.known[address], peer.known = known, (known,)
        self.two_hop_peers.put(peer.index, peer)
        if record.interface_index:
            known.rows = (AddressRow(known, record.interface_index),)
            self.address_rows.substitute(record, known.rows[0])
        else:
            self.touched[known] = None
        return known

    def hold(self, address: Address) -> KnownAddress:
        """Finds or makes an address's record. A new address counts as a router of its own."""
        known = self.find(address)
        if known is None:
            peer = self.memory.routers.get(address) or self._new_peer()
            known = self.known[address] = KnownAddress(address, peer)
            peer.known += (known,)
            self.touched[known] = None
        return known

    def _new_peer(self) -> Peer:
        return Peer(self.router_indexes.take(self._now()))

    def touch(self, addresses: Iterable[Address]) -> None:
        """Marks addresses that a link, a neighbour or the Lost Neighbor Set took or let go."""
        for address in addresses:
            known = self.hold(address)
            self.touched[known] = None
            self._reshaped[known.peer] = None

    def peer_for(
        self, interface: Interface, sending: frozenset[Address], addresses: frozenset[Address]
    ) -> Peer:
        """Chooses a new neighbour's Peer, from those that hold or held one of its addresses.

        A former neighbour goes first, and then the lowest in index.
        """
        routable = [address for address in addresses if not is_link_local(address)]
        peers = [known.peer for known in map(self.find, routable) if known]
        peers += filter(None, map(self.memory.routers.get, routable))
        if not any(peer.contacts for peer in peers):
            # A link-local address tells routers apart only on its link. If someone chose it, the
            # next router there may use it too, so a router's other addresses must decide.
            is_generated = any(is_link_local(each) and is_unique(each) for each in sending)
            links = filter(None, map(interface.link_by_address.get, sending))
            contacts = [link.contact for link in links if link.contact]
            peers += [
                contact.peer
                for contact in contacts + self.memory.matching(interface, sending)
                if not contact.peer.neighbor and (is_generated or not contact.peer.former_addresses)
            ]
        if not routable:
            holders = (known.peer for known in map(self.find, addresses) if known)
            peers += [peer for peer in holders if not peer.contacts]
        if not peers:
            return self._new_peer()
        return min(peers, key=lambda peer: (not peer.contacts, peer.index))

    def assign(self, peer: Peer, addresses: frozenset[Address]) -> None:
        """Gives the peer exactly these addresses. Any others that it had move to a new Peer."""
        self.memory.claim(peer, addresses)
        if given_up := [known for known in peer.known if known.address not in addresses]:
            successor = self._new_peer()
            for known in given_up:
                self._move(known, successor)
        for address in sorted(addresses):
            if not self.find(address):
                self.known[address] = KnownAddress(address, peer)
                peer.known += (self.known[address],)
            elif self.known[address].peer is not peer:
                self._move(self.known[address], peer)
        self.touch(sorted(addresses))

    def _move(self, known: KnownAddress, peer: Peer) -> None:
        former, known.peer = known.peer, peer
        former.known = tuple(each for each in former.known if each is not known)
        peer.known += (known,)
        self.touched[known] = self._reshaped[former] = self._reshaped[peer] = None
        if not known.two_hop_tuples:
            return
        # The router is still two hops away and only its index changes, so this must not look
        # like one 2-hop neighbour leaving and another arriving.
        if peer.two_hop_since == NEVER:
            peer.two_hop_since = former.two_hop_since
            self.two_hop_peers.put(peer.index, peer)
        peer.two_hop_state, former.two_hop_state = two_hop_state(peer), two_hop_state(former)
        if former.two_hop_state is TwoHopState.DOWN:
            former.two_hop_since = NEVER
            self.two_hop_peers.discard(former.index)

    def remote_for(self, interface: Interface, addresses: frozenset[Address]) -> RemoteInterface:
        """Chooses the far end of a new link, and reuses an index of its addresses if possible.

        Two links share an index only if they lead from different interfaces of ours to the same
        addresses. An index that led to one router never leads to another.
        """
        peer = self.known[min(addresses)].peer
        rows = [row for address in addresses for row in self.known[address].rows]
        rows.sort(key=lambda row: (row.remote is None, row.address))
        candidates = [contact.remote for contact in self.memory.matching(interface, addresses)]
        candidates += [row.remote or RemoteInterface(row.interface_index, peer) for row in rows]
        for remote in candidates:
            if remote.peer is peer and all(
                link.interface is not interface and link.addresses == addresses
                for link in remote.links
            ):
                break
        else:
            remote = RemoteInterface(self.interface_indexes.take(self._now()), peer)
        if remote.lent_to and (borrower := self.known.get(remote.lent_to)):
            self.touched[borrower] = None  # it must give the index back, unless it is on the link
        return self.remotes.setdefault(remote.index, remote)

    def relink(self, link: Link, before: frozenset[Address], after: frozenset[Address]) -> None:
        self.touch(sorted(before ^ after))
        for address in before - after:
            known = self.known[address]
            known.links = tuple(each for each in known.links if each is not link)
        for address in after - before:
            self.known[address].links += (link,)

    def settle(self) -> int:
        """Ends a step by updating the marked addresses' rows. Returns how many got no index."""
        for known in self.touched:
            self._update_rows(known)
        self.touched.clear()
        self._inherited.clear()
        for peer in self._reshaped:
            if any(known.address in self._lost for known in peer.known):
                self.lost_peers[peer.index] = peer
            else:
                self.lost_peers.pop(peer.index, None)
        self._reshaped.clear()
        return self.address_rows.admit_waiting(self._now())

    def _update_rows(self, known: KnownAddress) -> None:
        peer = known.peer
        is_near = bool(known.links or peer.neighbor or known.address in self._lost)
        remotes = {link.remote.index: link.remote for link in known.links}
        if remotes:
            wanted = set(remotes)
        elif is_near or known.two_hop_tuples:
            wanted = {self._own_interface_index(known)}
        else:
            wanted = set()
            del self.known[known.address]
            peer.known = tuple([each for each in peer.known if each is not known])
        rows = []
        for row in known.rows:
            if row.interface_index in wanted:
                wanted.remove(row.interface_index)
                rows.append(row)
            else:
                self.address_rows.release([row])
        for index in sorted(wanted):
            rows.append(AddressRow(known, index))
        for row in rows:
            row.remote = remotes.get(row.interface_index, row.remote)
            if row.row is None:
                self.address_rows.number([row], self._now(), is_near)
        known.rows = tuple(rows)

    def _own_interface_index(self, known: KnownAddress) -> int:
        """Chooses the NeighborIfIndex of an address that is on no link, which it never shares.

        When a link goes, one of its addresses may inherit the link's index.
        """
        for row in known.rows:
            index = row.interface_index
            if index in self.remotes or index in self._inherited:
                continue
            if row.remote:
                if row.remote.peer is not known.peer:
                    continue
                row.remote.lent_to = known.address
            self._inherited.add(index)
            return index
        return self.interface_indexes.take(self._now())
