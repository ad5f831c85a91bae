"""A router's Information Bases (sections 6 to 8): all that it knows of itself and its neighbours.

Theory of operation
-------------------

One InformationBases object holds the whole state of a router. The rules of RFC 6130 are functions
in the other modules of this package, which take that object and change it. The MIBs read the same
object at each poll, so the sets that they serve are kept in the order in which SNMP walks them.

Each of the RFC's sets has one home:

    6.1  Local Interface Set             interfaces
    6.2  Removed Interface Address Set   removed
    7.1  Link Set                        links, and Interface.links for one interface
    7.2  2-Hop Set                       Link.two_hops, in the link that each tuple depends on
    8.1  Neighbor Set                    neighbors
    8.2  Lost Neighbor Set               lost

Several other fields are lookups into those sets, such as neighbor_by_address. They let us process
a HELLO without searching a whole set. To keep them correct, a rule changes a tuple's addresses,
the 2-Hop Set and the Lost Neighbor Set only through the methods below. The methods also inform the
Directory, which gives out the MIB's indexes.

The state changes in steps. A step is one HELLO, one timer or one change of configuration, and
`now` stands still while it runs. The rules may change a tuple several times within a step, so they
only note it in one of the touched_* fields. At the end, reporting.finish_step() compares each noted
tuple with what was last reported. Only a real difference is counted, makes an event or triggers a
HELLO. A new neighbour that is symmetric at once is therefore one change, and not two.

Nothing here reads a clock or sleeps. `expiries` and `hellos` hold the times at which something is
due, and the Router's caller comes back at the earliest of them.
"""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping
from random import Random

from sortedcontainers import SortedDict

from nhdpx.common.address import Address, naming_address, without_suffix
from nhdpx.common.deadlines import Deadlines
from nhdpx.common.rowindex import MAX_ROW_INDEX, NumberedRows
from nhdpx.nhdp.events import Event, LimitReached
from nhdpx.nhdp.numbering.directory import Directory
from nhdpx.nhdp.numbering.memory import Memory
from nhdpx.nhdp.numbering.records import Contact, Peer, RemoteInterface, TwoHopChange
from nhdpx.nhdp.overlaps import OverlapIndex
from nhdpx.nhdp.parameters import Limits, RouterParameters
from nhdpx.nhdp.states import NEVER, Limit
from nhdpx.nhdp.tuples import Channel, Interface, Link, Neighbor, RemovedAddress
from nhdpx.nhdp.two_hop_set import TwoHopSet

_LIMIT_QUIET_SECONDS = 600  # a limit is reported again only after this long without a refusal


