"""The drop-in that gives nhdpx.service what a configuration needs beyond the packaged unit."""

import os
from pathlib import Path

from nhdpx.agentx.endpoint import parse_endpoint
from nhdpx.protocols import PROTOCOLS, Protocol
from nhdpx.settings.catalog import settings_part
from nhdpx.settings.config import Config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE
from nhdpx.setup.edits import our_lines

UNIT = Path("/lib/systemd/system/nhdpx.service")
DROP_IN = Path("/etc/systemd/system/nhdpx.service.d/nhdpx-setup.conf")
TRAPD_UNIT = Path("/lib/systemd/system/snmptrapd.service")
TRAPD_DROP_IN = Path("/etc/systemd/system/snmptrapd.service.d/nhdpx-setup.conf")

_HIDDEN = ("/etc", "/run", "/var/lib")  # the unit's TemporaryFileSystem


def is_for_service(config_file: str) -> bool:
    """Whether this is the file that the packaged service reads."""
    return UNIT.exists() and os.path.realpath(config_file) == os.path.realpath(DEFAULT_CONFIG_FILE)


def spare_privileges(config: Config) -> list[Protocol]:
    """The protocols that are off, although the service still has their privileges."""
    granted = set(our_lines(DROP_IN))
    needs = {each: settings_part(each).service_lines for each in PROTOCOLS}
    off = (each for each in PROTOCOLS if each not in config.protocols)
    return [each for each in off if needs[each] and granted.issuperset(needs[each])]


def drop_in_lines(config: Config, agentx_socket: str) -> list[str]:
    lines = [line for each in config.protocols for line in settings_part(each).service_lines]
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
