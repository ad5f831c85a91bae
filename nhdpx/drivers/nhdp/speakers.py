"""What NHDP's driver asks about the other program that speaks on a passive interface.

Only the type checker imports this, so a daemon with no passive interface pays nothing for it.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from nhdpx.address import Address
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, RouterParameters
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.settings.scope import Scope


class Speakers(Protocol):
    def interface_parameters(self, index: int, scope: Scope) -> InterfaceParameters:
        """The settings, with the times that are on the air in place of ours."""

    def router_parameters(self) -> RouterParameters: ...

    def other_addresses(
        self, setups: Sequence[InterfaceSetup]
    ) -> Mapping[tuple[Address, int], int]:
        """For InformationBases.announced."""

    def is_silent(self, interface: Interface) -> bool: ...

    def report(self, link: Link) -> tuple[LinkStatus | None, int | None, int | None]:
        """Its status for the link, and the metrics in and out. None is what no HELLO shows.

        The status is PENDING if it does not list the link.
        """
