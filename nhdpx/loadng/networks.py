"""A set of networks that finds the one for an address without looking at the others."""

from collections.abc import Iterable, Iterator

from nhdpx.common.address import Address, ip_of, prefix_length


class Networks:
    def __init__(self, networks: Iterable[Address] = ()) -> None:
        self._all = dict.fromkeys(networks)
        self._by_length: dict[int, dict[int, dict[int, Address]]] = {4: {}, 16: {}}
        """By the address's size, by the number of host bits, fewest first, and by the others."""
        for each in sorted(self._all, key=prefix_length, reverse=True):
            ip = ip_of(each)
            host_bits = 8 * len(ip) - prefix_length(each)
            table = self._by_length[len(ip)].setdefault(host_bits, {})
            table.setdefault(int.from_bytes(ip) >> host_bits, each)

    def __iter__(self) -> Iterator[Address]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __contains__(self, network: Address) -> bool:
        return network in self._all

    def longest_match(self, ip: bytes) -> Address | None:
        number = int.from_bytes(ip)
        for host_bits, table in self._by_length.get(len(ip), {}).items():
            if found := table.get(number >> host_bits):
                return found
        return None
