"""Every check by name, in the order in which they run."""

from nhdpx.doctor import daemon, snmp
from nhdpx.doctor.examination import ChecksPart, as_far_as_possible
from nhdpx.protocols import PROTOCOLS

_PARTS: list[ChecksPart] = [
    daemon.CHECKS,
    snmp.CHECKS,
    *(each.part("checks") for each in PROTOCOLS),
]
CHECKS = {name: as_far_as_possible(check) for part in _PARTS for name, check in part.items()}
