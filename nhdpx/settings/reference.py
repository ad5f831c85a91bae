"""The reference page, derived from the declarations. docs/reference.md is its output."""

import json

from nhdpx.schema import parameters_of
from nhdpx.settings.sections import FILE_SECTIONS

_INTRODUCTION = """\
# Configuration keys

This page is the output of `nhdpx check-config --reference`.
[configuration.md](configuration.md) says how the file, the command line and SETs combine.
`[interface.NAME]` takes the same keys as `[defaults]`.
`[loadng]` turns [LOADng](loadng.md) on, and `[loadng.interface.NAME]` takes its keys from
`rreq_max_jitter_ms` to `use_bidirectional_link_only`.
"""


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for name, section in FILE_SECTIONS.items():
        lines += [f"## [{name}]", "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, each in parameters_of(section).items():
            meaning = each.help + (" Needs a restart." if each.needs_restart else "")
            lines.append(
                f"| `{key}` | `{json.dumps(each.default)}` | {each.kind.allowed} | {meaning} |"
            )
        lines.append("")
    return "\n".join(lines)
