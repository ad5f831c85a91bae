"""Joins the neighbours that are one router, by the same rules as the map."""

from collections import defaultdict

from nhdpx.address import Address, Family, family_of, format_address, parse_address
from nhdpx.report.names import Names, order
from nhdpx.topology.identity import is_telling
from nhdpx.topology.names import RouterNames, as_label
from nhdpx.topology.view import View


class Routers:
    """A router goes by the name of its IPv4 half, or by the address that its IPv6 half claims."""

    def __init__(self, view: View, names: Names, file: RouterNames) -> None:
        self._file = file
        self._names = names
        self._contacts = view.contacts
        claims = view.claims()
        groups: dict[Address | str, list[str]] = defaultdict(list)
        labels: dict[Address | str, str] = {}
        for index in sorted(names.neighbor_indexes):
            neighbor = names.of_index(index)
            key = claims.get(index) or neighbor
            groups[key].append(neighbor)
            addresses = view.routers[index].addresses if index in view.routers else ()
            if label := self._name_in_file(_address(neighbor), claims.get(index), *addresses):
                labels.setdefault(key, label)
        whole: dict[tuple[Address | str, bool], list[str]] = defaultdict(list)
        for key, members in groups.items():
            has_ipv4 = any(family_of(_address(each)) is Family.IPV4 for each in members)
            claimed = [] if has_ipv4 or isinstance(key, str) else [format_address(key)]
            whole[labels.get(key, key), key in labels] += [*members, *claimed]
        self._routers: dict[str, str] = {}
        self._labels: dict[str, str] = {}
        # An index that has been forgotten has no claim, so the larger groups have the last word.
        for (key, is_label), members in sorted(whole.items(), key=lambda each: len(set(each[1]))):
            router = min(members, key=lambda each: (each.startswith("fe80:"), order(each)))
            self._routers |= dict.fromkeys(members, router)
            if is_label:
                self._labels[router] = str(key)

    def of_neighbor(self, neighbor: str) -> str:
        return self._routers.get(neighbor, neighbor)

    def of_link(self, interface: str, address: str) -> str:
        index = self._contacts.get((interface, address))
        if index is not None and index in self._names.neighbor_indexes:
            return self.of_neighbor(self._names.of_index(index))
        return self.of_neighbor(self._names.of_address(address))

    def label(self, router: str) -> str | None:
        return as_label(self._labels.get(router) or self._name_in_file(_address(router)))

    def _name_in_file(self, *addresses: Address | None) -> str | None:
        named = [each for each in addresses if each and each in self._file and is_telling(each)]
        return self._file[min(named)] if named else None


def _address(name: str) -> Address:
    return parse_address(name.partition("%")[0])
