"""Times and durations, as a user writes and reads them."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from nhdpx.common.errors import UserError
from nhdpx.report.measures import Range

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_PART = r"(\d{1,9}(?:\.\d+)?)(ms|[dhms]|$)"


def parse_duration(text: str) -> float:
    """Seconds. Raises ValueError."""
    if not re.fullmatch(f"(?:{_PART})+", text, re.ASCII):
        raise ValueError(f"{text!r} is not a duration such as 500ms, 90s, 15m or 1h30m")
    return sum(float(number) * _UNITS[unit or "s"] for number, unit in re.findall(_PART, text))


def parse_bin(text: str) -> float:
    if (seconds := parse_duration(text)) < 0.001:
        raise ValueError("a bin is at least 1ms")
    return seconds


@dataclass(frozen=True)
class Moment:
    """So long ago, a POSIX time, or a time of day."""

    seconds: float
    is_ago: bool
    time_of_day: time | None = None
    """If there is one, it stands for the last time that the clock showed it."""

    @classmethod
    def parse(cls, text: str) -> "Moment":
        """Raises ValueError."""
        try:
            if text == "now":
                return cls(0, True)
            if ":" not in text and "-" not in text[1:]:
                return cls(parse_duration(text), True)
            if not re.match(r"\d\d?:", text):
                return cls(datetime.fromisoformat(text).timestamp(), False)
            return cls(0, False, time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", text)))
        except (ValueError, OverflowError, OSError):
            examples = "15m (ago), 14:30 or 2026-05-01T14:30"
            raise ValueError(f"{text!r} is not a time such as {examples}") from None

    def at(self, now: float) -> float:
        if self.time_of_day is not None:
            today = datetime.combine(datetime.fromtimestamp(now), self.time_of_day)
            return (today - timedelta(days=self.comes_today(now))).timestamp()
        return now - self.seconds if self.is_ago else self.seconds

    def comes_today(self, now: float) -> bool:
        """Whether it is a time of day that is taken as yesterday's, since today's is to come."""
        if self.time_of_day is None:
            return False
        return datetime.combine(datetime.fromtimestamp(now), self.time_of_day).timestamp() > now


def choose_range(since: Moment | None, until: Moment, now: float, longest: float) -> Range:
    """From the flags. Without `since`, it is the `longest` seconds. Raises UserError."""
    end = min(until.at(now), now)
    start = since.at(now) if since else end - longest
    if start >= end and until.comes_today(now):
        end = now
    if start >= end:
        raise UserError("the range is empty: --since must be in the past, and before --until")
    return Range(start, end)


def clock(posix_time: float, span: Range) -> str:
    """Local time, with the day if the range is too long to tell without."""
    pattern = "%H:%M:%S" if span.seconds < 86400 else "%b %d %H:%M:%S"
    return datetime.fromtimestamp(posix_time).strftime(pattern)


def range_words(span: Range) -> str:
    since, until = (datetime.fromtimestamp(t).astimezone() for t in (span.since, span.until))
    day = "" if since.date() == until.date() else f"{until:%Y-%m-%d} "
    return f"{since:%Y-%m-%d %H:%M:%S} to {day}{until:%H:%M:%S %Z}"
