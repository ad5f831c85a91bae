"""The protocols that nhdpx has, and the one seam through which each joins the rest.

Every layer has one module for each protocol, named after it, and finds that module here. So no
layer names a protocol, and a protocol that is off is never imported. docs/architecture.md lists
what each module must define.
"""

from collections.abc import Container
from importlib import import_module
from typing import Any, Literal, NamedTuple, TypeAlias

Job: TypeAlias = Literal["settings", "driver", "mib", "commands", "columns", "checks", "decoder"]

_MODULES: dict[Job, str] = {
    "settings": "nhdpx.settings.{}",
    "driver": "nhdpx.drivers.{}.driver",
    "mib": "nhdpx.mibs.{}.agent",
    "commands": "nhdpx.control.{}.commands",
    "columns": "nhdpx.cli.columns.{}",
    "checks": "nhdpx.doctor.{}",
    "decoder": "nhdpx.capture.{}",
}


class Protocol(NamedTuple):
    name: str
    """Names its modules and its section of the file, and begins the kinds of its scopes."""
    title: str
    mib_modules: tuple[str, ...]
    tables: tuple[str, ...]
    """What it adds to `nhdpx show`."""
    is_optional: bool = True
    """Whether it runs only where the file has its section."""

    def is_on(self, sections: Container[str]) -> bool:
        return not self.is_optional or self.name in sections

    def part(self, job: Job) -> Any:
        """The PART of its module for this job. The layer that has the job gives that its type."""
        return import_module(_MODULES[job].format(self.name)).PART


PROTOCOLS = (
    Protocol(
        "nhdp",
        "NHDP",
        ("NHDP-MIB", "NHDPX-MIB"),
        ("interfaces", "links", "neighbors", "two-hop"),
        is_optional=False,
    ),
    Protocol("loadng", "LOADng", ("LOADNG-MIB",), ("routes", "loadng")),
)
"""In the order in which they start. A protocol may use the drivers of those before it."""
