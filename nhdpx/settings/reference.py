"""The reference page, derived from the declarations. docs/reference.md is its output."""

import json

from nhdpx.common.schema import parameters_of
from nhdpx.protocols import PROTOCOLS
from nhdpx.settings.config import file_sections, settings_part

_INTRODUCTION = """\
# Configuration keys

This page is the output of `nhdpx check-config --reference`.
[configuration.md](configuration.md) says how the file, the command line and SETs combine.
"""


def reference_page() -> str:
    lines = [_INTRODUCTION + "".join(f"{settings_part(p).reference_note}\n" for p in PROTOCOLS)]
    for name, section in file_sections().items():
        lines += [f"## [{name}]", "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, each in parameters_of(section).items():
            meaning = each.help + (" Needs a restart." if each.needs_restart else "")
            lines.append(
                f"| `{key}` | `{json.dumps(each.default)}` | {each.kind.allowed} | {meaning} |"
            )
        lines.append("")
    return "\n".join(lines)
