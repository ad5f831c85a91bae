"""Runs NHDP on the named interfaces and serves NHDP-MIB through snmpd.

It stays in the foreground and logs to stderr. SIGHUP reloads the configuration file.
"""

import argparse
import gc
import signal
from collections.abc import Callable

from nhdpx.agentx.endpoint import ENDPOINT_FORMS, parse_endpoint
from nhdpx.cli import options
from nhdpx.linux.log import start_logging
from nhdpx.settings.config import CommandLine, check_interface_name
from nhdpx.settings.loader import load_config
from nhdpx.settings.sections import SnmpParameters

EXAMPLE = """
nhdpx run wlan0
nhdpx run --passive wlan0    # beside olsrd2
"""


def _checked(check: Callable[[str], object]) -> Callable[[str], str]:
    def convert(text: str) -> str:
        try:
            check(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return text

    return convert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "interfaces",
        nargs="*",
        metavar="INTERFACE",
        type=_checked(check_interface_name),
        help="run NHDP here, as well as where the file says; it may appear later",
    )
    parser.add_argument(
        "--passive",
        action="store_true",
        help="send nothing, and build the tables from what we hear",
    )
    options.add_config(parser)
    parser.add_argument(
        "--agentx-socket",
        metavar="ADDRESS",
        type=_checked(parse_endpoint),
        help=f"snmpd's socket: {ENDPOINT_FORMS} (default: {SnmpParameters.agentx_socket})",
    )
    options.add_state_dir(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon can reload
    command_line = CommandLine(
        tuple(arguments.interfaces), arguments.passive, options.flag_sections(arguments)
    )
    config = load_config(arguments.config, command_line)
    start_logging()
    gc.collect()  # so that the next modules take the memory of the parsers
    import asyncio

    from nhdpx.daemon import run_daemon
    from nhdpx.linux.clock import EventLoop

    gc.freeze()  # the collector need not look at the modules again
    # Tuples that come and go free each other at once. Collections would only scan those that stay.
    gc.set_threshold(8000, 4, 4)
    with asyncio.Runner(loop_factory=EventLoop) as runner:
        runner.run(run_daemon(config))
    return 0
