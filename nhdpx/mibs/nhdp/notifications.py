"""Turns the router's events into notifications (RFC 7939 section 5.1)."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from nhdpx.agentx.tree import OneRow
from nhdpx.agentx.values import Oid, Syntax, VarBind
from nhdpx.common.address import Address, family_of, naming_address
from nhdpx.common.text import utf8_name
from nhdpx.mibs.nhdp.oids import (
    INTERFACE_ENTRY,
    NOTIFICATION_CONTROLS,
    NOTIFICATION_STATES,
    NOTIFICATIONS,
)
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Column, Table, setting
from nhdpx.mibs.types import INTEGER, TIME_TICKS, address_text, inet_address, inet_address_type
from nhdpx.mibs.writing import ScalarWriter
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.states import NeighborState, TwoHopState
from nhdpx.nhdp.tuples import Interface
from nhdpx.settings import scope

_SNMP_TRAP_OID = (1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0)
# The address objects under NHDPX-MIB's .1.5; each InetAddress follows its InetAddressType.
LOCAL_ADDRESS, NEIGHBOR_ADDRESS, PACKET_SOURCE, BAD_PACKET_REASON = 1, 3, 5, 7
ADDRESS_TEXTS = {LOCAL_ADDRESS: 8, NEIGHBOR_ADDRESS: 9, PACKET_SOURCE: 10}
_NEIGHBOR, _TWO_HOP, _BAD_PACKET = "neighbor", "two-hop", "bad-packet"


class _Occurrences:
    def __init__(self) -> None:
        self._times: deque[float] = deque()
        self._reported_steps: deque[int | None] = deque(maxlen=64)
        """Several, since the events of a large step come in slices, between those of others."""

    def add(
        self, time: float, threshold: int, window_ms: int, step: int | None = None, number: int = 1
    ) -> int:
        """Counts some. Returns which of them, from 1, exceeds the threshold in the window, or 0.

        The count then restarts. The notification also stands for the rest of its step, which is not
        counted.
        """
        if step is not None and step in self._reported_steps:
            self._reported_steps.remove(step)
            self._reported_steps.append(step)
            return 0
        times = self._times
        while times and times[0] < time - window_ms / 1000:
            times.popleft()
        room = max(0, threshold - len(times))
        if number <= room:
            times += [time] * number
            return 0
        times.clear()
        self._reported_steps.append(step)
        return room + 1

    def are_mounting(self, time: float, window_ms: int) -> bool:
        return bool(self._times) and self._times[-1] >= time - window_ms / 1000


class Notifier:
    def __init__(
        self, bases: InformationBases, outbox: NotificationOutbox, nhdpx_root: Oid
    ) -> None:
        self.neighbor_state = NeighborState.DOWN
        self.two_hop_state = TwoHopState.DOWN
        self.addresses: dict[int, Address | None] = {}
        """What the last notification to use each address object carried."""
        self.bad_packet_reason = 0
        self.outbox = outbox
        self._bases = bases
        self._root = nhdpx_root
        self._neighbor_changes = _Occurrences()
        self._two_hop_changes = _Occurrences()
        self._bad_packets = _Occurrences()

    def on_events(self, happened: Sequence[events.Event]) -> None:
        controls = self.outbox.parameters
        for event in happened:
            if isinstance(event, events.TwoHopChanged):
                self.two_hop_state = event.state
                limits = controls.two_hop_threshold, controls.two_hop_window_ms
                number = len(event.addresses)
                if self._counts(event) and (
                    which := self._two_hop_changes.add(event.time, *limits, event.step, number)
                ):
                    self._send_state(2, _TWO_HOP, event, event.addresses[which - 1])
            elif isinstance(event, events.NeighborChanged):
                self.neighbor_state = event.state
                if self._counts(event) and self._neighbor_changes.add(
                    event.time, controls.neighbor_threshold, controls.neighbor_window_ms, event.step
                ):
                    self._send_state(1, _NEIGHBOR, event, event.address)
            elif isinstance(event, events.InterfaceChanged):
                self._send_interface_state(event)
            elif isinstance(event, events.BadPacket) and self._bad_packets.add(
                event.time, controls.bad_packet_threshold, controls.bad_packet_window_ms
            ):
                self._send_bad_packet(event)

    def _counts(self, event: events.NeighborChanged | events.TwoHopChanged) -> bool:
        """Section 5.1.3.1: what an interface finds just after it starts is expected."""
        interface, intervals = event.interface, self.outbox.parameters.startup_silence_intervals
        silence = intervals * interface.parameters.hello_interval_ms / 1000
        return event.time >= interface.started + silence

    def _is_suppressed(self, kind: str, time: float) -> bool:
        """While neighbours are changing, other kinds leave the window's last place to that news."""
        window_ms = self.outbox.parameters.neighbor_window_ms
        leaving = kind != _NEIGHBOR and self._neighbor_changes.are_mounting(time, window_ms)
        return self.outbox.suppresses(kind, leaving)

    def _send_state(
        self,
        number: int,
        kind: str,
        event: events.NeighborChanged | events.TwoHopChanged,
        address: Address,
    ) -> None:
        """nhdpNbrStateChange and nhdp2HopNbrStateChange, numbered like their state objects."""
        if self._is_suppressed(kind, event.time):
            return
        addresses = {
            LOCAL_ADDRESS: self._local_address(event.interface, address),
            NEIGHBOR_ADDRESS: address,
        }
        varbinds = [
            *_opening((*NOTIFICATIONS, number), event.interface),
            VarBind((*NOTIFICATION_STATES, number, 0), Syntax.INTEGER, event.state),
            *self._address_varbinds(addresses),
            *self._text_varbinds(addresses),
        ]
        if self.outbox.offer(varbinds, kind=kind):
            self.addresses |= addresses

    def _send_interface_state(self, event: events.InterfaceChanged) -> None:
        addresses = {LOCAL_ADDRESS: self._local_address(event.interface)}
        status = (*INTERFACE_ENTRY, 3, event.interface.index)
        varbinds = [
            *_opening((*NOTIFICATIONS, 3), event.interface),
            VarBind(status, Syntax.INTEGER, 1 if event.running else 2),
            *self._address_varbinds(addresses),
            *self._text_varbinds(addresses),
        ]
        self.outbox.offer(varbinds, is_essential=True)
        self.addresses |= addresses

    def _send_bad_packet(self, event: events.BadPacket) -> None:
        if self._is_suppressed(_BAD_PACKET, event.time):
            return
        source: dict[int, Address | None] = {PACKET_SOURCE: event.source}
        local = {LOCAL_ADDRESS: self._local_address(event.interface, event.source)}
        varbinds = [
            *_opening((*self._root, 0, 1), event.interface),
            *self._address_varbinds(source),
            VarBind((*self._root, 1, 5, BAD_PACKET_REASON, 0), Syntax.INTEGER, event.reason),
            *self._address_varbinds(local),
            *self._text_varbinds(source | local),
        ]
        if self.outbox.offer(varbinds, kind=_BAD_PACKET):
            self.addresses |= source | local
            self.bad_packet_reason = event.reason

    def _local_address(self, interface: Interface, like: Address | None = None) -> Address | None:
        """Section 5.1.2: the interface's, of the same IP version if it can be, or else any."""
        alike = [
            each for each in interface.addresses if like and family_of(each) is family_of(like)
        ]
        candidates = alike or interface.addresses or self._bases.own
        return naming_address(candidates) if candidates else None

    def _address_varbinds(self, addresses: dict[int, Address | None]) -> list[VarBind]:
        varbinds, states = [], (*self._root, 1, 5)
        for number, address in addresses.items():
            varbinds += [
                VarBind((*states, number, 0), Syntax.INTEGER, inet_address_type(address)),
                VarBind((*states, number + 1, 0), Syntax.OCTET_STRING, inet_address(address)),
            ]
        return varbinds

    def _text_varbinds(self, addresses: dict[int, Address | None]) -> list[VarBind]:
        states = (*self._root, 1, 5)
        return [
            VarBind((*states, ADDRESS_TEXTS[number], 0), Syntax.OCTET_STRING, address_text(address))
            for number, address in addresses.items()
        ]


