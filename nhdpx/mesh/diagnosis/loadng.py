"""A value that keeps LOADng from some routers."""

from collections.abc import Iterator

from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.diagnosis.settings import DiagnosisPart
from nhdpx.mesh.model import Finding
from nhdpx.mesh.tables.loadng import LONGEST_ROUTE


def check_longest_route(case: Case) -> Iterator[Finding]:
    """We know only some links of a router without a view, so we count only polled ones."""
    views = case.mesh.views
    runs_loadng = {name for name, view in views.items() if view[LONGEST_ROUTE]}
    for name in case.in_order(runs_loadng):
        longest, reached, ring = views[name][LONGEST_ROUTE][0].hops, {name}, {name}
        for _ in range(min(longest, len(views))):
            ring = {other for each in ring for other in case.symmetric[each]} - reached
            reached |= ring
        beyond = {other for each in ring for other in case.symmetric[each]} - reached
        if (lost := case.in_order(beyond & runs_loadng)) and reached <= views.keys():
            message = f"{case.named(name)} has max_dist = {longest}, so LOADng finds no route to "
            fix = f"run `nhdpx set {name} loadng.max_dist=file` from a host that is near enough"
            yield finding("loadng", [name, *lost], message + case.named(*lost), fix)


PART = DiagnosisPart((LONGEST_ROUTE,), check_longest_route)
