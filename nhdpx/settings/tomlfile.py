"""Reads TOML as editors really save it, in bounded time and memory."""

import re
import tomllib
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.common.files import decode_text, read_file
from nhdpx.restricted import open_descriptor

_MAX_DOTS = 8  # tomllib's time and memory grow with the square of a key's parts
_MAX_ITEMS = 100_000  # and it takes about 1 kB for each table

_UNDECODED = re.compile("[\udc80-\udcff]")
# The closing quotes are optional, or a file of opening ones would be scanned again for each.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\[\s\S]|[^"\\]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_DEEP_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{_MAX_DOTS + 1}}}")


def read_toml(path: str, *, is_secret: bool = False) -> dict[str, Any]:
    """Raises UserError. That of a secret file quotes nothing from it."""
    try:
        text = decode_text(path, read_file(path, may_be_pipe=not is_secret, opener=open_descriptor))
    except OSError as error:
        raise UserError(f"{path}: cannot read it: {error.strerror}") from None
    try:
        return parse_toml(text, is_secret=is_secret)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def parse_toml(text: str, *, is_secret: bool = False) -> dict[str, Any]:
    """Raises UserError."""
    _check_size(text)
    try:
        document = tomllib.loads(text)
        # An octet that is not UTF-8 is harmless in a comment. Elsewhere it would be a guess.
        is_ambiguous = _UNDECODED.search(text) and document != tomllib.loads(
            _UNDECODED.sub("?", text)
        )
    except tomllib.TOMLDecodeError as error:
        raise UserError(_explain(text, str(error), is_secret)) from None
    except (RecursionError, ValueError):
        raise UserError("not valid TOML: a value is too deep or too long") from None
    if is_ambiguous:
        raise UserError("a name or value in it is not UTF-8; save the file as UTF-8")
    return document


def _check_size(text: str) -> None:
    syntax = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if deep := _DEEP_KEY.search(syntax):
        line = syntax.count("\n", 0, deep.start()) + 1
        raise UserError(f"line {line}: a key has more than the limit of {_MAX_DOTS} dots")
    if sum(map(syntax.count, "=.,[")) > _MAX_ITEMS:
        raise UserError(f"it has more than the limit of {_MAX_ITEMS} keys, tables and values")


def _explain(text: str, complaint: str, is_secret: bool) -> str:
    position = re.search(r"\(at line (\d+), column", complaint)
    lines = text.split("\n")
    number = int(position[1]) if position else len(lines)
    if is_secret:
        return f"line {number} is not valid TOML"
    line = lines[number - 1].strip()
    explanation = f"not valid TOML: {complaint[:200]}: {line[:80]}"
    if foreign := re.search(r"[^\t -~]", line.partition("#")[0]):
        if _UNDECODED.match(foreign[0]):
            return f"{explanation}; the line is not UTF-8, so save the file as UTF-8"
        return f"{explanation}; retype the character U+{ord(foreign[0]):04X} in plain ASCII"
    return explanation
