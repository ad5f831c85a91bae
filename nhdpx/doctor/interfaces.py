"""Checks of the MANET interfaces: their state, addresses, reverse-path filter and links."""

import json
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

from nhdpx.common.address import (
    Family,
    format_address,
    format_ip,
    ip_of,
    parse_address,
    prefix_length,
)
from nhdpx.common.errors import Problem, ProblemKind
from nhdpx.common.text import utf8_name
from nhdpx.doctor.examination import (
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    or_else,
    skipped,
    warning,
)
from nhdpx.doctor.listening import hearing, kernel_view, running, some
from nhdpx.linux.interfaces import (
    DAD_FAILED,
    IFF_RUNNING,
    LEAST_IPV6_MTU,
    TENTATIVE,
    KernelInterface,
)
from nhdpx.linux.udp import MANET_PORT
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, InterfaceRow
from nhdpx.mesh.tables.settings import CONFIG
from nhdpx.settings.scope import INTERFACE

_SETTLING_HELLOS = 3  # a new link is only heard until the neighbour has answered
_STRICT, _LOOSE = 1, 2
NOT_HEARING = "NHDP can hear on no interface"
_ELSEWHERE = "the daemon is in another network namespace; run doctor there to check its kernel"
# These masters take a port's frames before IP sees them. A VRF and batman-adv do not.
_MASTERS = ("bridge", "bond", "team", "openvswitch")


@needs_daemon
def check_interfaces(exam: Examination) -> Iterator[Finding]:
    interfaces = exam.table(INTERFACES)
    for name in exam.status["destroyed"]:
        yield _stopped_by_set(name, "destroyed its row")
    is_idle = all(each.mode == "non-manet" for each in interfaces)
    if is_idle and not exam.status["destroyed"] and exam.config.needs_interfaces:
        yield fault("NHDP runs on no interface", "run `nhdpx setup INTERFACE`")
    if interfaces and not kernel_view(exam):
        yield warning(f"masters and duplicate addresses are not checked: {_ELSEWHERE}")
    for interface in interfaces:
        kernel = kernel_view(exam).get(interface.index or 0, KernelInterface(0))
        yield _judge(exam, interface, kernel)
        yield from _duplicates(interface, kernel)


def _stopped_by_set(name: str, how: str) -> Finding:
    fix = "undo that by SNMP, or run `nhdpx forget` to drop every stored SET"
    return fault(f"{name}: NHDP is off, because a SET {how}", fix)


def _absent(exam: Examination, name: str) -> Finding:
    for each in kernel_view(exam).values():
        if name in each.other_names:
            real = utf8_name(each.name)
            return fault(
                f"{name}: that is an alternative name of {real}, and we go by main names",
                f"run `nhdpx setup {shlex.quote(real)}`, and take {name} out of {exam.config_file}",
            )
    fix = f"create it, or correct its name in {exam.config_file}; `ip link` lists the names"
    return fault(f"{name}: there is no such interface", fix)


def taking_master(exam: Examination, kernel: KernelInterface) -> KernelInterface | None:
    """The interface that gets what arrives on this one."""
    master, view = None, kernel_view(exam)
    while (above := view.get((master or kernel).master)) and above.kind in _MASTERS:
        master = above  # a bond may itself be a bridge's port
    return master


def _enslaved(exam: Examination, name: str, kernel: KernelInterface) -> Finding | None:
    if not (master := taking_master(exam, kernel)):
        return None
    take_out = f"take {name} out of {exam.config_file}"
    if master.kind == "openvswitch":
        fix = f"name the switch's internal port, which `ovs-vsctl show` lists, and {take_out}"
        return fault(f"{name}: it is a port of Open vSwitch, which takes all that arrives", fix)
    real = utf8_name(master.name)
    return fault(
        f"{name}: it is a port of the {master.kind} {real}, which takes all that arrives",
        f"run `nhdpx setup {shlex.quote(real)}`, and {take_out}",
    )


def _vrf_device(exam: Examination, name: str, kernel: KernelInterface) -> Finding | None:
    if kernel.kind != "vrf":
        return None
    inside = [utf8_name(i.name) for i in kernel_view(exam).values() if i.master == kernel.index]
    command = shlex.join(["nhdpx", "setup", *(inside or ["INTERFACE"])])
    fix = f"run `{command}`, and take {name} out of {exam.config_file}"
    return fault(f"{name}: it is a VRF and not a link", fix)


