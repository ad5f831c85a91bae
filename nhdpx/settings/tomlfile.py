"""Reads TOML as editors really save it: with a byte-order mark, CRLF, UTF-16 or Latin-1."""

import codecs
import re
import tomllib
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.restricted import open_file

MAX_FILE_SIZE = 1024 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_toml(path: str, *, is_secret: bool = False) -> dict[str, Any]:
    """Raises UserError. That of a secret file quotes nothing from it."""
    try:
        with open_file(path) as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise UserError(f"{path}: it is larger than the limit of {MAX_FILE_SIZE} octets")
    text = _decode(path, data).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text)
        # An octet that is not UTF-8 is harmless in a comment. Elsewhere it would be a guess.
        is_ambiguous = _UNDECODED.search(text) and document != tomllib.loads(
            _UNDECODED.sub("?", text)
        )
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: {_explain(text, str(error), is_secret)}") from None
    except (RecursionError, ValueError):
        raise UserError(f"{path}: not valid TOML: a value is too deep or too long") from None
    if is_ambiguous:
        raise UserError(f"{path}: a name or value in it is not UTF-8; save the file as UTF-8")
    return document


def _decode(path: str, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None:
        return data.decode("utf-8", "surrogateescape").lstrip("\ufeff")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise UserError(f"{path}: it starts as {encoding} but is not; save it as UTF-8") from None


def _explain(text: str, complaint: str, is_secret: bool) -> str:
    position = re.search(r"\(at line (\d+), column", complaint)
    lines = text.split("\n")
    number = int(position[1]) if position else len(lines)
    if is_secret:
        return f"line {number} is not valid TOML"
    line = lines[number - 1].strip()
    explanation = f"not valid TOML: {complaint}: {line[:80]}"
    if foreign := re.search(r"[^\t -~]", line.partition("#")[0]):
        if _UNDECODED.match(foreign[0]):
            return f"{explanation}; the line is not UTF-8, so save the file as UTF-8"
        return f"{explanation}; retype the character U+{ord(foreign[0]):04X} in plain ASCII"
    return explanation
