"""The reference page, derived from the declarations. docs/reference.md is its output."""

import json

from nhdpx.common.schema import (
    MAX_LIST_ITEMS,
    Boolean,
    Fraction,
    Integer,
    Kind,
    ListOf,
    parameters_of,
)
from nhdpx.protocols import PROTOCOLS
from nhdpx.settings.config import file_sections, settings_part

_INTRODUCTION = f"""\
# Configuration keys

This page is the output of `nhdpx check-config --reference`.
[configuration.md](configuration.md) says how the file, the command line and SETs combine.
A number is whole unless its range has a decimal point. A list has at most {MAX_LIST_ITEMS} items.
"""


def reference_page() -> str:
    lines = [_INTRODUCTION + "".join(f"{settings_part(p).reference_note}\n" for p in PROTOCOLS)]
    for name, section in file_sections().items():
        lines += [f"## [{name}]", "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, each in parameters_of(section).items():
            meaning = each.help + (" Needs a restart." if each.needs_restart else "")
            lines.append(
                f"| `{key}` | `{json.dumps(each.default)}` | {_briefly(each.kind)} | {meaning} |"
            )
        lines.append("")
    return "\n".join(lines)


def _briefly(kind: Kind) -> str:
    """A key's name or its meaning gives the unit."""
    match kind:
        case Integer():
            return f"{kind.low}..{kind.high}" + f", in steps of {kind.step}" * (kind.step > 1)
        case Fraction():
            return "0.0..1.0"
        case Boolean():
            return "boolean"
        case ListOf():
            return f"a list, each {kind.item.allowed}"
    return kind.allowed
