"""The phases of a SET (sections 7.2.4 and 7.3.1), one transaction at a time.

CommitSet only stores the change. It takes effect at CleanupSet, when no other subagent can still
fail. So a SET that is undone has never reached the protocol, and cannot have lost us a neighbour.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, TypeAlias

from nhdpx.agentx.pdu import Pdu, PduType
from nhdpx.agentx.values import Error, SetError, VarBind

log = logging.getLogger(__name__)

Reply: TypeAlias = Callable[[bytes], None]

_ABANDON_SECONDS = 120  # a transaction is given up if its next phase takes this long to come
_SETTLE_SECONDS = 10
_BUSY_SECONDS = 0.5  # snmpd gives us 1 s by default, and serves nobody else meanwhile
_MAX_WAITING = 64
_MAX_VARBINDS = 4096


class Change(Protocol):
    async def commit(self) -> None:
        """Makes it durable, or raises SetError and changes nothing."""

    def publish(self) -> None:
        """Puts a committed change into effect. May be called more than once."""

    async def undo(self) -> None:
        """Takes back commit() and publish(), or raises SetError."""


class SetHandler(Protocol):
    @property
    def lock(self) -> asyncio.Lock:
        """Held from the first phase to the last."""

    def test(self, varbinds: Sequence[VarBind]) -> Change:
        """Judges the varbinds as one whole and changes nothing. Raises SetError."""


class Transactions:
    def __init__(self, handler: SetHandler) -> None:
        self._handler = handler
        self._inbox: asyncio.Queue[tuple[Pdu, Reply] | None] = asyncio.Queue()
        self._answers: dict[tuple[int, int, int], bytes | None] = {}
        self._refused_id: int | None = None
        self._varbinds: list[VarBind] = []
        self._change: Change | None = None
        self.committed: Change | None = None
        self._is_idle = asyncio.Event()
        self._is_idle.set()

    def submit(self, pdu: Pdu, reply: Reply) -> None:
        """snmpd repeats a PDU each second until it is answered. A repeat is never run again."""
        key = pdu.transaction_id, pdu.packet_id, pdu.type
        if key in self._answers:
            if answer := self._answers[key]:
                reply(answer)
            return
        if self._inbox.qsize() >= _MAX_WAITING:
            return
        if len(self._answers) >= 2 * _MAX_WAITING:
            del self._answers[next(iter(self._answers))]
        self._answers[key] = None

        def remember_and_reply(answer: bytes) -> None:
            if key in self._answers:
                self._answers[key] = answer
            reply(answer)

        self._inbox.put_nowait((pdu, remember_and_reply))

    def session_lost(self) -> None:
        self._answers, self._refused_id = {}, None
        self._inbox.put_nowait(None)

    async def settle(self) -> None:
        """Waits, for a while, until no transaction is in progress."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SETTLE_SECONDS):
                await self._is_idle.wait()

    async def run(self) -> None:
        item = None
        while True:
            if item is None:
                item = await self._inbox.get()
                continue
            if item[0].type == PduType.CLEANUP_SET:  # of a transaction that never began
                item = None
            elif await self._lock_or_refuse(*item):
                self._is_idle.clear()
                try:
                    item = await self._run_transaction(item)
                finally:
                    self._handler.lock.release()
                    self._is_idle.set()
            else:
                item = None

    async def _lock_or_refuse(self, pdu: Pdu, reply: Reply) -> bool:
        """A reload can hold the lock for long, and snmpd drops a subagent that keeps it waiting."""
        if pdu.transaction_id != self._refused_id:
            with suppress(TimeoutError):
                async with asyncio.timeout(_BUSY_SECONDS):
                    return await self._handler.lock.acquire()
            log.warning("SET refused: a reload, or a write to the store, has not finished")
        self._refused_id = pdu.transaction_id
        reply(pdu.response(error=Error.RESOURCE_UNAVAILABLE, index=1))
        return False

    async def _run_transaction(self, first: tuple[Pdu, Reply]) -> tuple[Pdu, Reply] | None:
        """Returns the first PDU of the next transaction, if that is what ended this one."""
        item: tuple[Pdu, Reply] | None = first
        self._varbinds, self._change = [], None
        while item and item[0].transaction_id == first[0].transaction_id:
            pdu, reply = item
            await self._answer(pdu, reply)
            if pdu.type in (PduType.CLEANUP_SET, PduType.UNDO_SET) or not self._varbinds:
                return None
            item = None
            with suppress(TimeoutError):
                async with asyncio.timeout(_ABANDON_SECONDS):
                    item = await self._inbox.get()
        if self.committed:
            log.warning("snmpd did not finish a SET, so it is undone")
            try:
                await self._undo()
            except Exception as failure:
                log.error("the undoing failed: %s", failure)
        return item

    async def _answer(self, pdu: Pdu, reply: Reply) -> None:
        error, position = Error.NONE, 0
        try:
            if pdu.type == PduType.TEST_SET:
                self._test(pdu.varbinds)
            elif pdu.type == PduType.COMMIT_SET:
                await self._commit()
            elif pdu.type == PduType.UNDO_SET:
                await self._undo()
            elif committed := self.committed:
                self.committed = None
                committed.publish()
        except SetError as refusal:
            log.warning("SET refused: %s", refusal)
            error, position = refusal.error, refusal.position
        except Exception:
            log.exception("a SET failed")
            error, position = Error.GENERAL, 1
        if pdu.type != PduType.CLEANUP_SET:
            reply(pdu.response(error=error, index=position))

    def _test(self, varbinds: list[VarBind]) -> None:
        """Tests all parts so far together: snmpd sends a TestSet for each subtree in a request."""
        earlier = len(self._varbinds)
        if self.committed or earlier + len(varbinds) > _MAX_VARBINDS:
            raise SetError(Error.RESOURCE_UNAVAILABLE, "it is too large, or out of sequence")
        self._varbinds += varbinds
        if earlier and self._change is None:
            return  # snmpd has our refusal of an earlier part, and reports that
        self._change = None
        try:
            self._change = self._handler.test(self._varbinds)
        except SetError as refusal:
            refusal.position = max(1, refusal.position - earlier)
            raise

    async def _commit(self) -> None:
        if self.committed:
            return
        change, self._change = self._change, None
        if change is None:
            raise SetError(Error.COMMIT_FAILED, "no test that passed came before its commit")
        await change.commit()
        self.committed = change

    async def _undo(self) -> None:
        change, self.committed = self.committed, None
        if change:
            await change.undo()
