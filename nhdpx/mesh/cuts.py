"""How the mesh holds together: who is within reach, its parts, and whose loss would split it.

Routes are found in one IP version at a time, so the other's links are no way round. Where OLSRv2
routes, neither is a router that does not relay: a path may only begin or end there.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeAlias, TypeVar

from nhdpx.common.address import Family, family_of_text
from nhdpx.common.names import is_unique
from nhdpx.mesh.model import Link, Loss, Mesh, Status

V = TypeVar("V", bound=Hashable)
Edge: TypeAlias = tuple[str, str]


def reached(first: Iterable[V], onward: Mapping[V, Iterable[V]]) -> list[V]:
    """The nearest come first."""
    seen = set(found := list(dict.fromkeys(first)))
    for vertex in found:
        for other in onward.get(vertex, ()):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


class Graph:
    """The symmetric links of a mesh in some IP versions, less those of the routers `without`."""

    def __init__(
        self,
        mesh: Mesh,
        families: Collection[Family] = tuple(Family),
        without: Collection[str] = (),
    ) -> None:
        self._mesh, self._families, self._without = mesh, frozenset(families), without
        self._is_routed = any(router.relays for router in mesh.routers)
        self._leaves = {it.name for it in mesh.routers if it.relays is False and self._is_routed}

    def _links(self) -> Iterator[Link]:
        for link in self._mesh.links:
            is_usable = link.status is Status.SYMMETRIC and not link.families.isdisjoint(
                self._families
            )
            if is_usable and link.source not in self._without and link.target not in self._without:
                yield link

    def _carries(self, link: Link) -> bool:
        """Whether a route can go on beyond both of its ends."""
        if not self._is_routed:
            return True
        if link.source in self._leaves or link.target in self._leaves:
            return False
        return not link.receptions or any(each.is_routed for each in link.receptions)

    def _is_relay(self, name: str) -> bool:
        return name not in self._leaves

    def _onward(self, also: Iterable[Edge] = (), is_route: bool = True) -> dict[str, list[str]]:
        """Where a path can go from each router. `also` are links to take for good ones.

        A path that is no route may also go on from one router that does not relay to another.
        """
        found = defaultdict(list)
        for first, second in chain(
            ((it.source, it.target) for it in self._links() if self._carries(it)), also
        ):
            found[first].append(second)
            found[second].append(first)
        for link in self._links() if self._leaves else ():
            for near, far in ((link.source, link.target), (link.target, link.source)):
                if not self._is_relay(far) and (self._is_relay(near) or not is_route):
                    found[near].append(far)
        return found

    def reach(self, origins: Collection[str]) -> set[str]:
        """The routers that have a path from any of the origins, which need not relay."""
        first = [
            link.other_end(end)
            for link in self._links()
            for end in (link.source, link.target)
            if end in origins and not self._is_relay(end)
        ]
        return set(reached([*origins, *first], self._onward()))

    def parts(self, also: Iterable[Edge] = ()) -> list[list[str]]:
        """The largest first. A router that does not relay goes with the largest that it touches."""
        onward, placed = self._onward(also, is_route=False), set(self._without)
        names = [router.name for router in self._mesh.routers]
        found = []
        for name in sorted(names, key=lambda name: not self._is_relay(name)):
            if name not in placed:
                placed.update(part := reached([name], onward))
                found.append(part)
        found.sort(key=len, reverse=True)
        homes = {name: part for part in reversed(found) for name in part}
        return [own for part in found if (own := [it for it in part if homes[it] is part])]

    def cut_points(self) -> set[str]:
        return articulation_points(without_spare_leaves(self._dependencies))

    def _dependencies(self) -> Iterator[Edge]:
        """The links that carry routes, and the only way to a router that does not relay."""
        ways = defaultdict(set)
        for link in self._links():
            if self._carries(link):
                yield link.source, link.target
            elif self._is_relay(link.source) != self._is_relay(link.target):
                leaf = link.target if self._is_relay(link.source) else link.source
                ways[leaf].add(link.other_end(leaf))
        yield from ((leaf, min(relays)) for leaf, relays in ways.items() if len(relays) == 1)


def mark_reach_and_cuts(mesh: Mesh) -> Mesh:
    cuts = set().union(*(Graph(mesh, [family]).cut_points() for family in Family))
    # Merging keeps a symmetric link only if it is a viewer's, or within a viewer's reach.
    linked = {end for it in mesh.with_status(Status.SYMMETRIC) for end in (it.source, it.target)}
    routers = (
        replace(router, splits_mesh=router.name in cuts, reachable=is_reachable)
        if not (is_reachable := router.name in linked or router.has_view) or router.name in cuts
        else router
        for router in mesh.routers
    )
    return replace(mesh, routers=tuple(routers))


def edge_of(mesh: Mesh) -> set[str]:
    """The routers whose links we do not all see, or that may be on the map twice."""
    if mesh.is_from_tcs:
        return set()
    symmetric = (link for link in mesh.with_status(Status.SYMMETRIC) if link.receptions)
    heard = {end for link in symmetric for end in (link.source, link.target)}
    return {
        router.name
        for router in mesh.routers
        if not (router.has_view or (router.name in heard and is_unique(router.address)))
    }


def known_parts(mesh: Mesh, also: Iterable[Edge] = ()) -> list[list[str]]:
    """The parts that we know to be apart, the largest first. Each holds a router with a view.

    All parts that may go on beyond the map count as one.
    """
    closed, open_ended, edge = [], [], edge_of(mesh)
    for part in Graph(mesh).parts(also):
        if any(name in mesh.views for name in part):
            if edge.intersection(part):
                open_ended += part
            else:
                closed.append(part)
    parts = [sorted(part, key=mesh.places.__getitem__) for part in (open_ended, *closed) if part]
    return sorted(parts, key=len, reverse=True)


def loss_of(mesh: Mesh, lost: Collection[str], origin: str) -> Loss:
    """If the origin is lost too, the largest part that remains takes its place."""
    if origin in lost:
        parts = Graph(mesh, without=lost).parts()
        origin = next((part[0] for part in parts if mesh[part[0]].reachable), "")
    offers = [(it.name, row.network) for it in mesh.routers if it.reachable for row in it.gateways]
    offers = [offer for offer in offers if offer[1].endswith("/0")] or offers
    cut_off: dict[str, list[Family]] = defaultdict(list)
    without_gateway: dict[str, list[Family]] = defaultdict(list)
    for family in Family:
        before, after = Graph(mesh, [family]), Graph(mesh, [family], lost)
        gateways = {name for name, network in offers if family_of_text(network) is family}
        for origins, losers in (({origin} - {""}, cut_off), (gateways, without_gateway)):
            for name in before.reach(origins) - after.reach(origins - set(lost)) - set(lost):
                losers[name].append(family)
    in_order = partial(_in_order, mesh)
    gateway_names = tuple(dict.fromkeys(name for name, _ in offers))
    return Loss(
        tuple(lost), origin or None, in_order(cut_off), gateway_names, in_order(without_gateway)
    )


def _in_order(mesh: Mesh, by_name: Mapping[str, list[Family]]) -> dict[str, list[Family]]:
    return {router.name: by_name[router.name] for router in mesh.routers if router.name in by_name}


def after_loss(mesh: Mesh, loss: Loss) -> Mesh:
    """The map that would remain."""
    links = tuple(it for it in mesh.links if not {it.source, it.target} & set(loss.routers))
    remaining = mark_reach_and_cuts(
        replace(
            mesh, links=links, routers=tuple(replace(it, splits_mesh=False) for it in mesh.routers)
        )
    )
    origins = [loss.origin] if loss.origin else []
    within = set().union(*(Graph(remaining, [family]).reach(origins) for family in Family))
    routers = tuple(replace(it, reachable=it.name in within) for it in remaining.routers)
    return replace(remaining, routers=routers, loss=loss)


def without_spare_leaves(edges: Callable[[], Iterable[tuple[V, V]]]) -> Iterable[tuple[V, V]]:
    """Two leaves show that their parent is needed as well as a thousand do, and in less memory."""
    degrees, leaves = Counter(chain.from_iterable(edges())), Counter[V]()
    for edge in edges():
        first, second = edge
        if degrees[first] == 1 or degrees[second] == 1:
            parent = second if degrees[first] == 1 else first
            if leaves[parent] == 2:
                continue
            leaves[parent] += 1
        yield edge


def articulation_points(edges: Iterable[tuple[V, V]]) -> set[V]:
    """Hopcroft and Tarjan's search, with a stack of its own since a mesh may be one long chain."""
    adjacent: dict[V, list[V]] = defaultdict(list)
    for first, second in edges:
        adjacent[first].append(second)
        adjacent[second].append(first)
    depth: dict[V, int] = {}
    reach: dict[V, int] = {}  # the least depth that a vertex's subtree has an edge to
    points: set[V] = set()
    for root in adjacent:
        if root in depth:
            continue
        depth[root] = reach[root] = branches = 0
        path = [(root, iter(adjacent[root]))]
        while path:
            vertex, remaining = path[-1]
            if (child := next(remaining, None)) is None:
                path.pop()
                if len(path) == 1:
                    branches += 1
                elif path:
                    parent = path[-1][0]
                    reach[parent] = min(reach[parent], reach[vertex])
                    if reach[vertex] >= depth[parent]:
                        points.add(parent)
            elif child in depth:
                reach[vertex] = min(reach[vertex], depth[child])
            else:
                depth[child] = reach[child] = len(path)
                path.append((child, iter(adjacent[child])))
        if branches > 1:
            points.add(root)
    return points
