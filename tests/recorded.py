"""What `topology` and `report` get from a daemon, taken from a router in virtual time."""

import json
import math
from functools import partial
from types import SimpleNamespace

from nhdpx.address import Family
from nhdpx.control.history.recorder import Recorder
from nhdpx.control.nhdp.neighborhood import describe_neighborhood
from nhdpx.control.nhdp.tables import speaker_says
from nhdpx.control.olsrv2.mesh import describe_mesh
from nhdpx.olsrv2.neighborhood import IN, OUT
from nhdpx.report.build import build_report
from nhdpx.report.measures import Range
from nhdpx.report.records import read_records
from nhdpx.topology.advertisements import add_daemons_mesh
from nhdpx.topology.merge import own_neighborhood
from nhdpx.topology.view import read_neighborhood
from tests.virtual import EPOCH

# Names that the kernel allows, and how each is to be shown.
ODD_NAMES = {
    "<script>&amp;": "<script>&amp;",
    'a"];\\N\\': 'a"];\\N\\',
    "\x1b[31m\u202e": "\\x1b[31m\\u202e",
    "w\udcff\u00e9": "w\\xff\u00e9",
}


def over_the_socket(items):
    return json.loads(json.dumps(list(items)))


def drawn(render, model):
    return "".join(render(model))


def view_of(node):
    return read_neighborhood(over_the_socket(describe_neighborhood(node.bases)))


def whole_mesh(watcher, families=tuple(Family)):
    """What `topology --mesh` draws beside olsrd2."""
    around = watcher.around

    def report(link):
        return around.verdict(link), around.link_metric(link, IN), around.link_metric(link, OUT)

    says = partial(speaker_says, SimpleNamespace(speakers=SimpleNamespace(report=report)))
    view = read_neighborhood(over_the_socket(describe_neighborhood(watcher.bases, says)))
    add_daemons_mesh(view, over_the_socket(describe_mesh(watcher.listener)))
    return own_neighborhood(view, families)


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
        now = self.network.now
        items = [*describe_neighborhood(self.node.bases), *self.recorder.dump(now)]
        return read_records(over_the_socket(items), wall_clock + now)

    def report(self, since=0, until=math.inf, bin_s=1, periods=2, names=None):
        span = Range(EPOCH + since, EPOCH + until)
        return build_report(self.records(), span, bin_s, periods, names)
