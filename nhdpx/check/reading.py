"""What the plugin needs to know of a router, from the control socket or from its SNMP agent."""

from collections.abc import Collection
from dataclasses import dataclass

from nhdpx.control.client import DaemonUnreachableError, ask
from nhdpx.control.nhdp.records import INTERFACES, LINKS
from nhdpx.control.olsrv2.records import SPEAKERS
from nhdpx.control.records import STATUS
from nhdpx.errors import ProblemKind, UserError
from nhdpx.topology.snmp import Agent, Client, NoAnswerError, Oid, PollError, Values

_IF_NAME = 1, 3, 6, 1, 2, 1, 213, 1, 1, 1, 1, 2  # nhdpIfName
# These are under NHDPX-MIB's root.
_IF_ENTRY = 1, 2, 1
_NBR_ENTRY = 1, 7, 1
_TOTALS = 1, 8

_MODES = dict(enumerate(["speaking", "passive", "muted", "down", "non-manet", "silent"], 1))
_SPEAKER_STATES = dict(enumerate(["sending", "silent", "awaited", "unknown"], 1))
_STATUSES = dict(enumerate(["pending", "heard", "symmetric", "lost"], 1))
_DAEMON_IS_DOWN = ProblemKind.DAEMON_NOT_RUNNING, ProblemKind.DAEMON_HUNG


class RouterDownError(UserError):
    """The fault is the router's. Any other error says that the plugin could not do its work."""


@dataclass(frozen=True)
class Interface:
    name: str
    mode: str
    speaker_state: str | None = None
    """Of the routing daemon, if the interface is passive."""


@dataclass(frozen=True)
class Link:
    interface: str
    address: str
    router: str
    status: str
    quality_percent: int
    metric_in: int | None = None
    metric_out: int | None = None


@dataclass(frozen=True)
class Reading:
    interfaces: list[Interface]
    links: list[Link]

    def only_on(self, names: Collection[str]) -> "Reading":
        """An interface that the router does not list is absent."""
        known = {each.name: each for each in self.interfaces}
        return Reading(
            [known.get(name, Interface(name, "absent")) for name in dict.fromkeys(names)],
            [link for link in self.links if link.interface in names],
        )


def read_daemon(path: str) -> Reading:
    try:
        (status,) = ask(path, STATUS)
        speakers = ask(path, SPEAKERS) if "olsrv2" in status["protocols"] else ()
        states = {each["interface"]: each["state"] for each in speakers}
        interfaces = [
            Interface(each["name"], each["mode"], states.get(each["name"]))
            for each in ask(path, INTERFACES)
        ]
        links = [
            Link(
                each["interface"],
                each["address"],
                each["router"],
                each["status"],
                round(100 * each["quality"]),
                each["metric_in"],
                each["metric_out"],
            )
            for each in ask(path, LINKS)
        ]
    except DaemonUnreachableError as error:
        if error.problem.kind in _DAEMON_IS_DOWN:
            raise RouterDownError(str(error)) from None
        raise
    return Reading(interfaces, links)


async def read_agent(client: Client, agent: Agent, root: Oid) -> Reading:
    """`root` is that of NHDPX-MIB."""
    peer_name = agent.peer_name(":" in agent.host)

    async def walk(*oid: int) -> Values:
        try:
            return await client.walk(peer_name, oid)
        except NoAnswerError:
            raise RouterDownError(f"{agent.host} does not answer, or not to this user") from None
        except PollError as error:
            raise UserError(f"cannot poll {agent.host}: {error}") from None

    names = await walk(*_IF_NAME)
    modes, states = [await walk(*root, *_IF_ENTRY, column) for column in (1, 7)]
    # Column by column, because the rows of links that have gone can make the whole table large.
    # The labels come last, so that a row which appears meanwhile has them.
    statuses, qualities, metrics_in, metrics_out, addresses, interfaces, routers = [
        await walk(*root, *_NBR_ENTRY, column) for column in (6, 7, 21, 22, 3, 4, 5)
    ]
    # Last of all, so that a daemon which stops meanwhile is not taken for one without links.
    if not await walk(*root, *_TOTALS):
        if await walk(*_IF_NAME):
            raise UserError(
                f"{agent.host} serves NHDP-MIB but not NHDPX-MIB's totals; "
                "it needs nhdpx 0.2.0 or later, a view that includes them, and the right --root"
            )
        raise RouterDownError(
            f"{agent.host} serves no NHDP-MIB: nhdpx is not running, or snmpd's view hides it"
        )
    return Reading(
        [
            Interface(
                _text(names, row),
                _MODES.get(_number(modes, row), "unknown"),
                _SPEAKER_STATES.get(_number(states, row)),
            )
            for row in modes
            if row in names
        ],
        [
            Link(
                _text(interfaces, row),
                _text(addresses, row),
                _text(routers, row),
                _STATUSES[_number(statuses, row)],
                _number(qualities, row),
                _number(metrics_in, row) or None,
                _number(metrics_out, row) or None,
            )
            for row in statuses
            if _number(statuses, row) in _STATUSES and row in routers
        ],
    )


def _number(column: Values, row: Oid) -> int:
    return value if isinstance(value := column.get(row), int) else 0


def _text(column: Values, row: Oid) -> str:
    return value.decode(errors="replace") if isinstance(value := column.get(row), bytes) else ""
