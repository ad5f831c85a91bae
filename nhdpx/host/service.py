"""The drop-in that gives nhdpx.service what a configuration needs beyond the packaged unit."""

import os
from pathlib import Path

from nhdpx.agentx.endpoint import parse_endpoint
from nhdpx.host.edits import our_lines
from nhdpx.settings.config import Config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE

UNIT = Path("/lib/systemd/system/nhdpx.service")
DROP_IN = Path("/etc/systemd/system/nhdpx.service.d/nhdpx-setup.conf")
TRAPD_UNIT = Path("/lib/systemd/system/snmptrapd.service")
TRAPD_DROP_IN = Path("/etc/systemd/system/snmptrapd.service.d/nhdpx-setup.conf")

_HIDDEN = ("/etc", "/run", "/var/lib")  # the unit's TemporaryFileSystem
_FOR_LOADNG = (
    "# For [loadng]: routes, a TUN device, raw sockets and nftables.",
    "CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW",
    "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW",
    "PrivateDevices=no",
    "DeviceAllow=/dev/net/tun rw",
)


def is_for_service(config_file: str) -> bool:
    """Whether this is the file that the packaged service reads."""
    return UNIT.exists() and os.path.realpath(config_file) == os.path.realpath(DEFAULT_CONFIG_FILE)


def has_spare_privileges(config: Config) -> bool:
    return "loadng" not in config.sections and _FOR_LOADNG[1] in our_lines(DROP_IN)


def drop_in_lines(config: Config, agentx_socket: str) -> list[str]:
    lines = list(_FOR_LOADNG) if "loadng" in config.sections else []
    endpoint = parse_endpoint(agentx_socket)
    if isinstance(endpoint, str):
        # A bind mount would go stale when snmpd makes its directory anew.
        path = Path(endpoint).resolve()
        hidden = [top for top in _HIDDEN if not path.is_relative_to(top)]
        if len(hidden) < len(_HIDDEN):
            lines += [
                "# For snmpd's AgentX socket.",
                "TemporaryFileSystem=",
                "TemporaryFileSystem=" + " ".join(f"{top}:ro" for top in hidden),
            ]
    return ["[Service]", *lines] if lines else []
