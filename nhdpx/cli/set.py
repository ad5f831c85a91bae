"""Changes settings on many routers over SNMP, and cannot strand one.

Each router takes the change on trial. It is confirmed only if, once it has had time to act, every
router still answers and has kept its links. Otherwise the old values return.
Exits with 0 if every router has the new values, and with 1 if not.
"""

import argparse
import asyncio
import json
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from operator import itemgetter

from nhdpx.cli import options, polling
from nhdpx.cli.asking import ask_to_apply
from nhdpx.cli.output import print_json_list, print_table
from nhdpx.common.errors import UserError
from nhdpx.common.text import as_duration, printable
from nhdpx.control.records import word
from nhdpx.mesh.survey import Survey
from nhdpx.mesh.table import Column
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.view import View
from nhdpx.netsnmp.agent import Agent
from nhdpx.netsnmp.client import open_client
from nhdpx.report.times import parse_duration
from nhdpx.rollout.agents import SnmpAgents
from nhdpx.rollout.distances import distances, our_address
from nhdpx.rollout.links import is_unstable
from nhdpx.rollout.plan import Change, Router, changes_for, refuse_long_outages
from nhdpx.rollout.procedure import Outcome, Rollout, Target
from nhdpx.rollout.request import Assignment, key_name, read_assignments
from nhdpx.settings.config import matching_keys
from nhdpx.settings.keeper import now
from nhdpx.settings.scope import INTERFACE, Scope
from nhdpx.settings.trial import MAX_TRIAL_SECONDS

EXAMPLE = """
nhdpx set 10.0.0.1 10.0.0.2 hello_interval_ms=1000 loadng.max_dist=8
nhdpx set 10.0.0.1 --follow 10.0.0.0/24 --from timers.toml --dry-run
nhdpx set 10.0.0.1 hello_interval_ms=file    # back to the value in its file
"""

_LONGEST_WAIT = 120  # for a trial that an earlier run has left


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "words",
        nargs="+",
        metavar="AGENT | KEY=VALUE",
        type=options.checked(lambda text: text if "=" in text else Agent.parse(text)),
        help="a router, or a key of the configuration file: one of [defaults] plain, and any "
        "other with its section. The VALUE `file` forgets what a SET has made of the key.",
    )
    add("--from", dest="source", metavar="FILE", help="take keys from this file, in the same TOML")
    add(
        "--interface",
        action="append",
        default=[],
        metavar="NAME",
        help="a name or pattern for the keys of [defaults] (default: all); may be repeated",
    )
    add(
        "--confirm-within",
        metavar="DURATION",
        type=options.checked(_parse_trial_time),
        help="roll back after this long, such as 5m (default: extend a short trial as needed)",
    )
    add("--may-lose-links", action="store_true", help="confirm even if links are lost")
    add("--allow-plain", action="store_true", help="use a plain SET where an agent has no trials")
    add("--dry-run", action="store_true", help="show the changes, and make none")
    add("--yes", "-y", action="store_true", help="do not ask")
    options.add_json(
        parser, "print each router's changes and outcome as JSON, and the rest to stderr"
    )
    polling.add_flags(parser)
    parser.set_defaults(jobs=128)


def _parse_trial_time(text: str) -> float:
    if not 1 <= (seconds := parse_duration(text)) <= MAX_TRIAL_SECONDS:
        raise ValueError("a trial lasts from 1s to 24h")
    return seconds


def run(arguments: argparse.Namespace) -> int:
    words = [each for each in arguments.words if isinstance(each, str)]
    assignments = read_assignments(words, arguments.source)
    if len(words) == len(arguments.words):
        raise UserError("name at least one router, such as localhost")
    if arguments.interface and all(each.scope != Scope(INTERFACE) for each in assignments):
        raise UserError("--interface is only for keys of [defaults], and none is given")
    with (
        open_client(arguments.snmp_config, arguments.timeout, arguments.retries) as client,
        asyncio.Runner() as runner,
        redirect_stdout(sys.stderr if arguments.json else sys.stdout),
    ):
        agents = SnmpAgents(client, polling.roots(arguments), arguments.jobs)
        targets = runner.run(_plan(agents, assignments, arguments))
        is_made = _carry_out(runner, agents, targets, arguments)
    if arguments.json:
        print_json_list(map(_record, targets))
    elif is_made:
        print()
        for target in targets:
            _say(f"{target.name} {target.outcome.value}")
    if any(each.outcome is Outcome.IN_DOUBT for each in targets):
        print("nhdpx: run the same command again to settle the routers in doubt", file=sys.stderr)
    return 0 if arguments.dry_run or all(each.is_done for each in targets) else 1


def _carry_out(
    runner: asyncio.Runner, agents: SnmpAgents, targets: list[Target], arguments: argparse.Namespace
) -> bool:
    """Says whether it got as far as changing anything."""
    if not any(each.changes for each in targets):
        print("Nothing to change.")
        return False
    rollout = Rollout(agents, targets, _say, arguments.confirm_within, arguments.may_lose_links)
    _print_plan(targets, rollout.settling_seconds)
    if arguments.dry_run:
        return False
    _refuse(runner.run(rollout.refusals()))
    if not arguments.yes:
        ask_to_apply()
    with suppress(KeyboardInterrupt):
        runner.run(rollout.run(is_stale=not arguments.yes))
    return True


