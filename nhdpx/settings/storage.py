"""The state directory: one owner at a time, and a file that is replaced whole or not at all."""

import fcntl
import json
import logging
import os
from contextlib import suppress
from itertools import count
from typing import Any

from nhdpx.common.errors import Problem, ProblemKind, UserError
from nhdpx.common.files import UnfitFileError, read_file
from nhdpx.common.rowindex import MAX_ROW_INDEX
from nhdpx.common.schema import Kind, parameters_of
from nhdpx.restricted import is_absent
from nhdpx.settings.config import stored_section
from nhdpx.settings.resolved import Stored, StoredValue
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW, ROW_STATES, AddedAddress

FORMAT_VERSION = 1


class StoreFormatError(ValueError):
    """The message completes "the store ..."."""


def encode_store(stored: Stored) -> bytes:
    scopes = {
        str(scope): {key: each._asdict() for key, each in values.items()}
        for scope, values in stored.items()
    }
    document = {"format": FORMAT_VERSION, "settings": scopes}
    return json.dumps(document, indent=1, sort_keys=True).encode() + b"\n"


def decode_store(data: bytes) -> Stored:
    """All of it, or StoreFormatError: a store that is partly understood must not be rewritten."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise StoreFormatError("is damaged: it is not JSON") from None
    version = _table(document, "the top level").get("format")
    if type(version) is not int or version < 1:
        raise StoreFormatError("is damaged: it has no format version")
    if version > FORMAT_VERSION:
        raise StoreFormatError(
            f"is from a newer release: it has format {version}, and we read {FORMAT_VERSION}"
        )
    scopes = _table(document.get("settings"), "settings")
    return {Scope.parse(text): _decode_scope(text, values) for text, values in scopes.items()}


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise StoreFormatError(f"is damaged: {where} is not an object")
    return value


def _decode_scope(scope: str, values: object) -> dict[str, StoredValue]:
    name, row = Scope.parse(scope)
    section = stored_section(name)
    if section is None or (section is AddedAddress and not _is_row_index(row or "")):
        raise StoreFormatError(f"is damaged: {scope!r} is not a known scope")
    kinds: dict[str, Kind] = {key: each.kind for key, each in parameters_of(section).items()}
    if row is not None:
        kinds[ROW] = ROW_STATES
    decoded = {}
    for key, entry in _table(values, scope).items():
        try:
            kind, in_file = kinds[key], entry["file"]
            file_value = None if in_file is None else kind.check(in_file)
            decoded[key] = StoredValue(kind.check(entry["value"]), file_value)
        except (KeyError, TypeError, ValueError):
            raise StoreFormatError(f"is damaged: {key!r} of {scope!r} is not valid") from None
    return decoded


def _is_row_index(text: str) -> bool:
    is_number = text.isascii() and text.isdigit() and len(text) <= 5
    return is_number and str(int(text)) == text and int(text) <= MAX_ROW_INDEX


log = logging.getLogger(__name__)

STORE_NAME = "settings.json"
MAX_STORE_SIZE = 4 * 1024 * 1024


class DirectoryInUseError(UserError):
    def __init__(self, directory: str) -> None:
        self.problem = Problem(
            ProblemKind.STORE_UNUSABLE,
            f"another nhdpx is using the state directory {directory}",
            "stop it, or give this one its own with --state-dir",
        )
        super().__init__(str(self.problem))


class Store:
    def __init__(self, directory: str) -> None:
        self.directory = directory
        self.path = os.path.join(directory, STORE_NAME)
        self.problem: Problem | None = None
        """Why the file must not be written."""
        self._lock: int | None = None

    @property
    def is_writable(self) -> bool:
        """False also on a read-only mount, such as a sandbox makes."""
        return os.access(self.directory, os.W_OK | os.X_OK, effective_ids=True)

    def open(self) -> Stored:
        """Raises DirectoryInUseError. Any other fault sets `problem`, and nothing is stored."""
        self.problem = None
        try:
            self._take_directory()
            return decode_store(read_file(self.path, MAX_STORE_SIZE))
        except (StoreFormatError, UnfitFileError) as error:
            cause = f"is damaged: {error.strerror}" if isinstance(error, OSError) else error
            self.problem = Problem(
                ProblemKind.STORE_DAMAGED,
                f"{self.path} {cause}",
                "it is kept as it is, and SETs are refused until it is restored or "
                "`nhdpx forget` sets it aside",
            )
        except OSError as error:
            cause = f"cannot use {error.filename or self.path}: {error.strerror}"
            if is_absent(self.directory):  # nothing to lose, so save() tries again
                log.warning("%s; SETs fail until it can be made, or give --state-dir", cause)
            elif not isinstance(error, FileNotFoundError):
                fix = "SETs are refused until you mend that and reload"
                self.problem = Problem(ProblemKind.STORE_UNUSABLE, cause, fix)
        return {}

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def save(self, stored: Stored) -> None:
        """Blocks until it is on the disk. Raises OSError."""
        if self._lock is None and not self.problem:
            self._take_late_directory()
        if self.problem:
            raise OSError(0, str(self.problem))
        data = encode_store(stored)
        if len(data) > MAX_STORE_SIZE:
            raise OSError(0, f"the store would exceed its limit of {MAX_STORE_SIZE} octets")
        os.makedirs(self.directory, 0o750, exist_ok=True)
        temporary = self.path + ".new"
        try:
            with suppress(FileNotFoundError):
                os.unlink(temporary)  # whatever is there, such as a pipe, must not be opened
            with open(temporary, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, self.path)
        except OSError:
            with suppress(OSError):
                os.unlink(temporary)
            raise
        _sync_directory(self.directory)

    def set_aside(self) -> str | None:
        """Renames the file, whatever state it is in, and returns its new name. Raises UserError."""
        kept = None
        try:
            self._take_directory()
            if os.path.lexists(self.path):
                names = (f"{self.path}.forgotten.{number}" for number in count(1))
                kept = next(name for name in names if not os.path.lexists(name))
                os.rename(self.path, kept)
                _sync_directory(self.directory)
        except OSError as error:
            raise UserError(f"cannot set {self.path} aside: {error.strerror}") from None
        self.problem = None
        return kept

    def _take_late_directory(self) -> None:
        """One that could not be made at the start, as on a disk that was full or not mounted."""
        try:
            self._take_directory()
        except DirectoryInUseError as error:
            raise OSError(0, str(error)) from None
        if os.path.lexists(self.path):
            cause = f"{self.path} has appeared since the start"
            self.problem = Problem(ProblemKind.STORE_UNUSABLE, cause, "reload to take it up")

    def _take_directory(self) -> None:
        if self._lock is not None:
            return
        if not os.path.isdir(self.directory):
            os.makedirs(self.directory, 0o750)
            _sync_directory(os.path.dirname(os.path.abspath(self.directory)))
        # The directory itself is locked, for that works on a read-only disk too.
        descriptor = os.open(self.directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise DirectoryInUseError(self.directory) from None
        self._lock = descriptor


def _sync_directory(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
