"""What the commands get from a daemon, taken from a router in virtual time."""

import json
import math

from nhdpx.common.address import Family
from nhdpx.control import olsrv2
from nhdpx.control.history.recorder import Recorder
from nhdpx.control.neighborhood import NeighborhoodRows, speaker_facts
from nhdpx.control.records import Moment
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.merge import own_neighborhood
from nhdpx.mesh.tables.daemon import HISTORY
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.olsrv2 import WHOLE_MESH
from nhdpx.mesh.view import View
from nhdpx.report.build import build_report
from nhdpx.report.measures import Range
from tests.virtual import EPOCH

# Names that the kernel allows, and how each is to be shown.
ODD_NAMES = {
    "<script>&amp;": "<script>&amp;",
    'a"];\\N\\': 'a"];\\N\\',
    "\x1b[31m\u202e": "\\x1b[31m\\u202e",
    "w\udcff\u00e9": "w\\xff\u00e9",
}


def over_the_socket(tables, sources, now, wall_clock=EPOCH):
    moment = Moment(now, wall_clock + now)
    rows = [row | {"table": it.name} for it in tables for row in sources[it.name](moment)]
    return View.of_snapshot(tables, json.loads(json.dumps(rows)))


def nhdp_sources(bases, other_facts=lambda _: {}):
    rows = NeighborhoodRows(bases, lambda _: "speaking", other_facts)
    return rows.tables() | {"names": lambda _: []}


def drawn(render, model):
    return "".join(render(model))


def view_of(node, tables=NEIGHBORHOOD):
    return over_the_socket(tables, nhdp_sources(node.bases), node.bases.now)


def view_beside_olsrd2(watcher, tables=(*NEIGHBORHOOD, *WHOLE_MESH)):
    around = watcher.around

    def said(link):
        return speaker_facts(*around.report(link))

    sources = nhdp_sources(watcher.bases, said) | olsrv2.tables(watcher.listener)
    return over_the_socket(tables, sources, watcher.bases.now)


def whole_mesh(watcher, families=tuple(Family)):
    """What `topology --mesh` draws beside olsrd2."""
    return own_neighborhood(view_beside_olsrd2(watcher), families)


class Recording:
    """Drives a Recorder as the daemon does. One for a network, made before it first runs."""

    def __init__(self, node):
        self.node, self.network = node, node.network
        self.recorder = Recorder(node.bases)
        self._taken = 0
        self.network.after_step = self._after_step
        self._after_step(node)

    def _after_step(self, node):
        if node is self.node:
            self.recorder.record(node.events[self._taken :])
            self._taken = len(node.events)
            self.network.alarms.set(self, self.recorder.sampler.due)

    def wake(self):
        self.recorder.sampler.sample(self.network.now)
        self._after_step(self.node)

    def records(self, wall_clock=EPOCH):
        sources = nhdp_sources(self.node.bases) | self.recorder.tables()
        tables = *NEIGHBORHOOD, *HISTORY, *JOURNAL_TABLES
        return over_the_socket(tables, sources, self.network.now, wall_clock)

    def report(self, since=0, until=math.inf, bin_s=1, periods=2, names=None):
        span = Range(EPOCH + since, EPOCH + until)
        return build_report(self.records(), span, bin_s, periods, names)
