"""The session with snmpd (section 7.1): opened whenever snmpd is there, and never waited for."""

import asyncio
import errno
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from time import monotonic
from typing import Any, Protocol

from nhdpx import __version__
from nhdpx.agentx.connection import Connection, connect
from nhdpx.agentx.endpoint import parse_endpoint
from nhdpx.agentx.pdu import READS, SET_PHASES, ParseError, Pdu, PduType, error_name
from nhdpx.agentx.reads import answer_read
from nhdpx.agentx.transaction import SetHandler, Transactions
from nhdpx.agentx.tree import Postponed, Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import Error, Oid, VarBind, format_oid
from nhdpx.agentx.walk import WalkCursor
from nhdpx.common.errors import Problem, ProblemKind
from nhdpx.restricted import OpenerError

log = logging.getLogger(__name__)

RETRY_SECONDS = 1
PING_SECONDS = 15
_REFUSED_RETRY_SECONDS = 3  # snmpd logs each refusal
_REASON_SHUTDOWN = 5
_MIB_2 = (1, 3, 6, 1, 2, 1)


@dataclass(frozen=True)
class Registration:
    """A subtree, and its entry in sysORTable."""

    subtree: Oid
    capabilities: Oid
    description: str


class Outbox(Protocol):
    async def next(self) -> Sequence[VarBind]:
        """Waits for a notification. It stays the next one until delivered() is called."""

    def delivered(self) -> None: ...


class _SessionError(Exception):
    def __init__(self, problem: Problem, retry_seconds: float = RETRY_SECONDS) -> None:
        super().__init__(str(problem))
        self.problem = problem
        self.retry_seconds = retry_seconds


