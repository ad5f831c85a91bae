"""The routers whose loss would split the mesh: the articulation points of its graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

V = TypeVar("V", bound=Hashable)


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
