"""The story that `nhdpx demo` tells: four routers, a walk, a SET, a cut, a trap and a picture."""

import re
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from textwrap import indent
from typing import TypeVar

from nhdpx import mibfiles
from nhdpx.lab.daemon import Daemon
from nhdpx.lab.names import oid
from nhdpx.lab.network import Host, Lab, Port, Segment
from nhdpx.lab.process import LabError, find_program, wait_for
from nhdpx.lab.snmp import Snmpd, Snmptrapd

T = TypeVar("T")

# Router N has the address 10.0.L.N on link L, both counted from 1.
_ROUTERS = ("alpha", "bravo", "charlie", "delta")
_LINKS = (("alpha", "bravo"), ("alpha", "charlie"), ("bravo", "charlie"), ("bravo", "delta"))
_MAP = r"""
    alpha (.1) ------ 10.0.1 ------ bravo (.2) ------ 10.0.4 ------ delta (.4)
          \                          /
         10.0.2 -- charlie (.3) -- 10.0.3
"""
_STARTUP_SILENCE = 3 * 2.0  # three HELLO intervals, in which no change counts toward a trap

Neighborhood = dict[str, set[str]]
"""Each symmetric neighbor's name, and the names of the routers beyond it."""


def _say(text: str = "") -> None:
    print(text, flush=True)


def _router_name(address: bytes) -> str:
    return _ROUTERS[address[-1] - 1]


def _client(program: str, community: str, *arguments: str) -> list[str]:
    return [program, "-v2c", "-c", community, "-Os", Snmpd.ADDRESS, *arguments]


