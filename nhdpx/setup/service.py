"""What nhdpx.service needs beyond the packaged unit: a drop-in, and directories of its own."""

import os
import pwd
import subprocess
from contextlib import suppress
from pathlib import Path

from nhdpx.linux.permissions import closed_directories, is_allowed
from nhdpx.netsnmp.edits import our_lines
from nhdpx.opener import RefusedError, locate
from nhdpx.protocols import PROTOCOLS, Protocol
from nhdpx.settings.config import Config, settings_part
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import DAEMON
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters
from nhdpx.settings.storage import STORE_NAME

USER = "nhdpx"
UNIT = Path("/lib/systemd/system/nhdpx.service")
DROP_IN = Path("/etc/systemd/system/nhdpx.service.d/nhdpx-setup.conf")
OPENER_SOCKET = "/run/nhdpx-opener/socket"
WRITABLE = (Path("/var/lib/nhdpx"), Path("/run/nhdpx"))  # the unit makes the rest read-only
HIDDEN = ("/home", "/root", "/run/user")  # by the unit's ProtectHome, whatever their modes
TRAPD_UNIT = Path("/lib/systemd/system/snmptrapd.service")
TRAPD_DROP_IN = Path("/etc/systemd/system/snmptrapd.service.d/nhdpx-setup.conf")


def is_for_service(config_file: str) -> bool:
    """Whether this is the file that the packaged service reads."""
    return UNIT.exists() and os.path.realpath(config_file) == os.path.realpath(DEFAULT_CONFIG_FILE)


def is_stopped() -> bool:
    """False also while it fails and is restarted. The host must run systemd."""
    return _state() == "inactive"


def is_failing() -> bool:
    """True also for the moment in which it starts. The host must run systemd."""
    return _state() in ("activating", "failed")


def _state() -> str:
    state = subprocess.run(["systemctl", "is-active", "nhdpx"], capture_output=True, text=True)
    return state.stdout.strip()


def drop_in_lines(config: Config) -> list[str]:
    lines = [line for each in config.protocols for line in settings_part(each).service_lines]
    return ["[Service]", *lines] if lines else []


def spare_privileges(config: Config) -> list[Protocol]:
    """The protocols that are off, although the service still has their privileges."""
    granted = set(our_lines(DROP_IN))
    spare = granted.difference(drop_in_lines(config))
    needs = {each: set(settings_part(each).service_lines) for each in PROTOCOLS}
    return [each for each in PROTOCOLS if needs[each] <= granted and needs[each] & spare]


def closed_paths(config: Config) -> list[Path]:
    """The daemon's own directories and store, where the service's user may not use them."""
    own = Settings(config).read(DaemonParameters, DAEMON)
    everything = os.R_OK | os.W_OK | os.X_OK
    needs = {
        Path("/", own.control_socket).parent: os.W_OK | os.X_OK,
        Path("/", own.state_dir): everything,
        Path("/", own.state_dir, STORE_NAME): os.R_OK,
    }
    closed = []
    for path, rights in needs.items():
        with suppress(OSError, KeyError):  # the path or the user does not exist yet
            if not is_allowed(pwd.getpwnam(USER).pw_uid, path, rights):
                closed.append(path)
    return closed


def closed_parents(config: Config) -> list[Path]:
    """The directories above the daemon's own that the service's user may not enter."""
    own = Settings(config).read(DaemonParameters, DAEMON)
    closed = []
    with suppress(KeyError):  # the user does not exist yet
        for path in (Path("/", own.control_socket).parent, Path("/", own.state_dir)):
            closed += closed_directories(pwd.getpwnam(USER).pw_uid, path)
    return list(dict.fromkeys(closed))


def is_only_ours(path: Path, config: Config) -> bool:
    """Whether the service's user would gain nothing else by owning it. Raises OSError."""
    if not path.is_dir():
        return path.is_file() and path.stat().st_nlink == 1
    socket_name = Path(Settings(config).read(DaemonParameters, DAEMON).control_socket).name
    names = set(os.listdir(path)) - {socket_name, "lost+found"}
    return all(name.startswith(STORE_NAME) for name in names)


def leads_through_own_link(path: Path) -> bool:
    """Whether a symbolic link of the service's user decides what the path means."""
    try:
        with suppress(OSError):
            os.close(locate(str(path), pwd.getpwnam(USER).pw_uid))
    except RefusedError:
        return True
    return False
