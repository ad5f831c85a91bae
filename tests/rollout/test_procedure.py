"""The command's logic against lost, repeated and delayed messages, restarts and its own death."""

import asyncio
import errno
import logging
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from random import Random

import pytest

from nhdpx.cli import build_parser
from nhdpx.cli import set as set_command
from nhdpx.common.errors import UserError
from nhdpx.netsnmp.client import NoAnswerError, RefusedError
from nhdpx.rollout.procedure import Outcome, Rollout
from nhdpx.rollout.request import read_assignments
from nhdpx.settings.keeper import now
from nhdpx.settings.trial import TrialAction, TrialRequest
from tests.rollout.virtual import Network, Node, run

HARMLESS = ["l_hold_time_ms=1", "hello_interval_ms=1000", "loadng.max_dist=9", "hyst_reject=0.5"]
HARMFUL = ["loadng.max_dist=1", "manet=false", "hyst_reject=0.95"]


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR)


def tree(random, count):
    """Some router is always two hops away."""
    nodes = [Node(None)]
    while len(nodes) < count:
        nodes.append(Node(nodes[-1] if len(nodes) < 3 else random.choice(nodes)))
    return {f"r{number}": node for number, node in enumerate(nodes)}


def assert_true(targets, nodes, is_quiet):
    """`is_quiet` says that every trial has had time to run out."""
    for target in targets:
        node = nodes[target.name]
        in_force = all(node.value(it.scope, it.key) == it.new for it in target.changes)
        if target.outcome is Outcome.CONFIRMED:
            assert in_force and node.disk and not node.keeper.current.trial.is_pending
        elif target.outcome is not Outcome.IN_DOUBT:
            assert not node.disk
            assert not in_force or (target.outcome is Outcome.ROLLING_BACK and not is_quiet)


async def one_run(seed):
    random, loop = Random(seed), asyncio.get_running_loop()
    nodes = tree(random, random.randint(3, 7))
    network = Network(
        nodes, random, random.choice([0, 0.1, 0.3, 0.6]), random.choice([0, 0.1, 0.4])
    )
    word = random.choice(HARMLESS + HARMFUL)
    targets = await network.targets(word)

    def misfortune(news):
        """It strikes around a step, since the steps are short and the waits are long."""
        delay, fate = random.expovariate(random.choice([0.1, 5])), random.random()
        victim = random.choice(list(nodes.values()))
        if fate < 0.08:
            loop.call_later(delay, victim.restart)
        elif fate < 0.10:
            loop.call_later(delay, command.cancel)
        elif fate < 0.12:
            loop.call_later(delay, setattr, network, "is_silenced", True)
        elif fate < (0.5 if "confirming" in news else 0.14):
            loop.call_later(delay, setattr, victim, "is_dark", True)
            if random.random() < 0.5:
                loop.call_later(delay + 5, victim.restart)
            loop.call_later(delay + random.uniform(0, 60), setattr, victim, "is_dark", False)

    rollout = Rollout(network, targets, misfortune, random.choice([None, None, 100]))
    command = asyncio.create_task(rollout.run(is_stale=random.random() < 0.3))
    with suppress(asyncio.CancelledError):
        await command
    assert_true(targets, nodes, is_quiet=False)
    for _ in range(30):
        await asyncio.sleep(10)
        assert_true(targets, nodes, is_quiet=False)
    assert_true(targets, nodes, is_quiet=True)
    assert all(node.is_in_reach and node.has_link for node in nodes.values())

    if word in HARMFUL:
        assert not any(node.disk for node in nodes.values())
    else:
        assert not any(node.is_dark for node in nodes.values())
        calm = Network(nodes, random)
        again = await calm.targets(word)
        await Rollout(calm, again, print).run()
        assert all(each.is_done for each in again) and all(node.disk for node in nodes.values())
    return [each.outcome for each in targets]


@pytest.mark.parametrize("runs", [250, pytest.param(5000, marks=pytest.mark.long)])
def test_no_router_is_stranded_and_no_outcome_is_untrue(runs):
    seen = Counter()
    for seed in range(runs):
        try:
            seen.update(run(one_run(seed)))
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert seen.keys() == set(Outcome) - {Outcome.ALREADY_SET, Outcome.SET_PLAINLY}


