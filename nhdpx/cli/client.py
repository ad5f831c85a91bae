"""The commands' end of the control socket. system/control.py describes the protocol."""

import json
import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from nhdpx.errors import UserError

_ANSWER_SECONDS = 15


class DaemonUnreachableError(UserError):
    exit_status = 3


def ask(path: str, command: str, *, is_endless: bool = False, **fields: object) -> Iterator[Any]:
    """The items of the daemon's answer, as they come."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_SECONDS)
        try:
            connection.connect(path)
            # A daemon that refuses us says why and hangs up, perhaps before we have asked.
            with suppress(BrokenPipeError):
                connection.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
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
            raise DaemonUnreachableError(_explain(path, error)) from None
        except (ValueError, KeyError, TypeError):
            raise DaemonUnreachableError(f"the answer from {path} is cut or not nhdpx's") from None
    raise DaemonUnreachableError(f"the daemon at {path} has stopped, or tired of waiting for us")


def _explain(path: str, error: OSError) -> str:
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return f"the daemon is not running at {path}; start it, or give --control-socket"
    if isinstance(error, PermissionError):
        return f"not allowed to use {path}; run as root, or join the socket's group"
    if isinstance(error, TimeoutError | BlockingIOError):
        return f"the daemon at {path} does not answer; it may be stopped or hung"
    return f"cannot talk to the daemon at {path}: {error.strerror or error}"
