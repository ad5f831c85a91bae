"""What snmpd, snmptrapd and our daemon share: a directory, and a life of starts and stops."""

from abc import ABC, abstractmethod
from typing import Self

from nhdpx.lab.network import Host
from nhdpx.lab.process import LabError, Process


class Service(ABC):
    """A program on a host whose files, in `directory`, outlast its restarts."""

    def __init__(self, host: Host, name: str) -> None:
        self.host = host
        self.directory = host.new_path(name)
        self.directory.mkdir()
        self._process: Process | None = None

    @abstractmethod
    def _launch(self) -> Process:
        """Spawn the program."""

    @property
    def process(self) -> Process:
        """The latest run."""
        if self._process is None:
            raise LabError(f"{self.directory.name} on {self.host.name} was never started")
        return self._process

    @property
    def pid(self) -> int:
        return self.process.pid

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.running

    @property
    def log(self) -> str:
        """The output of the latest run."""
        return self.process.log

    def start(self) -> Self:
        if self.running:
            raise LabError(f"{self.directory.name} already runs on {self.host.name}")
        self._process = self._launch()
        return self

    def stop(self) -> int:
        """End it with SIGTERM, and return its exit status."""
        return self.process.stop()

    def kill(self) -> None:
        """End it with SIGKILL."""
        self.process.kill()

    def restart(self) -> None:
        """Stop it if it runs, and start it."""
        self.stop()
        self.start()
