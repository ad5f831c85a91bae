"""Reads agents through net-snmp's clients, which take the credentials from snmp.conf."""

import asyncio
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from nhdpx.errors import UserError

Oid: TypeAlias = tuple[int, ...]
Values: TypeAlias = dict[Oid, int | bytes]

_CONFIG_PATH = "/etc/snmp:/usr/local/etc/snmp:/usr/share/snmp:/usr/local/share/snmp:~/.snmp"
# The long options outrank the user's snmp.conf, which could change what is printed.
_OUTPUT = (
    *("-m", "", "-M", "", "-Onx", "-Le"),
    "--oidOutputFormat=4",
    "--hexOutputLength=0",
    "--quickPrinting=no",
    "--numericTimeticks=no",
    "--printHexText=no",
    "--printValueOnly=no",
    "--noPersistentSave=yes",
)
_VALUE = re.compile(
    r'^\.([\d.]+) = (?:(?:INTEGER|Gauge32|Counter32|Timeticks): \(?(-?\d+)|""|'
    r"Hex-STRING: ((?:[0-9A-F]{2} ?)*))",
    re.MULTILINE,
)
_MOST_OUTPUT = 64 * 2**20  # a full nhdpDiscIfSetTable prints about half of this
_NO_CREDENTIALS = ("No securityName specified", "No community name specified")
_AGENT = re.compile(
    r"(?:(?P<transport>udp|tcp)6?:)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+(?:%[^\]\s]+)?)\]|(?P<name>\w[\w.-]*))(?::(?P<port>\d{1,5}))?",
    re.ASCII | re.IGNORECASE,
)


class PollError(Exception):
    """One agent gave no view. The message says why."""


class NoAnswerError(PollError):
    """The agent is down or out of reach, or it ignores our credentials."""


@dataclass(frozen=True)
class Agent:
    host: str
    port: int | None = None
    transport: str = "udp"

    @classmethod
    def parse(cls, text: str) -> "Agent":
        """As net-snmp writes it, or a bare IPv6 address. Raises ValueError."""
        found = _AGENT.fullmatch(text) or _AGENT.fullmatch(f"[{text}]")
        if not found or not 0 < int(found["port"] or 1) < 65536:
            raise ValueError(f"{text!r} is not HOST, HOST:PORT or [IPV6]:PORT")
        port = int(found["port"]) if found["port"] else None
        return cls(found["ipv6"] or found["name"], port, (found["transport"] or "udp").lower())

    def peer_name(self, is_ipv6: bool) -> str:
        """For the clients. A plain host stays plain, so that its own hosts/HOST.conf applies."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = f":{self.port}" if self.port else ""
        if is_ipv6:
            return f"{self.transport}6:{host}{port}"
        return f"{host}{port}" if self.transport == "udp" else f"{self.transport}:{host}{port}"


@dataclass(frozen=True)
class Client:
    options: tuple[str, ...]
    environment: dict[str, str]

    async def walk(self, peer_name: str, root: Oid) -> Values:
        """The integers and strings under `root`, by the rest of their OIDs."""
        pipe = asyncio.subprocess.PIPE
        child = await asyncio.create_subprocess_exec(
            *("snmpbulkwalk", *_OUTPUT, *self.options, "-Cr25", "--", peer_name),
            "." + ".".join(map(str, root)),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            env=self.environment,
        )
        assert child.stdout and child.stderr
        readers = [asyncio.create_task(_read_all(each)) for each in (child.stdout, child.stderr)]
        try:
            output, errors = await asyncio.gather(*readers)
            await child.wait()
        finally:
            if child.returncode is None:
                with suppress(ProcessLookupError):
                    child.kill()
                await asyncio.gather(*readers, return_exceptions=True)
                await child.communicate()
        if child.returncode != 0:
            if b"Timeout" in errors:
                raise NoAnswerError("no answer")
            raise PollError(_explain(errors.decode(errors="replace")))
        values: Values = {}
        for name, number, octets in _VALUE.findall(output.decode(errors="replace")):
            oid = tuple(map(int, name.split(".")))
            if oid[: len(root)] == root:
                values[oid[len(root) :]] = int(number) if number else bytes.fromhex(octets)
        return values


async def _read_all(stream: asyncio.StreamReader) -> bytearray:
    found = bytearray()
    while part := await stream.read(2**16):
        found += part
        if len(found) > _MOST_OUTPUT:
            raise PollError("one of its tables is too large")
    return found


@contextmanager
def open_client(config: str | None, timeout: float | None, retries: int | None) -> Iterator[Client]:
    """`config` is a file in snmp.conf's format, which is read after the user's own."""
    if shutil.which("snmpbulkwalk") is None:
        raise UserError("polling needs net-snmp's clients; run: apt install snmp")
    options = ["-t", f"{timeout:f}"] if timeout is not None else []
    options += ["-r", str(retries)] if retries is not None else []
    with tempfile.TemporaryDirectory(prefix="nhdpx-") as private:
        environment = os.environ | {"SNMP_PERSISTENT_DIR": private}
        if config:
            if not Path(config).is_file() or not os.access(config, os.R_OK):
                raise UserError(f"{config} is not a file that you can read")
            # A link and not a copy: however we end, no secret is left behind.
            Path(private, "snmp.conf").symlink_to(Path(config).resolve())
            usual = _CONFIG_PATH.replace("~", os.path.expanduser("~"))
            environment["SNMPCONFPATH"] = f"{os.environ.get('SNMPCONFPATH', usual)}:{private}"
        yield Client(tuple(options), environment)


def _explain(errors: str) -> str:
    if any(words in errors for words in _NO_CREDENTIALS):
        return (
            'no credentials: put "defVersion 2c" and "defCommunity NAME", or an SNMPv3 user, '
            "in ~/.snmp/snmp.conf or in a file for --snmp-config"
        )
    if "V1 session" in errors:
        return "SNMPv1 has no GETBULK: set defVersion to 2c or 3, as in a file for --snmp-config"
    # Other lines may quote the configuration file, and so a secret.
    said = re.findall(r"^(?:snmpbulkwalk|Reason|Error): (.+)", errors, re.MULTILINE)
    return said[-1].strip() if said else "snmpbulkwalk failed; check snmp.conf"
