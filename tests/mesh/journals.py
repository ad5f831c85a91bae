"""A mesh in virtual time whose routers keep journals, and the faults that can befall it."""

from dataclasses import replace

from nhdpx.control.history.recorder import Recorder
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.outages import find_outages
from nhdpx.mesh.story import Story
from nhdpx.mesh.tables.daemon import HISTORY
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.timeline import Timeline
from tests.recorded import nhdp_sources, over_the_socket
from tests.virtual import EPOCH, Network


def address(number):
    return f"10.0.0.{number}"


class Mesh:
    """Router n has the address 10.0.0.n, and one radio. `links` are pairs of numbers."""

    def __init__(self, links, seed=0, *, dual_stack=False, loss=0.0, parameters=lambda _: {}):
        self.network = Network(seed, self._record)
        self.nodes, self.recorders, self._recorders = {}, {}, {}
        self._links, self._loss, self._dual_stack = list(links), loss, dual_stack
        self._parameters = parameters
        for number in sorted({end for link in links for end in link}):
            self.start(number)

    def _record(self, node):
        if recorder := self._recorders.get(node):
            recorder.record(node.events)
            node.events.clear()

    def _addresses(self, number):
        return [address(number), *[f"fd00::{number}"] * self._dual_stack]

    def start(self, number):
        node = self.nodes[number] = self.network.node(
            self._addresses(number), **self._parameters(number)
        )
        self.recorders[number] = self._recorders[node] = Recorder(node.bases)
        self.note(number, event="started", version="1")
        self._record(node)
        self._plug(number, True)

    def note(self, number, time=None, **record):
        self.recorders[number].journal.add(time or self.network.now, record)

    def _plug(self, number, is_in):
        for link in self._links:
            if number in link and set(link) <= self.nodes.keys():
                self.mend(*link) if is_in else self.fade(*link)

    def fade(self, one, other):
        self.network.disconnect(self.nodes[one], self.nodes[other])

    def mend(self, one, other):
        self.network.connect(self.nodes[one], self.nodes[other], self._loss)

    def impair(self, sender, receiver, loss):
        self.network.connect(self.nodes[sender], self.nodes[receiver], loss, one_way=True)

    def carrier(self, number, is_up):
        node = self.nodes[number]
        node.setups[1] = replace(node.setups[1], has_carrier=is_up)
        node.set_addresses(self._addresses(number), carrier=is_up)

    def halt(self, number):
        self._plug(number, False)
        self.network.alarms.cancel(self.nodes[number])

    def resume(self, number, since):
        node, now = self.nodes[number], self.network.now
        node.router.excuse(since, now)
        self.note(number, since, event="stall", cause="asleep", seconds=round(now - since, 1))
        self._plug(number, True)
        node.wake()

    def run(self, seconds):
        self.network.run(seconds)

    def view(self, number, error=0.0):
        """`error` is how far off the manager's reading of its clock is."""
        node = self.nodes[number]
        sources = nhdp_sources(node.bases) | self.recorders[number].tables()
        tables = *NEIGHBORHOOD, *HISTORY, *JOURNAL_TABLES
        return over_the_socket(tables, sources, self.network.now, EPOCH + error)

    def timeline(self, *numbers, error=lambda: 0.0, names=None):
        return Timeline([self.view(each, error()) for each in numbers or self.nodes], names)

    def story(self, *numbers, since=0):
        timeline = self.timeline(*numbers)
        events = [each for each in timeline.events if each.time >= EPOCH + since]
        return [each.text for each in Story(timeline).lines(events)]

    def outages(self, target, *numbers, **options):
        timeline = self.timeline(*numbers, **options)
        return find_outages(timeline, timeline.router_at(address(target)))


def two_links():
    """Routers 1 and 2 have a second link, between their if2. Returns the mesh and the links."""
    mesh = Mesh([(1, 2)], dual_stack=True)
    for number, node in mesh.nodes.items():
        node.setups[2] = replace(node.setups[1], index=2, name="if2")
        node.set_addresses([f"10.0.1.{number}", f"fd00:1::{number}"], 2)
    links = [[(node, index) for node in mesh.nodes.values()] for index in (1, 2)]
    mesh.network.connect(*links[1])
    mesh.run(20)
    return mesh, links
