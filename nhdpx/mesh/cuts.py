"""The routers whose loss would split the mesh: the articulation points of its graph."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from itertools import chain
from typing import TypeVar

from nhdpx.common.address import Family
from nhdpx.mesh.model import Mesh, Router, Status

V = TypeVar("V", bound=Hashable)


def mark_cuts(mesh: Mesh) -> None:
    """Routes are found in one IP version at a time, so the other's links are no way round."""
    for family in Family:
        for router in articulation_points(without_spare_leaves(partial(_usable, mesh, family))):
            router.splits_mesh = True


def _usable(mesh: Mesh, family: Family) -> Iterable[tuple[Router, Router]]:
    for edge in mesh.links:
        if edge.status is Status.SYMMETRIC and family in edge.families:
            yield edge.source, edge.target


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
