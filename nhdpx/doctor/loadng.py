"""Checks of LOADng: its interfaces, its routes, and the kernel settings that are the operator's."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from nhdpx.control.client import ask
from nhdpx.control.loadng import HEALTH, HealthRecord
from nhdpx.doctor.discards import ADVICE, OTHER_FIX
from nhdpx.doctor.examination import (
    ChecksPart,
    Examination,
    Finding,
    fault,
    needs_daemon,
    or_else,
    warning,
)
from nhdpx.doctor.forwarding import diverted_prefixes, forwarding_firewall
from nhdpx.doctor.interfaces import rp_filter
from nhdpx.linux.udp import MANET_PORT
from nhdpx.mesh.tables.settings import CONFIG
from nhdpx.settings.loadng import LOADNG, is_on

_RECENT_SECONDS = 60
_LEAST_MS = 20  # the default jitter of one relay
_STRICT, _LOOSE = 1, 2
_MISLED = "so a relay can send this router to one that it cannot hear"


@needs_daemon
def check_loadng(exam: Examination) -> Iterator[Finding]:
    """Says nothing on a router without LOADng."""
    if LOADNG.kind not in exam.status["protocols"]:
        if is_on(exam.config):
            fix = "run `nhdpx setup`, or restart nhdpx: a reload does not turn LOADng on"
            yield fault("the file has [loadng], but the daemon started without it", fix)
        return
    (health,) = ask(exam.control_socket, HEALTH)
    names = ", ".join(each["name"] for each in health["interfaces"])
    faults = [*_own_faults(exam, health), *_kernel_faults(health), *_redirects(health)]
    faults += [
        *_harmful_values(exam, health),
        *diverted_prefixes(health),
        *forwarding_firewall(health),
    ]
    yield from or_else(faults, f"LOADng runs on {names}, and the kernel forwards for it")


def _own_faults(exam: Examination, health: HealthRecord) -> Iterator[Finding]:
    section = f"[loadng] in {exam.config_file}"
    if not health["families"]:
        yield fault("LOADng has no prefixes, so it routes nothing", f"set prefixes under {section}")
    if not (health["interfaces"] or health["absent"] or health["stopped"]):
        yield fault("LOADng runs on no interface", f"set interfaces under {section}")
    for name in health["absent"]:
        fix = f"create it, or correct its name under {section}"
        yield fault(f"{name}: there is no such interface", fix)
    if health["cut_off"]:
        yield fault(
            f"no uplink is up, so this router is no gateway to {', '.join(health['cut_off'])}",
            f"bring one up, or correct uplinks under {section}",
        )
    for family in health["undiscoverable"]:
        yield fault(
            f"this router has no {family} address within the prefixes, so none can reach it",
            "give one of its LOADng interfaces, or lo, an address within them",
        )
    for each in health["interfaces"]:
        name = each["name"]
        if health["families"] and not each["families"]:
            fix = f"run `ip link set dev {shlex.quote(name)} up`, and give it an address"
            yield fault(f"{name}: it is down, or has no address of the prefixes' IP version", fix)
        for problem in each["problems"]:
            fix = f"see `ss -ulpn sport = :{MANET_PORT}`, the firewall and the link"
            yield fault(f"{name}: LOADng cannot send: {problem}", fix)
    for problem in health["route_problems"]:
        yield fault(problem, "see the daemon's log; IPv6 must be on for new interfaces")
    for event, age in health["discards"]:
        if age < _RECENT_SECONDS:
            reason, sender = event["reason"], event["address"]
            what, fix = ADVICE.get(reason, (f"are invalid ({reason})", OTHER_FIX))
            yield fault(f"{event['interface']}: LOADng messages from {sender} {what}", fix)


def _harmful_values(exam: Examination, health: HealthRecord) -> Iterator[Finding]:
    rows = {row.key: row for row in exam.table(CONFIG) if row.scope == LOADNG}

    def blame(key: str, harm: str) -> Finding:
        is_stored = rows[key].source in ("set", "trial")
        fix = f"change it under [loadng] in {exam.config_file}, and reload"
        if is_stored:
            fix = f"run `nhdpx set localhost loadng.{key}=file`, or `nhdpx forget` to drop all SETs"
        return fault(f"{'a SET has made ' * is_stored}{key} = {rows[key].value}, so {harm}", fix)

    far, hops = health["too_far"] or ("", 0)
    for key in ("max_dist", "max_hop_limit"):
        if hops > rows[key].value:
            yield blame(key, f"LOADng finds no route to {far}, which is {hops} hops away")
        elif rows[key].value <= 1 and rows[key].source in ("set", "trial"):
            yield blame(key, f"LOADng finds no route{' beyond its neighbours' * rows[key].value}")
    if 2 * rows["net_traversal_time_ms"].value * (1 + rows["rreq_retries"].value) < _LEAST_MS:
        yield blame("net_traversal_time_ms", "a discovery fails before an answer can come")
    if rows["rrep_ack_required"].value and 2 * rows["rrep_ack_timeout_ms"].value < _LEAST_MS:
        yield blame("rrep_ack_timeout_ms", "neighbours are blacklisted before they can answer")
    for name in health["stopped"]:
        fix = "set its loadngIfRowStatus to active, or run `nhdpx forget` to drop all SETs"
        yield fault(f"{name}: a SET has stopped LOADng here", fix)


def _kernel_faults(health: HealthRecord) -> Iterator[Finding]:
    if "IPv6" in health["families"] and _is_off("net/ipv6/conf/all/forwarding"):
        yield _sysctl_fault("IPv6 forwarding is off", "net/ipv6/conf/all/forwarding=1")
    for name in (each["name"] for each in health["interfaces"] if "IPv4" in each["families"]):
        if _is_off(key := f"net/ipv4/conf/{name}/forwarding"):
            keys = ["net/ipv4/ip_forward=1"] if _is_off("net/ipv4/ip_forward") else []
            yield _sysctl_fault(f"{name}: IPv4 forwarding is off", *keys or [f"{key}=1"])
        # The loose filter is content with the route to our TUN device.
        if max(rp_filter("all"), rp_filter(name)) == _STRICT:
            yield _sysctl_fault(
                f"{name}: rp_filter is {_STRICT}, so the kernel drops LOADng's messages and data",
                f"net/ipv4/conf/{name}/rp_filter={_LOOSE}",
            )


def _redirects(health: HealthRecord) -> Iterator[Finding]:
    """A relay on one channel tells the sender to use the next hop, which it may not hear.

    The conditions are those of IN_DEV_TX_REDIRECTS, IN_DEV_RX_REDIRECTS and rt6_do_redirect.
    """
    for each in health["interfaces"]:
        name = each["name"]
        if "IPv4" in each["families"]:
            yield from _ipv4_redirects(name)
        # No setting stops IPv6 from sending them, but an interface that forwards ignores them.
        key = f"net/ipv6/conf/{name}/accept_redirects"
        is_router = _is_on("net/ipv6/conf/all/forwarding")
        acts_as_host = is_router and _is_off(f"net/ipv6/conf/{name}/forwarding")
        if "IPv6" in each["families"] and acts_as_host and _is_on(key):
            yield _sysctl_fault(f"{name}: IPv6 accept_redirects is on, {_MISLED}", f"{key}=0")


def _ipv4_redirects(name: str) -> Iterator[Finding]:
    sending, accepting = (
        [key for scope in ("all", name) if _is_on(key := f"net/ipv4/conf/{scope}/{setting}")]
        for setting in ("send_redirects", "accept_redirects")
    )
    fix = _sysctl_fix(*(f"{key}=0" for key in (*sending, *accepting)))
    if len(accepting) == 2:
        also = " and send_redirects are" if sending else " is"
        yield fault(f"{name}: accept_redirects{also} on, {_MISLED}", fix)
    elif sending:
        yield warning(
            f"{name}: send_redirects is on, so a neighbour with accept_redirects on may be sent "
            "to a router that it cannot hear",
            fix,
        )


def _is_on(key: str) -> bool:
    return _sysctl(key) not in (None, "0")


def _is_off(key: str) -> bool:
    return _sysctl(key) == "0"


def _sysctl(key: str) -> str | None:
    try:
        return Path("/proc/sys", key).read_text().strip()
    except OSError:
        return None


def _sysctl_fault(message: str, *settings: str) -> Finding:
    return fault(message, _sysctl_fix(*settings))


def _sysctl_fix(*settings: str) -> str:
    return f"run `sysctl -w {shlex.join(settings)}`, and keep that in /etc/sysctl.d"


PART: ChecksPart = {"loadng": check_loadng}
