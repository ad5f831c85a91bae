"""Starts the trials, watches them, and confirms or cancels them all.

Any request may be lost, repeated or delayed. So a router's outcome changes before we send what
might change it, and again only on an answer: it is true whenever we are stopped.
"""

import asyncio
import math
import secrets
import statistics
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any, Protocol, TypeVar

from nhdpx.common.errors import UserError
from nhdpx.common.text import as_duration
from nhdpx.netsnmp.client import PollError, RefusedError
from nhdpx.rollout.links import lost_link
from nhdpx.rollout.plan import Change, Router, Status, settling_seconds
from nhdpx.settings.keeper import now
from nhdpx.settings.trial import MAX_TRIAL_SECONDS, TrialAction, TrialRequest

T = TypeVar("T")

_SHORTEST_TRIAL = 30
_SPARE_SECONDS = 5
_RETRY_SECONDS = 1
_CHECK_SECONDS, _MOST_CHECKS = 10, 8  # the checks before the last one only let us give up sooner
# The other errors come and go with a reload, a busy disk, or a restart of snmpd or nhdpx.
_FINAL_ERRORS = ("inconsistentValue", "inconsistentName", "wrongValue", "noAccess")


class Agents(Protocol):
    """Each method raises PollError, or RefusedError for an error in the agent's answer."""

    async def read(self, name: str) -> Router: ...

    async def status(self, name: str) -> Status: ...

    async def set(self, name: str, trial: TrialRequest, changes: Sequence[Change] = ()) -> None: ...


class Outcome(Enum):
    ALREADY_SET = "had these values already"
    UNTOUCHED = "was not changed"
    ROLLING_BACK = "is not confirmed, and returns to its old values by itself"
    ROLLED_BACK = "is back on its old values"
    IN_DOUBT = "is in doubt: it has its old values or the new ones"
    CONFIRMED = "is confirmed"
    SET_PLAINLY = "was set without a trial"


@dataclass(eq=False)
class Target:
    name: str
    router: Router
    changes: Sequence[Change]
    distance: float = 0
    read_seconds: float = 0
    outcome: Outcome = field(init=False)

    def __post_init__(self) -> None:
        self.outcome = Outcome.UNTOUCHED if self.changes else Outcome.ALREADY_SET

    @property
    def is_done(self) -> bool:
        return self.outcome in (Outcome.ALREADY_SET, Outcome.CONFIRMED, Outcome.SET_PLAINLY)


class TrialFailedError(Exception):
    """The message names the router and what it did."""


