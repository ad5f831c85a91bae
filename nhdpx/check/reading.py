"""What the plugin needs of a router, and whose fault it is if that cannot be had."""

from collections.abc import Collection

from nhdpx.common.errors import ProblemKind, UserError
from nhdpx.control.client import DaemonUnreachableError
from nhdpx.mesh.agents import Poller, view_of
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.survey import locate
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, InterfaceRow
from nhdpx.mesh.tables.olsrv2 import SPEAKERS
from nhdpx.mesh.view import View
from nhdpx.netsnmp.client import Agent, NoAnswerError, PollError

_TABLES = INTERFACES, SPEAKERS, LINKS
_OBJECTS = (
    *("nhdpIfName", "nhdpxIfMode", "nhdpxIfSpeakerState"),
    *("nhdpxLinkStatus", "nhdpxLinkQuality", "nhdpxLinkMetricIn", "nhdpxLinkMetricOut"),
    *("nhdpxLinkAddrText", "nhdpxNbrRouterText"),
)
_DAEMON_IS_DOWN = ProblemKind.DAEMON_NOT_RUNNING, ProblemKind.DAEMON_HUNG


class RouterDownError(UserError):
    """The fault is the router's. Any other error says that the plugin could not do its work."""


def ask_daemon(path: str) -> View:
    try:
        return read_daemon(path, _TABLES)
    except DaemonUnreachableError as error:
        if error.problem.kind in _DAEMON_IS_DOWN:
            raise RouterDownError(str(error)) from None
        raise


async def poll_agent(poller: Poller, agent: Agent) -> View:
    peer_name, _ = await locate(agent)
    try:
        objects = await poller.fetch(peer_name, _OBJECTS)
        # Last of all, so that a daemon which stops meanwhile is not taken for one without links.
        alive = await poller.fetch(peer_name, ["nhdpxThrottleLimit"])
        if alive["nhdpxThrottleLimit"]:
            return view_of(objects, _TABLES)
        standard = await poller.fetch(peer_name, ["nhdpIfName"])
    except NoAnswerError as error:
        cause = f" ({error.cause})" if error.cause else ", or not to this user"
        raise RouterDownError(f"{agent.host} does not answer{cause}") from None
    except PollError as error:
        raise UserError(f"cannot poll {agent.host}: {error}") from None
    if standard["nhdpIfName"]:
        raise UserError(
            f"{agent.host} serves NHDP-MIB but not NHDPX-MIB; "
            "it needs nhdpx, a view that includes that module, and the right --root"
        )
    raise RouterDownError(
        f"{agent.host} serves no NHDP-MIB: nhdpx is not running, or snmpd's view hides it"
    )


def only_on(view: View, names: Collection[str]) -> View:
    """An interface that the router does not list is absent."""
    known = {each.name: each for each in view[INTERFACES]}
    interfaces = [
        known.get(name, InterfaceRow(name=name, mode="absent", addresses=[]))
        for name in dict.fromkeys(names)
    ]
    links = [link for link in view[LINKS] if link.interface in names]
    return View(view.rows | {INTERFACES: interfaces, LINKS: links})
