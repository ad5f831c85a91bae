"""What the plugin needs of a router, and whose fault it is if that cannot be had."""

from collections.abc import Collection

from nhdpx.common.errors import ProblemKind, UserError
from nhdpx.control.client import DaemonUnreachableError
from nhdpx.mesh.agents import Poller, view_of
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.survey import locate
from nhdpx.mesh.tables.health import TOTALS
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, InterfaceRow
from nhdpx.mesh.tables.olsrv2 import SPEAKERS
from nhdpx.mesh.view import View
from nhdpx.netsnmp.agent import Agent
from nhdpx.netsnmp.bulk import Want
from nhdpx.netsnmp.client import NoAnswerError, PollError

_TABLES = INTERFACES, SPEAKERS, LINKS
_INTERFACES = "nhdpxIfRows", "nhdpIfName", "nhdpxIfMode", "nhdpxIfSpeakerState"
_LINK = "nhdpxLinkSummary", "nhdpxLinkAddrText"
_POINTERS = "nhdpxWorstQualityLink", "nhdpxWorstImbalanceLink", "nhdpxOneWayLink"
_WITHOUT_SUMMARIES = (
    *("nhdpxLinkStatus", "nhdpxLinkQuality", "nhdpxLinkMetricIn", "nhdpxLinkMetricOut"),
    *("nhdpxLinkAddrText", "nhdpxNbrRouterText"),
)
_FOR_ONE_WAY = "nhdpHHoldTime", "nhdpxNbrStatusAge"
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


async def poll_agent(poller: Poller, agent: Agent, needs_all: bool, judges_one_way: bool) -> View:
    """Unless it `needs_all` links, the view has the totals and only the worst links."""
    peer_name, _ = await locate(agent)
    try:
        reading = poller.reading(peer_name)
        totals = TOTALS.objects_to_poll(with_details=False)
        reading.want([*totals, *_POINTERS[: 2 + judges_one_way], *_INTERFACES])
        await reading.request()
        objects = reading.objects
        if TOTALS.read(objects) and not needs_all:
            links = [it[-2:] for name in _POINTERS if len(it := objects.scalar(name) or ()) > 2]
            await reading.fetch(Want(name, link) for link in links for name in _LINK)
            return view_of(objects, (*_TABLES, TOTALS))
        if TOTALS.read(objects):
            await reading.fetch(["nhdpxLinkRows", *_LINK, "nhdpxNbrRouterText"])
        else:
            await reading.fetch([*_WITHOUT_SUMMARIES, *(_FOR_ONE_WAY if judges_one_way else ())])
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
