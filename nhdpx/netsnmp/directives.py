"""One line of a net-snmp file, cut into words as snmplib/read_config.c cuts it."""

import re
from pathlib import Path
from typing import NamedTuple

WHITE = " \t\n\v\f\r"
COMMAND_LINE = Path("its command line")

_WORD = re.compile(
    r"""  " ((?:\\.|[^"])*) "?  |  ' ((?:\\.|[^'])*) '?  |  ((?:\\.|\S)+)  """,
    re.VERBOSE | re.ASCII | re.DOTALL,
)


class Directive(NamedTuple):
    spelling: str
    """The first word, as it is written."""
    rest: str
    """All that follows, with any comment: each keyword has its own way to read that."""
    section: str
    """The kind of file whose keywords apply, which `[snmp]` at the start of a line changes."""
    path: Path
    line: int

    @property
    def keyword(self) -> str:
        return self.spelling.lower()

    @property
    def words(self) -> list[str]:
        """For the keywords that know quotes and comments."""
        words, rest = [], self.rest
        while rest:
            word, rest = next_word(rest)
            words.append(word)
        return words

    @property
    def bare_words(self) -> list[str]:
        """For the keywords that only split at white space."""
        return re.findall(r"[^ \t]+", self.rest)

    @property
    def has_comment(self) -> bool:
        return any(word.startswith("#") for word in self.bare_words)

    @property
    def position(self) -> str:
        return f"{self.path}:{self.line}" if self.line else str(self.path)

    @property
    def place(self) -> str:
        """Names the line without quoting it, for it may hold a community or a password."""
        return f"{self.keyword} at {self.position}"


class Complaint(NamedTuple):
    """A line that does not do what its writer meant."""

    directive: Directive
    cause: str
    """It follows the line's position, and quotes no secret."""
    fix: str
    is_fault: bool = True

    def __str__(self) -> str:
        return f"{self.directive.position}: {self.cause}"


def skip_white(text: str) -> str:
    """Empty if only a comment is left."""
    text = text.lstrip(WHITE)
    return "" if text.startswith("#") else text


def next_word(text: str) -> tuple[str, str]:
    """As copy_nword(): the first word without its quotes and backslashes, and what follows."""
    found = _WORD.match(text)
    assert found
    word = re.sub(r"\\(.)", r"\1", "".join(found.groups("")))
    return word, skip_white(text[found.end() :])
