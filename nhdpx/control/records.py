"""What can be asked on the control socket, and the type of each answer's items.

A Query ties a name to that type, so that mypy checks the daemon's end and the client's end against
each other. The rows of tables are plain dictionaries here. Their types are in mesh/tables/, which
the daemon never imports.
"""

from collections.abc import Collection, Iterable, Mapping
from enum import Enum
from typing import Any, Generic, NamedTuple, TypeAlias, TypedDict, TypeVar

from nhdpx.common.address import Address, format_address, naming_address
from nhdpx.common.errors import ProblemKind

Item = TypeVar("Item")
Request: TypeAlias = Mapping[str, object]
"""It comes from outside, so a handler must check the type of each field that it uses."""
ProblemRecord: TypeAlias = tuple[ProblemKind, str, str]
"""A Problem as JSON brings it. Problem(*record) restores it."""


class Query(Generic[Item]):
    def __init__(self, command: str, **fields: object) -> None:
        self.command = command
        self.fields = fields


Row: TypeAlias = dict[str, Any]


class Moment(NamedTuple):
    """When tables are read, by the protocols' clock and by the wall clock."""

    now: float
    posix_now: float

    def posix(self, time: float) -> float:
        return self.posix_now - (self.now - time)


class StatusRecord(TypedDict):
    version: str
    config_file: str | None
    protocols: list[str]
    """Those that run."""
    tables: list[str]
    store_problem: ProblemRecord | None
    unwritable_state_dir: str | None
    agentx_socket: str
    is_registered: bool
    agentx_problem: ProblemRecord | None
    is_up: dict[str, bool]
    destroyed: list[str]
    port_problems: list[tuple[str, str, ProblemRecord]]
    """Each with the name of its interface and its IP version."""


class TrapRecord(TypedDict):
    oid: str
    token: str
    """What tells this test notification from any other."""


class EventRecord(TypedDict, total=False):
    """Every event has a time and a name. docs/commands.md says which has what else."""

    time: float
    event: str
    interface: str
    address: str
    name: str
    state: str
    reason: str
    limit: str
    value: object
    count: int
    change: str
    interfaces: list[str]
    via: str
    family: str
    triggered: bool
    size: int
    previous: object
    next_hop: str
    hops: int | None
    cause: str
    requests: int
    neighbor: str
    silent_s: float
    seconds: float
    key: str
    version: str
    link: list[str | None]


class SenderRecord(TypedDict):
    interface_index: int
    address: str
    packets: int
    discarded: list[str]
    """The reasons, if any packet was."""
    claims: list[str]
    """The addresses that its first HELLO called its own."""


class ListeningRecord(TypedDict):
    namespace: int
    """The inode of the daemon's network namespace."""
    refusals: dict[str, tuple[int, int]]
    """For each limit that has ever been reached, its value and its count of refusals."""
    overflows: dict[str, int]
    """The packets that found a socket full, for each interface that has had any."""
    buffer_octets: int
    senders: list[SenderRecord]
    is_complete: bool
    """False if there were too many senders to list."""


STATUS = Query[StatusRecord]("status")
WATCH = Query[EventRecord]("watch")
RELOAD = Query[None]("reload")
FORGET = Query[str | None]("forget")
SEND_TRAP = Query[TrapRecord]("send-trap")
LISTEN = Query[ListeningRecord]("listen")
SHOW = Query[Row]("show")
"""The rows of one "table"."""
SNAPSHOT = Query[Row]("snapshot")
"""The rows of several "tables" at one moment. Each row names its "table"."""


def word(member: Enum) -> str:
    return member.name.lower().replace("_", "-")


def name_of(addresses: Collection[Address]) -> str:
    return format_address(naming_address(addresses))


def texts_of(addresses: Iterable[Address]) -> list[str]:
    return [format_address(each) for each in sorted(addresses, key=lambda a: (len(a), a))]


def seconds(duration: float) -> float:
    return round(max(duration, 0.0), 2)
