"""The protocols that nhdpx has, and the one seam through which each joins the rest.

Every layer has one module for each protocol, named after it, and finds that module here. So the
daemon never imports a protocol that is off. docs/architecture.md lists what each module defines.
"""

from collections.abc import Container
from importlib import import_module
from typing import Any, Literal, NamedTuple, TypeAlias

Job: TypeAlias = Literal["settings", "driver", "mib", "commands", "tables", "checks", "decoder"]

RoutingJob: TypeAlias = Literal["diagnosis", "rollout"]
"""Only for a protocol that installs routes, and so can cut a router off."""

_MODULES: dict[Job | RoutingJob, str] = {
    "settings": "nhdpx.settings.{}",
    "driver": "nhdpx.drivers.{}.driver",
    "mib": "nhdpx.mibs.{}.agent",
    "commands": "nhdpx.control.{}",
    "tables": "nhdpx.mesh.tables.{}",
    "checks": "nhdpx.doctor.{}",
    "decoder": "nhdpx.capture.{}",
    "diagnosis": "nhdpx.mesh.diagnosis.{}",
    "rollout": "nhdpx.rollout.{}",
}


class Protocol(NamedTuple):
    name: str
    """Names its modules and its section of the file, and begins the kinds of its scopes."""
    title: str
    mib_modules: tuple[str, ...]
    tables: tuple[str, ...]
    """What it adds to `nhdpx show`."""
    is_optional: bool = True
    """Whether it runs only where the configuration turns it on, as a rule by having its section."""
    interface_key: str | None = None
    """If given, it is on where any interface has this key set, and a reload can start it."""
    devices: tuple[str, ...] = ()
    """What the opener may open for it, on a host where only root may."""
    installs_routes: bool = False

    def is_named_in(self, sections: Container[str]) -> bool:
        return not self.is_optional or self.name in sections

    @property
    def why_off(self) -> str:
        if self.interface_key:
            return f"{self.title} is off; it needs an interface with {self.interface_key} = true"
        return f"{self.title} is off; add a [{self.name}] section to the file, and restart nhdpx"

    def part(self, job: Job | RoutingJob) -> Any:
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
    Protocol(
        "olsrv2",
        "OLSRv2",
        ("OLSRv2-MIB",),
        ("olsrv2", "mprs", "advertised", "gateways"),
        interface_key="passive",
    ),
    Protocol(
        "loadng",
        "LOADng",
        ("LOADNG-MIB",),
        ("routes", "loadng"),
        devices=("/dev/net/tun",),
        installs_routes=True,
    ),
)
"""In the order in which they start. A protocol may use the drivers of those before it."""


def routing_parts(job: RoutingJob) -> dict[str, Any]:
    """By the protocol's name."""
    return {each.name: each.part(job) for each in PROTOCOLS if each.installs_routes}
