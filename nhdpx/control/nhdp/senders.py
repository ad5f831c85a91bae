"""The records in which the daemon tells doctor who is sending to it."""

from typing import TypedDict

from nhdpx.control.records import Query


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
    senders: list[SenderRecord]
    is_complete: bool
    """False if there were too many senders to list."""


LISTEN = Query[ListeningRecord]("listen")