class Rollout:
    def __init__(
        self,
        agents: Agents,
        targets: Sequence[Target],
        say: Callable[[str], None],
        confirm_within: float | None = None,
        may_lose_links: bool = False,
    ) -> None:
        """Raises UserError if `confirm_within` is too short."""
        self._agents, self._targets, self._say = agents, targets, say
        self._confirm_within, self._may_lose_links = confirm_within, may_lose_links
        self._identity = 1 + secrets.randbelow(2**32 - 1)
        self._on_trial = [each for each in targets if each.changes and each.router.status.trial]
        self._plain = [each for each in targets if each.changes and not each.router.status.trial]
        tried = [(each.router, each.changes if each in self._on_trial else ()) for each in targets]
        self.settling_seconds = settling_seconds(tried)

        reads = [each.read_seconds for each in targets]
        self._lease = min(max(_SHORTEST_TRIAL, math.ceil(10 * max(reads))), MAX_TRIAL_SECONDS)
        self._round_seconds = statistics.median_high(reads)
        self._deadline = math.inf
        rounds = len(_waves(self._on_trial)) + 3
        needed = math.ceil(self.settling_seconds + rounds * self._round_seconds + _SPARE_SECONDS)
        if confirm_within is not None and self._on_trial and confirm_within < needed:
            raise UserError(
                f"--confirm-within is too short: this change needs {needed}s, of which "
                f"{math.ceil(self.settling_seconds)}s is the wait for its effects"
            )

    async def refusals(self) -> list[str]:
        """Has each agent judge its change, without making it. That also tries our write access."""

        async def refusal(target: Target) -> str | None:
            check = TrialRequest(action=TrialAction.CHECK, serial=_serial(target))
            try:
                await self._agents.set(target.name, check, target.changes)
            except PollError as error:
                return f"{target.name}: {error}"
            return None

        return list(filter(None, await asyncio.gather(*map(refusal, self._on_trial))))

    async def run(self, is_stale: bool = False) -> None:
        """`is_stale` says that the links may have changed since they were read."""
        try:
            if is_stale:
                await _together(map(self._read_links, self._targets))
            await self._try_out()
        except TrialFailedError as failure:
            self._say(f"{failure}; cancelling")
            await self._cancel_all(self._lease + _SPARE_SECONDS)
        except asyncio.CancelledError:
            self._say("interrupted; cancelling")
            await self._cancel_all(_SPARE_SECONDS)
            raise
        else:
            if self._on_trial:
                self._say(f"all is well; confirming on {_routers(self._on_trial)}")
            await _together(map(self._confirm, self._on_trial))
            if all(each.is_done for each in self._on_trial):
                await self._set_plainly()

    async def _try_out(self) -> None:
        self._deadline = now() + (self._confirm_within or math.inf)
        try:
            async with asyncio.TaskGroup() as group:
                extenders = []
                for wave in _waves(self._on_trial):
                    self._say(f"starting the trial on {_routers(wave)}")
                    await _together(map(self._start, wave))
                    if not self._confirm_within:
                        extenders += [group.create_task(self._keep_extending(it)) for it in wave]
                await self._watch()
                for each in extenders:
                    each.cancel()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        if now() + 2 * self._round_seconds + _RETRY_SECONDS > self._deadline:
            raise TrialFailedError("too little of --confirm-within is left to confirm them all")

    async def _read_links(self, target: Target) -> None:
        status = await self._must(target, partial(self._agents.status, target.name))
        trial = status.trial and replace(status.trial, serial=_serial(target))
        target.router = replace(target.router, status=Status(trial, status.links))

    async def _start(self, target: Target) -> None:
        def start() -> Awaitable[None]:
            seconds = (
                max(1, math.ceil(self._deadline - now())) if self._confirm_within else self._lease
            )
            trial = TrialRequest(self._identity, seconds, serial=_serial(target))
            return self._agents.set(target.name, trial, target.changes)

        target.outcome = Outcome.ROLLING_BACK
        await self._must(target, start)

    async def _keep_extending(self, target: Target) -> None:
        extend = partial(self._agents.set, target.name, TrialRequest(self._identity, self._lease))
        while True:
            await asyncio.sleep(self._lease / 5)
            await self._must(target, extend, "has ended its trial, as a restart or a reload does")

    async def _watch(self) -> None:
        began, seconds = now(), self.settling_seconds
        checks = max(1, min(math.ceil(seconds / _CHECK_SECONDS), _MOST_CHECKS))
        for number in range(1, checks + 1):
            if (left := began + seconds - now()) >= 1:
                self._say(f"waiting {as_duration(math.ceil(left))} for the change to act")
            await asyncio.sleep(began + seconds * number / checks - now())
            await _together(self._check(each, is_last=number == checks) for each in self._targets)

    async def _check(self, target: Target, is_last: bool) -> None:
        status = await self._must(target, partial(self._agents.status, target.name))
        trial = status.trial and (status.trial.id, status.trial.state)
        if target in self._on_trial and trial != (self._identity, "pending"):
            raise TrialFailedError(
                f"{target.name} has ended its trial, as a restart or a reload does"
            )
        lost = lost_link(target.router.status, status, is_last)
        if lost and not self._may_lose_links:
            raise TrialFailedError(
                f"{target.name} has lost its link to {lost.address} on {lost.interface}"
            )

    async def _confirm(self, target: Target) -> None:
        target.outcome = Outcome.IN_DOUBT
        confirm = TrialRequest(self._identity, action=TrialAction.CONFIRM)
        seconds = self._lease + _SPARE_SECONDS
        if await self._conclude(target, confirm, seconds, Outcome.CONFIRMED) == "inconsistentValue":
            # The trial is over. But after a restart, the agent cannot say how it ended.
            await self._read_outcome(target)

    async def _read_outcome(self, target: Target) -> None:
        try:
            router = await _persist(partial(self._agents.read, target.name), now() + self._lease)
        except PollError:
            return
        made = [change.is_made_in(router) for change in target.changes]
        if router.status.trial and router.status.trial.state != "pending" and len(set(made)) == 1:
            target.outcome = Outcome.CONFIRMED if all(made) else Outcome.ROLLED_BACK

    async def _cancel_all(self, seconds: float) -> None:
        """We keep asking those that are cut off, which answer again once their time has run out."""
        cancel = TrialRequest(self._identity, action=TrialAction.CANCEL)
        started = (each for each in self._on_trial if each.outcome is Outcome.ROLLING_BACK)
        await _together(self._conclude(it, cancel, seconds, Outcome.ROLLED_BACK) for it in started)

    async def _set_plainly(self) -> None:
        """These cannot be taken back, so they come after the others are confirmed."""

        async def set_one(target: Target) -> None:
            target.outcome = Outcome.IN_DOUBT
            seconds = self._lease / 2
            if await self._conclude(
                target, TrialRequest(), seconds, Outcome.SET_PLAINLY, target.changes
            ):
                target.outcome = Outcome.UNTOUCHED

        for wave in _waves(self._plain):
            self._say(f"setting {_routers(wave)} without a trial")
            await _together(map(set_one, wave))
            if not all(each.is_done for each in wave):
                return

    async def _conclude(
        self,
        target: Target,
        trial: TrialRequest,
        seconds: float,
        outcome: Outcome,
        changes: Sequence[Change] = (),
    ) -> str | None:
        """The router has that outcome if it agrees in time. Returns its final refusal, if any."""
        try:
            await _persist(partial(self._agents.set, target.name, trial, changes), now() + seconds)
        except PollError as error:
            self._say(f"{target.name}: {error}")
            return _final_refusal(error)
        target.outcome = outcome
        return None

    async def _must(
        self, target: Target, request: Callable[[], Awaitable[T]], if_refused: str = ""
    ) -> T:
        try:
            return await _persist(request, min(now() + self._lease / 2, self._deadline))
        except PollError as error:
            if if_refused and _final_refusal(error):
                raise TrialFailedError(f"{target.name} {if_refused}") from None
            raise TrialFailedError(f"{target.name}: {error}") from None


