"""States, ranges and performance data, by the Monitoring Plugins Development Guidelines."""

import re
from dataclasses import dataclass
from enum import IntEnum
from math import inf

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)"
_RANGE = re.compile(rf"(?P<inside>@)?(?:(?P<low>{_NUMBER}|~|):)?(?P<high>{_NUMBER})?", re.ASCII)


class State(IntEnum):
    """Each value is the plugin's exit status."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Range:
    """The values that are well, or with `alerts_inside` those that are not. Both ends belong."""

    text: str = ""
    low: float = -inf
    high: float = inf
    alerts_inside: bool = False

    @classmethod
    def parse(cls, text: str) -> "Range":
        """An empty text never alerts. Raises ValueError."""
        if not text:
            return cls()
        found = _RANGE.fullmatch(text)
        if not found or not (found["low"] or found["high"]):
            raise ValueError(f"{text!r} is not a range, such as 2: for at least 2")
        low = -inf if found["low"] == "~" else float(found["low"] or 0)
        high = float(found["high"] or inf)
        if low > high:
            raise ValueError(f"the range {text!r} ends before it begins")
        return cls(text, low, high, bool(found["inside"]))

    def alerts(self, value: float) -> bool:
        return (self.low <= value <= self.high) == self.alerts_inside


@dataclass(frozen=True)
class Threshold:
    warning: Range = Range()
    critical: Range = Range()

    def judge(self, value: float) -> State:
        if self.critical.alerts(value):
            return State.CRITICAL
        return State.WARNING if self.warning.alerts(value) else State.OK


def performance_datum(
    label: str, value: float, threshold: Threshold | None = None, unit: str = ""
) -> str:
    ranges = f";{threshold.warning.text};{threshold.critical.text}" if threshold else ""
    return f"{label}={value}{unit}{ranges}".rstrip(";")
