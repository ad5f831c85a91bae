"""The one exception that a user is meant to see."""


class UserError(Exception):
    """A fault that the user can mend. The message gives the cause and, where known, the fix."""

    exit_status = 1
