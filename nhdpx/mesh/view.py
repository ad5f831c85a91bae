"""What one router knows of the mesh, whichever source it came from."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from nhdpx.common.address import Address, Family, family_of, is_host, naming_address, parse_address
from nhdpx.mesh.table import Row, Table
from nhdpx.mesh.tables.neighborhood import GONE_LINKS, PEERS, TWO_HOP_LISTS, Peer, TwoHopList
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, LinkRow
from nhdpx.mesh.tables.olsrv2 import ORIGINATORS, WHOLE_MESH


@dataclass(eq=False)
class View:
    """The rows are not to be changed once anything has been worked out from them."""

    rows: dict[Table[Any], list[Any]] = field(default_factory=dict)
    """A table that the source does not have is absent."""
    system_name: str | None = None
    agent: str | None = None
    """The host that was polled."""
    agent_addresses: tuple[Address, ...] = ()
    run: int | None = None
    """Differs for each run of each daemon, if the agent serves it."""

    @classmethod
    def of_snapshot(
        cls, tables: Iterable[Table[Any]], items: Iterable[Mapping[str, Any]]
    ) -> "View":
        """Each item is a row that names its "table"."""
        by_name = {table.name: table for table in tables}
        view = cls({table: [] for table in by_name.values()})
        for item in items:
            table = by_name[item["table"]]
            view.rows[table].append(table.load(item))
        return view

    def __getitem__(self, table: Table[Row]) -> list[Row]:
        return self.rows.get(table, [])

    @cached_property
    def addresses(self) -> frozenset[Address]:
        texts = [text.partition("/")[0] for each in self[INTERFACES] for text in each.addresses]
        texts += [text for each in self[ORIGINATORS] for text in each.addresses or ()]
        return frozenset(map(parse_address, texts)) or frozenset(self.agent_addresses)

    @cached_property
    def peers(self) -> dict[int, Peer]:
        """By NeighborRouterIndex."""
        peers = {each.router_index or 0: each for each in self[PEERS]}
        for link in self[LINKS]:  # it may have come after the peers were read
            if (index := link.router_index or 0) not in peers:
                addresses = frozenset(map(parse_address, link.addresses))
                peers[index] = Peer(addresses=addresses, router_index=index)
        return peers

    @property
    def has_tcs(self) -> bool:
        return any(self[table] for table in WHOLE_MESH)

    def peer_behind(self, link: LinkRow) -> Peer:
        return self.peers[link.router_index or 0]

    def peers_beyond(self, link: LinkRow) -> Iterator[Peer]:
        """The link's 2-hop neighbours that are also known in another way."""
        indexes = (index for each in self._lists(link) for index in each.peers)
        return (self.peers[index] for index in indexes if index in self.peers)

    def addresses_beyond(self, link: LinkRow) -> Iterator[Address]:
        """Its other 2-hop neighbours."""
        return (address for each in self._lists(link) for address in each.addresses)

    def claims(self) -> dict[int, Address]:
        """The names that join halves of a router, by NeighborRouterIndex.

        Anyone can claim any name. So that one router cannot hide another, a name joins nothing if
        it is ours, or if two neighbours of one IP version use it at the same time.
        """
        names = {each.router_index: parse_address(each.router) for each in self[GONE_LINKS]}
        names |= {each.router_index or 0: parse_address(each.router) for each in self[LINKS]}
        heard = {link.router_index or 0 for link in self[LINKS] if link.status != "lost"}
        users = Counter(
            (names[index], family_of(naming_address(self.peers[index].addresses)))
            for index in heard
        )
        void = self.addresses | {name for (name, _), number in users.items() if number > 1}
        return {
            index: name
            for index, name in names.items()
            if family_of(name) is Family.IPV4 and is_host(name) and name not in void
        }

    def _lists(self, link: LinkRow) -> list[TwoHopList]:
        return self._lists_by_link.get((link.interface_index, link.neighbor_interface_index), [])

    @cached_property
    def _lists_by_link(self) -> dict[tuple[int, int], list[TwoHopList]]:
        lists = defaultdict(list)
        for each in self[TWO_HOP_LISTS]:
            lists[each.interface_index, each.neighbor_interface_index].append(each)
        return lists
