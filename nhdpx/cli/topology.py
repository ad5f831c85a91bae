"""Shows who hears whom, the one-way links, and the routers whose loss would split the mesh.

With no AGENT, it shows this router's 1-hop and 2-hop neighbourhood. Otherwise it polls NHDP-MIB
on each AGENT and merges their views. The SNMP version and credentials come from snmp.conf(5).
With --mesh, it shows the whole OLSRv2 mesh, from the TCs that this router or each AGENT has heard.
"""

import argparse
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from nhdpx.cli import options, polling, replaying
from nhdpx.cli.options import add_names, add_output, write_output
from nhdpx.common.address import Family
from nhdpx.common.errors import UserError
from nhdpx.common.names import RouterNames
from nhdpx.mesh.cuts import after_loss, loss_of
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.merge import merge_views, own_neighborhood
from nhdpx.mesh.model import Mesh
from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.olsrv2 import SPEAKERS, WHOLE_MESH
from nhdpx.mesh.view import View
from nhdpx.topology.dot import render_dot
from nhdpx.topology.layout import require_graphviz
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.openwisp import render_openwisp
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text

EXAMPLE = """
nhdpx topology
nhdpx topology --mesh --names /etc/hosts --output mesh.svg
nhdpx topology --mesh --without 10.0.0.4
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
    polling.add_arguments(parser)
    polling.add_cache(parser)
    replaying.add_arguments(parser)
    add("--mesh", action="store_true", help="the whole mesh, from OLSRv2's TCs; needs olsrd2")
    add("--format", choices=list(_FORMATS), help="default: by the suffix of --output, else text")
    add_output(parser)
    add_names(parser)
    add(
        "--without",
        metavar="ADDRESS",
        action="append",
        help="say who would be cut off without this router, as in a reboot; may be repeated",
    )
    add("-v", "--verbose", action="store_true", help="in text, list a large mesh's healthy links")
    add("--family", choices=["ipv4", "ipv6"], help="show only the links of one IP version")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    suffix = (arguments.output or "").rpartition(".")[2].lower()
    format_name = arguments.format or _FORMAT_OF_SUFFIX.get(suffix, "text")
    if format_name == "svg":
        require_graphviz()
    families = [Family[arguments.family.upper()]] if arguments.family else list(Family)
    names = options.router_names(arguments)
    tables = [*NEIGHBORHOOD, *((*WHOLE_MESH, SPEAKERS) if arguments.mesh else ())]
    if replaying.is_replaying(arguments):
        mesh = own_neighborhood(replaying.replay(arguments, tables).view, families, names)
    elif polling.is_polling(arguments):
        mesh = _poll(arguments, tables, families, names)
    else:
        mesh = own_neighborhood(_own_view(arguments, tables), families, names)
    if arguments.without:
        mesh = _without(mesh, arguments)
    is_verbose = arguments.verbose and format_name == "text"
    document = render_text(mesh, is_verbose) if is_verbose else _FORMATS[format_name](mesh)
    write_output(arguments.output, document)
    return 0


def _without(mesh: Mesh, arguments: argparse.Namespace) -> Mesh:
    """We look from this router, or else from the first AGENT that answered."""
    lost = []
    for text in arguments.without:
        if (router := mesh.find(text)) is None:
            wider = "" if mesh.is_from_tcs else "; --mesh or --follow shows more of the mesh"
            raise UserError(
                f"--without {text}: no single router of the map has that address{wider}"
            )
        lost.append(router.name)
    hosts = [agent.host for agent in arguments.agents]
    places = {name: hosts.index(it.agent) for name, it in mesh.views.items() if it.agent in hosts}
    origin = min(mesh.views, key=lambda name: places.get(name, len(hosts)))
    return after_loss(mesh, loss_of(mesh, list(dict.fromkeys(lost)), origin))


def _own_view(arguments: argparse.Namespace, tables: Sequence[Table[Any]]) -> View:
    view = read_daemon(options.daemon_parameters(arguments).control_socket, tables)
    if arguments.mesh and SPEAKERS not in view.rows:
        raise UserError(
            "--mesh needs a passive interface beside olsrd2, and this daemon has none; "
            "without olsrd2, poll the routers with --follow"
        )
    if arguments.mesh and not view[SPEAKERS]:
        raise UserError(
            "no passive interface is in service, and only those hear TCs; "
            "see `nhdpx show interfaces`"
        )
    return view


def _poll(
    arguments: argparse.Namespace,
    tables: Sequence[Table[Any]],
    families: Collection[Family],
    names: RouterNames,
) -> Mesh:
    survey = polling.poll(arguments, tables)
    if arguments.mesh and not any(view.has_tcs for view in survey.views):
        raise UserError(
            "no polled router serves OLSRv2-MIB; it needs a passive interface that hears olsrd2, "
            "and an SNMP view that includes 1.3.6.1.2.1.219"
        )
    mesh = merge_views(survey.views, survey.silences, families, names)
    answered = sum(node.has_view for node in mesh.routers)
    asked = answered + sum(bool(node.problem) for node in mesh.routers)
    print(f"nhdpx: {answered} of {asked} routers answered", file=sys.stderr)
    return mesh
