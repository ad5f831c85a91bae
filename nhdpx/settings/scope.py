"""Where a setting lives: in a section, or in one row of a table."""

from typing import NamedTuple


class Scope(NamedTuple):
    kind: str
    row: str | None = None
    """An interface's name or a row's number. None for a section, which exists once."""

    def __str__(self) -> str:
        """As the store and the log write it: "nhdp", or "interface/wlan0"."""
        return self.kind if self.row is None else f"{self.kind}/{self.row}"

    @classmethod
    def parse(cls, text: str) -> "Scope":
        kind, slash, row = text.partition("/")
        return cls(kind, row if slash else None)


DAEMON, SNMP, NOTIFICATIONS = Scope("daemon"), Scope("snmp"), Scope("notifications")
INTERFACE = "interface"


def interface_scope(name: str) -> Scope:
    return Scope(INTERFACE, name)
