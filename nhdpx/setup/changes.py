"""What the user asks of `nhdpx setup`, and the plan that is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nhdpx.netsnmp.edits import Edit
from nhdpx.netsnmp.managers import Manager, ReadAccess
from nhdpx.netsnmp.snmpconf import SnmpConfig


@dataclass(frozen=True)
class Request:
    interfaces: Sequence[str] = ()
    passive: bool | None = None
    """None leaves each interface as it is."""
    views: Sequence[str] = ()
    trap_sinks: Sequence[str] = ()
    trap_community: str | None = None
    is_removal: bool = False
    """Whether the interfaces, views and sinks are to be taken out."""


@dataclass
class Plan:
    snmpd: SnmpConfig
    snmptrapd: SnmpConfig = field(default_factory=lambda: SnmpConfig("snmptrapd"))
    clients: SnmpConfig = field(default_factory=lambda: SnmpConfig("snmp"))
    edits: dict[Path, Edit] = field(default_factory=dict)
    readers: dict[Path, str] = field(default_factory=dict)
    """Who reads each edited file: nhdpx, snmpd, snmptrapd, snmp, or a unit of systemd."""
    agentx_socket: str | None = None
    """What our own file will say."""
    access: ReadAccess | None = None
    """As it will be after the edits."""
    gainers: list[Manager] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    """Why snmpd will not serve our MIBs even after the edits."""

    def add(self, reader: str, *edits: Edit) -> None:
        for edit in filter(None, edits):
            self.edits[edit.path] = edit
            self.readers[edit.path] = reader

    def touches(self, reader: str, text: str = "") -> bool:
        """Whether a line with this text is added to or removed from a file of this reader."""
        edits = (edit for path, edit in self.edits.items() if self.readers[path] == reader)
        return any(not text or text in "\n".join(edit.changed_lines()) for edit in edits)


def texts_after(edits: Sequence[Edit]) -> dict[Path, str]:
    return {edit.path: edit.after for edit in edits if edit}