async def _persist(request: Callable[[], Awaitable[T]], until: float) -> T:
    """Asks again until that time, unless the answer is final. Raises the last PollError."""
    failure = PollError("no answer")
    try:
        async with asyncio.timeout_at(until):
            while True:
                try:
                    return await request()
                except PollError as error:
                    if _final_refusal(failure := error):
                        raise
                except OSError as error:  # such as too little memory for one more client
                    failure = PollError(f"this host cannot ask it: {error.strerror}")
                await asyncio.sleep(_RETRY_SECONDS)
    except TimeoutError:
        raise failure from None


def _final_refusal(error: PollError) -> str | None:
    return (
        error.status if isinstance(error, RefusedError) and error.status in _FINAL_ERRORS else None
    )


async def _together(work: Iterable[Coroutine[Any, Any, object]]) -> None:
    """The first failure ends the rest, and is raised."""
    try:
        async with asyncio.TaskGroup() as group:
            for each in work:
                group.create_task(each)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _waves(targets: Sequence[Target]) -> list[list[Target]]:
    """The farthest first: a nearer router's change could cut off those behind it."""
    distances = sorted({each.distance for each in targets}, reverse=True)
    return [[each for each in targets if each.distance == distance] for distance in distances]


def _serial(target: Target) -> int | None:
    trial = target.router.status.trial
    return trial.serial if trial else None


def _routers(targets: Sequence[Target]) -> str:
    return f"{len(targets)} routers" if len(targets) > 4 else ", ".join(it.name for it in targets)
