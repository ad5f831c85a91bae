"""Usage: manuals.py DIRECTORY. Derives the man pages and bash completion from the program."""

import json
import os
import re
import sys
from pathlib import Path

import shtab
from build_manpages.manpage import Manpage

from nhdpx.cli import COMMANDS, build_parser
from nhdpx.common.schema import parameters_of
from nhdpx.settings.config import file_sections
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE


def command_page(parser, summary, see_also):
    parser.description = re.sub(r"(?<=\S)\n(?=\S)", " ", parser.description)
    parser._manpage = [
        {"heading": "example", "content": parser.epilog.removeprefix("example:\n")},
        {"heading": "see also", "content": "\n".join(see_also)},
    ]
    name = parser.prog.replace(" ", "-")
    _, _, _, *body = str(Manpage(parser)).splitlines()
    return "\n".join([f".TH {name.upper()} 1", ".SH NAME", f"{name} \\- {summary}", *body, ""])


def configuration_page():
    lines = [
        ".TH NHDPX.TOML 5",
        ".SH NAME",
        "nhdpx.toml \\- the configuration file of nhdpx",
        ".SH DESCRIPTION",
        f"{DEFAULT_CONFIG_FILE} is a TOML file. NHDP runs on each interface that has a section",
        "[interface.NAME], which takes the same keys as [defaults].",
    ]
    for name, section in file_sections().items():
        lines.append(f".SS [{name}]")
        for key, each in parameters_of(section).items():
            restart = " Needs a restart." if each.needs_restart else ""
            lines += [".TP", f"\\fB{key}\\fR = {json.dumps(each.default)}"]
            lines.append(f"\\&{each.help} It must be {each.kind.allowed}.{restart}")
    return "\n".join([*lines, ".SH SEE ALSO", "nhdpx(1), nhdpx\\-check\\-config(1)", ""])


def completion(parser):
    """shtab 1.5.5 writes the choices as an array, but reads them as the lines of one string."""
    script = shtab.complete(parser, "bash")
    return re.sub(
        r"_choices=\((.*)\)", lambda words: "_choices=" + words[1].replace("' '", "\n"), script
    )


def main(directory):
    os.environ["COLUMNS"] = "1000"  # man wraps the lines
    directory.mkdir(parents=True, exist_ok=True)
    parser = build_parser()
    commands = parser._subparsers._group_actions[0].choices
    for name, command in commands.items():
        page = command_page(command, COMMANDS[name], ["nhdpx(1)"])
        (directory / f"nhdpx-{name}.1").write_text(page)
        for action in command._actions:
            action.choices = action.choices and list(
                action.choices
            )  # a dict means commands to shtab
            if action.metavar in ("FILE", "PATH", "CAPTURE", "DIR"):
                action.complete = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
    (directory / "nhdpx").write_text(completion(parser))
    (directory / "nhdpx.toml.5").write_text(configuration_page())

    commands.clear()  # each has a page of its own
    pages = [*(f"nhdpx-{name}(1)" for name in COMMANDS), "nhdpx.toml(5)"]
    summary = "NHDP daemon that serves NHDP-MIB through snmpd"
    (directory / "nhdpx.1").write_text(command_page(parser, summary, pages))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