async def seconds_taken(count, word, **options):
    """Around one router, on two rings."""
    nodes = [Node(None)]
    for number in range(1, count):
        nodes.append(Node(nodes[0] if number % 2 else nodes[1]))
    network = Network({f"r{number}": node for number, node in enumerate(nodes)}, Random(0))
    targets, began = await network.targets(word), now()
    await Rollout(network, targets, print, **options).run()
    return now() - began, {each.outcome for each in targets}


def test_100_routers_take_no_more_round_trips_than_10():
    assert run(seconds_taken(100, "l_hold_time_ms=1")) == run(seconds_taken(10, "l_hold_time_ms=1"))


@pytest.mark.parametrize(
    ("word", "wait"),
    [
        ("l_hold_time_ms=1", 0),
        ("hello_interval_ms=1000", 6 + 6),  # the old hold time, then the new one
        ("h_hold_time_ms=3600000", 6 + 6),
        ("hyst_accept=0.8", 2),
        ("hyst_reject=0.5", 32 * 2),  # the window of link quality
        ("loadng.max_dist=9", 4),  # a discovery with all its retries
    ],
)
def test_it_waits_only_as_long_as_the_keys_need(word, wait):
    seconds, outcomes = run(seconds_taken(3, word))
    assert wait < seconds < wait + 2 and outcomes == {Outcome.CONFIRMED}


def test_too_short_a_time_is_refused_before_anything_is_sent():
    with pytest.raises(UserError, match=r"needs 72s, of which 64s is the wait"):
        run(seconds_taken(3, "hyst_reject=0.5", confirm_within=60))


def test_links_may_be_given_up_on_purpose_but_reach_may_not():
    assert run(seconds_taken(3, "manet=false", may_lose_links=True))[1] == {Outcome.CONFIRMED}
    assert (
        Outcome.CONFIRMED not in run(seconds_taken(3, "loadng.max_dist=1", may_lose_links=True))[1]
    )


def test_a_host_that_cannot_start_a_client_just_then_still_confirms_all():
    class Cramped(Network):
        failures = 2

        async def set(self, name, trial, changes=()):
            if trial.action is TrialAction.CONFIRM and self.failures:
                self.failures -= 1
                raise OSError(errno.ENOMEM, "Cannot allocate memory")
            await super().set(name, trial, changes)

    async def outcomes():
        network = Cramped(tree(Random(0), 3), Random(0))
        await Rollout(network, targets := await network.targets(HARMLESS[0]), print).run()
        return {each.outcome for each in targets}

    assert run(outcomes()) == {Outcome.CONFIRMED}


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (RefusedError("", "noAccess", None), Outcome.UNTOUCHED),
        (NoAnswerError(), Outcome.IN_DOUBT),
    ],
)
def test_a_plain_set_is_in_doubt_only_if_it_may_have_been_made(error, outcome):
    class Failing(Network):
        async def set(self, name, trial, changes=()):
            raise error

    async def ending():
        network = Failing({"old": Node(None)}, Random(0))
        [target] = await network.targets(HARMLESS[0])
        target.router = replace(target.router, status=replace(target.router.status, trial=None))
        await Rollout(network, [target], print).run()
        return target.outcome

    assert run(ending()) is outcome


def test_the_same_command_waits_out_the_long_trial_that_it_left(monkeypatch):
    async def plan(*flags):
        network = Network({"r": (node := Node(None))}, Random(0))
        monkeypatch.setattr(set_command, "_read_all", lambda *_: network.targets(HARMLESS[0]))
        [target] = await network.targets(HARMLESS[0])
        node.set(TrialRequest(7, 600), target.changes)
        arguments = build_parser(["set"]).parse(["set", "r", *flags])
        return await set_command._plan(network, read_assignments(HARMLESS[:1], None), arguments)

    assert all(each.changes for each in run(plan("--confirm-within", "10m")))
    with pytest.raises(UserError, match="no router was changed"):
        run(plan())
