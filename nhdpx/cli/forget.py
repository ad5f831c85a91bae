"""Forgets every setting that was made by SNMP SET, so that the configuration file applies again.

A running daemon changes over at once. The old store, even a damaged one, is kept under a new name.
"""

import argparse
import os
from contextlib import closing

from nhdpx.cli import options
from nhdpx.common.text import printable
from nhdpx.control.client import ask
from nhdpx.control.records import FORGET
from nhdpx.settings.storage import DirectoryInUseError, Store

EXAMPLE = "sudo nhdpx forget"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_state_dir(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    daemon = options.daemon_parameters(arguments)
    if arguments.control_socket and not arguments.state_dir:
        (kept,) = ask(daemon.control_socket, FORGET)
    else:
        kept = _forget_in_directory(daemon.state_dir, daemon.control_socket)
    print(printable(f"forgotten; the old store is now {kept}") if kept else "nothing was stored")
    return 0


def _forget_in_directory(directory: str, control_socket: str) -> str | None:
    if not os.path.exists(directory):
        return None
    try:
        with closing(Store(directory)) as store:
            return store.set_aside()
    except DirectoryInUseError:
        (kept,) = ask(control_socket, FORGET, state_dir=os.path.realpath(directory))
        return kept
