"""Checks the configuration file, and the key file if it turns authentication on.

Names each fault and exits with 1, or prints the values that the file sets and exits with 0.
"""

import argparse
import json
import sys

from nhdpx.cli import options
from nhdpx.common.text import printable
from nhdpx.settings.loader import ConfigError, interface_heading, load_config
from nhdpx.settings.reference import reference_page
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE

EXAMPLE = "nhdpx check-config /etc/nhdpx/nhdpx.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="the same as --config")
    options.add_config(parser)
    parser.add_argument(
        "--reference", action="store_true", help="print every key with its default, and exit"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.reference:
        print(reference_page(), end="")
        return 0
    try:
        config = load_config(arguments.file or arguments.config)
    except ConfigError as error:
        for fault in error.faults:
            print(printable(fault), file=sys.stderr)
        return 1
    if config.names_problem:
        print(printable(config.names_problem), file=sys.stderr)
        return 1
    if config.path is None:
        print(f"there is no {DEFAULT_CONFIG_FILE}, so the defaults apply")
        return 0
    tables = {f"[{name}]": table for name, table in config.sections.items()}
    tables |= {interface_heading(name): table for name, table in config.interfaces.items()}
    for protocol, interfaces in config.protocol_interfaces.items():
        for name, table in interfaces.items():
            tables[interface_heading(name, f"{protocol}.interface")] = table
    for heading, table in tables.items():
        print(printable(heading))
        for key, value in table.items():
            print(f"{key} = {json.dumps(value)}")
    print("# the configuration is valid")
    return 0