class Subagent:
    def __init__(
        self,
        address: str,
        registrations: Sequence[Registration],
        tree: Tree,
        clock: MasterClock,
        set_handler: SetHandler,
        outbox: Outbox,
        before_read: Callable[[], None],
    ) -> None:
        self.address = address
        self.is_registered = False
        self.problem: Problem | None = None
        """Why we, or one of our subtrees, are not registered."""
        self._registrations = list(registrations)
        self._unregistered: list[Registration] = []
        self._added: asyncio.Future[None] | None = None
        """Ends the session's wait when there is a new subtree to register."""
        self._tree = tree
        self._clock = clock
        self._outbox = outbox
        self._before_read = before_read
        self._transactions = Transactions(set_handler)
        self._cursor = WalkCursor(tree)
        self._connection: Connection
        self._session_id = 0
        self._packet_ids = count(1)
        self._awaited: dict[int, tuple[float, asyncio.Future[Pdu]]] = {}

    def add(self, registration: Registration) -> None:
        """Registers one more subtree: at once if a session is open."""
        self._registrations.append(registration)
        self._unregistered.append(registration)
        if self._added and not self._added.done():
            self._added.set_result(None)

    async def run(self) -> None:
        transactions = asyncio.create_task(self._transactions.run())
        try:
            while True:
                try:
                    await self._connect_and_serve()
                except _SessionError as failure:
                    if failure.problem != self.problem:
                        self.problem = failure.problem
                        log.warning("%s", failure)
                    await asyncio.sleep(failure.retry_seconds)
                except Exception:
                    log.exception("the session with snmpd failed")
                    await asyncio.sleep(RETRY_SECONDS)
        finally:
            await self._transactions.settle()  # one that the lost session left is being undone
            transactions.cancel()

    async def notify_now(self, varbinds: Sequence[VarBind]) -> int | None:
        """Sends one beside those of the outbox. Returns snmpd's error, or None with no session."""
        if not self.is_registered:
            return None
        pdu = self._new(PduType.NOTIFY)
        try:
            return (await self._request(pdu, pdu.notify(varbinds))).error
        except _SessionError:
            return None

    async def _connect_and_serve(self) -> None:
        try:
            connected = await connect(parse_endpoint(self.address))
        except OSError as error:
            raise _SessionError(_explain_unreachable(self.address, error)) from None
        self._connection = Connection(connected, self._on_pdu)
        try:
            await self._open()
            await self._serve()
        except asyncio.CancelledError:
            await self._transactions.settle()  # or the manager and the store might disagree
            self._connection.send(self._new(PduType.CLOSE).close(_REASON_SHUTDOWN))
            raise
        finally:
            self.is_registered = False
            self._connection.close("we closed it")
            self._awaited.clear()
            self._transactions.session_lost()

    async def _open(self) -> None:
        """Sections 7.1.1, 7.1.4 and 7.1.6."""
        self._session_id = 0
        pdu = self._new(PduType.OPEN)
        response = await self._request(pdu, pdu.open((), f"nhdpx {__version__}"))
        if response.error:
            cause = f"snmpd at {self.address} refused a session ({error_name(response.error)})"
            problem = Problem(ProblemKind.AGENTX_REFUSED, cause, "see its log")
            raise _SessionError(problem, _REFUSED_RETRY_SECONDS)
        main, *self._unregistered = self._registrations
        if error := await self._register(main):
            raise _SessionError(_explain_refusal(main.subtree, error), _REFUSED_RETRY_SECONDS)
        self.problem = None
        await self._register_the_rest()
        self.is_registered = True
        log.info("registered with snmpd at %s", self.address)

    async def _register(self, registration: Registration) -> int:
        """Returns the master's error."""
        pdu = self._new(PduType.REGISTER)
        error = (await self._request(pdu, pdu.register(registration.subtree))).error
        if not error:
            pdu = self._new(PduType.ADD_AGENT_CAPS)
            caps = pdu.add_agent_caps(registration.capabilities, registration.description)
            await self._request(pdu, caps)
        return error

    async def _register_the_rest(self) -> None:
        """A clash in the playpen, which anyone may use, must not cost the first subtree."""
        problem, self._added = None, asyncio.get_running_loop().create_future()
        for registration in list(self._unregistered):
            if error := await self._register(registration):
                problem = _explain_refusal(registration.subtree, error)
                if registration.subtree[: len(_MIB_2)] != _MIB_2:  # a standard MIB cannot move
                    fix = f"{problem.fix}, or give ours another root under [snmp]"
                    problem = problem._replace(fix=fix)
            else:
                self._unregistered.remove(registration)
        if problem and problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem

    async def _serve(self) -> None:
        """Sends notifications and pings, one at a time, so that a slow snmpd is never flooded."""
        while True:
            due = asyncio.ensure_future(self._outbox.next())
            try:
                await self._until(due, PING_SECONDS, *filter(None, [self._added]))
            finally:
                is_due = due.done()
                due.cancel()
            pdu = self._new(PduType.NOTIFY if is_due else PduType.PING)
            response = await self._request(pdu, pdu.notify(due.result()) if is_due else pdu.ping())
            if response.error == Error.NOT_OPEN:
                raise _SessionError(self._explain_loss("it has forgotten our session"))
            if not is_due:
                await self._register_the_rest()
                continue
            self._outbox.delivered()
            if response.error:
                log.warning("snmpd refused a notification (%s)", error_name(response.error))

    def _new(self, pdu_type: PduType) -> Pdu:
        return Pdu(pdu_type, self._session_id, next(self._packet_ids) & 0x7FFFFFFF)

    async def _request(self, pdu: Pdu, encoded: bytes) -> Pdu:
        """No time limit: a master that hangs keeps our registration, and one that dies closes."""
        response: asyncio.Future[Pdu] = asyncio.get_running_loop().create_future()
        self._awaited[pdu.packet_id] = monotonic(), response
        self._connection.send(encoded)
        await self._until(response, None)
        return response.result()

    async def _until(
        self, awaited: asyncio.Future[Any], limit: float | None, *others: asyncio.Future[Any]
    ) -> None:
        closed = self._connection.closed
        futures = awaited, closed, *others
        await asyncio.wait(futures, timeout=limit, return_when=asyncio.FIRST_COMPLETED)
        if closed.done() and not awaited.done():
            raise _SessionError(self._explain_loss(closed.result()))

    def _explain_loss(self, cause: str) -> Problem:
        fix = "NHDP runs on, and we reconnect by ourselves"
        return Problem(ProblemKind.AGENTX_LOST, f"lost snmpd at {self.address}: {cause}", fix)

    def _on_pdu(self, data: bytes) -> None:
        """Section 7.2.2."""
        if data[1] in READS:
            if committed := self._transactions.committed:
                committed.publish()  # a read overtook the CleanupSet that is on its way
            self._before_read()
            try:
                if answer := self._cursor.answer(data):
                    self._connection.send(answer)
                    return
            except Postponed as postponed:
                self._answer_later(data, postponed)
                return
        pdu = Pdu()
        try:
            pdu.decode(data)
        except ParseError as error:
            log.warning("snmpd sent a PDU that cannot be parsed: %s", error)
            if pdu.type != PduType.RESPONSE:
                self._connection.send(pdu.response(error=Error.PARSE_ERROR))
            return
        if pdu.type == PduType.RESPONSE:
            self._on_response(pdu)
        elif pdu.type == PduType.CLOSE:
            self._connection.send(pdu.response())
            self._connection.close("it closed our session")
        elif pdu.session_id != self._session_id:
            self._connection.send(pdu.response(error=Error.NOT_OPEN))
        elif pdu.context:
            self._connection.send(pdu.response(error=Error.UNSUPPORTED_CONTEXT))
        elif pdu.type in READS:
            try:
                answer, found = answer_read(self._tree, pdu)
            except Postponed as postponed:
                self._answer_later(data, postponed)
                return
            self._connection.send(answer)
            self._cursor.follow(pdu, found)
        elif pdu.type in SET_PHASES:
            self._transactions.submit(pdu, self._connection.send)
        else:
            error_code = Error.NONE if pdu.type == PduType.PING else Error.PARSE_ERROR
            self._connection.send(pdu.response(error=error_code))

    def _answer_later(self, data: bytes, postponed: Postponed) -> None:
        """Other requests are answered meanwhile. The master matches answers by their packet ID."""
        closed = self._connection.closed
        postponed.until.add_done_callback(lambda _: None if closed.done() else self._on_pdu(data))

    def _on_response(self, pdu: Pdu) -> None:
        if awaited := self._awaited.pop(pdu.packet_id, None):
            sent, response = awaited
            if not pdu.error:
                self._clock.learn(pdu.uptime, sent, monotonic())
            if not self._session_id:  # at once: a request may follow in the same read
                self._session_id = pdu.session_id
            response.set_result(pdu)


