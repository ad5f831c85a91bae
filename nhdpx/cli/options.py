"""Flags that several commands share."""

import argparse
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar

from nhdpx.common.errors import UserError
from nhdpx.common.files import open_output
from nhdpx.common.names import RouterNames, read_names
from nhdpx.common.text import printable
from nhdpx.settings import loader
from nhdpx.settings.config import CommandLine
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters

_FLAG_SECTIONS = {"agentx_socket": "snmp", "state_dir": "daemon", "control_socket": "daemon"}


def _path(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def add_config(parser: argparse.ArgumentParser) -> None:
    help = f"the configuration file (default: {DEFAULT_CONFIG_FILE}, if there is one)"
    parser.add_argument("--config", metavar="FILE", type=_path, help=help)


def add_state_dir(parser: argparse.ArgumentParser) -> None:
    help = f"where settings made by SET are stored (default: {DaemonParameters.state_dir})"
    parser.add_argument("--state-dir", metavar="DIR", type=_path, help=help)


def add_control_socket(parser: argparse.ArgumentParser) -> None:
    help = f"the daemon's control socket (default: {DaemonParameters.control_socket})"
    parser.add_argument("--control-socket", metavar="PATH", type=_path, help=help)


def add_json(parser: argparse._ActionsContainer, help: str) -> None:
    parser.add_argument("--json", action="store_true", help=help)


def flag_sections(arguments: argparse.Namespace) -> dict[str, dict[str, str]]:
    """The flags that were given and that stand for keys of the file."""
    sections: dict[str, dict[str, str]] = {}
    for key, section in _FLAG_SECTIONS.items():
        if value := getattr(arguments, key, None):
            sections.setdefault(section, {})[key] = value
    return sections


def daemon_parameters(arguments: argparse.Namespace) -> DaemonParameters:
    flags = CommandLine(sections=flag_sections(arguments))
    return loader.daemon_parameters(getattr(arguments, "config", None), flags)


def router_names(arguments: argparse.Namespace) -> RouterNames:
    """From --names, or else from the names_file of this host's configuration."""
    if path := getattr(arguments, "names", None):
        return read_names(path)
    try:
        return read_names(daemon_parameters(arguments).names_file or None, may_be_pipe=False)
    except (OSError, UserError) as error:
        print(f"nhdpx: going on without names_file: {printable(str(error))}", file=sys.stderr)
        return {}


T = TypeVar("T")
Number = TypeVar("Number", int, float)


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """An argparse type that shows the words of `parse`'s ValueError."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def number_between(kind: type[Number], low: Number, high: Number) -> Callable[[str], Number]:
    def convert(text: str) -> Number:
        try:
            if low <= (number := kind(text)) <= high:
                return number
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {low} to {high}")

    return convert


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help="write here, not to standard output")


def add_names(parser: argparse.ArgumentParser) -> None:
    help = (
        "routers' names, as in /etc/hosts; addresses with the same name are one router "
        "(default: the configuration's names_file)"
    )
    parser.add_argument("--names", metavar="FILE", help=help)


def write_output(path: str | None, document: str | Iterator[str]) -> None:
    """In UTF-8 whatever the locale, as SVG, DOT and JSON require. A large one comes in parts."""
    parts = [document] if isinstance(document, str) else document
    if path is None or path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(part.encode() for part in parts)
    else:
        with open_output(path) as file:
            file.writelines(part.encode() for part in parts)
