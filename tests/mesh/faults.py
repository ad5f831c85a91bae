"""Random meshes in virtual time, the faults that they can have, and what doctor should say."""

import asyncio
from dataclasses import replace
from random import Random
from typing import NamedTuple

from nhdpx.common.address import parse_address
from nhdpx.mesh import diagnosis
from nhdpx.mesh.agents import Poller
from nhdpx.mesh.cuts import reached
from nhdpx.mesh.merge import Silence, merge_views
from nhdpx.rfc5444.integrity import Key
from tests.virtual import Network
from tests.virtual_agent import VirtualAgent, VirtualClient

KEY = Key(b"mesh", b"m" * 32)
SECONDS = 70  # for a whole window of link quality


class Truth(NamedTuple):
    check: str
    routers: list[int]
    """What the finding's routers must begin with."""
    then_some_of: frozenset[int] = frozenset()
    is_ordered: bool = True


class SimulatedMesh:
    """Routers 0, 1... on one channel. Each is polled as "rN", over a network of its own."""

    def __init__(self, edges, *, seed=0, is_signed=False, is_dual_stack=False):
        self.random, self.network = Random(seed), Network(seed)
        self.is_signed, self.is_dual_stack = is_signed, is_dual_stack
        self.adjacent = {n: set() for edge in sorted(edges) for n in edge}
        self.nodes = {n: self.network.node(self.addresses(n)) for n in sorted(self.adjacent)}
        self.modes, self.silent, self.touched = {}, set(), set()
        for first, second in edges:
            self.network.connect(self.nodes[first], self.nodes[second])
            self.adjacent[first].add(second)
            self.adjacent[second].add(first)
        for number in self.nodes if is_signed else ():
            self.secure(number, "require", KEY)

    @classmethod
    def at_random(cls, seed):
        """5 to 50 routers in a square. Each hears the nearest older one, and all within range."""
        random = Random(seed)
        places = [complex(random.random(), random.random()) for _ in range(random.randint(5, 50))]
        reach, edges = random.uniform(0.4, 1) / len(places) ** 0.5, set()
        for number, place in list(enumerate(places))[1:]:
            by_distance = sorted(range(number), key=lambda it: abs(places[it] - place))
            edges.add((by_distance[0], number))
            edges |= {(it, number) for it in by_distance if abs(places[it] - place) < reach}
        options = {"is_signed": random.random() < 0.4, "is_dual_stack": random.random() < 0.3}
        return cls(sorted(edges), seed=seed, **options)

    def addresses(self, number, ipv4=None):
        ipv6 = [f"fd00::{number + 1}", f"fe80::aa:ff:fe00:{number + 1}"] * self.is_dual_stack
        return [*(ipv4 or [f"10.0.0.{number + 1}"]), *ipv6]

    def secure(self, number, mode, *keys):
        self.nodes[number].keys = keys
        self.nodes[number].set_parameters(authentication=mode)

    def pick(self, is_fit=lambda _: True):
        """A router that no other fault has touched. Raises IndexError if there is none."""
        free = [n for n in self.nodes if n not in self.touched and self.adjacent[n] and is_fit(n)]
        self.touched.add(number := self.random.choice(free))
        return number

    def pick_link(self):
        first = self.pick(lambda n: self.adjacent[n] - self.touched)
        return first, self.pick(self.adjacent[first].__contains__)

    def diagnose(self, polled=None, hidden=()):
        agents = {f"r{n}": VirtualAgent(it, self.modes.get(n)) for n, it in self.nodes.items()}
        poller, views = Poller(VirtualClient(agents), {}), []

        async def poll_all():
            for number in set(self.nodes if polled is None else polled) - self.silent:
                agents[f"r{number}"].hidden = hidden
                views.append(await poller.view(diagnosis.TABLES, f"r{number}"))
                views[-1].agent = f"r{number}"

        asyncio.run(poll_all())
        silences = [
            Silence(f"r{n}", (parse_address(f"10.0.0.{n + 1}"),), "no answer") for n in self.silent
        ]
        self.mesh = diagnosis.diagnosed(merge_views(views, silences))
        return [each for each in self.mesh.findings if each.status in ("fault", "warning")]

    def numbers(self, finding):
        views = self.mesh.views
        return [
            int(views[name].agent[1:]) if name in views else int(name.rpartition(".")[2]) - 1
            for name in finding.routers
        ]

    def names(self, finding, truth):
        if finding.check != truth.check:
            return False
        numbers = self.numbers(finding)
        first, rest = numbers[: len(truth.routers)], set(numbers[len(truth.routers) :])
        is_same = first == truth.routers if truth.is_ordered else set(first) == set(truth.routers)
        return is_same and rest <= truth.then_some_of and bool(rest) == bool(truth.then_some_of)


