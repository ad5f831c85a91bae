"""`events --about` on seeded outages, whose true causes the test knows because it made them."""

from collections import Counter
from random import Random

import pytest

from nhdpx.mesh.outages import shows_path
from tests.mesh.journals import Mesh, address, two_links
from tests.virtual import EPOCH

LINE = [(1, 2), (2, 3), (3, 4), (4, 5)]
FAULTS = "fade", "one-way", "carrier", "sleep", "crash", "stopped", "quality"


class Fault:
    """It cuts the link from `near` to `far`. If it is a router's fault, that is `far`."""

    def __init__(self, mesh, kind, near, far):
        self.mesh, self.kind, self.near, self.far, self.time = (
            mesh,
            kind,
            near,
            far,
            mesh.network.now,
        )
        match kind:
            case "fade":
                mesh.fade(near, far)
            case "one-way":
                mesh.impair(near, far, 1)
            case "quality":
                mesh.impair(near, far, 0.4)
                mesh.nodes[far].set_parameters(hyst_reject=0.85, hyst_accept=0.9)
            case "carrier":
                mesh.carrier(far, False)
            case "stopped":
                mesh.nodes[far].set_parameters(manet=False)
            case "sleep" | "crash":
                mesh.halt(far)

    def mend(self):
        match self.kind:
            case "fade" | "one-way" | "quality":
                self.mesh.mend(self.near, self.far)
            case "carrier":
                self.mesh.carrier(self.far, True)
            case "stopped":
                self.mesh.nodes[self.far].set_parameters(manet=True)
            case "sleep":
                self.mesh.resume(self.far, self.time)
            case "crash":
                self.mesh.start(self.far)

    def is_told_by(self, event):
        near, far = address(self.near), address(self.far)
        other = event.details.get("neighbor", event.address)
        if self.kind == "fade":
            return event.reason == "timed-out" and {event.router, other} == {near, far}
        if self.kind in ("one-way", "quality"):
            reasons = ("timed-out", "quality") if self.kind == "quality" else ("timed-out",)
            return event.reason in reasons and (event.router, other) == (far, near)
        kinds = {"carrier": "carrier", "stopped": "interface", "sleep": "stall", "crash": "started"}
        return (event.event, event.router) == (kinds[self.kind], far)


def seeded_outage(seed):
    """Router 1 loses the last of a chain, which has spurs and triangles. Much else goes on."""
    random = Random(seed)
    length = random.randint(3, 7)
    chain = [(n, n + 1) for n in range(1, length)]
    spurs = [(random.randint(1, length), n) for n in range(11, 11 + random.randint(1, 3))]
    cut = random.choice(chain)
    detours = [(end, 20 + a) for a, b in chain for end in (a, b) if b < cut[0] and seed % 2]
    intervals = {n: random.choice((1000, 2000, 2000)) for n in range(1, 30)}

    def parameters(number):
        interval = intervals[number]
        return {
            "hello_interval_ms": interval,
            "refresh_interval_ms": interval,
            "hello_min_interval_ms": interval // 4,
            "hp_max_jitter_ms": interval // 4,
            "ht_max_jitter_ms": interval // 4,
            "h_hold_time_ms": 3 * interval,
        }

    mesh = Mesh(
        chain + spurs + detours,
        seed,
        dual_stack=random.random() < 0.3,
        loss=random.choice((0, 0, 0.01)),
        parameters=parameters,
    )
    mesh.run(random.uniform(12, 25))
    decoy = Fault(mesh, random.choice(FAULTS[:-1]), *random.choice(spurs))
    if detours:
        mesh.fade(1, 2)  # the detour takes over
    mesh.note(random.choice(cut), event="reloaded", state="done")
    mesh.run(random.uniform(0, 10))
    fault = Fault(mesh, random.choice(FAULTS), *cut)
    mesh.run(random.uniform(3, 20))
    # A link that is rejected for its quality may hold out for longer than this.
    beyond = [link for link in chain if link[0] > cut[1] and fault.kind != "quality"]
    second = Fault(mesh, "carrier", *random.choice(beyond)) if beyond and seed % 5 == 0 else None
    mesh.run(random.uniform(10, 20) + 30 * (fault.kind == "quality"))
    for each in filter(None, (fault, decoy, second)):
        each.mend()
    mesh.run(10)
    outages = mesh.outages(length, error=lambda: random.uniform(-0.3, 0.3))
    return fault, [each for each in outages if each.start > EPOCH + fault.time - 1]


