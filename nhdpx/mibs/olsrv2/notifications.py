"""Turns the listener's events into notifications."""

from collections.abc import Sequence

from nhdpx.agentx.tree import OneRow
from nhdpx.agentx.values import Oid, Syntax, VarBind
from nhdpx.common.address import Address
from nhdpx.common.text import utf8_name
from nhdpx.mibs.nhdp.oids import INTERFACE_ENTRY
from nhdpx.mibs.olsrv2.extension import SPEAKER_STATE
from nhdpx.mibs.olsrv2.tables import ADDRESS, ADDRESS_TYPE, CONFIGURATION, OLSRV2_MIB
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import inet_address, inet_address_type
from nhdpx.olsrv2 import events
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.listener import Listener

_SNMP_TRAP_OID = (1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0)
_NOTIFICATIONS, _STATES = (*OLSRV2_MIB, 0, 0), (*OLSRV2_MIB, 0, 2)


class Notifier:
    def __init__(self, listener: Listener, outbox: NotificationOutbox, nhdpx_root: Oid) -> None:
        self._listener = listener
        self._outbox = outbox
        self._root = nhdpx_root
        self._previous: Address | None = None
        self.table = Table[Notifier](
            _STATES,
            OneRow(lambda: self),
            [
                Column(1, "olsrv2PreviousOrigIpAddrType", ADDRESS_TYPE, lambda it: it._previous),
                Column(2, "olsrv2PreviousOrigIpAddr", ADDRESS, lambda it: it._previous),
            ],
        )

    def on_events(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.SpeakerChanged):
                if SpeakerState.SILENT in (event.state, event.previous):
                    self._send_speaker_change(event)
            elif isinstance(event, events.RunningChanged):
                status = VarBind(
                    (*CONFIGURATION, 1, 0), Syntax.INTEGER, 1 if event.is_running else 2
                )
                self._send((*_NOTIFICATIONS, 1), *self._originator_varbinds(), status)
            elif isinstance(event, events.OriginatorChanged) and event.address == self._originator:
                self._previous = event.previous
                previous = _address_varbinds(_STATES, 1, event.previous)
                self._send((*_NOTIFICATIONS, 2), *self._originator_varbinds(), *previous)

    @property
    def _originator(self) -> Address | None:
        return next(iter(self._listener.originators.values()), None)

    def _originator_varbinds(self) -> list[VarBind]:
        return _address_varbinds(CONFIGURATION, 3, self._originator)

    def _send_speaker_change(self, event: events.SpeakerChanged) -> None:
        index, name = event.interface.index, utf8_name(event.interface.name).encode()
        self._send(
            (*self._root, 0, 3),
            VarBind((*INTERFACE_ENTRY, 2, index), Syntax.OCTET_STRING, name),
            VarBind((*self._root, *SPEAKER_STATE, index), Syntax.INTEGER, event.state),
        )

    def _send(self, notification: Oid, *varbinds: VarBind) -> None:
        """All are essential: the neighbour changes that follow them would fill the throttle."""
        opening = VarBind(_SNMP_TRAP_OID, Syntax.OBJECT_IDENTIFIER, notification)
        self._outbox.offer([opening, *varbinds], is_essential=True)


def _address_varbinds(group: Oid, number: int, address: Address | None) -> list[VarBind]:
    return [
        VarBind((*group, number, 0), Syntax.INTEGER, inet_address_type(address)),
        VarBind((*group, number + 1, 0), Syntax.OCTET_STRING, inet_address(address)),
    ]
