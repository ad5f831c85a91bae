"""The flags of every command that polls AGENTs, and the poll itself."""

import argparse
import re
import sys
from collections.abc import Collection
from ipaddress import ip_network
from typing import TYPE_CHECKING, Any

from nhdpx.agentx.values import Oid
from nhdpx.cli.options import checked, number_between
from nhdpx.common.errors import UserError
from nhdpx.common.schema import parameters_of
from nhdpx.common.text import printable
from nhdpx.mesh import JOBS, MAX_ROUTERS
from nhdpx.mesh.table import Table
from nhdpx.netsnmp.agent import Agent
from nhdpx.settings.sections import SnmpParameters

if TYPE_CHECKING:
    from nhdpx.mesh.survey import Survey

AGENT_HELP = (
    "a router to poll: HOST, HOST:PORT or [IPV6]:PORT, "
    "after a transport such as tcp: or dtlsudp: if need be"
)
_ROOTS = {key: it for key, it in parameters_of(SnmpParameters).items() if key.endswith("_root")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "agents", metavar="AGENT", nargs="*", type=checked(Agent.parse), help=AGENT_HELP
    )
    add_flags(parser)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--follow",
        metavar="PREFIX",
        action="append",
        default=[],
        type=checked(lambda text: ip_network(text, strict=False)),
        help="also poll the routers that are found within this prefix; may be repeated",
    )
    add("--snmp-config", metavar="FILE", help="credentials as in snmp.conf, read after your own")
    add(
        "--timeout",
        metavar="SECONDS",
        type=number_between(float, 0.01, 60),
        help="how long to wait for each answer (default: as in snmp.conf, else 1)",
    )
    add(
        "--retries",
        metavar="N",
        type=number_between(int, 0, 100),
        help="how often to ask again (default: as in snmp.conf, else 5)",
    )
    add(
        "--jobs",
        metavar="N",
        type=number_between(int, 1, 128),
        default=JOBS,
        help="how many routers to poll at once (default: %(default)s)",
    )
    add(
        "--max-routers",
        metavar="N",
        type=number_between(int, 1, 100_000),
        default=MAX_ROUTERS,
        help="stop following after this many routers (default: %(default)s)",
    )
    for key, each in _ROOTS.items():
        add(
            f"--{key.replace('_', '-')}",
            metavar="OID",
            type=checked(_parse_root),
            default=each.default,
            help=f"the agents' [snmp] {key} (default: %(default)s)",
        )


def roots(arguments: argparse.Namespace) -> dict[str, Oid]:
    """By the name of each module's MODULE-IDENTITY."""
    return {key.replace("_root", "MIB"): getattr(arguments, key) for key in _ROOTS}


def add_cache(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cache", metavar="FILE", help="keep what was read here, and fetch only what has changed"
    )


def is_polling(arguments: argparse.Namespace) -> bool:
    if not arguments.agents and (
        arguments.follow or arguments.snmp_config or getattr(arguments, "cache", None)
    ):
        raise UserError("polling needs a router to start from: give its address, or localhost")
    return bool(arguments.agents)


def poll(
    arguments: argparse.Namespace, tables: Collection[Table[Any]], with_details: bool = False
) -> "Survey":
    """At least one router has answered."""
    # Loaded late, because they would double the start of a command that does not poll.
    from nhdpx.mesh.cache import Cache
    from nhdpx.mesh.survey import Polling

    cache = Cache(arguments.cache) if getattr(arguments, "cache", None) else None
    polling = Polling(
        arguments.agents,
        arguments.follow,
        arguments.snmp_config,
        arguments.timeout,
        arguments.retries,
        arguments.jobs,
        arguments.max_routers,
        roots(arguments),
        cache,
    )
    try:
        survey = polling.run(tables, with_details, _show_progress)
    finally:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr)
        for note in cache.notes if cache else ():
            print(f"nhdpx: {printable(note)}", file=sys.stderr)
    if survey.is_cut_short:
        print(f"nhdpx: stopped following at --max-routers {arguments.max_routers}", file=sys.stderr)
    return survey


def _parse_root(text: str) -> Oid:
    if not re.fullmatch(r"\.?1(\.\d{1,9}){1,63}", text, re.ASCII):
        raise ValueError(f"{text!r} is not a numeric OID")
    return tuple(map(int, text.lstrip(".").split(".")))


def _show_progress(survey: "Survey") -> None:
    if sys.stderr.isatty():
        print(
            f"\rpolled {survey.finished} of {survey.started}", end="", file=sys.stderr, flush=True
        )
    elif survey.finished and survey.finished % 25 == 0:
        print(f"nhdpx: polled {survey.finished} of {survey.started}", file=sys.stderr)
