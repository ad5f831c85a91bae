"""NHDPX-MIB: what RFC 7939 dropped and operators need."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

from sortedcontainers import SortedDict

from nhdpx.agentx.tree import ComputedRows, OneRow, Postponed, RowsByNumber, RowsByOid
from nhdpx.agentx.values import Oid, Syntax
from nhdpx.common.address import Address, Family, host, naming_address
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.drivers.nhdp.radios import Radios
from nhdpx.drivers.transport import Transport
from nhdpx.mibs.nhdp import notifications
from nhdpx.mibs.nhdp.managers import STATUSES, quality_percent
from nhdpx.mibs.nhdp.notifications import Notifier
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Column, Table, setting
from nhdpx.mibs.types import (
    COUNTER32,
    DISPLAYED_ADDRESS,
    FLOAT32,
    INET_ADDRESS,
    INET_ADDRESS_TYPE,
    INTEGER,
    TICKS,
    TIME_TICKS,
    UNSIGNED32,
    Type,
    inet_address_type,
)
from nhdpx.mibs.writing import ScalarWriter
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.states import INVALID_HELLO_REASONS, Limit, Reason
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.settings import scope

_MODES = {"speaking": 1, "passive": 2, "muted": 3, "down": 4, "non-manet": 5, "silent": 6}
_parameter = partial(setting, within="parameters")

_ReasonRow: TypeAlias = tuple[Interface, Reason]


def _discarded(*reasons: Reason) -> Callable[[Interface], int]:
    return lambda interface: sum(interface.counters.discarded[reason] for reason in reasons)


def _link_address(link: Link) -> Address:
    return naming_address(link.addresses)


def _carried(number: int, name: str) -> list[Column[Notifier]]:
    def read(notifier: Notifier) -> Address | None:
        return notifier.addresses.get(number)

    return [
        Column(number, f"{name}Type", INET_ADDRESS_TYPE, read),
        Column(number + 1, name, INET_ADDRESS, read),
        Column(notifications.ADDRESS_TEXTS[number], f"{name}Text", DISPLAYED_ADDRESS, read),
    ]


def nhdpx_tables(
    root: Oid,
    driver: NhdpDriver,
    transport: Transport,
    notifier: Notifier,
    clock: Callable[[], float],
) -> list[Table[Any]]:
    bases, overflows = driver.bases, transport.intake.stalls.overflows

    def refusal_age(limit: Limit) -> float | None:
        return clock() - bases.refused_at[limit] if limit in bases.refused_at else None

    links = Table[Link](
        (*root, 1, 1, 1),
        RowsByOid(bases.links),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex }
        [
            Column(1, "nhdpxLinkStatus", INTEGER, lambda link: STATUSES[link.status]),
            Column(2, "nhdpxLinkQuality", FLOAT32, lambda link: link.quality),
            Column(3, "nhdpxLinkQualityPercent", UNSIGNED32, quality_percent),
            Column(4, "nhdpxLinkAddrType", INET_ADDRESS_TYPE, _link_address),
            Column(5, "nhdpxLinkAddr", INET_ADDRESS, _link_address),
            Column(6, "nhdpxLinkAddrText", DISPLAYED_ADDRESS, _link_address),
            *radio_columns(driver.radios),
        ],
    )
    interfaces = Table[Interface](
        (*root, 1, 2, 1),
        RowsByNumber(bases.interfaces),  # INDEX { nhdpIfIndex }
        [
            Column(1, "nhdpxIfMode", INTEGER, lambda interface: _MODES[driver.mode(interface)]),
            Column(2, "nhdpxIfMalformedPackets", COUNTER32, _discarded(Reason.MALFORMED_PACKET)),
            Column(3, "nhdpxIfMalformedMessages", COUNTER32, _discarded(Reason.MALFORMED_MESSAGE)),
            Column(4, "nhdpxIfInvalidHellos", COUNTER32, _discarded(*INVALID_HELLO_REASONS)),
            Column(5, "nhdpxIfSendErrors", COUNTER32, lambda i: transport.send_errors[i.index]),
            Column(6, "nhdpxIfSymmetricLinks", UNSIGNED32, lambda i: i.symmetric_links),
            Column(9, "nhdpxIfAuthentication", INTEGER, _authentication),
            Column(10, "nhdpxIfIpVersions", INTEGER, _ip_versions),
            Column(20, "nhdpxIfOverflows", COUNTER32, lambda i: overflows[i.index]),
        ],
    )
    invalid_hellos = Table[_ReasonRow](
        (*root, 1, 3, 1),
        _ReasonRows(bases.interfaces),  # INDEX { nhdpIfIndex, nhdpxInvalidHelloReason }
        [Column(2, "nhdpxInvalidHellos", COUNTER32, lambda r: r[0].counters.discarded[r[1]])],
    )
    controls = Table[NotificationOutbox](
        (*root, 1, 4),
        OneRow(lambda: notifier.outbox),
        [
            _parameter(1, "nhdpxIfRxBadPacketThreshold", INTEGER, "bad_packet_threshold"),
            _parameter(2, "nhdpxIfRxBadPacketWindow", TIME_TICKS, "bad_packet_window_ms"),
            _parameter(3, "nhdpxThrottleLimit", UNSIGNED32, "throttle_limit"),
            _parameter(4, "nhdpxThrottleWindow", TIME_TICKS, "throttle_window_ms"),
            _parameter(5, "nhdpxStartupSilence", UNSIGNED32, "startup_silence_intervals"),
            Column(6, "nhdpxNotificationsSuppressed", COUNTER32, lambda outbox: outbox.suppressed),
            Column(7, "nhdpxNotificationsDropped", COUNTER32, lambda outbox: outbox.dropped),
        ],
        ScalarWriter(scope.NOTIFICATIONS),
    )
    carried = Table[Notifier](
        (*root, 1, 5),
        OneRow(lambda: notifier),
        [
            *_carried(notifications.LOCAL_ADDRESS, "nhdpxLocalAddr"),
            *_carried(notifications.NEIGHBOR_ADDRESS, "nhdpxNeighborAddr"),
            *_carried(notifications.PACKET_SOURCE, "nhdpxPacketSrcAddr"),
            Column(7, "nhdpxBadPacketReason", INTEGER, lambda latest: latest.bad_packet_reason),
        ],
    )
    limits = Table[Limit](
        (*root, 1, 6, 1),
        RowsByNumber(SortedDict({limit.value: limit for limit in Limit})),  # INDEX { the kind }
        [
            Column(2, "nhdpxLimitValue", UNSIGNED32, bases.limit_value),
            Column(3, "nhdpxLimitRefusals", COUNTER32, lambda limit: bases.refusals[limit]),
            Column(4, "nhdpxLimitRefusalAge", TICKS, refusal_age),
        ],
    )
    discards = Table[tuple[Reason, float]](
        (*root, 1, 21, 1),
        # INDEX { nhdpIfIndex, nhdpxDiscardAddrType, nhdpxDiscardAddr }
        ComputedRows(lambda: _refused_senders(bases), version=lambda: (bases.now, bases.step)),
        [
            Column(3, "nhdpxDiscardReason", INTEGER, lambda row: row[0]),
            Column(4, "nhdpxDiscardAge", TICKS, lambda row: clock() - row[1]),
        ],
    )
    return [links, interfaces, invalid_hellos, controls, carried, limits, discards]


def _refused_senders(bases: InformationBases) -> Iterator[tuple[Oid, tuple[Reason, float]]]:
    for index, interface in bases.interfaces.items():
        for source, row in interface.refused_senders.items():
            yield (index, inet_address_type(host(source)), len(source), *source), row


def _authentication(interface: Interface) -> int:
    return 1 + ("off", "sign", "require").index(interface.parameters.authentication)


def _ip_versions(interface: Interface) -> int:
    return (Family.IPV4 in interface.channels) + 2 * (Family.IPV6 in interface.channels)


class _ReasonRows:
    """Every reason, for every interface."""

    def __init__(self, interfaces: SortedDict[int, Interface]) -> None:
        self._interfaces = interfaces

    def get(self, index: Oid) -> _ReasonRow | None:
        if len(index) == 2 and index[0] in self._interfaces and index[1] in INVALID_HELLO_REASONS:
            return self._interfaces[index[0]], Reason(index[1])
        return None

    def after(self, index: Oid) -> tuple[Oid, _ReasonRow] | None:
        for number in self._interfaces.irange(index[0] if index else 0):
            for reason in INVALID_HELLO_REASONS:
                if (number, reason) > index:
                    return (number, reason.value), (self._interfaces[number], reason)
        return None


_PATHS = {True: 1, False: 2, None: None}
_KERNEL_COUNTER32 = Type(Syntax.COUNTER32)  # it has 32 bits already, and may be absent


def wait_for(radios: Radios) -> None:
    if reading := radios.refresh():
        raise Postponed(reading)


def radio_columns(radios: Radios) -> list[Column[Link]]:
    def figure(number: int, name: str, type: Type, field: str) -> Column[Link]:
        def read(link: Link) -> int | None:
            wait_for(radios)
            return getattr(radios.of(link)[0], field, None)

        return Column(number, name, type, read)

    def path(link: Link) -> int | None:
        wait_for(radios)
        return _PATHS[radios.of(link)[1]]

    return [
        figure(20, "nhdpxLinkSignal", INTEGER, "signal_dbm"),
        figure(21, "nhdpxLinkTxRate", UNSIGNED32, "tx_rate_kbps"),
        figure(22, "nhdpxLinkRxRate", UNSIGNED32, "rx_rate_kbps"),
        figure(23, "nhdpxLinkTxRetries", _KERNEL_COUNTER32, "retries"),
        figure(24, "nhdpxLinkTxFailures", _KERNEL_COUNTER32, "failures"),
        Column(25, "nhdpxLinkPath", INTEGER, path),
    ]
