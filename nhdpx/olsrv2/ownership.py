"""Which addresses are this router's (section 12.2)."""

from dataclasses import dataclass

from nhdpx.common.address import Address, is_host, overlap, prefix_length


@dataclass(frozen=True, slots=True)
class Ownership:
    hosts: frozenset[Address] = frozenset()
    """Our current and recent originator and interface addresses."""
    networks: frozenset[Address] = frozenset()
    """Those to which we are a gateway."""

    def owns_fully(self, address: Address) -> bool:
        return address in self.hosts or address in self.networks

    def owns_partially(self, address: Address) -> bool:
        if is_host(address):
            return address in self.hosts  # olsrd2 keeps a link to one of its attached networks
        return any(
            overlap(address, ours) and prefix_length(address) <= prefix_length(ours)
            for ours in (*self.hosts, *self.networks)
        )
