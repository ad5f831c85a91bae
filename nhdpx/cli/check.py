"""A monitoring plugin for Nagios, Icinga and their like. It prints one line on a router's health.

With no AGENT, it asks this router's daemon. Otherwise it polls that SNMP agent, with the version
and credentials of snmp.conf(5). The exit status is 0 for OK, 1 for WARNING, 2 for CRITICAL and
3 for UNKNOWN. A RANGE gives the values that are well: 2: is at least 2, 1.5 is at most 1.5, 2:8 is
from 2 to 8, and an empty one allows all.
"""

import argparse
import asyncio
import signal
import sys
from typing import NoReturn

from nhdpx import __version__
from nhdpx.agentx.values import parse_oid
from nhdpx.check.reading import RouterDownError, ask_daemon, only_on, poll_agent
from nhdpx.check.thresholds import Range, State, Threshold
from nhdpx.check.verdict import Remark, Thresholds, Verdict, describe_links, judge
from nhdpx.cli import options
from nhdpx.cli.options import checked, number_between
from nhdpx.cli.polling import AGENT_HELP
from nhdpx.common.errors import UserError
from nhdpx.linux.log import describe_bug
from nhdpx.mesh.agents import Poller
from nhdpx.mesh.view import View
from nhdpx.netsnmp.agent import Agent
from nhdpx.netsnmp.client import open_client

EXAMPLE = """
nhdpx check
nhdpx check 10.0.0.1 --warning 2: --quality-critical 50: --snmp-config nhdp.snmp
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument

    def add_range(*flags: str, default: str = "", help: str) -> None:
        help += f" (default: {default})" if default else ""
        add(*flags, metavar="RANGE", type=checked(Range.parse), default=default, help=help)

    add(
        "agent",
        metavar="AGENT",
        nargs="?",
        type=checked(Agent.parse),
        help=AGENT_HELP,
    )
    add("-H", "--hostname", metavar="AGENT", type=checked(Agent.parse), help="the same as AGENT")
    add("-V", "--version", action="version", version=f"nhdpx check {__version__}")
    add_range("-w", "--warning", help="for the number of routers that we have a symmetric link to")
    add_range("-c", "--critical", default="1:", help="for the same")
    add_range("--quality-warning", default="80:", help="for the worst link's quality, in percent")
    add_range("--quality-critical", help="for the same")
    add_range(
        "--imbalance-warning",
        default="1.5",
        help="beside olsrd2, for the highest ratio of a link's outgoing to its incoming metric",
    )
    add_range("--imbalance-critical", help="for the same")
    add_range(
        "--one-way-warning",
        help="for the number of links that have been one-way for a hold time; 0 allows none",
    )
    add_range("--one-way-critical", help="for the same")
    add(
        "-i",
        "--interface",
        metavar="NAME",
        action="append",
        help="judge only this interface and its links; may be repeated",
    )
    add("-v", "--verbose", action="store_true", help="add a line for each link")
    add(
        "-t",
        "--timeout",
        metavar="SECONDS",
        type=number_between(float, 0.1, 600),
        default=10,
        help="how long the whole check may take (default: %(default)s)",
    )
    add("--snmp-config", metavar="FILE", help="credentials as in snmp.conf, read after your own")
    add(
        "--root",
        metavar="OID",
        type=checked(parse_oid),
        help="the agent's nhdpx_root, if it has been changed",
    )
    options.add_config(parser)
    options.add_control_socket(parser)


def refuse_usage(message: str) -> NoReturn:
    """The usual status of a wrong command line, 2, would mean CRITICAL."""
    sys.exit(_fail(State.UNKNOWN, f"{message}; see `nhdpx check --help`"))


def run(arguments: argparse.Namespace) -> int:
    if arguments.agent and arguments.hostname:
        refuse_usage("give the router once: as AGENT, or with -H")
    arguments.agent = arguments.agent or arguments.hostname
    if not arguments.agent and (arguments.snmp_config or arguments.root):
        refuse_usage("polling needs a router: give its address, or localhost")
    try:
        view = _poll(arguments) if arguments.agent else _ask(arguments)
    except RouterDownError as error:
        return _fail(State.CRITICAL, str(error))
    except (UserError, OSError) as error:
        return _fail(State.UNKNOWN, str(error))
    except Exception as error:
        return _fail(State.UNKNOWN, describe_bug(error))
    if arguments.interface:
        view = only_on(view, arguments.interface)
    thresholds = Thresholds(
        routers=Threshold(arguments.warning, arguments.critical),
        quality=Threshold(arguments.quality_warning, arguments.quality_critical),
        imbalance=Threshold(arguments.imbalance_warning, arguments.imbalance_critical),
        one_way=_one_way(arguments),
    )
    verdict = judge(view, thresholds)
    print(verdict.line(), *(describe_links(view) if arguments.verbose else ()), sep="\n")
    return int(verdict.state)


def _one_way(arguments: argparse.Namespace) -> Threshold | None:
    ranges = arguments.one_way_warning, arguments.one_way_critical
    return Threshold(*ranges) if any(each.text for each in ranges) else None


def _fail(state: State, cause: str) -> int:
    print(Verdict([Remark(state, cause)]).line())
    return int(state)


def _ask(arguments: argparse.Namespace) -> View:
    path = options.daemon_parameters(arguments).control_socket

    def give_up(*_: object) -> NoReturn:
        raise RouterDownError(f"the daemon at {path} took over {arguments.timeout:g} s to answer")

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, arguments.timeout)
    try:
        return ask_daemon(path)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _poll(arguments: argparse.Namespace) -> View:
    agent, roots = arguments.agent, {"nhdpxMIB": arguments.root} if arguments.root else {}
    with open_client(arguments.snmp_config, None, None) as client:
        needs_all = bool(arguments.verbose or arguments.interface)
        poll = poll_agent(Poller(client, roots), agent, needs_all, bool(_one_way(arguments)))
        try:
            return asyncio.run(asyncio.wait_for(poll, arguments.timeout))
        except TimeoutError:
            cause = f"{agent.host} took over {arguments.timeout:g} s to answer"
            raise RouterDownError(cause) from None
