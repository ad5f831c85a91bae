"""What setup tells a user about the interfaces that were named, or could be."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path

from nhdpx.common.address import Family, format_address
from nhdpx.linux.interfaces import Interfaces, KernelInterface, read_interfaces
from nhdpx.linux.speakers import has_other_speaker
from nhdpx.settings.config import Config, is_pattern
from nhdpx.settings.scope import interface_scope
from nhdpx.setup.changes import Request


def advice(after: Config, request: Request) -> Iterator[str]:
    if request.is_removal:
        return
    kernel = read_interfaces()
    present = {each.name: each for each in kernel.values() if each.name != "lo"}
    for name in request.interfaces:
        word = shlex.quote(name)
        matched = [each for each in present.values() if fnmatchcase(each.name, name)]
        if not matched and not is_pattern(name):
            real = [each.name for each in present.values() if name in each.other_names]
            hint = f"did you mean {real[0]}?" if real else near_name(name, [*present], "there are:")
            yield f"there is no {name} now; {hint} `nhdpx setup --remove {word}` takes it out"
        for port in matched:
            if (master := kernel.get(port.master)) and master.kind in ("bridge", "bond", "team"):
                yield f"{port.name} is a port of {master.name}, so name that in its place"
        if is_passive(after, name):
            if request.passive is None:
                yield f"{name} stays passive; `nhdpx setup --active {word}` makes it send HELLOs"
        elif busy := [each.name for each in matched if _has_speaker(each, kernel)]:
            yield (
                f"another program, such as olsrd2, speaks NHDP on {' and '.join(busy)}, so nhdpx "
                f"will send nothing there; to listen beside it, run `nhdpx setup --passive {word}`"
            )
    if after.needs_interfaces and not after.interfaces:
        likely = ", ".join(_likely(list(present.values()), kernel))
        among = f"with one of these: {likely}" if likely else "once one is up"
        yield f"the file names no interface yet: run `nhdpx setup INTERFACE` {among}"


def is_passive(config: Config, name: str) -> bool:
    return bool(config.values(interface_scope(name)).get("passive"))


def near_name(name: str, known: Sequence[str], lead: str) -> str:
    by_lower_case = {each.lower(): each for each in known}
    if close := get_close_matches(name.lower(), by_lower_case, 1):
        return f"did you mean {by_lower_case[close[0]]}?"
    return f"{lead} {', '.join(known)}." if known else "there is none at all."


def _likely(present: list[KernelInterface], kernel: Interfaces) -> Iterator[str]:
    """Radios first. A port of a bridge has no address, so the bridge stands for it."""
    radios = {
        each.name for each in present if Path("/sys/class/net", each.name, "phy80211").exists()
    }
    for each in sorted(present, key=lambda each: (each.name not in radios, each.name)):
        facts = ["wireless"] * (each.name in radios) + ["down"] * (not each.is_up)
        facts += map(format_address, list(each.addresses)[:1])
        if _has_speaker(each, kernel):
            facts.append("another program speaks NHDP there, so add --passive")
        if (each.name in radios and not each.master) or (each.is_up and each.addresses):
            yield f"{each.name} ({', '.join(facts)})"


def _has_speaker(interface: KernelInterface, kernel: Interfaces) -> bool:
    ours = _sockets_of_our_daemons()
    return any(has_other_speaker(family, interface, kernel, ours) for family in Family)


def _sockets_of_our_daemons() -> set[int]:
    inodes = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if re.search(rb"(^|[/\0])nhdpx\0run\0", (process / "cmdline").read_bytes()):
                inodes |= {each.stat().st_ino for each in (process / "fd").iterdir()}
    return inodes
