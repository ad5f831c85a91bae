"""`nhdpx run` on a lab host."""

import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from nhdpx.lab.network import Argument, Host
from nhdpx.lab.process import Process
from nhdpx.lab.service import Service
from nhdpx.lab.snmp import Snmpd

# `python -m` looks in the working directory first, so the child runs this very copy of nhdpx.
_PACKAGE_PARENT = Path(__file__).resolve().parents[2]
_NHDPX = (sys.executable, "-m", "nhdpx")


class Daemon(Service):
    """`nhdpx run ARGUMENTS`, with its own `state_dir`, `control_socket` and `config_path`.

    `config` is the text of its TOML file. Without it the file is empty, so that the host's own
    is never read. Without `snmpd`, its AgentX socket is a path where nothing listens.
    `wrapper` is a command to run it under, such as strace. `start` does not wait for it to be
    ready. `arguments` and `agentx_socket` may be changed between runs.
    """

    def __init__(
        self,
        host: Host,
        *arguments: Argument,
        snmpd: Snmpd | None = None,
        config: str = "",
        env: Mapping[str, str] | None = None,
        wrapper: Sequence[Argument] = (),
    ) -> None:
        super().__init__(host, "nhdpx")
        self.arguments = list(arguments)
        self.agentx_socket = snmpd.agentx_socket if snmpd else str(self.directory / "no-agentx")
        self.state_dir = self.directory / "state"
        self.control_socket = self.directory / "control"
        self.config_path = self.directory / "nhdpx.toml"
        self.config_path.write_text(config)
        self._env = env
        self._wrapper = wrapper

    def reload(self, config: str | None = None) -> None:
        """Send SIGHUP, after replacing the configuration file if `config` is given."""
        if config is not None:
            self.config_path.write_text(config)
        self.process.signal(signal.SIGHUP)

    def ask(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        """Run a command against its control socket: `ask("show", "links", "--json")`."""
        return self.host.run(
            *_NHDPX,
            *arguments,
            *("--control-socket", self.control_socket),
            check=check,
            cwd=_PACKAGE_PARENT,
        )

    def _launch(self) -> Process:
        return self.host.spawn(
            *self._wrapper,
            *(*_NHDPX, "run", *self.arguments),
            *("--config", self.config_path),
            *("--agentx-socket", self.agentx_socket),
            *("--state-dir", self.state_dir),
            *("--control-socket", self.control_socket),
            name="nhdpx",
            env=self._env,
            cwd=_PACKAGE_PARENT,
        )
