"""A private snmpd and snmptrapd on a lab host, and net-snmp's clients to talk to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nhdpx.lab.network import Argument, Host
from nhdpx.lab.process import LabError, Process
from nhdpx.lab.service import Service
from nhdpx.netsnmp.varbinds import NUMERIC_OUTPUT, Value, parse_error, parse_varbind

Oid = str | Sequence[int]
"""Dotted text or a tuple. Results always use dotted text without a leading dot."""

Assignment = tuple[Oid, str, int | str | bytes]
"""An OID, snmpset's type letter (i, u, t, s, x, o, a), and a value; bytes go with x."""

_READY = "NET-SNMP version"


def _dotted(oid: Oid) -> str:
    return oid.lstrip(".") if isinstance(oid, str) else ".".join(map(str, oid))


class SnmpError(LabError):
    """A failed request.

    `name` is RFC 3416's error-status, such as "wrongValue", or "timeout".
    `oid` is the varbind that the error-index points to, if any.
    """

    def __init__(self, name: str, oid: str | None) -> None:
        super().__init__(f"{name} at {oid}" if oid else name)
        self.name = name
        self.oid = oid


def _parse_error(stderr: str) -> LabError:
    """The error that a client reported."""
    if "Timeout" in stderr:
        return SnmpError("timeout", None)
    if error := parse_error(stderr):
        return SnmpError(*error)
    return LabError(stderr.strip())


def _private_environment(directory: Path) -> dict[str, str]:
    """Keeps a net-snmp program away from the host's configuration, state and MIB files."""
    persistent = directory / "persistent"
    return {
        "SNMPCONFPATH": f"{directory}:{persistent}",
        "SNMP_PERSISTENT_DIR": str(persistent),
        "MIBS": "",
        "MIBDIRS": "",
    }


class Snmpd(Service):
    """A master agent on 127.0.0.1:161 of its host. `start` returns once it answers.

    The community "public" reads everything and "private" writes it. Traps go to a `Snmptrapd`
    on the same host. `agentx_socket` is a Unix socket, or with `tcp` a TCP one. `config` holds
    more lines for snmpd.conf, and `options` more flags; both may be changed between runs.

    A request is sent once, waits `timeout` seconds, and raises SnmpError if it fails.
    """

    ADDRESS = "127.0.0.1"

    def __init__(
        self,
        host: Host,
        *,
        tcp: bool = False,
        config: Sequence[str] = (),
        options: Sequence[str] = (),
    ) -> None:
        super().__init__(host, "snmpd")
        self.agentx_socket = f"tcp:{self.ADDRESS}:705" if tcp else str(self.directory / "agentx")
        self.config = list(config)
        self.options = list(options)
        self.timeout = 15.0
        self.environment = _private_environment(self.directory)
        """For running any net-snmp client: `host.run(..., env=snmpd.environment)`."""

    def get(self, *oids: Oid) -> dict[str, Value]:
        """One GET. An absent value has the type noSuchObject or noSuchInstance."""
        return dict(self.request("snmpget", *map(_dotted, oids), options=["-Cf"]))

    def value(self, oid: Oid) -> int | bytes | str | None:
        """The bare value of one instance, or None if it is absent."""
        [found] = self.get(oid).values()
        return found.value

    def getnext(self, *oids: Oid) -> dict[str, Value]:
        """One GETNEXT."""
        return dict(self.request("snmpgetnext", *map(_dotted, oids), options=["-Cf"]))

    def walk(self, oid: Oid) -> dict[str, Value]:
        """Every instance under `oid`, in order, by GETBULK. Empty if there is none."""
        found = self.request("snmpbulkwalk", _dotted(oid), options=["-Cr25"])
        return {name: value for name, value in found if value.value is not None}

    def column(self, oid: Oid) -> dict[tuple[int, ...], int | bytes | str | None]:
        """A table column's bare values, by each row's index."""
        depth = _dotted(oid).count(".") + 1
        return {
            tuple(map(int, name.split(".")[depth:])): found.value
            for name, found in self.walk(oid).items()
        }

    def set(self, *assignments: Assignment) -> dict[str, Value]:
        """One SET of all the assignments: `set((oid, "u", 500), (other, "x", b"\\x01"))`."""
        words = [
            word
            for oid, letter, value in assignments
            for word in (_dotted(oid), letter, value.hex() if isinstance(value, bytes) else value)
        ]
        return dict(self.request("snmpset", *words, community="private"))

    def request(
        self,
        program: str,
        *arguments: Argument,
        options: Sequence[str] = (),
        community: str = "public",
    ) -> list[tuple[str, Value]]:
        """Run any client, such as snmpbulkget, and return its varbinds in order."""
        result = self.host.run(
            *(program, "-v2c", "-c", community, "-r0", f"-t{self.timeout}", *NUMERIC_OUTPUT),
            *(*options, "--", self.ADDRESS, *arguments),
            check=False,
            env=self.environment,
        )
        if result.returncode != 0:
            raise _parse_error(result.stderr)
        return [parse_varbind(line) for line in result.stdout.splitlines() if " = " in line]

    def _launch(self) -> Process:
        lines = [
            f"agentAddress udp:{self.ADDRESS}:161",
            f"rocommunity public {self.ADDRESS}",
            f"rwcommunity private {self.ADDRESS}",
            f"trap2sink {self.ADDRESS}:162 public",
            "master agentx",
            f"agentXSocket {self.agentx_socket}",
            "dontLogTCPWrappersConnects yes",
            *self.config,
        ]
        (self.directory / "snmpd.conf").write_text("\n".join(lines) + "\n")
        process = self.host.spawn(
            "snmpd", "-f", "-Le", "-r", "-I", "-smux", *self.options, env=self.environment
        )
        process.wait_for_log(_READY)
        return process


@dataclass(frozen=True)
class Notification:
    """A received trap. `varbinds` holds, in order, all that follows sysUpTime and snmpTrapOID."""

    uptime: int
    oid: str
    varbinds: list[tuple[str, Value]]


class Snmptrapd(Service):
    """A trap receiver on 127.0.0.1:162 of its host. `start` returns once it listens."""

    _MARK = "trap:\t"

    def __init__(self, host: Host) -> None:
        super().__init__(host, "snmptrapd")
        self.environment = _private_environment(self.directory)
        self.output_options: Sequence[str] = NUMERIC_OUTPUT
        """How it prints. `notifications` can read only the default."""

    def printed(self) -> list[list[str]]:
        """The varbinds of each trap of this run, as snmptrapd printed them."""
        whole_lines = self.log.split("\n")[:-1]
        return [line.split("\t")[1:] for line in whole_lines if line.startswith(self._MARK)]

    def notifications(self, under: Oid = "1") -> list[Notification]:
        """The traps of this run whose OID is `under` or lies below it, oldest first.

        snmpd sends some of its own, such as coldStart.
        """
        received = []
        for trap in self.printed():
            (_, uptime), (_, oid), *varbinds = map(parse_varbind, trap)
            assert isinstance(uptime.value, int) and isinstance(oid.value, str)
            if f"{oid.value}.".startswith(f"{_dotted(under)}."):
                received.append(Notification(uptime.value, oid.value, varbinds))
        return received

    def _launch(self) -> Process:
        (self.directory / "snmptrapd.conf").write_text("authCommunity log public\n")
        process = self.host.spawn(
            *("snmptrapd", "-f", "-Le", "-n", "-X", *self.output_options),
            *("-F", f"{self._MARK}%v\n", f"udp:{Snmpd.ADDRESS}:162"),
            env=self.environment,
        )
        process.wait_for_log(_READY)
        return process
