"""NHDP's configuration, as the routing daemon's own HELLOs correct it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nhdpx.common.address import Address, prefix_length
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, RouterParameters
from nhdpx.olsrv2.speaker import Announced
from nhdpx.settings.nhdp import NHDP
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope

if TYPE_CHECKING:  # a replay has no kernel, and need not load asyncio
    from nhdpx.linux.interfaces import KernelInterface


def interface_parameters(
    settings: Settings, scope: Scope, announced: Announced | None
) -> InterfaceParameters:
    """The times on the air replace ours.

    A hold time that no HELLO shows follows H_HOLD_TIME, as in olsrd2, unless it is configured.
    """
    parameters = settings.read(InterfaceParameters, scope)
    if announced is None or not parameters.passive:
        return parameters
    interval = announced.hello_interval_ms or parameters.hello_interval_ms
    return replace(
        parameters,
        hello_interval_ms=interval,
        refresh_interval_ms=interval,  # olsrd2 lists every neighbour in each HELLO
        h_hold_time_ms=announced.h_hold_time_ms,
        l_hold_time_ms=settings.values(scope).get("l_hold_time_ms", announced.h_hold_time_ms),
    )


def router_parameters(settings: Settings, announced: Mapping[int, Announced]) -> RouterParameters:
    if not announced:
        return settings.read(RouterParameters, NHDP)
    longest = max(each.h_hold_time_ms for each in announced.values())
    following = {"n_hold_time_ms": longest, "i_hold_time_ms": longest}
    return RouterParameters(**(following | settings.values(NHDP)))


def place_addresses(
    announced: Mapping[int, Announced],
    setups: Sequence[InterfaceSetup],
    kernels: Mapping[int, "KernelInterface"],
) -> dict[tuple[Address, int], int]:
    """The announced addresses that no setup has, each with its interface and its subnet.

    That is the interface on which the kernel has it, or else the one whose HELLOs announce it.
    What a daemon said before it fell silent holds only while the kernel has the address: it may
    move to another router, whose HELLOs we would then discard.
    """
    if not announced:
        return {}
    known = {address for setup in setups for address in setup.addresses}
    in_kernel = {
        address: (index, length)
        for index, kernel in kernels.items()
        for address, length in kernel.assigned
    }
    homes: dict[Address, tuple[int, int]] = {}
    for index, each in announced.items():
        for address in each.addresses - known:
            if address in in_kernel:
                homes[address] = in_kernel[address]
            elif each.is_current:
                homes.setdefault(address, (index, prefix_length(address)))
    return {(address, index): length for address, (index, length) in homes.items()}