class InformationBases:
    """The sets, and the methods that change a set together with its lookups."""

    def __init__(self, now: float, random: Random) -> None:
        self.now = now
        """The "current time" of the step in progress."""
        self.started = now
        self.random = random
        self.parameters = RouterParameters()
        self.limits = Limits()

        self.interfaces: SortedDict[int, Interface] = SortedDict()
        self.announced: Mapping[tuple[Address, int], int] = {}
        """Further addresses of ours that the speaker on a passive interface announces.

        Each is with the index of an interface, which need not be ours, and maps to its subnet.
        """
        self.removed: dict[Address, RemovedAddress] = {}
        self.removed_rows: NumberedRows[RemovedAddress] = NumberedRows()
        self.own: frozenset[Address] = frozenset()
        """Our current and recently used addresses. Replaced whenever any of them changes."""

        self.links: SortedDict[tuple[int, int], Link] = SortedDict()
        self.links_with_two_hops: SortedDict[tuple[int, int], Link] = SortedDict()
        """Lets a walk of the 2-hop table pass over the links that have no rows in it."""
        self.two_hop_count = 0
        self.contacts: SortedDict[tuple[int, ...], Contact] = SortedDict()
        """One for each link, and for each remembered link that has gone."""
        self.link_losses = 0

        self.neighbors: SortedDict[int, Neighbor] = SortedDict()
        self.neighbor_by_address: dict[Address, Neighbor] = {}
        self.neighbor_ranges = OverlapIndex()
        self.lost: dict[Address, float] = {}
        """The Lost Neighbor Set (section 8.2): NL_time by NL_neighbor_addr."""
        self.neighbor_set_changes = 0
        self.link_local_suffixes = 0
        """How many suffixes link_local.py has given out."""

        self.directory = Directory(self.lost, lambda: self.now)
        self.expiries: Deadlines[Link | RemovedAddress | Memory | Address] = Deadlines()
        self.hellos: Deadlines[Channel] = Deadlines()
        self.refusals: Counter[Limit] = Counter()
        self.refused_at: dict[Limit, float] = {}
        self.is_crowded = False
        """A limit has refused something, so expiry.relieve_crowding() should try to make room."""
        self.swept_at = NEVER
        """When it last tried."""
        self.revision = 0
        """Rises with each step that may change our HELLOs. HelloCache watches it."""
        self.step = 0
        """The number of the step in progress."""
        self.backlog: deque[TwoHopChange] = deque()
        """Removals that were too many to count in their own step (see numbering/two_hops.py)."""

        # What the step in progress has touched; reporting.py reads and clears these.
        self.touched_links: dict[Link, Address] = {}
        """Maps each link to an address that names it, since a removed link has none left."""
        self.touched_neighbors: dict[Neighbor, Interface] = {}
        self.two_hop_changes: list[TwoHopChange] = []
        self.touched_two_hops: dict[Peer, tuple[Address, Interface]] = {}
        self.rerouted_two_hops: dict[Peer, Address] = {}
        """Each with the name of the link that began or ceased to reach it."""
        self.events: list[Event] = []

    def limit_value(self, limit: Limit) -> int:
        if limit is Limit.ADDRESS_ROWS:
            return MAX_ROW_INDEX
        return int(getattr(self.limits, limit.name.lower()))

    def refuse(self, limit: Limit, number: int = 1) -> None:
        self.refusals[limit] += number
        self.is_crowded |= limit is not Limit.ADDRESS_ROWS
        if self.now - self.refused_at.get(limit, NEVER) > _LIMIT_QUIET_SECONDS:
            self.events.append(LimitReached(self.now, limit, self.limit_value(limit)))
        self.refused_at[limit] = self.now

    def collect_own_addresses(self) -> None:
        current = (address for each in self.interfaces.values() for address in each.addresses)
        self.own = frozenset((*current, *(each for each, _ in self.announced), *self.removed))

    def set_neighbor_addresses(self, neighbor: Neighbor, addresses: frozenset[Address]) -> None:
        for address in neighbor.addresses - addresses:
            del self.neighbor_by_address[address]
            self.neighbor_ranges.remove(address)
        for address in sorted(addresses - neighbor.addresses):
            self.neighbor_by_address[address] = neighbor
            self.neighbor_ranges.add(address)
        self.directory.touch(sorted(neighbor.addresses))
        neighbor.addresses = addresses

    def set_link_addresses(self, link: Link, addresses: frozenset[Address]) -> None:
        index = link.interface.link_by_address
        for address in link.addresses:
            del index[without_suffix(address)]
        index.update((without_suffix(address), link) for address in addresses)
        self.directory.relink(link, link.addresses, addresses)
        self.touched_links[link] = naming_address(addresses or link.addresses)
        link.addresses = addresses
        for address in link.two_hops.order:
            peer = self.directory.hold(address).peer
            self.touched_two_hops[peer] = address, link.interface
            self.rerouted_two_hops[peer] = self.touched_links[link]

    def set_link_remote(self, link: Link, remote: RemoteInterface) -> None:
        """Moves a link that has no 2-Hop Tuples to another NeighborIfIndex."""
        self.unlist_link(link)
        link.remote = remote
        self.list_link(link)
        self.directory.touch(sorted(link.addresses))
        self.touched_links[link] = naming_address(link.addresses)

    def list_link(self, link: Link) -> None:
        link.remote.links += (link,)
        self.links[link.key] = link

    def unlist_link(self, link: Link) -> None:
        del self.links[link.key]
        link.remote.links = tuple(each for each in link.remote.links if each is not link)
        if not link.remote.links:
            del self.directory.remotes[link.remote.index]

    def list_two_hops(self, link: Link, packed: bytes, time: float, room: int) -> int:
        """Adds or renews a tuple for each of a HELLO's addresses. Returns how many had no room."""
        added, refused = link.two_hops.relist(packed, time, room)
        if added:
            if len(added) == len(link.two_hops):
                self.links_with_two_hops[link.key] = link
            self._note_two_hops(link, added, 1)
        return refused

    def remove_two_hops(self, link: Link, addresses: Collection[Address]) -> None:
        if addresses:
            link.two_hops.remove(addresses)
            self._note_two_hops(link, addresses, -1)

    def remove_all_two_hops(self, link: Link) -> None:
        addresses, link.two_hops = link.two_hops, TwoHopSet(link.family)
        if addresses:
            self._note_two_hops(link, addresses, -1)

    def _note_two_hops(self, link: Link, addresses: Collection[Address], sign: int) -> None:
        self.two_hop_count += sign * len(addresses)
        if sign < 0 and not link.two_hops:
            del self.links_with_two_hops[link.key]
        via = naming_address(link.addresses)
        self.two_hop_changes.append(TwoHopChange(link, via, link.lost, addresses, sign, self.step))

    def set_link_lost(self, link: Link, lost: bool) -> None:
        """Sets L_lost, which is also N2_lost of the link's 2-Hop Tuples (RFC 7466 section 4.3)."""
        if link.lost == lost:
            return
        link.lost = link.estimate.rejected = lost
        for address in link.two_hops.order:
            known = self.directory.hold(address)
            known.lost_two_hop_tuples += 1 if lost else -1
            self.touched_two_hops[known.peer] = address, link.interface

    def add_lost(self, addresses: Iterable[Address]) -> None:
        """Sections 12.4 and 13.2."""
        for address in sorted(addresses):
            if address not in self.lost and len(self.lost) >= self.limits.lost_neighbors:
                self.refuse(Limit.LOST_NEIGHBORS)
                continue
            self.set_lost_time(address, self.now + self.parameters.n_hold_time_ms / 1000)
            self.directory.touch([address])

    def set_lost_time(self, address: Address, time: float) -> None:
        self.lost[address] = time
        self.expiries.set(address, time)

    def remove_lost(self, addresses: Iterable[Address]) -> None:
        for address in addresses:
            if self.lost.pop(address, None) is not None:
                self.expiries.cancel(address)
                self.directory.touch([address])
