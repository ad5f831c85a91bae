"""NHDPX-MIB's tables of the keys' identifiers: ours, and those that the neighbours sign with."""

from typing import TYPE_CHECKING, Any

from nhdpx.agentx.values import Oid, Syntax
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux import clock
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import INTEGER, TRUTH_VALUE, UNSIGNED32, Type
from nhdpx.nhdp.states import Reason
from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.keeper import SettingsKeeper

if TYPE_CHECKING:
    from nhdpx.nhdp.signatures import Signature

_OCTETS = Type(Syntax.OCTET_STRING)


def key_tables(root: Oid, keeper: SettingsKeeper, driver: NhdpDriver) -> list[Table[Any]]:
    keys = Table[Key](
        (*root, 1, 16, 1),
        _KeyRows(keeper),  # INDEX { nhdpxKeyIndex }
        [
            Column(2, "nhdpxKeyId", _OCTETS, lambda key: key.identifier),
            Column(3, "nhdpxKeySigns", TRUTH_VALUE, lambda key: key.signs),
        ],
    )
    signatures = Table["Signature"](
        (*root, 1, 17, 1),
        _SignatureRows(driver),  # INDEX { nhdpIfIndex, the source's type and address, a number }
        [
            Column(4, "nhdpxSignatureKeyId", _OCTETS, lambda each: each.identifier),
            Column(5, "nhdpxSignatureFailure", INTEGER, _failure),
            Column(6, "nhdpxSignatureAge", UNSIGNED32, lambda it: int(clock.now() - it.heard_at)),
        ],
    )
    return [keys, signatures]


def _failure(signature: "Signature") -> int:
    return Reason[signature.failure.name] if signature.failure else 0


class _KeyRows:
    def __init__(self, keeper: SettingsKeeper) -> None:
        self._keeper = keeper

    def get(self, index: Oid) -> Key | None:
        keys = self._keeper.current.config.keys
        return keys[index[0] - 1] if len(index) == 1 and 0 < index[0] <= len(keys) else None

    def after(self, index: Oid) -> tuple[Oid, Key] | None:
        following = (index[0] + 1 if index else 1,)
        return (following, key) if (key := self.get(following)) else None


class _SignatureRows:
    def __init__(self, driver: NhdpDriver) -> None:
        self._driver = driver

    def get(self, index: Oid) -> "Signature | None":
        found = self.after((*index[:-1], index[-1] - 1)) if index else None
        return found[1] if found and found[0] == index else None

    def after(self, index: Oid) -> "tuple[Oid, Signature] | None":
        hellos = self._driver.last_hellos
        for source in hellos.sources.irange(_source_in(index)) if hellos else ():
            for number, signature in enumerate(self._driver.signatures(source), 1):
                if (*source, number) > index:
                    return (*source, number), signature
        return None


def _source_in(index: Oid) -> Oid:
    """The index without the signature's number, and without whatever follows that."""
    return index[: 3 + index[2]] if len(index) > 2 else index