class Demo:
    """A mesh of real daemons, seen through the snmpd of its router alpha."""

    def __init__(self, lab: Lab) -> None:
        # IPv4 alone keeps the tables short: a dual-stack router is two neighbors.
        self.hosts = {name: lab.host(name, ipv6=False) for name in _ROUTERS}
        self.snmpd = Snmpd(self.hosts["alpha"])
        self.traps = Snmptrapd(self.hosts["alpha"])
        self.daemons: dict[str, Daemon] = {}
        self._lab = lab
        self._ports: dict[tuple[str, str], tuple[Segment, Port]] = {}
        self._environment = self.snmpd.environment | mibfiles.environment()
        self._steps = 0
        self._quiet_until = 0.0

    def tell(self) -> None:
        self._start_mesh()
        self._walk()
        self._retune()
        self._diagnose()
        self._cut_link()

    def draw(self, format_name: str) -> str:
        """Show the mesh as bravo sees it, and return its picture."""
        bravo = self.daemons["bravo"]

        def once_alpha_is_lost() -> str | None:
            text = bravo.ask("topology").stdout
            return None if re.search(r"<->  10\.0\.1\.1 +symmetric", text) else text

        text = self._await(once_alpha_is_lost, "bravo to miss alpha")
        picture = bravo.ask("topology", "--format", format_name).stdout
        self._step("Map the mesh from bravo, which has all four routers in sight")
        _say("  bravo$ nhdpx topology")
        _say(indent(text, "  "))
        _say(f"  bravo$ nhdpx topology --format {format_name}")
        return picture

    def invite(self, user_namespace: bool) -> None:
        """Print commands with which to explore the running mesh from another terminal."""
        on = {name: self._write_entrance(host, user_namespace) for name, host in self.hosts.items()}
        segment, bravo = self._ports["bravo", "alpha"]
        segment.reconnect(bravo)
        alpha, two_hop_threshold = self.daemons["alpha"], "nhdp2HopNbrStateChangeThreshold.0"
        self._step("The mesh stays up, with the link mended. Try these in another terminal")
        for command in (
            [on["alpha"], *_client("snmpwalk", "public", "nhdpMIB")],
            [on["alpha"], *_client("snmpwalk", "public", "nhdpxMIB")],
            [on["alpha"], *_client("snmpset", "private", two_hop_threshold, "i", "0")],
            [on["alpha"], "nhdpx", "report", "--control-socket", alpha.control_socket],
            [on["charlie"], "ip", "link", "set", "to-alpha", "down"],
            ["tail", "-f", self.traps.process.log_path, alpha.process.log_path],
        ):
            _say(f"  {shlex.join(map(str, command))}")
        _say("\nCtrl-C here removes it all.")

    def _start_mesh(self) -> None:
        self._step("Four routers, each a real nhdpx in a network namespace of its own")
        _say(_MAP.strip("\n"))
        for number, ends in enumerate(_LINKS, 1):
            segment = self._lab.segment()
            for near, far in (ends, (ends[1], ends[0])):
                address = f"10.0.{number}.{_ROUTERS.index(near) + 1}/24"
                port = segment.attach(self.hosts[near], address, name=f"to-{far}")
                self._ports[near, far] = segment, port
        self.traps.environment |= mibfiles.environment()
        self.traps.output_options = ["-Os"]
        self.traps.start()
        self.snmpd.start()
        _say()
        for name, host in self.hosts.items():
            interfaces = [port.name for _, port in self._ports.values() if port.host is host]
            snmpd = self.snmpd if host is self.snmpd.host else None
            self.daemons[name] = Daemon(host, *interfaces, snmpd=snmpd).start()
            _say(f"  {name}$ nhdpx run {' '.join(interfaces)}")
        _say("\nalpha also has a private snmpd and snmptrapd. Waiting for HELLOs to go round...")
        self._await(
            lambda: len(self.snmpd.column(oid("nhdpIfStateUpTime"))) == 2,
            "alpha to register with snmpd",
        )
        self._quiet_until = time.monotonic() + _STARTUP_SILENCE

    def _walk(self) -> None:
        seen = self._await_neighborhood({"bravo": {"charlie", "delta"}, "charlie": {"bravo"}})
        self._step("Walk alpha's NHDP-MIB: its interfaces, neighbors and 2-hop neighbors")
        self._show_walks("nhdpIfName", "nhdpNibNeighborSetTable", "nhdpIib2HopSetN2Time")
        self._describe(seen)

    def _retune(self) -> None:
        self._step("SET a faster HELLO on one interface, and a trap for each neighbor change")
        interval = f"nhdpHelloInterval.{self._ports['alpha', 'charlie'][1].index}"
        threshold = "nhdpNbrStateChangeThreshold.0"
        self._show(_client("snmpset", "private", interval, "u", "1000", threshold, "i", "0"))

    def _diagnose(self) -> None:
        self._step("Give delta a hold time as short as its HELLO interval, and ask what is wrong")
        self.daemons["delta"].reload("[defaults]\nh_hold_time_ms = 2000\n")

        def once_it_is_named() -> str | None:
            text = self.daemons["bravo"].ask("doctor", "--mesh", check=False).stdout
            return text if "FAULT" in text else None

        _say("  bravo$ nhdpx doctor --mesh")
        _say(indent(self._await(once_it_is_named, "bravo to hear delta's times"), "  ").rstrip())
        self.daemons["delta"].reload("")

    def _cut_link(self) -> None:
        time.sleep(max(0.0, self._quiet_until - time.monotonic()))
        self._step("Cut the link between alpha and bravo")
        _say("As on a radio, the carrier stays. alpha notices when bravo's last HELLO expires...")
        segment, bravo = self._ports["bravo", "alpha"]
        earlier = len(self.traps.printed())
        segment.disconnect(bravo)
        cut_at = time.monotonic()
        trap, *_ = self._await(
            lambda: [t for t in self.traps.printed()[earlier:] if "nhdpNbrStateChange" in t[1]],
            "the trap nhdpNbrStateChange",
        )
        self._step(f"After {time.monotonic() - cut_at:.1f} s, snmptrapd receives a trap")
        for varbind in trap:
            _say(f"  {varbind.strip()}")
        seen = self._await_neighborhood({"charlie": {"bravo"}})
        self._step("The tables have changed: bravo is two hops away, and delta is out of sight")
        self._show_walks(
            "nhdpNibNeighborSetTable", "nhdpNibLostNeighborSetTable", "nhdpIib2HopSetN2Time"
        )
        self._describe(seen)

    def _neighborhood(self) -> Neighborhood:
        """alpha's neighborhood, read over SNMP as a manager would."""
        column = self.snmpd.column
        names = {
            index[1]: _router_name(address)
            for index, address in column(oid("nhdpxLinkAddr")).items()
            if isinstance(address, bytes) and address
        }
        symmetric = 3
        seen: Neighborhood = {
            names[link]: set()
            for (_, link), status in column(oid("nhdpxLinkStatus")).items()
            if status == symmetric and link in names
        }
        for _, link, _, _, *address in column(oid("nhdpIib2HopSetN2Time")):
            if link in names:
                seen.setdefault(names[link], set()).add(_router_name(bytes(address)))
        return seen

    def _await_neighborhood(self, expected: Neighborhood) -> Neighborhood:
        return self._await(
            lambda: seen if (seen := self._neighborhood()) == expected else None,
            f"alpha's neighbors to be {' and '.join(expected)}",
        )

    def _await(self, condition: Callable[[], T | None], what: str) -> T:
        def while_all_run() -> T | None:
            for process in self._lab.processes:
                if not process.running:
                    raise LabError(process.obituary())
            return condition()

        return wait_for(while_all_run, 60, what, interval=0.2)

    def _step(self, title: str) -> None:
        self._steps += 1
        _say(f"\n== {self._steps}. {title}\n")

    def _show(self, command: list[str]) -> None:
        _say(f"  alpha$ {shlex.join(command)}")
        for line in self.snmpd.host.run(*command, env=self._environment).stdout.splitlines():
            _say(f"  {line}")

    def _show_walks(self, *names: str) -> None:
        for name in names:
            self._show(_client("snmpwalk", "public", name))
            _say()

    def _describe(self, seen: Neighborhood) -> None:
        for neighbor, beyond in sorted(seen.items()):
            _say(f"alpha reaches {neighbor}, and through it {' and '.join(sorted(beyond))}.")

    def _write_entrance(self, host: Host, user_namespace: bool) -> Path:
        """A script that runs its arguments on `host`, with our MIB modules loaded."""
        command = [find_program("nsenter"), f"--net={host.namespace_path}"]
        if user_namespace:
            own = Path("/proc/self").resolve()
            command += [f"--user={own}/ns/user", "--preserve-credentials"]
        command += ["env", *(f"{name}={value}" for name, value in self._environment.items())]
        path = self._lab.directory / f"on-{host.name}"
        programs = shlex.quote(str(Path(sys.executable).parent))
        path.write_text(
            f'#!/bin/sh\nPATH={programs}:$PATH:/usr/sbin:/sbin\nexec {shlex.join(command)} "$@"\n'
        )
        path.chmod(0o755)
        return path
