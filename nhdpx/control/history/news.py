"""Chooses which of NHDP's events go into the journal."""

from dataclasses import replace

from nhdpx.common.address import Address
from nhdpx.common.journal import Journal
from nhdpx.control.nhdp_events import describe_event
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.states import LinkStatus, NeighborState, TwoHopState
from nhdpx.nhdp.tuples import Interface

_ALWAYS = (
    events.InterfaceChanged,
    events.CarrierChanged,
    events.AddressChanged,
    events.LossChanged,
    events.LimitReached,
)
_TWO_HOP_BURST, _TWO_HOPS_A_SECOND = 256, 2
_MAX_OUT_OF_SIGHT = 512


def _tcs_say_more(interface: Interface) -> bool:
    """Then olsrv2/reach.py reports who is lost, at any distance."""
    return interface.parameters.passive and interface.hears_tcs


class News:
    def __init__(self, bases: InformationBases, journal: Journal) -> None:
        self._bases = bases
        self._journal = journal
        self._out_of_sight: dict[Address, None] = {}
        """The 2-hop neighbours whose loss was recorded. A first appearance is no news."""
        self._booked_until = bases.now
        """When the allowance for 2-hop events will be whole again."""

    def take(self, event: events.Event) -> None:
        if isinstance(event, events.LinkChanged):
            if event.reason or event.status in (LinkStatus.SYMMETRIC, LinkStatus.HEARD):
                self._add(event)
        elif isinstance(event, events.NeighborChanged):
            self._add(event)
            self._follow_out_of_range(event)
        elif isinstance(event, _ALWAYS):
            self._add(event)

    def take_two_hops(self, event: events.TwoHopChanged) -> None:
        is_lost = event.state is not TwoHopState.UP
        if _tcs_say_more(event.interface):
            return
        if not is_lost and self._out_of_sight.keys().isdisjoint(event.addresses):
            return
        for address in event.addresses:
            if self._booked_until > event.time + _TWO_HOP_BURST / _TWO_HOPS_A_SECOND:
                self._journal.skip(event.time, "two-hop")
                self._out_of_sight.clear()
                return
            neighbor = self._bases.neighbor_by_address.get(address)
            if neighbor and neighbor.symmetric:
                self._out_of_sight.pop(address, None)
            elif is_lost != (address in self._out_of_sight):
                self._add_two_hop(replace(event, addresses=[address]), is_lost)

    def _follow_out_of_range(self, event: events.NeighborChanged) -> None:
        """A neighbour that we lose may still be two hops away."""
        if event.state is NeighborState.SYMMETRIC:
            self._out_of_sight.pop(event.address, None)
        elif event.reason and not _tcs_say_more(event.interface):
            known = self._bases.directory.known.get(event.address)
            if known and known.peer.two_hop_state is TwoHopState.UP:
                self._add_two_hop(
                    events.TwoHopChanged(
                        event.time,
                        event.interface,
                        [event.address],
                        [event.router_index],
                        TwoHopState.UP,
                        event.step,
                    ),
                    False,
                )

    def _add_two_hop(self, event: events.TwoHopChanged, is_lost: bool) -> None:
        self._booked_until = max(self._booked_until, event.time) + 1 / _TWO_HOPS_A_SECOND
        self._add(event)
        self._out_of_sight.pop(event.addresses[0], None)
        if is_lost:
            self._out_of_sight[event.addresses[0]] = None
            if len(self._out_of_sight) > _MAX_OUT_OF_SIGHT:
                del self._out_of_sight[next(iter(self._out_of_sight))]

    def _add(self, event: events.Event) -> None:
        self._journal.add(event.time, describe_event(event)[0])
