"""The question before a change."""

from nhdpx.common.errors import UserError


def ask_to_apply() -> None:
    """Raises UserError unless the user agrees."""
    try:
        answer = input("Apply? [y/N] ")
    except EOFError:
        print()
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise UserError("nothing was changed; answer y, or give --yes")