def _opening(notification: Oid, interface: Interface) -> list[VarBind]:
    name = utf8_name(interface.name).encode()
    return [
        VarBind(_SNMP_TRAP_OID, Syntax.OBJECT_IDENTIFIER, notification),
        VarBind((*INTERFACE_ENTRY, 2, interface.index), Syntax.OCTET_STRING, name),
    ]


def notification_tables(notifier: Notifier) -> list[Table[Any]]:
    controls = Table(
        NOTIFICATION_CONTROLS,
        OneRow(lambda: notifier.outbox.parameters),
        [
            setting(1, "nhdpNbrStateChangeThreshold", INTEGER, "neighbor_threshold"),
            setting(2, "nhdpNbrStateChangeWindow", TIME_TICKS, "neighbor_window_ms"),
            setting(3, "nhdp2HopNbrStateChangeThreshold", INTEGER, "two_hop_threshold"),
            setting(4, "nhdp2HopNbrStateChangeWindow", TIME_TICKS, "two_hop_window_ms"),
        ],
        ScalarWriter(scope.NOTIFICATIONS),
    )
    states = Table[Notifier](
        NOTIFICATION_STATES,
        OneRow(lambda: notifier),
        [
            Column(1, "nhdpNbrState", INTEGER, lambda latest: latest.neighbor_state),
            Column(2, "nhdp2HopNbrState", INTEGER, lambda latest: latest.two_hop_state),
        ],
    )
    return [controls, states]