async def _plan(
    agents: SnmpAgents, assignments: Sequence[Assignment], arguments: argparse.Namespace
) -> list[Target]:
    targets = await _read_all(agents, arguments)
    left = max(map(_seconds_on_trial, targets))
    if 0 < left <= max(_LONGEST_WAIT, arguments.confirm_within or 0) and not arguments.dry_run:
        _say(f"waiting {as_duration(left)} for a pending trial to end")
        await asyncio.sleep(left + 1)
        targets = await _read_all(agents, arguments)
    planned, refusals = [], []
    for each in targets:
        try:
            changes = _changes(each, assignments, arguments)
            planned.append(
                Target(each.name, each.router, changes, each.distance, each.read_seconds)
            )
        except UserError as error:
            refusals.append(f"{each.name}: {error}")
    interfaces = {name for each in targets for name in each.router.interfaces}
    for pattern in {each.scope.row for each in assignments if each.scope.row} | {
        *arguments.interface
    }:
        if not any(matching_keys(name, [pattern]) for name in interfaces):
            refusals.append(f"no router has an NHDP interface {pattern}")
    _refuse(refusals)
    return planned


def _seconds_on_trial(target: Target) -> float:
    trial = target.router.status.trial
    return max(trial.left_s or 0, 1) if trial and trial.state == "pending" else 0


def _changes(
    target: Target, assignments: Sequence[Assignment], arguments: argparse.Namespace
) -> list[Change]:
    if (trial := target.router.status.trial) and (left := _seconds_on_trial(target)):
        raise UserError(f"trial {trial.id} is pending there for {as_duration(left)} more")
    changes = changes_for(target.router, assignments, arguments.interface)
    if not arguments.may_lose_links:
        refuse_long_outages(target.router, changes)
    if changes and not trial and not arguments.allow_plain:
        raise UserError(
            "it has no trials, so a wrong value could strand it; upgrade its nhdpx to 0.3 and "
            "have NHDPX-MIB in the view, or give --allow-plain"
        )
    return changes


async def _read_all(agents: SnmpAgents, arguments: argparse.Namespace) -> list[Target]:
    """Each with no changes yet: first those that were named, in their order."""
    found: dict[View, tuple[str, Router, float]] = {}

    async def read(peer_name: str) -> View:
        began = now()
        router = await agents.read(peer_name)
        seconds = now() - began
        view = await agents.poller.view(NEIGHBORHOOD, peer_name) if arguments.follow else View()
        found[view] = peer_name, router, seconds
        return view

    named = [each for each in arguments.words if isinstance(each, Agent)]
    survey = Survey(read, arguments.follow, arguments.jobs, arguments.max_routers, lambda _: None)
    await survey.run(named)
    _refuse([f"{each.host}: {each.problem}" for each in survey.unanswered()])
    if survey.is_cut_short:
        _refuse([f"there are more routers than --max-routers {arguments.max_routers}"])
    order = {agent.host: number for number, agent in reversed(list(enumerate(named)))}
    views = sorted(survey.views, key=lambda view: order.get(view.agent or "", len(order)))
    hops = distances(
        {
            found[view][0]: agents.surroundings[found[view][0]]._replace(
                manager=next(map(our_address, view.agent_addresses), None)
            )
            for view in views
        }
    )
    return [
        Target(name, router, (), hops[name], seconds)
        for name, router, seconds in map(found.__getitem__, views)
    ]


def _refuse(reasons: Sequence[str]) -> None:
    for reason in reasons:
        print(f"nhdpx: {printable(reason)}", file=sys.stderr)
    if reasons:
        raise UserError("no router was changed")


def _print_plan(targets: Sequence[Target], settling_seconds: float) -> None:
    routers = defaultdict(list)
    for target in targets:
        for change in target.changes:
            new = json.dumps(change.new) + " (file)" * change.forgets
            routers[
                key_name(change.scope, change.key), change.scope.row, json.dumps(change.old), new
            ].append(target.name)
    headings = enumerate(("KEY", "INTERFACE", "OLD", "NEW", "ROUTERS"))
    columns = [
        Column[tuple[object, ...]](heading, itemgetter(n), is_optional=True)
        for n, heading in headings
    ]
    print_table(columns, [(*change, names) for change, names in routers.items()])
    print()
    for target in targets:
        status = target.router.status
        if target.changes and not status.trial:
            _say(f"{target.name} has no trials: its change comes last, and cannot roll back")
        for link in (it for it in status.links if it.is_symmetric and is_unstable(it, status)):
            _say(f"{target.name}: its link to {link.address} is unstable, and will not count")
    if settling_seconds:
        _say(f"The change needs {as_duration(math.ceil(settling_seconds))} to act.")


def _record(target: Target) -> dict[str, object]:
    changes = [
        {"key": key_name(it.scope, it.key), "interface": it.scope.row, "old": it.old, "new": it.new}
        for it in target.changes
    ]
    return {"agent": target.name, "outcome": word(target.outcome), "changes": changes}


def _say(news: str) -> None:
    print(printable(news), flush=True)
