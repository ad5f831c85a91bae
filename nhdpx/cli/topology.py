"""Shows who hears whom, the one-way links, and the routers whose loss would split the mesh.

With no AGENT, it shows this router's 1-hop and 2-hop neighbourhood. Otherwise it polls NHDP-MIB
on each AGENT and merges their views. The SNMP version and credentials come from snmp.conf(5).
With --mesh, it shows the whole OLSRv2 mesh, from the TCs that this router or each AGENT has heard.
"""

import argparse
import asyncio
import re
import sys
from collections.abc import Callable, Collection, Iterator
from functools import partial
from ipaddress import ip_network

from nhdpx.address import Family
from nhdpx.cli import options
from nhdpx.cli.documents import add_names, add_output, checked, number_between, write_output
from nhdpx.control.client import ask
from nhdpx.control.nhdp.records import NEIGHBORHOOD
from nhdpx.control.olsrv2.records import MESH
from nhdpx.control.records import STATUS
from nhdpx.errors import UserError
from nhdpx.settings.sections import SnmpParameters
from nhdpx.topology.advertisements import add_daemons_mesh
from nhdpx.topology.dot import render_dot
from nhdpx.topology.layout import require_graphviz
from nhdpx.topology.merge import merge_views, own_neighborhood
from nhdpx.topology.mesh import Mesh
from nhdpx.topology.mib import poll_view
from nhdpx.topology.names import RouterNames, read_names
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.openwisp import render_openwisp
from nhdpx.topology.snmp import Agent, Oid, open_client
from nhdpx.topology.survey import Survey
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text
from nhdpx.topology.view import View, read_neighborhood

EXAMPLE = """
nhdpx topology
nhdpx topology --mesh --names /etc/hosts --output mesh.svg
nhdpx topology 10.0.0.1 --follow 10.0.0.0/16 --output mesh.svg
"""

_FORMATS: dict[str, Callable[[Mesh], Iterator[str]]] = {
    "text": render_text,
    "svg": render_svg,
    "dot": render_dot,
    "netjson": render_netjson,
    "openwisp": render_openwisp,
}
_FORMAT_OF_SUFFIX = {"svg": "svg", "dot": "dot", "gv": "dot", "json": "netjson"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "agents",
        metavar="AGENT",
        nargs="*",
        type=checked(Agent.parse),
        help="a router to poll: HOST, HOST:PORT or [IPV6]:PORT, with tcp: in front for TCP",
    )
    add("--mesh", action="store_true", help="the whole mesh, from OLSRv2's TCs; needs olsrd2")
    add("--format", choices=list(_FORMATS), help="default: by the suffix of --output, else text")
    add_output(parser)
    add_names(parser)
    add("--family", choices=["ipv4", "ipv6"], help="show only the links of one IP version")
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
        default=16,
        help="how many routers to poll at once (default: %(default)s)",
    )
    add(
        "--max-routers",
        metavar="N",
        type=number_between(int, 1, 100_000),
        default=1000,
        help="stop following after this many routers (default: %(default)s)",
    )
    add(
        "--nhdpx-root",
        metavar="OID",
        type=checked(_parse_root),
        default=SnmpParameters.nhdpx_root,
        help="where the agents serve NHDPX-MIB (default: %(default)s)",
    )
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    suffix = (arguments.output or "").rpartition(".")[2].lower()
    format_name = arguments.format or _FORMAT_OF_SUFFIX.get(suffix, "text")
    if format_name == "svg":
        require_graphviz()
    families = [Family[arguments.family.upper()]] if arguments.family else list(Family)
    names = read_names(arguments.names)
    if arguments.agents:
        mesh = _poll(arguments, families, names)
    elif arguments.follow or arguments.snmp_config:
        raise UserError("polling needs a router to start from: give its address, or localhost")
    else:
        mesh = own_neighborhood(_own_view(arguments), families, names)
    write_output(arguments.output, _FORMATS[format_name](mesh))
    return 0


def _parse_root(text: str) -> Oid:
    if not re.fullmatch(r"\.?1(\.\d{1,9}){1,63}", text, re.ASCII):
        raise ValueError(f"{text!r} is not a numeric OID")
    return tuple(map(int, text.lstrip(".").split(".")))


def _own_view(arguments: argparse.Namespace) -> View:
    path = options.daemon_parameters(arguments).control_socket
    view = read_neighborhood(ask(path, NEIGHBORHOOD))
    view.distant_since.clear()  # only reports use these, and a large map needs the room
    if arguments.mesh:
        if not any("olsrv2" in status["protocols"] for status in ask(path, STATUS)):
            raise UserError(
                "--mesh needs a passive interface beside olsrd2, and this daemon has none; "
                "without olsrd2, poll the routers with --follow"
            )
        add_daemons_mesh(view, ask(path, MESH))
    return view


def _poll(arguments: argparse.Namespace, families: Collection[Family], names: RouterNames) -> Mesh:
    with open_client(arguments.snmp_config, arguments.timeout, arguments.retries) as client:
        poll = partial(poll_view, client, arguments.nhdpx_root, arguments.mesh)
        survey = Survey(
            poll, arguments.follow, arguments.jobs, arguments.max_routers, _show_progress
        )
        try:
            asyncio.run(survey.run(arguments.agents))
        finally:
            if sys.stderr.isatty():
                print("\r\x1b[K", end="", file=sys.stderr)
    if not survey.views:
        first = survey.silences[0]
        raise UserError(f"no router could be polled; {first.host}: {first.problem}")
    if arguments.mesh and not any(view.advertisements for view in survey.views):
        raise UserError(
            "no polled router serves OLSRv2-MIB; it needs a passive interface that hears olsrd2, "
            "and an SNMP view that includes 1.3.6.1.2.1.219"
        )
    mesh = merge_views(survey.views, survey.silences, families, names)
    answered = sum(node.has_view for node in mesh.nodes)
    asked = answered + sum(bool(node.problem) for node in mesh.nodes)
    print(f"nhdpx: {answered} of {asked} routers answered", file=sys.stderr)
    if survey.is_cut_short:
        print(f"nhdpx: stopped following at --max-routers {arguments.max_routers}", file=sys.stderr)
    return mesh


def _show_progress(survey: Survey) -> None:
    if sys.stderr.isatty():
        print(
            f"\rpolled {survey.finished} of {survey.started}", end="", file=sys.stderr, flush=True
        )
    elif survey.finished and survey.finished % 25 == 0:
        print(f"nhdpx: polled {survey.finished} of {survey.started}", file=sys.stderr)
