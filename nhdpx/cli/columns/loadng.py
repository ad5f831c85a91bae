"""LOADng's tables in `nhdpx show`."""

from nhdpx.cli.columns import EXPIRES, ColumnsPart
from nhdpx.cli.output import Column

PART: ColumnsPart = {
    "routes": (
        Column("DESTINATION", "destination"),
        Column("NEXT HOP", "next_hop"),
        Column("INTERFACE", "interface"),
        Column("HOPS", "hops", is_number=True),
        Column("BIDIRECTIONAL", "bidirectional"),
        Column("FORWARDING", "forwarding"),
        EXPIRES,
    ),
    "loadng": (
        Column("COUNTER", "counter"),
        Column("NAME", "name"),
        Column("COUNT", "count", is_number=True),
    ),
}
