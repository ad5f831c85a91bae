"""The numbered rows, for whoever reads them. None is shown whose tuples the rules have dropped."""

from typing import Generic, TypeVar

from nhdpx.common.rowindex import RowMap
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.directory import AnyRow
from nhdpx.nhdp.numbering.records import DistantAddress, Peer
from nhdpx.nhdp.numbering.two_hops import settle_directory, work_off_for, work_off_slice

Row = TypeVar("Row", bound=AnyRow | Peer)


def address_rows(bases: InformationBases) -> "LiveRows[AnyRow]":
    """By nhdpDiscIfSetIndex."""
    return LiveRows(bases, bases.directory.address_rows.rows)


def two_hop_routers(bases: InformationBases) -> "LiveRows[Peer | DistantAddress]":
    """By NeighborRouterIndex."""
    return LiveRows(bases, bases.directory.two_hop_peers)


def peers(bases: InformationBases) -> list[Peer]:
    """Every router of which a tuple holds an address, apart from each DistantAddress."""
    free_all(bases)
    return list({known.peer: None for known in bases.directory.known.values()})


class LiveRows(Generic[Row]):
    """Rows as SNMP asks for them: by an index of any sub-identifiers at all."""

    def __init__(self, bases: InformationBases, rows: RowMap[Row]) -> None:
        self._bases = bases
        self._rows = rows

    def get(self, index: tuple[int, ...]) -> Row | None:
        if len(index) != 1:
            return None
        number_all(self._bases)
        if self._bases.backlog and (row := self._rows.get(index[0])):
            if isinstance(row, DistantAddress):
                work_off_for(self._bases, [row.address])
            else:
                peer = row if isinstance(row, Peer) else row.known.peer
                work_off_for(self._bases, [known.address for known in peer.known])
        return self._rows.get(index[0])

    def after(self, index: tuple[int, ...]) -> tuple[tuple[int], Row] | None:
        free_all(self._bases)
        number_all(self._bases)
        number = self._rows.first_from(index[0] + 1 if index else 0)
        return None if number is None else ((number,), self._rows[number])


def free_all(bases: InformationBases) -> None:
    while bases.backlog:
        work_off_slice(bases)


def number_all(bases: InformationBases) -> None:
    if bases.directory.has_unnumbered:
        bases.directory.number_distant()
        settle_directory(bases)
