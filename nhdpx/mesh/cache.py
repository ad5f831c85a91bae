"""The file of --cache: objects as agents served them, by agent. It holds no credentials."""

import json
import os
import re
import tempfile
from binascii import crc32
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from nhdpx.agentx.values import format_oid, parse_oid
from nhdpx.common.files import read_file
from nhdpx.netsnmp.objects import Objects, definitions

FORMAT = 1
_START = b'{"nhdpx-cache": '
_HEAD = re.compile(rb'\s*{\s*"nhdpx-cache"\s*:\s*(\d{1,9})\b')
_LARGEST = 256 * 2**20

_Columns: TypeAlias = dict[str, dict[str, int | str]]
"""By each object's name, its values by their dotted indexes. Octets are in hexadecimal."""


class Cache:
    """Any trouble with the file becomes one of `notes`, and the poll goes on without it."""

    def __init__(self, path: str) -> None:
        self.notes: list[str] = []
        self._path = path
        self._agents: dict[str, _Columns] = {}
        self._passed_over: set[str] = set()
        self._is_ours = True
        try:
            self._load(read_file(path, _LARGEST))
        except FileNotFoundError:
            pass
        except OSError as error:
            self._leave_alone(f"cannot be read: {error.strerror}")

    def recall(self, peer_name: str) -> Objects:
        objects = Objects()
        for name, column in self._agents.get(peer_name, {}).items():
            if name in definitions():  # a later release may keep more
                objects.add(name, {parse_oid(it): _raw(value) for it, value in column.items()})
        return objects

    def keep(
        self, peer_name: str, objects: Objects, names: Iterable[str], is_whole: bool = True
    ) -> None:
        """Those of the named objects that were read. A poll that broke off only adds to them."""
        columns = self._agents.setdefault(peer_name, {})
        for name in objects.raw.keys() & names:
            column = {} if is_whole else columns.get(name, {})
            for index, value in objects.raw[name].items():
                if isinstance(value, int | bytes):
                    column[format_oid(index)] = value.hex() if isinstance(value, bytes) else value
            columns[name] = column

    def pass_over(self, peer_name: str) -> None:
        """For an agent that cannot say what has changed."""
        self._agents.pop(peer_name, None)
        self._passed_over.add(peer_name)

    def save(self) -> None:
        if self._passed_over:
            self.notes.append(
                f"the cache saves nothing on {', '.join(sorted(self._passed_over))}: "
                "it needs nhdpx 0.3.0 there, and NHDPX-MIB in the SNMP view"
            )
        path, draft = Path(os.path.realpath(self._path)), None
        if not self._is_ours or (path.exists() and not path.is_file()):
            return
        document = {"nhdpx-cache": FORMAT, "crc": _crc(self._agents), "agents": self._agents}
        try:
            descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
            with open(descriptor, "w") as file:
                json.dump(document, file)
            os.replace(draft, path)
        except OSError as error:
            self.notes.append(f"cannot write the cache {self._path}: {error.strerror}")
            with suppress(OSError):
                os.unlink(draft or "")

    def _load(self, data: bytes) -> None:
        head = _HEAD.match(data)
        if not head and not _START.startswith(data):
            self._leave_alone("is not a cache of nhdpx")
        elif head and int(head[1]) != FORMAT:
            self._leave_alone(f"is a cache of format {int(head[1])}, and we know only {FORMAT}")
        elif data:
            try:
                document = json.loads(data)
                self._agents = document["agents"]
                if document["crc"] != _crc(self._agents):
                    raise ValueError
                for peer_name in self._agents:
                    self.recall(peer_name)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                self._agents = {}
                self.notes.append(f"the cache {self._path} is damaged, so all is read anew")

    def _leave_alone(self, cause: str) -> None:
        self._is_ours = False
        self.notes.append(f"{self._path} {cause}, so it is neither used nor overwritten")


def _raw(value: int | str) -> int | bytes:
    return value if isinstance(value, int) else bytes.fromhex(value)


def _crc(agents: Any) -> int:
    return crc32(json.dumps(agents, sort_keys=True).encode())
