"""Asks agents through net-snmp's clients, which take the credentials from snmp.conf."""

import asyncio
import math
import os
import re
import shutil
import statistics
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, TypeAlias

from nhdpx.agentx.values import Oid, format_oid, parse_oid
from nhdpx.common.errors import UserError
from nhdpx.netsnmp.snmpconf import search_path
from nhdpx.netsnmp.varbinds import NUMERIC_OUTPUT, Value, parse_error, parse_varbinds

Varbinds: TypeAlias = list[tuple[Oid, Value]]
WALK_REPETITIONS = 25

# The user's files can change what is printed, and can load MIB modules that change it further.
_OUTPUT_SETTINGS = {
    "oidOutputFormat": "4",
    "stringOutputFormat": "3",
    "hexOutputLength": "0",
    "quickPrinting": "no",
    "numericTimeticks": "no",
    "printHexText": "no",
    "printValueOnly": "no",
    "printNumericEnums": "yes",
    "noDisplayHint": "yes",
    "dontPrintUnits": "yes",
    "dumpPacket": "no",
    "noPersistentSave": "yes",
}
_OPTIONS = (
    *("-m", "", "-M", "", "-Le", *NUMERIC_OUTPUT),
    *(f"--{key}={value}" for key, value in _OUTPUT_SETTINGS.items()),
)
_LOCAL_BUILD = "/usr/local/etc/snmp", "/usr/local/share/snmp"
_MOST_OUTPUT = 64 * 2**20  # a full nhdpDiscIfSetTable prints about half of this
_LONGEST_TIMEOUT = 10  # seconds, of those that we choose
_NO_CREDENTIALS = ("No securityName specified", "No community name specified")
_OUT_OF_REACH = re.compile(
    r"\((Network is unreachable|No route to host|Connection refused|Connection timed out|"
    r"Host is down|Network is down|Permission denied|Operation not permitted|Invalid argument)\)"
)


class PollError(Exception):
    """One agent gave no view. The message says why."""


class NoAnswerError(PollError):
    """The agent is down or out of reach, or it ignores our credentials."""

    def __init__(self, cause: str | None = None) -> None:
        super().__init__(f"no answer ({cause})" if cause else "no answer")
        self.cause = cause


class RefusedError(PollError):
    """The agent answered with an error-status of RFC 3416, such as "tooBig" or "wrongValue"."""

    def __init__(self, message: str, status: str, oid: Oid | None) -> None:
        super().__init__(message)
        self.status = status
        self.oid = oid
        """The varbind that it blames."""


class Manager(Protocol):
    """What a poll needs of a client."""

    async def get_bulk(
        self,
        peer_name: str,
        once: Sequence[Oid],
        repeated: Sequence[Oid],
        repetitions: int,
        may_retry: bool = True,
    ) -> Varbinds: ...

    async def walk(self, peer_name: str, root: Oid) -> Varbinds: ...


