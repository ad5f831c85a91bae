"""Explains each sender that is on the wire and yet is no neighbour."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator

from nhdpx.common.address import Family, family_of_text, format_ip, host, parse_address
from nhdpx.doctor.examination import Examination, Finding, fault, skipped, warning
from nhdpx.doctor.firewall import firewall_fix
from nhdpx.doctor.interfaces import (
    address_fix,
    rp_filter,
    rp_filter_fix,
    sharing_fix,
    taking_master,
)
from nhdpx.doctor.listening import Evidence, Traffic, hearing, kernel_view, running, some
from nhdpx.linux.interfaces import IFF_LOOPBACK, KernelInterface
from nhdpx.linux.overhear import BABEL_PORT, MANET_PROTOCOL, OLSR_PORT, kernel_refuses
from nhdpx.linux.speakers import members
from nhdpx.linux.udp import GROUPS, MANET_PORT
from nhdpx.mesh.tables.nhdp import InterfaceRow

_ENOUGH_TO_JUDGE_LOSS = 4  # packets
_RUN_NHDP = "run nhdpx there too, or a routing daemon that uses NHDP, such as olsrd2"
_FOREIGN = {
    OLSR_PORT: (f"OLSRv1 (UDP port {OLSR_PORT}) and not NHDP", _RUN_NHDP),
    BABEL_PORT: (f"Babel (UDP port {BABEL_PORT}) and not NHDP", _RUN_NHDP),
    None: (
        f"IP protocol {MANET_PROTOCOL}, which nhdpx does not speak",
        f"make that router use UDP port {MANET_PORT}",
    ),
    MANET_PORT: (f"packets to UDP port {MANET_PORT}, but no HELLO", _RUN_NHDP),
}

_SENDERS = "\0"  # stands for them in a message, so that those with the same trouble share a line


def explain_wire(exam: Examination, evidence: Evidence) -> Iterator[Finding]:
    for index, interface in running(exam).items():
        kernel = kernel_view(exam).get(index)
        if kernel and (kernel.kind == "vrf" or taking_master(exam, kernel)):
            yield skipped(f"{interface.name}: it cannot hear; the `interfaces` check says why")
        elif kernel and index in evidence.wire:
            yield from _Wire(exam, evidence, interface, kernel).findings()
        elif not hearing(evidence.links, index):
            obstacle = evidence.obstacles[index]
            yield skipped(f"{interface.name}: cannot listen for why it is silent: {obstacle}")


class _Wire:
    """What came to one interface."""

    def __init__(
        self,
        exam: Examination,
        evidence: Evidence,
        interface: InterfaceRow,
        kernel: KernelInterface,
    ) -> None:
        self._exam, self._evidence = exam, evidence
        self._interface, self._kernel = interface, kernel
        self._device = shlex.quote(kernel.name)
        self._links = hearing(evidence.links, kernel.index)
        self._linked = {address for link in self._links for address in link.addresses}
        self._received = {
            each["address"]: each["packets"]
            for each in evidence.after["senders"]
            if each["interface_index"] == kernel.index
        }
        self._firewall_fixes: dict[Family, str] = {}
        on_host = kernel_view(exam).values()
        self._ours = {address for each in on_host for address in each.addresses}
        our_macs = {each.mac for each in on_host if each.mac}
        self._traffic = Counter(
            {
                traffic: count
                for traffic, count in evidence.wire[kernel.index].items()
                # Two of our interfaces on one link hear each other, and that is no fault.
                if not (
                    traffic.headers.mac in our_macs and host(traffic.headers.source) in self._ours
                )
            }
        )

    def findings(self) -> Iterator[Finding]:
        for_us = {each for each in self._traffic if self._is_for_us(each)}
        speak_nhdp = {each.headers.mac for each in for_us}
        senders: dict[Finding, set[str]] = defaultdict(set)
        for traffic in self._traffic:
            source = format_ip(traffic.headers.source)
            if traffic in for_us:
                finding = self._why_lost(traffic)
            elif traffic.headers.mac in speak_nhdp or source in self._linked:
                continue  # a neighbour may speak whatever else it likes
            else:
                finding = self._why_not_for_us(traffic)
            if finding:
                senders[finding].add(source)
        name = self._interface.name
        for finding, sources in senders.items():
            message = f"{name}: {finding.message.replace(_SENDERS, some(sources))}"
            yield Finding(finding.status, message, finding.fix)
        from_others = any(parse_address(each) not in self._ours for each in self._received)
        if not (self._traffic or self._links or from_others):
            but_ours = ", but our own" if self._evidence.wire[self._kernel.index] else ""
            yield warning(
                f"{name}: no one is sending: in {self._evidence.seconds:g} s, no NHDP, OLSRv1 or "
                f"Babel packet reached the interface{but_ours}",
                self._silence_fix(),
            )

    def _is_for_us(self, traffic: Traffic) -> bool:
        headers = traffic.headers
        family = Family(len(headers.source))
        is_addressed = headers.destination == GROUPS[family] and not headers.vlan
        return (
            traffic.has_hello and is_addressed and family.label in (self._interface.families or ())
        )

    def _why_not_for_us(self, traffic: Traffic) -> Finding | None:
        headers, family = traffic.headers, Family(len(traffic.headers.source))
        if headers.vlan and self._links:
            return None
        if not traffic.has_hello:
            what, fix = _FOREIGN[headers.port]
            return warning(f"from {_SENDERS} we get {what}", fix)
        if headers.vlan:
            return warning(
                f"HELLOs from {_SENDERS} are in VLAN {headers.vlan}",
                f"run NHDP on that VLAN's interface; `ip link add link {self._device} name "
                f"vlan{headers.vlan} type vlan id {headers.vlan}` makes one",
            )
        if headers.destination != GROUPS[family]:
            return warning(
                f"HELLOs from {_SENDERS} go to {format_ip(headers.destination)}, and only those "
                "to the MANET group make a neighbour",
                f"make that router send them to {format_ip(GROUPS[family])}",
            )
        message = f"HELLOs from {_SENDERS} come over {family.label}, which does not run here"
        return (warning if self._links else fault)(message, self._family_fix(family))

    def _family_fix(self, family: Family) -> str:
        if family not in self._kernel.sources:
            return address_fix(self._kernel, family)
        where = f"for this interface in {self._exam.config_file}"
        return f"set `{family.label.lower()} = true` {where}, and run `systemctl reload nhdpx`"

    def _why_lost(self, traffic: Traffic) -> Finding | None:
        """Goes through what the kernel checks, and blames the firewall only if all that passes."""
        headers, family = traffic.headers, Family(len(traffic.headers.source))
        source, index = format_ip(headers.source), self._kernel.index
        sent, received = self._traffic[traffic], self._received.get(source, 0)
        if not self._evidence.after["is_complete"] and not received:
            return None
        if received and (2 * received >= sent or sent < _ENOUGH_TO_JUDGE_LOSS):
            return None
        lost = f"HELLOs from {_SENDERS} are on the wire, but"
        if headers.is_corrupt:
            fix = "on that router, run `ethtool -K INTERFACE tx off`"
            return fault(f"{lost} the kernel drops them for a wrong checksum", fix)
        if received:
            fix = "look for a rate limit in the firewall, and at the daemon's CPU"
            return warning(f"{lost} fewer than half of them reach the daemon", fix)
        if not members(family, index):
            fix = "mend what the `interfaces` check names, or run `systemctl restart nhdpx`"
            return fault(f"{lost} the daemon is not in the MANET group", fix)
        if family is Family.IPV4 and kernel_refuses(headers.source, index):
            if host(headers.source) in self._ours:
                message = f"{lost} the kernel drops them, because this host has that address too"
                return fault(message, sharing_fix([source]))
            if rp_filter("all") or rp_filter(self._kernel.name):
                message = f"{lost} rp_filter drops them, because no route leads back this way"
                return fault(message, rp_filter_fix(self._kernel.name))
            fix = "give that router another address"
            return fault(f"{lost} the kernel takes their source for an impossible one", fix)
        if family not in self._firewall_fixes:
            self._firewall_fixes[family] = firewall_fix(self._kernel.name, family)
        message = f"{lost} do not reach the daemon: a firewall on this host drops them"
        if headers.is_fragment:
            message += ", or their later fragments are lost"
        # While other neighbours get through, it may be shutting these out on purpose.
        others = any(family_of_text(each) is family for each in self._linked - {source})
        is_certain = not others and source not in self._linked
        return (fault if is_certain else warning)(message, self._firewall_fixes[family])

    def _silence_fix(self) -> str:
        if self._kernel.flags & IFF_LOOPBACK:
            return f"a loopback has no neighbours; set `manet = false` in {self._exam.config_file}"
        if self._kernel.kind == "wireguard":
            return "check the handshake with `wg show`, and run `nhdpx doctor` on the peer"
        return (
            "run `nhdpx doctor` on a neighbour, to see that it sends; then check the cable, or the "
            "radio's channel and range, and that no switch or access point holds back multicast"
        )
