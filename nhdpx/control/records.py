"""What can be asked on the control socket, and the type of each answer's items.

A Query or a Table ties a name to that type, so that mypy checks the daemon's end and the client's
end against each other. A protocol's own are in the records.py of its package.
"""

from collections.abc import Collection, Iterable, Mapping
from enum import Enum
from typing import Generic, Literal, TypeAlias, TypedDict, TypeVar

from nhdpx.address import Address, format_address, naming_address
from nhdpx.errors import ProblemKind

Item = TypeVar("Item")
Request: TypeAlias = Mapping[str, object]
"""It comes from outside, so a handler must check the type of each field that it uses."""
ProblemRecord: TypeAlias = tuple[ProblemKind, str, str]
"""A Problem as JSON brings it. Problem(*record) restores it."""


class Query(Generic[Item]):
    def __init__(self, command: str, **fields: object) -> None:
        self.command = command
        self.fields = fields


class Table(Query[Item]):
    def __init__(self, name: str) -> None:
        super().__init__("show", table=name)
        self.name = name


class StatusRecord(TypedDict):
    version: str
    config_file: str | None
    protocols: list[str]
    """Those that run."""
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


class SettingRecord(TypedDict):
    section: str
    name: str | None
    key: str
    value: object
    source: Literal["default", "file", "set"]


class EventRecord(TypedDict, total=False):
    """Every event has a time and a name. A protocol's subclass adds fields of its own."""

    time: float
    event: str
    interface: str
    address: str
    state: str
    reason: str
    limit: str
    value: int
    count: int


STATUS = Query[StatusRecord]("status")
WATCH = Query[EventRecord]("watch")
RELOAD = Query[None]("reload")
FORGET = Query[str | None]("forget")
SEND_TRAP = Query[TrapRecord]("send-trap")
CONFIG = Table[SettingRecord]("config")


def word(member: Enum) -> str:
    return member.name.lower().replace("_", "-")


def name_of(addresses: Collection[Address]) -> str:
    return format_address(naming_address(addresses))


def texts_of(addresses: Iterable[Address]) -> list[str]:
    return [format_address(each) for each in sorted(addresses, key=lambda a: (len(a), a))]


def seconds(duration: float) -> float:
    return round(max(duration, 0.0), 2)
