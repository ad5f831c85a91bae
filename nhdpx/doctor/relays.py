"""Checks for a link layer that relays frames, which makes a far router look like a neighbour."""

import shlex
from collections.abc import Iterator
from contextlib import suppress

from nhdpx.common.address import parse_address
from nhdpx.common.text import utf8_name
from nhdpx.doctor.examination import Examination, Finding, needs_daemon, ok, warning
from nhdpx.doctor.listening import hearing, kernel_view, running, some
from nhdpx.linux import nl80211
from nhdpx.linux.interfaces import Interfaces, KernelInterface, lower_interfaces
from nhdpx.linux.linklayer import LinkLayer, read_link_layers
from nhdpx.mesh.tables.nhdp import LINKS


def _stack(kernel: Interfaces, interface: KernelInterface) -> Iterator[KernelInterface]:
    yield interface
    for lower in lower_interfaces(kernel, interface):
        yield from _stack(kernel, lower)


def _forwarding() -> dict[int, bool]:
    """Whether each 802.11s interface forwards, by its index."""
    found = {}
    with suppress(OSError):
        family = nl80211.families().get("nl80211")
        for index, mode in nl80211.interface_types(family).items() if family else ():
            if family and mode == nl80211.MESH_POINT:
                with suppress(OSError, KeyError):
                    found[index] = nl80211.mesh_forwards(family, index)
    return found


def _relayed(exam: Examination, index: int) -> set[str]:
    """As root we can read batman-adv's tables, which the daemon may not."""
    layer = LinkLayer()
    with suppress(OSError):
        layer = read_link_layers(kernel_view(exam), [index]).get(index, layer)
    relayed = set()
    for link in hearing(exam.table(LINKS), index):
        claimed = bytes.fromhex((link.mac or "").replace(":", ""))
        mac = claimed or layer.mac_of(map(parse_address, link.addresses))
        if layer.reaches_directly(mac) is False:
            relayed.add(link.address)
    return relayed


@needs_daemon
def check_relays(exam: Examination) -> Iterator[Finding]:
    """Says nothing of an interface whose link layer cannot relay."""
    kernel, forwarding = kernel_view(exam), _forwarding()
    for index in sorted(running(exam).keys() & kernel.keys()):
        name, stack = utf8_name(kernel[index].name), list(_stack(kernel, kernel[index]))
        relayed = _relayed(exam, index)
        which = f"; not direct peers: {some(relayed)}" if relayed else ""
        effect = f"so a router beyond our range can look like a 1-hop neighbour{which}"
        meshes = [each for each in stack if each.index in forwarding]
        forwarders = [each for each in meshes if forwarding[each.index]]
        if batman := next((each for each in stack if each.kind == "batadv"), None):
            under = ", ".join(utf8_name(each.name) for each in lower_interfaces(kernel, batman))
            yield warning(
                f"{name}: batman-adv relays frames, {effect}",
                f"to see the real neighbours, run NHDP on the interfaces under it: {under}",
            )
        elif forwarders:
            device = shlex.quote(utf8_name(forwarders[0].name))
            yield warning(
                f"{name}: 802.11s relays frames, because mesh_fwding is 1, {effect}",
                f"if a routing daemon does the forwarding, run `iw dev {device} set mesh_param "
                "mesh_fwding=0` on every router, and keep that in the radio's configuration",
            )
        elif relayed and meshes:
            fix = "set mesh_fwding to 0 on the routers in between too"
            yield warning(f"{name}: other 802.11s routers relay frames{which}", fix)
        elif relayed:
            yield ok(f"{name}: the access point relays frames{which}")
        elif meshes:
            yield ok(f"{name}: 802.11s does not relay here, because mesh_fwding is 0")
