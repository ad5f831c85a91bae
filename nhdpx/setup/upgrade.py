"""Fits the service to the host's configuration when the package is installed or upgraded.

The package's postinst runs this before it starts the service. Nothing here may fail the upgrade.
"""

import os
import pwd
import sys
from pathlib import Path

from nhdpx.common.errors import UserError
from nhdpx.common.text import printable
from nhdpx.netsnmp.edits import our_lines, set_our_lines
from nhdpx.opener import RefusedError, locate
from nhdpx.settings.config import Config
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.setup import service


def fit_drop_in(lines: list[str]) -> None:
    if edit := set_our_lines(service.DROP_IN, lines):
        edit.apply()
        _say(f"updated {service.DROP_IN}")


def hand_over_files(config: Config) -> None:
    """Release 0.1.0 ignored file permissions, so it could keep its files in root's directories."""
    account = pwd.getpwnam(service.USER)
    for path in service.closed_parents(config):
        _say(f"the user {service.USER} may not enter {path}; run `nhdpx doctor`")
    for path in service.closed_paths(config):
        try:
            is_given = _hand_over(path, account, config)
        except (OSError, RefusedError):
            is_given = False
        if is_given:
            _say(f"gave {path} to the user {service.USER}")
        else:
            _say(f"the user {service.USER} may not use {path}; run `nhdpx doctor`")


def _hand_over(path: Path, account: pwd.struct_passwd, config: Config) -> bool:
    found = locate(str(path), account.pw_uid)
    try:
        pinned = Path(f"/proc/self/fd/{found}")
        if is_ours := service.is_only_ours(pinned, config):
            os.chown(pinned, account.pw_uid, account.pw_gid)
        return is_ours
    finally:
        os.close(found)


def _say(message: str) -> None:
    print(f"nhdpx: {printable(message)}", file=sys.stderr)


def main(config_file: str | None = None) -> None:
    try:
        try:
            config = load_config(config_file, with_keys=False)
        except ConfigError:
            # Once the file is mended, these lines of release 0.1.0 would hide it from the daemon.
            earlier = our_lines(service.DROP_IN)
            fit_drop_in([line for line in earlier if not line.startswith("TemporaryFileSystem=")])
            raise
        fit_drop_in(service.drop_in_lines(config))  # a new release may need other privileges
        hand_over_files(config)
    except (UserError, OSError) as error:
        _say(f"{error}; mend that, then run `nhdpx setup` and `nhdpx doctor`")


if __name__ == "__main__":
    main()
