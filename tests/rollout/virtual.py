"""Routers with the agent's real rules for trials, behind a bad network, in virtual time."""

import asyncio
import selectors
from dataclasses import dataclass
from types import SimpleNamespace

from nhdpx.mesh.tables.settings import WRITABLE, SettingRow, TrialRow
from nhdpx.netsnmp.client import NoAnswerError, RefusedError
from nhdpx.rollout.plan import Link, Router, Status, changes_for
from nhdpx.rollout.procedure import Target
from nhdpx.rollout.request import read_assignments
from nhdpx.settings.config import Config
from nhdpx.settings.keeper import SettingsKeeper, now
from nhdpx.settings.scope import Scope, interface_scope
from nhdpx.settings.trial_rules import TrialError, apply_request

LOADNG, ETH0 = Scope("loadng"), interface_scope("eth0")
CONFIG = Config(sections={"loadng": {}}, interfaces={"eth0": {}})
QUALITY_LAG = 50
"""The seconds after which a link's quality falls below a new hyst_reject of 0.9 or more."""


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.now = 0.0
        selector = selectors.SelectSelector()
        selector.select = self._skip
        super().__init__(selector)

    def time(self):
        return self.now

    def _skip(self, seconds):
        assert seconds is not None, "it waits for something that never comes"
        self.now += seconds
        return []


def run(work):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(work)


class Node:
    def __init__(self, parent):
        self.parent, self.distance = parent, parent.distance + 1 if parent else 0
        self.disk, self.keeper, self.strict_since = {}, None, None
        self.is_dark = False
        self.restart()

    def restart(self):
        if self.keeper and self.keeper._expiry:
            self.keeper._expiry.cancel()
        self.keeper = SettingsKeeper(CONFIG, SimpleNamespace(open=lambda: self.disk, problem=None))
        self.keeper.listeners.append(self._configure)
        self._configure()

    def value(self, scope, key):
        return self.keeper.current.value(scope, key)

    def _configure(self):
        if self.value(ETH0, "hyst_reject") < 0.9:
            self.strict_since = None
        elif self.strict_since is None:
            self.strict_since = now()

    @property
    def has_link(self):
        is_rejected = self.strict_since is not None and now() - self.strict_since > QUALITY_LAG
        return self.value(ETH0, "manet") and not is_rejected

    @property
    def is_in_reach(self):
        is_near_enough = self.value(LOADNG, "max_dist") >= self.distance
        return is_near_enough and (not self.parent or self.parent.is_in_reach)

    def status(self):
        trial = self.keeper.current.trial
        left = trial.ends - now() if trial.is_pending else 0
        row = TrialRow(trial.identity, trial.state.name.lower(), left, 0, self.keeper.serial)
        return Status(row, [Link("eth0", "10.0.0.1", self.has_link, 0, 9999)])

    def read(self):
        settings = self.keeper.current
        rows = {
            (scope, key): SettingRow(
                *scope, key, self.value(scope, key), settings.source(scope, key)
            )
            for scope in (ETH0, LOADNG)
            for key in WRITABLE[scope.kind]
        }
        return Router(self.status(), rows, {"eth0": 2})

    def set(self, request, changes):
        before = changed = self.keeper.current
        for each in changes:
            changed = changed.with_values(each.scope, {each.key: each.new})
        try:
            after = apply_request(
                before, changed if changes else None, request, self.keeper.serial, now()
            )
        except TrialError as error:
            raise RefusedError(str(error), "inconsistentValue", None) from None
        self.disk = after.durable
        self.keeper.adopt(after)


@dataclass
class Network:
    """Each request and each reply may be lost, repeated, or delayed for up to two minutes."""

    nodes: dict
    random: object
    loss: float = 0
    mischief: float = 0
    hop_seconds: float = 0.05
    is_silenced: bool = False
    """The command has been killed, so nothing more leaves it."""

    async def read(self, name):
        return await self._ask(name, Node.read)

    async def status(self, name):
        return await self._ask(name, Node.status)

    async def set(self, name, trial, changes=()):
        await self._ask(name, lambda node: node.set(trial, changes))

    async def targets(self, *words):
        assignments = read_assignments(words, None)
        routers = {name: node.read() for name, node in self.nodes.items()}
        return [
            Target(
                name, router, changes_for(router, assignments, ()), self.nodes[name].distance, 0.5
            )
            for name, router in routers.items()
        ]

    async def _ask(self, name, serve):
        """As net-snmp's clients do: three tries, and the first reply to any of them counts."""
        node, reply = self.nodes[name], asyncio.get_running_loop().create_future()

        def arrive():
            try:
                if self.random.random() < self.mischief / 4:
                    raise RefusedError("it is reloading", "resourceUnavailable", None)
                answer = serve(node)
            except RefusedError as error:
                answer = error
            self._carry(node, lambda: reply.done() or reply.set_result(answer))

        for _ in range(3):
            if not self.is_silenced:
                self._carry(node, arrive)
            await asyncio.wait([reply], timeout=1)
            if reply.done():
                if isinstance(reply.result(), Exception):
                    raise reply.result()
                return reply.result()
        raise NoAnswerError()

    def _carry(self, node, deliver):
        chance = self.random.random
        for _ in (
            range(1 + (chance() < self.mischief)) if node.is_in_reach and not node.is_dark else ()
        ):
            if chance() >= self.loss:
                extra = 120 * chance() ** 2 if chance() < self.mischief else 0
                delay = (node.distance + 1) * self.hop_seconds + extra
                asyncio.get_running_loop().call_later(delay, deliver)
