"""What can go wrong, in the forms that a user is meant to see."""

from enum import StrEnum, auto
from typing import NamedTuple


class ProblemKind(StrEnum):
    """What code may base a decision on. The words of a problem are only for people."""

    DAEMON_NOT_RUNNING = auto()
    DAEMON_DENIED = auto()
    DAEMON_HUNG = auto()
    DAEMON_FAILED = auto()
    STORE_DAMAGED = auto()
    STORE_UNUSABLE = auto()
    AGENTX_MISSING = auto()
    AGENTX_DENIED = auto()
    AGENTX_UNREACHABLE = auto()
    AGENTX_LOST = auto()
    AGENTX_REFUSED = auto()
    OPENER_FAILED = auto()
    PORT_DENIED = auto()
    PORT_IN_USE = auto()
    PORT_FAILED = auto()
    SEND_FAILED = auto()


class Problem(NamedTuple):
    """A condition that lasts until something is mended. In JSON it is a list of its fields."""

    kind: ProblemKind
    cause: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.cause}; {self.fix}" if self.fix else self.cause


class UserError(Exception):
    """A fault that the user can mend. The message gives the cause and, where known, the fix."""

    exit_status = 1