def address_fix(kernel: KernelInterface, family: Family) -> str:
    """What gives the interface an address of this IP version."""
    device = shlex.quote(kernel.name)
    if family is Family.IPV6:
        switch = f"net/ipv6/conf/{kernel.name}/disable_ipv6"
        if kernel.mtu < LEAST_IPV6_MTU:
            return f"run `ip link set dev {device} mtu {LEAST_IPV6_MTU}`, the least for IPv6"
        if _sysctl(switch):
            return f"run `sysctl -w {shlex.quote(f'{switch}=0')}`"
        if not kernel.flags & IFF_RUNNING:
            return (
                f"run `ip link set dev {device} mode default state up`: the kernel gives a "
                "dormant interface no link-local address"
            )
    return f"run `ip address add ADDRESS/LENGTH dev {device}` with an {family.label} address"


def _without_address(exam: Examination, name: str, kernel: KernelInterface) -> Finding:
    message = f"{name}: it has no usable address of an IP version that is on"
    if any(
        flags & (TENTATIVE | DAD_FAILED) == TENTATIVE for flags in kernel.address_flags.values()
    ):
        message += ", until duplicate detection ends"
    elif kernel.assigned:
        message += f", and that {exam.config_file} does not leave out"
    if not kernel.index:
        return fault(message, f"run `ip address add ADDRESS/LENGTH dev {shlex.quote(name)}`")
    has_ipv4 = any(
        each.value
        for each in exam.table(CONFIG)
        if (each.section, each.name, each.key) == (INTERFACE, name, "ipv4")
    )
    return fault(message, address_fix(kernel, Family.IPV4 if has_ipv4 else Family.IPV6))


def _duplicates(interface: InterfaceRow, kernel: KernelInterface) -> Iterator[Finding]:
    for (address, length), flags in kernel.address_flags.items():
        if flags & DAD_FAILED:
            name, text = interface.name, format_address(address)
            yield fault(
                f"{name}: duplicate address detection failed for {text}, so it is not used: "
                "another host on the link has it, or has our MAC address",
                f"run `ip address del {text}/{length} dev {shlex.quote(name)}`, and give one of "
                "the two another address",
            )


def _send_fix(kernel: KernelInterface) -> str:
    if kernel.kind == "wireguard":
        return (
            "give the one peer an endpoint, and add 224.0.0.109/32 and ff02::6d/128 to its "
            "AllowedIPs; WireGuard sends a group's packets to one peer only"
        )
    return f"let UDP port {MANET_PORT} out through the firewall, and check the link"


def _left_out(interface: InterfaceRow, kernel: KernelInterface) -> str:
    advertised = {each.partition("/")[0] for each in interface.addresses}
    others = set(map(format_address, kernel.addresses)) - advertised
    return f"; left out as ignored or temporary: {some(others)}" if others else ""


def _judge(exam: Examination, interface: InterfaceRow, kernel: KernelInterface) -> Finding:
    name, mode = interface.name, interface.mode
    device = shlex.quote(name)
    if mode == "absent":
        return _absent(exam, name)
    if mode == "not-in-service":
        return _stopped_by_set(name, "took its row out of service")
    if mode == "non-manet":
        return ok(f"{name}: not a MANET interface; only its addresses are advertised")
    if misplaced := _enslaved(exam, name, kernel) or _vrf_device(exam, name, kernel):
        return misplaced
    if not exam.status["is_up"].get(name):
        fix = f"run `ip link set dev {device} up`, and check its cable or radio"
        return fault(f"{name}: it is down, or has no carrier", fix)
    if mode == "down":
        return _without_address(exam, name, kernel)
    if mode == "muted":
        return fault(
            f"{name}: another NHDP speaker on this host uses it, so we send nothing",
            f"run `nhdpx setup --passive {device}`, or stop the program that "
            f"`ss -ulpn sport = :{MANET_PORT}` names",
        )
    for where, family, record in exam.status["port_problems"]:
        problem = Problem(*record)
        if problem.kind == ProblemKind.SEND_FAILED:
            problem = problem._replace(fix=_send_fix(kernel))
        if where == name:
            return fault_of(problem, f"{name}: {family}: ")
    families = " and ".join(interface.families or ())
    mode = "passive" if mode == "silent" else mode  # the check of the routing daemon names that
    addresses = ", ".join(interface.addresses)
    return ok(f"{name}: {mode} over {families}, with {addresses}{_left_out(interface, kernel)}")