@pytest.mark.parametrize("outages", [40, pytest.param(500, marks=pytest.mark.long)])
def test_the_true_first_cause_is_named_and_a_wrong_one_is_never_certain(outages):
    verdicts = Counter()
    for seed in range(outages):
        fault, found = seeded_outage(seed)
        cause = found[0].cause if found else None
        is_right = bool(cause) and cause.certainty != "unknown" and fault.is_told_by(cause.event)
        verdicts[is_right, cause and cause.certainty] += 1
        if not is_right:
            print(seed, fault.kind, fault.near, fault.far, fault.time, cause and cause[:2])
    print(verdicts)
    assert not verdicts[False, "certain"]
    assert verdicts[True, "certain"] + verdicts[True, "probable"] >= 0.95 * outages


@pytest.mark.parametrize("seed", [1435, 2405, 2595])
def test_a_second_fault_within_the_hold_time_does_not_pass_for_the_first(seed):
    fault, (outage, *_) = seeded_outage(seed)
    assert fault.is_told_by(outage.cause.event)


def after(kind, near=2, far=3):
    mesh = Mesh(LINE)
    mesh.run(20)
    fault = Fault(mesh, kind, near, far)
    mesh.run(120)
    fault.mend()
    mesh.run(20)
    return mesh


def test_an_outage_has_its_start_and_its_end():
    (outage,) = after("carrier").outages(5)
    assert outage.start - EPOCH == pytest.approx(20, abs=6.5)
    assert outage.end - EPOCH == pytest.approx(140, abs=3)
    assert (outage.cause.event.time - EPOCH, outage.cause.certainty) == (20, "certain")


def test_without_the_far_ends_journal_no_cause_is_claimed():
    (outage,) = after("carrier").outages(3, 1, 2)
    assert (outage.cause.certainty, outage.cause.event.reason) == ("unknown", "timed-out")


def test_one_journal_knows_of_a_router_two_hops_away():
    (outage,) = after("fade").outages(3, 1)
    assert (outage.cause.certainty, outage.cause.event.event) == ("unknown", "two-hop")
    assert outage.end - outage.start == pytest.approx(120, abs=8)


def test_a_router_is_not_unreachable_while_there_is_another_way():
    mesh = Mesh([(1, 2), (2, 3), (1, 3)])
    mesh.run(20)
    mesh.fade(1, 3)
    mesh.run(60)
    assert mesh.outages(3) == mesh.outages(3, 1) == []
    mesh.fade(2, 3)
    mesh.run(20)
    for (outage,) in (mesh.outages(3), mesh.outages(3, 1), mesh.outages(3, 3)):
        assert outage.start > EPOCH + 80 and outage.end is None


def test_of_two_faults_on_the_path_the_one_that_was_noticed_first_is_not_certain():
    mesh = Mesh(LINE)
    mesh.run(20)
    first = Fault(mesh, "fade", 1, 2)
    mesh.run(3)
    Fault(mesh, "carrier", 3, 4)
    mesh.run(20)
    (outage,) = mesh.outages(5)
    assert first.is_told_by(outage.cause.event)


def test_a_setting_that_stops_nhdp_comes_before_the_stop():
    mesh = Mesh(LINE)
    mesh.run(20)
    mesh.note(3, event="setting", interface="if1", key="manet", value=False, cause="set")
    Fault(mesh, "stopped", 2, 3)
    mesh.run(20)
    (outage,) = mesh.outages(5)
    assert (outage.cause.event.event, outage.cause.certainty) == ("setting", "certain")


@pytest.mark.parametrize(
    ("key", "kind"), [("defaults.authentication", "setting"), ("daemon.log_level", "link")]
)
def test_a_setting_just_before_a_silence_is_suspected_if_it_concerns_links(key, kind):
    mesh = Mesh(LINE)
    mesh.run(20)
    mesh.note(3, event="setting", key=key, value="x", cause="reload")
    mesh.fade(2, 3)
    mesh.run(20)
    (outage,) = mesh.outages(5)
    assert outage.cause.event.event == kind
    assert outage.cause.certainty == ("probable" if kind == "setting" else "certain")


def test_of_two_links_between_the_same_routers_the_loss_of_the_last_is_the_cause():
    mesh, (_, second) = two_links()
    mesh.carrier(2, False)
    mesh.run(15)
    mesh.network.disconnect(*second)
    mesh.run(15)
    (outage,) = mesh.outages(2)
    assert (outage.cause.event.interface, outage.cause.event.reason) == ("if2", "timed-out")


@pytest.mark.parametrize(
    ("polled", "is_shown"), [((1, 6), False), ((1, 2), False), ((1, 3, 5), True), ((4,), True)]
)
def test_no_outage_means_nothing_unless_the_journals_show_a_path(polled, is_shown):
    mesh = Mesh([*LINE, (5, 6)])
    mesh.run(20)
    timeline = mesh.timeline(*polled)
    assert shows_path(timeline, timeline.router_at(address(6))) == is_shown
