"""The commands' end of the control socket. server.py describes the protocol."""

import json
import socket
from collections.abc import Iterator
from contextlib import suppress

from nhdpx.common.errors import Problem, ProblemKind, UserError
from nhdpx.control.records import Item, Query

_ANSWER_SECONDS = 15


class DaemonUnreachableError(UserError):
    exit_status = 3

    def __init__(self, kind: ProblemKind, cause: str, fix: str = "") -> None:
        self.problem = Problem(kind, cause, fix)
        super().__init__(str(self.problem))


def ask(
    path: str, query: Query[Item], *, is_endless: bool = False, **fields: object
) -> Iterator[Item]:
    """The items of the daemon's answer, as they come."""
    request = {"command": query.command, **query.fields, **fields}
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_SECONDS)
        try:
            connection.connect(path)
            # A daemon that refuses us says why and hangs up, perhaps before we have asked.
            with suppress(BrokenPipeError):
                connection.sendall(json.dumps(request).encode() + b"\n")
            if is_endless:
                connection.settimeout(None)
            with connection.makefile("rb") as lines:
                for line in lines:
                    answer = json.loads(line)
                    if "error" in answer:
                        raise UserError(answer["error"])
                    if "end" in answer:
                        return
                    yield from answer["items"]
        except OSError as error:
            raise DaemonUnreachableError(*_explain(path, error)) from None
        except (ValueError, KeyError, TypeError):
            cause = f"the answer from {path} is cut or not nhdpx's"
            raise DaemonUnreachableError(ProblemKind.DAEMON_FAILED, cause) from None
    cause = f"the daemon at {path} has stopped, or tired of waiting for us"
    raise DaemonUnreachableError(ProblemKind.DAEMON_FAILED, cause)


def _explain(path: str, error: OSError) -> Problem:
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        cause, fix = f"the daemon is not running at {path}", "start it, or give --control-socket"
        return Problem(ProblemKind.DAEMON_NOT_RUNNING, cause, fix)
    if isinstance(error, PermissionError):
        cause, fix = f"not allowed to use {path}", "run as root, or join the socket's group"
        return Problem(ProblemKind.DAEMON_DENIED, cause, fix)
    if isinstance(error, TimeoutError | BlockingIOError):
        cause = f"the daemon at {path} does not answer; it may be stopped or hung"
        return Problem(ProblemKind.DAEMON_HUNG, cause)
    cause = f"cannot talk to the daemon at {path}: {error.strerror or error}"
    return Problem(ProblemKind.DAEMON_FAILED, cause)