def authentication(mesh):
    number = mesh.pick()
    match mesh.random.randrange(4) if mesh.is_signed else None:
        case None:
            mesh.secure(number, "require", KEY)
        case 0:
            mesh.secure(number, "off")
        case 1:
            mesh.secure(number, "require", replace(KEY, secret=b"x" * 32))
        case 2:
            mesh.secure(number, "require", replace(KEY, identifier=b"other"))
        case 3:
            mesh.nodes[number].clock_error = mesh.random.choice([-3600, 90])
    return Truth("authentication", [number], frozenset(mesh.adjacent[number]))


def duplicate_address(mesh):
    owner, copy = mesh.pick(), mesh.pick()
    own = [f"10.0.0.{copy + 1}"] * mesh.random.randrange(2)
    mesh.nodes[copy].set_addresses(mesh.addresses(copy, [*own, f"10.0.0.{owner + 1}"]))
    return Truth("duplicate-address", [owner, copy], is_ordered=False)


def _stop_sending(mesh, mode):
    mesh.nodes[number := mesh.pick()].set_parameters(passive=True)
    mesh.modes[number] = mode
    return [number]


def routing_daemon(mesh):
    mesh.modes = dict.fromkeys(mesh.nodes, "passive") | mesh.modes
    return Truth("routing-daemon", _stop_sending(mesh, "silent"))


def muted(mesh):
    return Truth("interfaces", _stop_sending(mesh, "muted"))


def timers(mesh):
    mesh.nodes[number := mesh.pick()].set_parameters(h_hold_time_ms=2000)
    return Truth("timers", [number])


def limits(mesh):
    """A limit refuses only what is new, so the router starts again."""
    node = mesh.nodes[number := mesh.pick(lambda n: len(mesh.adjacent[n]) > 1)]
    node.limits = replace(node.limits, links=1)
    node.set_parameters(manet=False)
    node.set_parameters(manet=True)
    return Truth("limits", [number])


def ip_version(mesh):
    if mesh.is_dual_stack:
        raise IndexError
    mesh.nodes[number := mesh.pick()].set_addresses(f"fd00::{number + 1}")
    return Truth("ip-version", [number])


def _impair(mesh, loss):
    sender, receiver = mesh.pick_link()
    mesh.network.connect(mesh.nodes[sender], mesh.nodes[receiver], loss, one_way=True)
    return [sender, receiver]


def one_way(mesh):
    return Truth("one-way", _impair(mesh, 1))


def lossy(mesh):
    return Truth("lossy", _impair(mesh, 0.35))


def partition(mesh):
    """Cuts some routers off. What remains may fall apart too."""
    size = mesh.random.randint(1, (len(mesh.nodes) - 1) // 2)
    island = set(reached([mesh.pick()], mesh.adjacent)[:size])
    for first in island:
        for second in mesh.adjacent[first] - island:
            mesh.network.disconnect(mesh.nodes[first], mesh.nodes[second])
            mesh.adjacent[first].remove(second)
            mesh.adjacent[second].remove(first)
    parts = sorted({frozenset(reached([n], mesh.adjacent)) for n in mesh.nodes}, key=len)
    if len(parts[-1]) == len(parts[-2]):
        raise IndexError
    return Truth("partition", sorted(mesh.nodes.keys() - parts[-1]), is_ordered=False)


def no_answer(mesh):
    mesh.silent.add(number := mesh.pick())
    return Truth("no-answer", [number])


FAULTS = (
    *(partition, authentication, duplicate_address, routing_daemon, timers, one_way, lossy),
    *(no_answer, limits, muted, ip_version),
)


def trial(seed, number_of_faults):
    """A mesh after its faults, and the truth of each. The faults are of different kinds."""
    for attempt in range(100):
        mesh = SimulatedMesh.at_random(1000 * (3 * seed + number_of_faults) + attempt)
        mesh.network.run(mesh.random.choice([0, 10]))
        kinds = sorted(mesh.random.sample(FAULTS, number_of_faults), key=FAULTS.index)
        try:
            truths = [kind(mesh) for kind in kinds]
        except IndexError:  # this mesh cannot have that fault
            continue
        mesh.network.run(SECONDS + 2 * mesh.random.random())
        return mesh, truths
    raise AssertionError("no mesh could have the faults")


def miss(seed, number_of_faults):
    """None if doctor is right: no finding, the first, or both. Otherwise what went wrong."""
    mesh, truths = trial(seed, number_of_faults)
    found = mesh.diagnose()
    judged = found[:1] if number_of_faults == 1 else found
    is_right = all(any(mesh.names(each, truth) for each in judged) for truth in truths)
    if is_right and (truths or not found):
        return None
    return seed, [it[:2] for it in truths], [(it.check, mesh.numbers(it)) for it in found]
