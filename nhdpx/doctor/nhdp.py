"""NHDP's checks, in the order in which they run."""

from nhdpx.doctor import discards, interfaces, limits, relays
from nhdpx.doctor.examination import ChecksPart

PART: ChecksPart = {
    "interfaces": interfaces.check_interfaces,
    "rp-filter": interfaces.check_rp_filter,
    "links": interfaces.check_links,
    "hellos": discards.check_hellos,
    "limits": limits.check_limits,
    "relays": relays.check_relays,
}
