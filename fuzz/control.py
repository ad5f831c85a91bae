"""The control socket of a real daemon, which has no interfaces, as a fuzzing target."""

import asyncio
import atexit
import json
import os
import tempfile
from contextlib import ExitStack, suppress
from functools import cache

from nhdpx.daemon import Daemon
from nhdpx.settings.config import CommandLine, Config

SEEDS = [
    b'{"command": "show", "table": "config"}\n',
    b'{"command": "watch", "all": true}\n',
    b'{"command": "forget", "state_dir": "x"}\n',
    b'{"command": "status"}\n',
    b'{"command": "snapshot", "tables": ["history", "peers"]}\n',
]


@cache
def _daemon():
    runner, directory, resources = asyncio.Runner(), tempfile.TemporaryDirectory(), ExitStack()
    paths = {"state_dir": directory.name, "control_socket": f"{directory.name}/control"}

    async def start():
        config = Config(os.devnull, command_line=CommandLine(sections={"daemon": paths}))
        await Daemon(config, resources).control.start()

    async def stop():
        resources.close()
        directory.cleanup()

    runner.run(start())
    atexit.register(lambda: runner.run(stop()))
    return runner.get_loop(), paths["control_socket"]


async def _exchange(path, request):
    reader, writer = await asyncio.open_unix_connection(path, limit=2**20)
    writer.write(request)
    writer.write_eof()
    lines = []
    with suppress(ConnectionResetError):  # it hangs up on what it has not read
        async for line in reader:
            lines.append(json.loads(line))
    writer.close()
    return lines


def control(data):
    loop, path = _daemon()
    *_, last = loop.run_until_complete(_exchange(path, data))
    assert last == {"end": True} or "the daemon's log says why" not in last["error"]
