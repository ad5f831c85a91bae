"""Declares a parameter once: the file, SET, the store and the reference page all read this."""

import dataclasses
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

UNSIGNED32_MAX = 2**32 - 1
MAX_LIST_ITEMS = 4096


class Kind(Protocol):
    """A set of allowed values."""

    @property
    def allowed(self) -> str:
        """The set in words, to follow "must be"."""

    def check(self, value: object) -> Any:
        """The value in its normal form. Raises ValueError if it is not in the set."""


@dataclass(frozen=True)
class Integer:
    low: int
    high: int
    unit: str = ""
    step: int = 1

    @property
    def allowed(self) -> str:
        unit = f" of {self.unit}" if self.unit else ""
        step = f", in steps of {self.step}" if self.step > 1 else ""
        return f"a whole number{unit} from {self.low} to {self.high}{step}"

    def check(self, value: object) -> int:
        if type(value) is not int or not self.low <= value <= self.high or value % self.step:
            raise ValueError
        return value


def milliseconds(low: int = 0, high: int = UNSIGNED32_MAX) -> Integer:
    return Integer(low, high, "milliseconds")


class Fraction:
    """0 to 1, held to a Float32TC's precision so that the file and SNMP agree on each value."""

    allowed = "a number from 0.0 to 1.0"

    def check(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise ValueError
        single = struct.pack("!f", abs(value))
        exact: float = struct.unpack("!f", single)[0]
        decimals = (float(f"{exact:.{digits}g}") for digits in range(1, 10))
        return next(each for each in decimals if struct.pack("!f", each) == single)


class Boolean:
    allowed = "true or false"

    def check(self, value: object) -> bool:
        if not isinstance(value, bool):
            raise ValueError
        return value


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(f'"{name}"' for name in self.names)

    def check(self, value: object) -> str:
        if not isinstance(value, str) or value not in self.names:
            raise ValueError
        return value


@dataclass(frozen=True)
class Text:
    allowed: str
    parse: Callable[[str], object] = str
    """Raises ValueError for text that is not allowed."""

    def check(self, value: object) -> str:
        if not isinstance(value, str) or "\0" in value:
            raise ValueError
        self.parse(value)
        return value


@dataclass(frozen=True)
class ListOf:
    item: Kind

    @property
    def allowed(self) -> str:
        return f"a list of at most {MAX_LIST_ITEMS}, each item {self.item.allowed}"

    def check(self, value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) > MAX_LIST_ITEMS:
            raise ValueError
        return tuple(self.item.check(item) for item in value)


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    kind: Kind
    help: str
    needs_restart: bool


def parameter(default: T, kind: Kind, help: str, *, needs_restart: bool = False) -> T:
    """A dataclass field that carries its own declaration."""
    metadata = {"kind": kind, "help": help, "needs_restart": needs_restart}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Violation:
    """A constraint between parameters that does not hold."""

    keys: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Section:
    """Parameters that are configured and judged together."""

    def violations(self) -> Iterator[Violation]:
        return iter(())

    def violation(self, rule: str, *keys: str) -> Violation:
        values = ", ".join(f"{key} = {str(getattr(self, key)).lower()}" for key in keys)
        return Violation(keys, f"{rule} ({values})")


def parameters_of(section: type[Section]) -> dict[str, Parameter]:
    return {
        field.name: Parameter(field.name, field.default, **field.metadata)
        for field in dataclasses.fields(section)
        if field.metadata
    }
