"""The authentication keys. No message from here quotes the file."""

import os
import stat

from nhdpx.common.errors import UserError
from nhdpx.restricted import open_descriptor
from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.tomlfile import read_toml

MAX_KEYS = 8
_MIN_SECRET_OCTETS = 16
_MAX_ID_OCTETS = 32


def read_keys(path: str) -> tuple[Key, ...]:
    """Raises UserError."""
    try:
        descriptor = open_descriptor(path, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise UserError(f"{path}: cannot read the keys: {error.strerror}") from None
    mode = os.fstat(descriptor).st_mode
    os.close(descriptor)
    if not stat.S_ISREG(mode):
        raise UserError(f"{path}: cannot read the keys: it is not a regular file")
    if mode & (stat.S_IRWXO | stat.S_IWGRP):
        raise UserError(f"{path}: other users can read or change the keys; chmod 600 it")
    document = read_toml(path, is_secret=True)
    tables = document.get("key")
    if document.keys() != {"key"} or not isinstance(tables, list):
        raise UserError(f"{path}: it must hold [[key]] tables and nothing else")
    if len(tables) > MAX_KEYS:
        raise UserError(f"{path}: it holds more than the limit of {MAX_KEYS} keys")
    keys = tuple(_read_key(f"{path}: key {n}", table) for n, table in enumerate(tables, 1))
    if len({key.identifier for key in keys}) < len(keys):
        raise UserError(f"{path}: two keys have the same id")
    if not any(key.signs for key in keys):
        raise UserError(f"{path}: no key signs; leave out `sign = false` on at least one")
    return keys


def _read_key(where: str, table: object) -> Key:
    if not isinstance(table, dict) or not table.keys() <= {"id", "secret", "sign"}:
        raise UserError(f"{where} may have only id, secret and sign")
    identifier, signs = table.get("id", ""), table.get("sign", True)
    if not isinstance(identifier, str) or len(identifier.encode()) > _MAX_ID_OCTETS:
        raise UserError(f"{where}: id must be text of at most {_MAX_ID_OCTETS} octets")
    if not isinstance(signs, bool):
        raise UserError(f"{where}: sign must be true or false")
    try:
        secret = bytes.fromhex(table["secret"])
    except (KeyError, TypeError, ValueError):
        secret = b""
    if len(secret) < _MIN_SECRET_OCTETS:
        raise UserError(
            f"{where}: secret must be at least {2 * _MIN_SECRET_OCTETS} hexadecimal digits "
            "in quotes; `openssl rand -hex 32` makes one"
        )
    return Key(identifier.encode(), secret, signs)
