"""The columns of nhdpxLinkTable that come from the link layer."""

from nhdpx.agentx.tree import Postponed
from nhdpx.agentx.values import Syntax
from nhdpx.drivers.nhdp.radios import Radios
from nhdpx.mibs.table import Column
from nhdpx.mibs.types import INTEGER, UNSIGNED32, Type
from nhdpx.nhdp.tuples import Link

_PATHS = {True: 1, False: 2, None: None}
_KERNEL_COUNTER32 = Type(Syntax.COUNTER32)  # it has 32 bits already, and may be absent


def radio_columns(radios: Radios) -> list[Column[Link]]:
    def wait_for_radio() -> None:
        if reading := radios.refresh():
            raise Postponed(reading)

    def figure(number: int, name: str, type: Type, field: str) -> Column[Link]:
        def read(link: Link) -> int | None:
            wait_for_radio()
            return getattr(radios.of(link)[0], field, None)

        return Column(number, name, type, read)

    def path(link: Link) -> int | None:
        wait_for_radio()
        return _PATHS[radios.of(link)[1]]

    return [
        figure(20, "nhdpxLinkSignal", INTEGER, "signal_dbm"),
        figure(21, "nhdpxLinkTxRate", UNSIGNED32, "tx_rate_kbps"),
        figure(22, "nhdpxLinkRxRate", UNSIGNED32, "rx_rate_kbps"),
        figure(23, "nhdpxLinkTxRetries", _KERNEL_COUNTER32, "retries"),
        figure(24, "nhdpxLinkTxFailures", _KERNEL_COUNTER32, "failures"),
        Column(25, "nhdpxLinkPath", INTEGER, path),
    ]
