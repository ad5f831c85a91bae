"""Logging to stderr: one inert line a message, and no message can flood."""

import logging
import os
import select
import sys
import traceback
from dataclasses import dataclass
from time import monotonic

from nhdpx.common.text import printable

BURST = 20
REFILL_SECONDS = 30
LONG_BURST = {"allowance": (200, 3)}
"""As `extra`, another burst and refill for a line that should be left out only in a storm."""
_MAX_LENGTH = 1000
_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


@dataclass
class _Allowance:
    tokens: float
    updated: float
    suppressed: int = 0


class RateLimit(logging.Filter):
    """Each place in the code may log a burst, and then one line every so often."""

    def __init__(self) -> None:
        super().__init__()
        self._allowances: dict[tuple[str, int], _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now = monotonic()
        place = record.pathname, record.lineno
        burst, refill_seconds = getattr(record, "allowance", (BURST, REFILL_SECONDS))
        allowance = self._allowances.setdefault(place, _Allowance(burst, now))
        allowance.tokens = min(burst, allowance.tokens + (now - allowance.updated) / refill_seconds)
        allowance.updated = now
        if allowance.tokens < 1:
            allowance.suppressed += 1
            return False
        allowance.tokens -= 1
        record.suppressed, allowance.suppressed = allowance.suppressed, 0
        return True


class _Formatter(logging.Formatter):
    def __init__(self, for_journal: bool) -> None:
        super().__init__()
        self._for_journal = for_journal

    def format(self, record: logging.LogRecord) -> str:
        text = record.getMessage()[:_MAX_LENGTH]
        if record.exc_info and record.exc_info[1]:
            text += f": {describe_bug(record.exc_info[1])}"
        if suppressed := getattr(record, "suppressed", 0):
            text += f" ({suppressed} like it were not logged)"
        if self._for_journal:  # it keeps the time itself, and reads the priority from <N>
            return f"<{_SYSLOG_PRIORITIES.get(record.levelno, 3)}>{printable(text)}"
        time = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{time} {record.levelname.lower()}: {printable(text)}"


def describe_bug(error: BaseException) -> str:
    """Enough for a bug report, in place of a traceback."""
    places = [
        f"{os.path.basename(frame.f_code.co_filename)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    return f"internal error {error!r} at {' < '.join(places[:-4:-1])}; please report it"


def _stderr_has_room(record: logging.LogRecord) -> bool:
    """A full pipe or a paused terminal loses lines; it must not stop the HELLOs."""
    return bool(select.select([], [sys.stderr], [], 0)[1])


def start_logging() -> None:
    if sys.stderr is None:  # it was closed before we started
        return
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_stderr_has_room)
    handler.addFilter(RateLimit())
    handler.setFormatter(_Formatter(_stderr_is_journal()))
    logging.raiseExceptions = False  # a closed or full stderr must not trouble the daemon
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    set_log_level("info")


def set_log_level(name: str) -> None:
    logging.getLogger("nhdpx").setLevel(name.upper())


def _stderr_is_journal() -> bool:
    try:
        status = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