def _sysctl(key: str) -> int:
    try:
        return int(Path("/proc/sys", key).read_text())
    except OSError:
        return 0


def rp_filter(scope: str) -> int:
    return _sysctl(f"net/ipv4/conf/{scope}/rp_filter")


def rp_filter_fix(name: str) -> str:
    scopes = [scope for scope in ("all", name) if rp_filter(scope)]
    keys = (shlex.quote(f"net/ipv4/conf/{scope}/rp_filter=0") for scope in scopes)
    return f"run `sysctl -w {' '.join(keys)}`, and keep that in /etc/sysctl.d"


def _has_default_route() -> bool:
    routes = (line.split() for line in Path("/proc/net/route").read_bytes().splitlines())
    return any(route[1] == route[7] == b"00000000" for route in routes)


def _filter_faults(exam: Examination) -> Iterator[Finding]:
    for interface in exam.table(INTERFACES):
        if "IPv4" not in (interface.families or ()):
            continue
        name = interface.name
        level = max(rp_filter("all"), rp_filter(name))
        has_subnet = any("." in each and each[-3:] != "/32" for each in interface.addresses)
        if level == _STRICT or (level == _LOOSE and not has_subnet and not _has_default_route()):
            yield fault(
                f"{name}: rp_filter is {level}, so the kernel drops the HELLOs of any neighbour "
                "that it has no route to",
                rp_filter_fix(name),
            )


@needs_daemon
def check_rp_filter(exam: Examination) -> Iterator[Finding]:
    if not kernel_view(exam):
        return iter([skipped(_ELSEWHERE)])
    if not running(exam):
        return iter([skipped(NOT_HEARING)])
    names = ["all", *(each.name for each in running(exam).values())]
    whose = " from each neighbour that we have a route to" if any(map(rp_filter, names)) else ""
    return or_else(_filter_faults(exam), f"the reverse-path filter lets HELLOs in{whose}")


def _one_way_faults(exam: Examination) -> Iterator[Finding]:
    interfaces = {each.name: each for each in exam.table(INTERFACES)}
    for link in exam.table(LINKS):
        interface = interfaces.get(link.interface)
        if not interface or link.status != "heard":
            continue
        if (link.age_s or 0) < _SETTLING_HELLOS * (interface.hello_interval_ms or 0) / 1000:
            continue
        fix = (
            f"on {link.neighbor}, run `nhdpx doctor` and let UDP port {MANET_PORT} in through "
            "the firewall; then check our transmit power and antenna"
        )
        if interface.mode in ("passive", "silent"):
            fix = f"we are passive here, so check that the routing daemon runs; if it does: {fix}"
        yield fault(f"{link.interface}: we hear {link.address}, but it does not hear us", fix)


def _silences(exam: Examination) -> Iterator[Finding]:
    for index, interface in running(exam).items():
        if not hearing(exam.table(LINKS), index):
            what = "has no link now" if interface.hellos_received else "has heard no one"
            fix = "the checks `hellos` and `limits` say why, if doctor runs as root"
            yield warning(f"{interface.name}: it {what}", fix)


@needs_daemon
def check_links(exam: Examination) -> Iterator[Finding]:
    symmetric = sum(link.status == "symmetric" for link in exam.table(LINKS))
    if not running(exam):
        return iter([skipped(NOT_HEARING)])
    findings = [*_one_way_faults(exam), *_silences(exam)]
    return or_else(findings, f"none is one-way; symmetric: {symmetric}")


def sharing_fix(addresses: Iterable[str]) -> str:
    parsed = sorted(map(parse_address, addresses), key=lambda each: (len(each), each))
    listed = [f"{format_ip(ip_of(each))}/{prefix_length(each)}" for each in parsed]
    return (
        f"if routers share it on purpose, as with anycast or VRRP, put `ignore_addresses = "
        f"{json.dumps(listed or ['ADDRESS'])}` under [defaults] on each of them, and reload them; "
        "if not, give one of the two routers another address"
    )