def _explain_unreachable(address: str, error: OSError) -> Problem:
    if isinstance(error, OpenerError):
        return error.problem._replace(
            cause=f"cannot reach snmpd at {address}: {error.problem.cause}"
        )
    kind = ProblemKind.AGENTX_UNREACHABLE
    fix = 'start snmpd with "master agentx" in snmpd.conf, or give --agentx-socket'
    if error.errno in (errno.EACCES, errno.EPERM):
        kind = ProblemKind.AGENTX_DENIED
        fix = "run as root, or let this user in with agentXPerms in snmpd.conf"
    elif error.errno == errno.ENOENT:
        kind = ProblemKind.AGENTX_MISSING
    # asyncio puts its own words in strerror, and a resolver's errno is negative.
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return Problem(kind, f"cannot reach snmpd at {address}: {cause or 'timed out'}", fix)


def _explain_refusal(subtree: Oid, error: int) -> Problem:
    cause, fix = f" ({error_name(error)})", "see its log"
    if error == Error.DUPLICATE_REGISTRATION:
        cause = ": it is already registered"
        fix = (
            "stop the other nhdpx or subagent that has it, or remove the line of snmpd.conf "
            "that names it"
        )
    refused = f"snmpd refused to register {format_oid(subtree)}"
    return Problem(ProblemKind.AGENTX_REFUSED, refused + cause, fix)
