"""Usage: changelog.py CHANGELOG.md MAINTAINER. Prints it as a Debian changelog."""

import re
import sys
import textwrap
from datetime import UTC, datetime
from email.utils import format_datetime
from pathlib import Path


def plain(markdown):
    return " ".join(re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", markdown).replace("`", "").split())


def changes(text):
    """A heading becomes an item, and the items and paragraphs below it are nested in that."""
    for block in filter(str.strip, re.split(r"\n(?=- |### |\n)", text)):
        block = plain(block)
        if block.startswith("### "):
            yield f"  * {block.removeprefix('### ')}:"
        else:
            yield textwrap.fill(
                block.removeprefix("- "),
                79,
                initial_indent="    - ",
                subsequent_indent="      ",
                break_on_hyphens=False,
            )


def entries(markdown, maintainer):
    for release in markdown.split("\n## ")[1:]:
        title, _, text = release.partition("\n")
        if not (found := re.fullmatch(r"(\d\S*) \((\d{4}-\d\d-\d\d)\)", title)):
            sys.exit(f"the heading {title!r} is not of the form VERSION (YYYY-MM-DD)")
        date = format_datetime(datetime.fromisoformat(found[2]).replace(tzinfo=UTC))
        body = "\n".join(changes(text))
        yield f"nhdpx ({found[1]}) unstable; urgency=medium\n\n{body}\n\n -- {maintainer}  {date}"


if __name__ == "__main__":
    print(*entries(Path(sys.argv[1]).read_text("utf-8"), sys.argv[2]), sep="\n\n")
