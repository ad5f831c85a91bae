"""Checks of the MANET interfaces: their state, addresses, reverse-path filter and links."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from nhdpx.control.nhdp.records import INTERFACES, LINKS, InterfaceRecord
from nhdpx.doctor.examination import (
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    or_else,
)
from nhdpx.errors import Problem, ProblemKind
from nhdpx.linux.udp import MANET_PORT

_SETTLING_HELLOS = 3  # a new link is only heard until the neighbour has answered
_STRICT, _LOOSE = 1, 2


@needs_daemon
def check_interfaces(exam: Examination) -> Iterator[Finding]:
    interfaces = exam.table(INTERFACES)
    for name in exam.status["destroyed"]:
        yield _stopped_by_set(name, "destroyed its row")
    is_idle = all(each["mode"] == "non-manet" for each in interfaces)
    if is_idle and not exam.status["destroyed"] and exam.config.needs_interfaces:
        yield fault("NHDP runs on no interface", "run `nhdpx setup INTERFACE`")
    for interface in interfaces:
        yield _judge(exam, interface)


def _stopped_by_set(name: str, how: str) -> Finding:
    fix = "undo that by SNMP, or run `nhdpx forget` to drop every stored SET"
    return fault(f"{name}: NHDP is off, because a SET {how}", fix)


def _judge(exam: Examination, interface: InterfaceRecord) -> Finding:
    name, mode = interface["name"], interface["mode"]
    device = shlex.quote(name)
    if mode == "absent":
        fix = f"create it, or correct its name in {exam.config_file}; `ip link` lists the names"
        return fault(f"{name}: there is no such interface", fix)
    if mode == "not-in-service":
        return _stopped_by_set(name, "took its row out of service")
    if mode == "non-manet":
        return ok(f"{name}: not a MANET interface; only its addresses are advertised")
    if not exam.status["is_up"].get(name):
        fix = f"run `ip link set {device} up`, and check its cable or radio"
        return fault(f"{name}: it is down, or has no carrier", fix)
    if mode == "down":
        fix = f"run `ip address add ADDRESS/LENGTH dev {device}`"
        return fault(f"{name}: it has no usable address of an IP version that is on", fix)
    if mode == "muted":
        return fault(
            f"{name}: another NHDP speaker on this host uses it, so we send nothing",
            f"run `nhdpx setup --passive {device}`, or stop the program that "
            f"`ss -ulpn sport = :{MANET_PORT}` names",
        )
    for where, family, record in exam.status["port_problems"]:
        problem = Problem(*record)
        if problem.kind == ProblemKind.SEND_FAILED:
            fix = f"let UDP port {MANET_PORT} out through the firewall, and check the link"
            problem = problem._replace(fix=fix)
        if where == name:
            return fault_of(problem, f"{name}: {family}: ")
    families = " and ".join(interface["families"])
    mode = "passive" if mode == "silent" else mode  # the check of the routing daemon names that
    return ok(f"{name}: {mode} over {families}, with {', '.join(interface['addresses'])}")


def rp_filter(scope: str) -> int:
    try:
        return int(Path("/proc/sys/net/ipv4/conf", scope, "rp_filter").read_text())
    except OSError:
        return 0


def _has_default_route() -> bool:
    routes = (line.split() for line in Path("/proc/net/route").read_bytes().splitlines())
    return any(route[1] == route[7] == b"00000000" for route in routes)


def _filter_faults(exam: Examination) -> Iterator[Finding]:
    for interface in exam.table(INTERFACES):
        if "IPv4" not in interface["families"]:
            continue
        name = interface["name"]
        level = max(rp_filter("all"), rp_filter(name))
        has_subnet = any("." in each and each[-3:] != "/32" for each in interface["addresses"])
        if level == _STRICT or (level == _LOOSE and not has_subnet and not _has_default_route()):
            scopes = [scope for scope in ("all", name) if rp_filter(scope)]
            keys = (shlex.quote(f"net/ipv4/conf/{scope}/rp_filter=0") for scope in scopes)
            yield fault(
                f"{name}: rp_filter is {level}, so the kernel drops the HELLOs of any neighbour "
                "that it has no route to",
                f"run `sysctl -w {' '.join(keys)}`, and keep that in /etc/sysctl.d",
            )


@needs_daemon
def check_rp_filter(exam: Examination) -> Iterator[Finding]:
    return or_else(_filter_faults(exam), "the reverse-path filter lets HELLOs in")


def _one_way_faults(exam: Examination) -> Iterator[Finding]:
    interfaces = {each["name"]: each for each in exam.table(INTERFACES)}
    for link in exam.table(LINKS):
        interface = interfaces.get(link["interface"])
        if not interface or link["status"] != "heard":
            continue
        if link["age_s"] < _SETTLING_HELLOS * interface["hello_interval_ms"] / 1000:
            continue
        fix = (
            f"on {link['neighbor']}, run `nhdpx doctor` and let UDP port {MANET_PORT} in through "
            "the firewall; then check our transmit power and antenna"
        )
        if interface["mode"] in ("passive", "silent"):
            fix = f"we are passive here, so check that the routing daemon runs; if it does: {fix}"
        yield fault(f"{link['interface']}: we hear {link['address']}, but it does not hear us", fix)


@needs_daemon
def check_links(exam: Examination) -> Iterator[Finding]:
    symmetric = sum(link["status"] == "symmetric" for link in exam.table(LINKS))
    return or_else(_one_way_faults(exam), f"none is one-way; symmetric: {symmetric}")
