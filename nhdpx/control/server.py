"""The daemon's end of the control socket.

A client sends one line: a JSON object with a "command". The answer is lines of JSON objects: any
number of {"items": [...]}, then {"end": true} or {"error": "..."}. It is private to nhdpx.
"""

import asyncio
import errno
import json
import logging
import os
import socket
import stat
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from contextlib import aclosing, suppress
from itertools import islice
from typing import Any, TypeAlias

from nhdpx.common.errors import UserError
from nhdpx.control.records import Item, Query, Request

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
MAX_REQUEST_SIZE = 4096
_REQUEST_SECONDS = 5
_STALLED_SECONDS = 60
_BATCH = 256  # items between two turns of the loop

_Answer: TypeAlias = Iterable[Item] | AsyncGenerator[list[Item], None] | Awaitable[Item]


def parse_request(line: bytes) -> Request:
    try:
        request = json.loads(line)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict) or not isinstance(request.get("command"), str):
        raise UserError('a request is one line of JSON: an object with a "command"')
    return request


class ControlServer:
    def __init__(self, path: str) -> None:
        self.path = path
        self._handlers: dict[object, Callable[[Request], _Answer[Any]]] = {}
        self.refused_clients = 0
        self._server: asyncio.Server | None = None
        self._clients = 0

    def answer(self, query: Query[Item], handler: Callable[[Request], _Answer[Item]]) -> None:
        """The handler may raise UserError. It has three ways to answer.

        It may return items. The loop runs between batches of them, so a generator must not
        iterate over a live table. It may yield lists of items for as long as the client listens.
        Or it may be a coroutine that returns one item. Only that way is fit for a change of
        state, because only a coroutine runs to its end when the client hangs up.
        """
        self._handlers[query.command] = handler

    async def start(self) -> None:
        """Only the socket's owner and group can connect. Raises OSError."""
        os.makedirs(os.path.dirname(self.path) or ".", 0o755, exist_ok=True)
        _remove_stale_socket(self.path)
        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(self.path)
            os.chmod(self.path, 0o660)  # no one can connect before listen()
        except OSError:
            listener.close()
            raise
        self._server = await asyncio.start_unix_server(
            self._serve, sock=listener, limit=MAX_REQUEST_SIZE
        )

    def close(self) -> None:
        if self._server:
            self._server.close()
            with suppress(OSError):
                os.unlink(self.path)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients += 1
        try:
            await _send(writer, await self._answer(reader, writer))
            writer.close()
            async with asyncio.timeout(_STALLED_SECONDS):
                await writer.wait_closed()
        except (OSError, asyncio.CancelledError):
            writer.transport.abort()  # the client went or stalled, or the daemon is stopping
        finally:
            self._clients -= 1

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> object:
        """Sends the items, and returns the closing line."""
        try:
            if self._clients > MAX_CLIENTS:
                self.refused_clients += 1
                if self.refused_clients == 1:
                    log.warning("reached the limit of %d control clients", MAX_CLIENTS)
                raise UserError(f"the daemon has its limit of {MAX_CLIENTS} clients already")
            request = await _read_request(reader)
            if request["command"] not in self._handlers:
                raise UserError(f"the daemon does not know {request['command']!r}")
            answer = self._handlers[request["command"]](request)
            if isinstance(answer, AsyncGenerator):
                await _stream(answer, reader, writer)
            elif isinstance(answer, Awaitable):
                await _send(writer, {"items": [await answer]})
            else:
                items = iter(answer)
                while batch := list(islice(items, _BATCH)):
                    await _send(writer, {"items": batch})
        except UserError as error:
            return {"error": str(error)}
        except OSError:
            raise
        except Exception:
            log.exception("a control request failed")
            return {"error": "the request failed; the daemon's log says why"}
        return {"end": True}


async def _read_request(reader: asyncio.StreamReader) -> Request:
    try:
        async with asyncio.timeout(_REQUEST_SECONDS):
            return parse_request(await reader.readline())
    except ValueError:
        raise UserError(f"a request has at most {MAX_REQUEST_SIZE} octets") from None
    except TimeoutError:
        raise UserError(f"a request must come within {_REQUEST_SECONDS} s") from None


async def _send(writer: asyncio.StreamWriter, line: object) -> None:
    writer.write(json.dumps(line, separators=(",", ":")).encode() + b"\n")
    async with asyncio.timeout(_STALLED_SECONDS):
        await writer.drain()
    await asyncio.sleep(0)


async def _stream(
    batches: AsyncGenerator[list[Item], None],
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    """Ends when the client hangs up, even if there is nothing to send it."""

    async def forward() -> None:
        async with aclosing(batches):
            async for batch in batches:
                await _send(writer, {"items": batch})

    async def await_hang_up() -> None:
        with suppress(OSError):
            await reader.read(1)

    tasks = asyncio.create_task(forward()), asyncio.create_task(await_hang_up())
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if tasks[0].done():
            tasks[0].result()
    finally:
        for task in tasks:
            task.cancel()


def _remove_stale_socket(path: str) -> None:
    with suppress(FileNotFoundError), socket.socket(socket.AF_UNIX) as probe:
        if not stat.S_ISSOCK(os.lstat(path).st_mode):
            raise OSError(errno.EEXIST, "a file that is not a socket is in the way")
        probe.setblocking(False)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise OSError(errno.EADDRINUSE, "another nhdpx is listening there")
        os.unlink(path)
