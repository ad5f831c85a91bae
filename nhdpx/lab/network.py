"""Hosts as anonymous network namespaces, and the links between them."""

from __future__ import annotations

import ctypes
import itertools
import os
import shlex
import socket
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self, TypeVar

from nhdpx.lab.process import TIMEOUT, Janitor, LabError, Process, find_program

T = TypeVar("T")
Argument = str | int | Path

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int, action: str) -> None:
    if result != 0:
        raise LabError(f"cannot {action}: {os.strerror(ctypes.get_errno())}")


def _new_namespace() -> int:
    _check(
        _libc.unshare(_CLONE_NEWNET), "make a network namespace, which needs root or unshare -Ur"
    )
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _command(arguments: Sequence[Argument]) -> list[str]:
    program, *rest = map(str, arguments)
    return [find_program("setpriv"), "--pdeathsig", "KILL", find_program(program), *rest]


class Lab:
    """Owns hosts, processes and a temporary `directory`, and removes them all on leaving `with`.

    They also go if this process is killed: a namespace lives only by our file descriptor.
    """

    def __init__(self) -> None:
        # A Unix socket's path must fit in 107 bytes, which a deep TMPDIR would use up.
        short = len(tempfile.gettempdir()) <= 32
        self.directory = Path(tempfile.mkdtemp(prefix="nhdpx-", dir=None if short else "/tmp"))
        self.hosts: dict[str, Host] = {}
        self.processes: list[Process] = []
        self._janitor = Janitor(self.directory)
        # Only this thread ever changes namespace: in a user namespace there is no way back.
        # It is also the parent whose death kills the children, so it lasts as long as the lab.
        self._thread = ThreadPoolExecutor(1, "lab")
        self._serial = itertools.count(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._thread.shutdown()
        while self.processes:
            self.processes.pop().kill()
        while self.hosts:
            os.close(self.hosts.popitem()[1]._namespace)
        self._janitor.finish()

    def host(self, name: str, *, ipv6: bool = True, dad: bool = False) -> Host:
        """A new host with `lo` up and no reverse-path filter.

        With `ipv6`, each interface gets a link-local address, usable at once unless `dad`.
        """
        if name in self.hosts:
            raise LabError(f"there is already a host named {name}")
        host = self.hosts[name] = Host(self, name, self._thread.submit(_new_namespace).result())
        for scope in ("all", "default"):
            host.sysctl(f"net.ipv4.conf.{scope}.rp_filter", 0)
            if Path("/proc/sys/net/ipv6").exists():
                host.sysctl(f"net.ipv6.conf.{scope}.accept_dad", int(dad))
                host.sysctl(f"net.ipv6.conf.{scope}.disable_ipv6", int(not ipv6))
        host.ip("link set lo up")
        return host

    def link(
        self,
        a: Host,
        b: Host,
        a_addresses: Sequence[str] = (),
        b_addresses: Sequence[str] = (),
        *,
        names: tuple[str | None, str | None] = (None, None),
    ) -> tuple[Port, Port]:
        """Join two hosts by a veth pair, and return its ends, which are up.

        Addresses are written as `10.0.0.1/24`. A host's ends are named eth0, eth1... by default.
        """
        a_name, b_name = names[0] or a._next_name(), names[1] or b._next_name()
        a_mac, b_mac = self._next_mac(), self._next_mac()
        a.run(
            *("ip", "link", "add", "name", a_name, "address", a_mac, "type", "veth"),
            *("peer", "name", b_name, "address", b_mac, "netns", b.namespace_path),
        )
        return Port(a, a_name, a_mac, a_addresses), Port(b, b_name, b_mac, b_addresses)

    def segment(self) -> Segment:
        """A shared medium on which every attached host hears every other."""
        return Segment(self.host(f"segment{next(self._serial)}", ipv6=False))

    def logs(self, lines: int = 60) -> str:
        """The end of every process's log, for a report of failure."""
        return "\n".join(
            f"--- {process.log_path.relative_to(self.directory)} "
            f"({'running' if process.running else f'status {process.returncode}'})\n"
            + "\n".join(process.log.splitlines()[-lines:])
            for process in self.processes
        )

    def _next_mac(self) -> str:
        return "02:00:" + next(self._serial).to_bytes(4).hex(":")


class Host:
    """A network namespace. It shares the file system, and has `directory` for its own files."""

    def __init__(self, lab: Lab, name: str, namespace: int) -> None:
        self.lab = lab
        self.name = name
        self.directory = lab.directory / name
        self.directory.mkdir()
        self.namespace_path = f"/proc/{os.getpid()}/fd/{namespace}"
        """What `nsenter --net=` and `ip link set ... netns` take."""
        self._namespace = namespace
        self._interfaces = itertools.count()

    def call(self, function: Callable[[], T]) -> T:
        """Call `function` inside the namespace. It must be quick, and must not use the lab."""

        def inside() -> T:
            _check(_libc.setns(self._namespace, _CLONE_NEWNET), f"enter host {self.name}")
            return function()

        return self.lab._thread.submit(inside).result()

    def socket(
        self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM, protocol: int = 0
    ) -> socket.socket:
        """A socket that belongs to this host, for use in the calling process, which closes it."""
        return self.call(lambda: socket.socket(family, kind, protocol))

    def if_index(self, name: str) -> int:
        return self.call(lambda: socket.if_nametoindex(name))

    def sysctl(self, key: str, value: int | str) -> None:
        """Set a `net.` key. Write it with slashes if an interface's name has a dot."""
        path = Path("/proc/sys", key if "/" in key else key.replace(".", "/"))
        if path.parts[3] != "net":
            raise LabError(f"{key} is not private to a network namespace")
        self.call(lambda: path.write_text(str(value)))

    def run(
        self,
        *arguments: Argument,
        check: bool = True,
        stdin: str = "",
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        timeout: float = 2 * TIMEOUT,
    ) -> subprocess.CompletedProcess[str]:
        """Run a program to its end and capture its output. `env` adds to our environment."""
        command, pipe = _command(arguments), subprocess.PIPE
        shown = shlex.join(map(str, arguments))
        with self.call(
            lambda: subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env={**os.environ, **(env or {})},
                cwd=cwd,
                errors="replace",
                start_new_session=True,
            )
        ) as child:
            try:
                stdout, stderr = child.communicate(stdin, timeout)
            except subprocess.TimeoutExpired:
                raise LabError(f"{shown} on {self.name} took over {timeout:g} s") from None
            finally:
                child.kill()
        if check and child.returncode != 0:
            raise LabError(f"{shown} failed on {self.name}: {(stderr or stdout).strip()}")
        return subprocess.CompletedProcess(shown, child.returncode, stdout, stderr)

    def ip(self, words: str, *literal: Argument) -> str:
        """Run `ip` and return its output. Only `words` is split: `ip("link del dev", name)`."""
        return self.run("ip", *words.split(), *literal).stdout

    def spawn(
        self,
        *arguments: Argument,
        name: str = "",
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
    ) -> Process:
        """Start a program in the background, with a new log file named after `name`."""
        command = _command(arguments)
        log_path = self.new_path(name or Path(str(arguments[0])).name, ".log")

        def start() -> Process:
            with log_path.open("ab") as log:
                child = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env={**os.environ, **(env or {})},
                    cwd=cwd,
                    start_new_session=True,
                )
            process = Process(child, log_path, self.lab._janitor)
            self.lab.processes.append(process)
            return process

        return self.call(start)

    def new_path(self, stem: str, suffix: str = "") -> Path:
        """A path in `directory` that does not exist yet."""
        names = (f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
        return next(path for name in names if not (path := self.directory / name).exists())

    def _next_name(self) -> str:
        return f"eth{next(self._interfaces)}"


class Port:
    """A host's end of a link, with its `name`, `index` (ifIndex) and `mac`."""

    def __init__(self, host: Host, name: str, mac: str, addresses: Sequence[str]) -> None:
        self.host = host
        self.name = name
        self.mac = mac
        self.index = host.if_index(name)
        self._rules: dict[str | None, list[str]] = {}
        for address in addresses:
            self.add_address(address)
        self.up()

    @property
    def link_local(self) -> str:
        """The IPv6 address that the kernel derives from `mac` (RFC 4291 appendix A)."""
        mac = bytes.fromhex(self.mac.replace(":", ""))
        identifier = bytes([mac[0] ^ 2]) + mac[1:3] + b"\xff\xfe" + mac[3:]
        return socket.inet_ntop(socket.AF_INET6, b"\xfe\x80" + bytes(6) + identifier)

    def add_address(self, address: str) -> None:
        self.host.ip("address add", address, "dev", self.name)

    def remove_address(self, address: str) -> None:
        self.host.ip("address del", address, "dev", self.name)

    def up(self) -> None:
        self.host.ip("link set up dev", self.name)

    def down(self) -> None:
        """Take the interface down. The other end of a link loses its carrier."""
        self.host.ip("link set down dev", self.name)

    def delete(self) -> None:
        """Delete the interface, and with it the other end."""
        self.host.ip("link del dev", self.name)

    def drop(self, percent: int = 100, *, sender: Port | None = None, evenly: bool = False) -> None:
        """Lose a share of what arrives here, from `sender` or from all. Needs nftables.

        The loss is one-way, keeps the carrier, and replaces that set earlier for the same sender.
        It is random, or with `evenly` a fixed pattern, counted for IPv4 and IPv6 apart.
        """
        match = f"ether saddr {sender.mac}" if sender else ""
        if percent <= 0:
            rules = []
        elif percent >= 100:
            rules = [f"{match} drop"]
        elif evenly:
            turns = ", ".join(str(turn * 100 // percent) for turn in range(percent))
            rules = [
                f"{match} meta protocol {family} numgen inc mod 100 {{ {turns} }} drop"
                for family in ("ip", "ip6")
            ]
        else:
            rules = [f"{match} numgen random mod 100 < {percent} drop"]
        self._rules[sender.mac if sender else None] = rules
        self._load_rules()

    def restore(self) -> None:
        """End all loss that `drop` set on this port."""
        self._rules.clear()
        self._load_rules()

    def _load_rules(self) -> None:
        table = f"netdev loss{self.index}"
        script = [
            f"add table {table}",
            f"flush table {table}",
            f'add chain {table} arriving {{ type filter hook ingress device "{self.name}" '
            "priority 0; }",
            *(f"add rule {table} arriving {r}" for rules in self._rules.values() for r in rules),
        ]
        self.host.run("nft", "-f", "-", stdin="\n".join(script) + "\n")


class Segment:
    """A bridge, in a namespace of its own, that floods multicast as a radio channel would."""

    def __init__(self, switch: Host) -> None:
        self._switch = switch
        self._far_ends: dict[Port, Port] = {}
        switch.ip("link add name bridge0 up type bridge mcast_snooping 0 forward_delay 0")

    def attach(self, host: Host, *addresses: str, name: str | None = None) -> Port:
        """Give `host` an interface on this segment."""
        port, far_end = host.lab.link(host, self._switch, addresses, names=(name, None))
        self._far_ends[port] = far_end
        self.reconnect(port)
        return port

    def disconnect(self, port: Port) -> None:
        """Move a port out of everyone's range. It keeps its carrier. Needs no nftables."""
        self._switch.ip("link set nomaster dev", self._far_ends[port].name)

    def reconnect(self, port: Port) -> None:
        self._switch.ip("link set master bridge0 dev", self._far_ends[port].name)
