"""Changes to files, shown before they are made, and marked so that they can be undone."""

import difflib
import os
import re
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nhdpx.common.errors import UserError
from nhdpx.common.files import read_file

# The package's postrm looks for these too.
BEGIN = "# Begin of lines from `nhdpx setup`; `nhdpx setup --undo` removes them."
END = "# End of lines from `nhdpx setup`."

_NO_NEWLINE = "# Before these lines were added, the file did not end in a newline."

_COMMUNITY = re.compile(r"^(. (?:trap2sink|authCommunity) \S+ )((?:\\.|\S)+)")


@dataclass(frozen=True)
class Edit:
    path: Path
    before: str
    after: str
    """If empty, the file is removed, unless `keeps_file`."""
    like: Path | None = None
    """A file whose owner and mode a new file takes."""
    keeps_file: bool = False

    def __bool__(self) -> bool:
        return self.before != self.after

    @property
    def mode(self) -> int:
        return stat.S_IMODE(self._model.st_mode) if self._model else 0o644

    @property
    def _model(self) -> os.stat_result | None:
        return next(
            (each.stat() for each in (self.path, self.like) if each and each.exists()), None
        )

    def changed_lines(self) -> Iterator[str]:
        """With no context, for the rest of the file may hold secrets, and with no community."""
        return (_COMMUNITY.sub(r"\1(hidden)", line) for line in self._differences())

    def added_communities(self) -> list[str]:
        added = (_COMMUNITY.match(line) for line in self._differences() if line[0] == "+")
        return [each[2] for each in added if each]

    def _differences(self) -> Iterator[str]:
        for line in difflib.ndiff(self.before.splitlines(), self.after.splitlines()):
            if line[0] in "+-" and line[2:] not in (BEGIN, END, _NO_NEWLINE, ""):
                yield line

    def apply(self) -> None:
        """The file is replaced whole or not at all. Raises OSError."""
        path = self.path.resolve()
        if not (self.after or self.keeps_file):
            path.unlink()
            if path.parent.name.endswith(".service.d") and not any(path.parent.iterdir()):
                path.parent.rmdir()
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".nhdpx-")
        try:
            with open(descriptor, "wb") as file:
                file.write(os.fsencode(self.after))
                if model := self._model:
                    os.fchown(descriptor, model.st_uid, model.st_gid)
                os.fchmod(descriptor, self.mode)
                file.flush()
                os.fsync(descriptor)
            os.replace(temporary, path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(temporary)


def read_text(path: Path) -> str:
    try:
        return os.fsdecode(read_file(path))
    except FileNotFoundError:
        return ""


def ending_in_newline(text: str) -> str:
    return text if not text or text.endswith("\n") else text + "\n"


def _split(text: str) -> tuple[str, list[str], str]:
    head, _, rest = text.partition(BEGIN + "\n")
    block, is_closed, tail = rest.partition(END)
    return (head, block.splitlines(), tail.removeprefix("\n")) if is_closed else (text, [], "")


def our_lines(path: Path) -> list[str]:
    return our_lines_of(read_text(path))


def our_lines_of(text: str) -> list[str]:
    return [line for line in _split(text)[1] if line != _NO_NEWLINE]


def set_our_lines(
    path: Path, lines: Iterable[str], like: Path | None = None, *, at_top: bool = False
) -> Edit:
    """Makes these the lines between our marks. The rest of the file stays as it is.

    Raises UserError.
    """
    before = read_text(path)
    head, earlier, tail = _split(before)
    if BEGIN in head:
        raise UserError(f'{path} has lost the line "{END}"; put it back after the lines of setup')
    block = "".join(f"{line}\n" for line in dict.fromkeys(lines))
    is_new_file = not path.exists() or (bool(earlier) and _NO_NEWLINE not in earlier and not head)
    if _NO_NEWLINE in earlier and not tail:
        head = head.removesuffix("\n")
    if at_top:
        head, tail = "", head + tail
    if block:
        if not (head.endswith("\n") or tail or is_new_file):
            block = f"{_NO_NEWLINE}\n{block}"
        block = f"{BEGIN}\n{block}{END}\n"
        head = ending_in_newline(head)
    return Edit(path, before, head + block + tail, like, keeps_file=not is_new_file)
