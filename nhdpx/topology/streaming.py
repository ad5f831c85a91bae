"""Writes a large JSON object in parts, so that it is never in memory as a whole."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any


def json_object(
    members: Mapping[str, object], default: Callable[[Any], object] | None = None
) -> Iterator[str]:
    """A member that is an iterator becomes a list, with each item on a line of its own."""
    encode = json.JSONEncoder(allow_nan=False, default=default).encode
    for position, (name, value) in enumerate(members.items()):
        yield f"{',' if position else '{'}\n  {encode(name)}: "
        if not isinstance(value, Iterator):
            yield encode(value)
            continue
        separator = "["
        for item in value:
            yield f"{separator}\n    {encode(item)}"
            separator = ","
        yield "[]" if separator == "[" else "\n  ]"
    yield "\n}\n"
