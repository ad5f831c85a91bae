"""Each test of doctor causes a fault, sees it named, mends it as doctor says, and sees it go."""

import re
import shlex

from tests.cli.helpers import QUICK

CONFIG = QUICK + "[interface.eth0]\n"


def quoted(fix, **blanks):
    """The first command or line that a fix quotes, with its placeholders filled in."""
    text = re.search("`(.*?)`", fix)[1]
    for blank, value in blanks.items():
        text = text.replace(blank, value)
    return text


def obey(site, fix, **blanks):
    program, *words = shlex.split(quoted(fix, **blanks))
    if program != "nhdpx":
        site.run(program, *words)
    elif words[0] == "setup":
        site.nhdpx(*words, "--yes")
    else:
        site.daemon.ask(*words)


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")