@dataclass
class Client:
    """With SNMPv3, each run of a client spends a round trip on discovering the agent's engine.

    Passing on what one run learnt would save nothing: up to 5.9.4, -Z is ignored beside -e, and
    the round trip goes into learning the engine's time.
    """

    options: tuple[str, ...]
    environment: dict[str, str]
    directory: Path
    """Our own, which comes last in the clients' search for their files."""
    _round_trips: deque[float] = field(default_factory=lambda: deque(maxlen=15))

    async def get_bulk(
        self,
        peer_name: str,
        once: Sequence[Oid],
        repeated: Sequence[Oid],
        repetitions: int,
        may_retry: bool = True,
    ) -> Varbinds:
        """One GETBULK. The reply's varbinds are in their order, and may be fewer than asked for."""
        began, options = time.monotonic(), [f"-Cn{len(once)}", f"-Cr{repetitions}"]
        options += [] if may_retry else ["-r0"]
        names = [f".{format_oid(oid)}" for oid in (*once, *repeated)]
        found = await self._run("snmpbulkget", options, peer_name, names)
        self._adapt_timeout(time.monotonic() - began)
        return found

    async def walk(self, peer_name: str, root: Oid) -> Varbinds:
        """For a column so long that a run of the client for each request would be slow."""
        options = [f"-Cr{WALK_REPETITIONS}"]
        return await self._run("snmpbulkwalk", options, peer_name, [f".{format_oid(root)}"])

    async def set(self, peer_name: str, assignments: Sequence[tuple[Oid, str, str]]) -> Varbinds:
        """One SET. Each assignment has snmpset's letter for its type. It may arrive twice."""
        words = [word for oid, *rest in assignments for word in (f".{format_oid(oid)}", *rest)]
        return await self._run("snmpset", [], peer_name, words)

    async def _run(
        self, program: str, options: list[str], peer_name: str, words: list[str]
    ) -> Varbinds:
        self._outrank_host_files(peer_name)
        status, output, errors = await self._execute(
            program, *_OPTIONS, *self.options, *options, "--", peer_name, *words
        )
        if status != 0:
            raise _explain(program, errors)
        try:
            return [(parse_oid(oid), value) for oid, value in parse_varbinds(output)]
        except ValueError as error:
            raise PollError(f"{program} printed what we cannot read: {error}") from None

    async def _execute(self, *command: str) -> tuple[int, str, str]:
        pipe = asyncio.subprocess.PIPE
        child = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            env=self.environment,
        )
        assert child.stdout and child.stderr
        readers = [asyncio.create_task(_read_all(each)) for each in (child.stdout, child.stderr)]
        try:
            output, errors = await asyncio.gather(*readers)
            return await child.wait(), output, errors
        finally:
            if child.returncode is None:
                with suppress(ProcessLookupError):
                    child.kill()
                await asyncio.gather(*readers, return_exceptions=True)
                await child.communicate()

    def _adapt_timeout(self, round_trip: float) -> None:
        """On a slow link, a request that is repeated too soon only lengthens the queue.

        We take the median, because a request that was lost includes a timeout. Our file is the
        first that the clients read, so a timeout of the user's outranks it.
        """
        self._round_trips.append(round_trip)
        timeout = math.ceil(2 * statistics.median_low(self._round_trips))
        draft = self.directory / "first" / "draft"
        draft.write_text(f"timeout {min(timeout, _LONGEST_TIMEOUT)}\n")
        draft.replace(draft.with_name("snmp.conf"))

    def _outrank_host_files(self, peer_name: str) -> None:
        """net-snmp reads hosts/HOST.conf after its command line, so we need a later one."""
        path = self.directory / "hosts" / f"{peer_name}.local.conf"
        if "/" not in peer_name and not path.exists():
            path.write_text("".join(f"{key} {value}\n" for key, value in _OUTPUT_SETTINGS.items()))


async def _read_all(stream: asyncio.StreamReader) -> str:
    found = bytearray()
    while part := await stream.read(2**16):
        found += part
        if len(found) > _MOST_OUTPUT:
            raise PollError("one of its tables is too large")
    return found.decode(errors="replace")


@contextmanager
def open_client(config: str | None, timeout: float | None, retries: int | None) -> Iterator[Client]:
    """`config` is a file in snmp.conf's format, which is read after the user's own."""
    if shutil.which("snmpbulkget") is None:
        raise UserError("polling needs net-snmp's clients; run: apt install snmp")
    options = ["-t", f"{timeout:f}"] if timeout is not None else []
    options += ["-r", str(retries)] if retries is not None else []
    try:
        directory = tempfile.TemporaryDirectory(prefix="nhdpx-")
    except OSError as error:
        raise UserError(f"polling needs a temporary directory; set TMPDIR: {error}") from None
    with directory as private:
        Path(private, "hosts").mkdir()
        Path(private, "first").mkdir()
        if config:
            if not Path(config).is_file() or not os.access(config, os.R_OK):
                raise UserError(f"{config} is not a file that you can read")
            # A link and not a copy: however we end, no secret is left behind.
            Path(private, "snmp.conf").symlink_to(Path(config).resolve())
        others = () if os.environ.get("SNMPCONFPATH") else _LOCAL_BUILD
        path = ":".join(map(str, (f"{private}/first", *others, *search_path(os.environ), private)))
        ours = {"SNMP_PERSISTENT_DIR": f"{private}/state", "SNMPCONFPATH": path}
        yield Client(tuple(options), os.environ | ours, Path(private))


def _explain(program: str, errors: str) -> PollError:
    if any(words in errors for words in _NO_CREDENTIALS):
        return PollError(
            'no credentials: put "defVersion 2c" and "defCommunity NAME", or an SNMPv3 user, '
            "in ~/.snmp/snmp.conf or in a file for --snmp-config"
        )
    if "V1 session" in errors:
        return PollError(
            "SNMPv1 has no GETBULK: set defVersion to 2c or 3, as in a file for --snmp-config"
        )
    if "client identity keys" in errors:
        return PollError("no certificate: name ours with localCert in snmp.conf")
    if "Timeout" in errors:
        return NoAnswerError()
    if cause := _OUT_OF_REACH.search(errors):
        return NoAnswerError(cause[1].lower())
    if "Unknown host" in errors:
        return PollError("its name is unknown")
    # Other lines may quote the configuration file, and so a secret.
    said = re.findall(rf"^(?:{program}|Reason|Error): (.+)", errors, re.MULTILINE)
    message = said[-1].strip() if said else f"{program} failed; check snmp.conf"
    if error := parse_error(errors):
        return RefusedError(message, error[0], parse_oid(error[1]) if error[1] else None)
    return PollError(message)
