"""The command line. Each command is a module, imported only when it is run.

A module's docstring is its description, and it defines EXAMPLE, add_arguments() and run().
It may define refuse_usage(), to report a wrong command line in its own way.
"""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NoReturn

from nhdpx import __version__
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable

COMMANDS = {
    "run": "run the daemon in the foreground",
    "show": "print the daemon's tables or settings",
    "watch": "print events as they happen",
    "events": "say what happened, from the journals of one router or many",
    "topology": "draw the neighbourhood, or the whole mesh",
    "report": "report on the stability of links and neighbours",
    "set": "change settings on many routers, and roll back if one is cut off",
    "setup": "configure this host's interfaces, SNMP view and trap sink",
    "doctor": "look for faults, and print the fix for each",
    "check": "judge a router as a plugin for Nagios or Icinga",
    "decode": "print the messages in a capture file",
    "check-config": "check the configuration file",
    "forget": "forget the settings that were stored by SNMP SET",
    "demo": "show a small mesh of real daemons in network namespaces",
}

EXIT_FAILURE = 1
EXIT_USAGE = 2


class Parser(argparse.ArgumentParser):
    refuse_usage: Callable[[str], NoReturn] | None = None

    command: "Parser | None" = None
    """The one whose arguments have been loaded."""

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        """Flags may stand between a command's other words, which subparsers do not allow."""
        if self.command:
            return self.command.parse_intermixed_args(words[1:])
        return self.parse_args(words)

    def error(self, message: str) -> NoReturn:
        if self.refuse_usage:
            self.refuse_usage(message)
        self.exit(EXIT_USAGE, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


def build_parser(loaded: Sequence[str] = tuple(COMMANDS)) -> Parser:
    """Only the `loaded` commands get their arguments."""
    parser = Parser(
        prog="nhdpx",
        description="An NHDP daemon (RFC 6130) that serves NHDP-MIB (RFC 7939) through snmpd.",
        epilog="example:\n  nhdpx run wlan0",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nhdpx {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if name in loaded:
            module = import_module(f"{__name__}.{name.replace('-', '_')}")
            command.description = module.__doc__
            lines = module.EXAMPLE.strip("\n").splitlines()
            command.epilog = "\n".join(["example:", *(f"  {line}" for line in lines)])
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            command.refuse_usage = getattr(module, "refuse_usage", None)
            if len(loaded) == 1:
                parser.command = command
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if "run" in words[:1]:
        # asyncio and shutil load these if they can. The daemon never uses them, and saves memory.
        for optional in ("ssl", "bz2", "lzma", "zlib"):
            sys.modules.setdefault(optional, None)  # type: ignore[arg-type]
    else:
        gc.set_threshold(100_000)  # a large map has no cycles, and would be scanned as it grows
    try:
        arguments = build_parser(words[:1]).parse(words)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except UserError as error:
        print(f"nhdpx: {printable(str(error))}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the flush at exit would complain
        return 128 + signal.SIGPIPE
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"nhdpx: {printable(where + str(error.strerror or error))}", file=sys.stderr)
        return EXIT_FAILURE
    except Exception as error:
        from nhdpx.linux.log import describe_bug

        print(f"nhdpx: {printable(describe_bug(error))}", file=sys.stderr)
        return EXIT_FAILURE
    return status
