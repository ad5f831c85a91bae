"""Tells doctor what reaches the daemon in the next seconds. It is imported when first asked."""

import asyncio
import os
from collections.abc import AsyncGenerator, Sequence
from contextlib import suppress

from nhdpx.common.address import format_ip, ip_of
from nhdpx.common.errors import UserError
from nhdpx.common.text import utf8_name
from nhdpx.control.records import ListeningRecord, Request, SenderRecord, texts_of, word
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.drivers.transport import Transport
from nhdpx.linux.intake import LONGEST_HOLD
from nhdpx.nhdp import events, hello
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import decode_message

_LONGEST_SECONDS = 60
_MAX_SENDERS, _MAX_CLAIMED = 1024, 64


class _Listener:
    """Shares the protocols' sockets, so it gets exactly the packets that they get."""

    def __init__(self) -> None:
        self.senders: dict[tuple[int, bytes], SenderRecord] = {}
        self._read: set[tuple[int, bytes]] = set()

    def receive(
        self, index: int, source: bytes, packet: Envelope | None, multicast: bool, arrived: float
    ) -> None:
        if not (sender := self._sender(index, source)):
            return
        sender["packets"] += 1
        for message in packet.messages if packet else ():
            if message[0] == hello.HELLO and (index, source) not in self._read:
                self._read.add((index, source))
                sender["claims"] = _claimed_addresses(message)

    def on_events(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.BadPacket):
                sender = self._sender(event.interface.index, ip_of(event.source))
                if sender and word(event.reason) not in sender["discarded"]:
                    sender["discarded"].append(word(event.reason))

    def _sender(self, index: int, source: bytes) -> SenderRecord | None:
        if (index, source) not in self.senders and len(self.senders) < _MAX_SENDERS:
            self.senders[index, source] = {
                "interface_index": index,
                "address": format_ip(source),
                "packets": 0,
                "discarded": [],
                "claims": [],
            }
        return self.senders.get((index, source))


def _claimed_addresses(message: bytes) -> list[str]:
    with suppress(MalformedError, hello.InvalidHelloError):
        decoded = decode_message(message)
        if decoded.address_length in (4, 16):
            this, other = hello.associations(decoded.blocks, len(message))[hello.LOCAL_IF]
            return texts_of(sorted(this | other)[:_MAX_CLAIMED])
    return []


async def listen(
    driver: NhdpDriver, transport: Transport, request: Request
) -> AsyncGenerator[list[ListeningRecord], None]:
    """One record once it listens, and another after "seconds"."""
    seconds = request.get("seconds")
    if not (isinstance(seconds, int | float) and 0 <= seconds <= _LONGEST_SECONDS):
        raise UserError(f'"seconds" must be a number from 0 to {_LONGEST_SECONDS}')
    listener, bases = _Listener(), driver.bases

    def record() -> ListeningRecord:
        driver.catch_up()
        return {
            "namespace": os.stat("/proc/self/ns/net").st_ino,
            "refusals": {
                limit.name.lower(): (bases.limit_value(limit), count)
                for limit, count in bases.refusals.items()
            },
            "overflows": {
                utf8_name(interface.name): count
                for index, interface in bases.interfaces.items()
                if (count := transport.intake.stalls.overflows[index])
            },
            "buffer_octets": transport.intake.buffer_octets,
            "senders": list(listener.senders.values()),
            "is_complete": len(listener.senders) < _MAX_SENDERS,
        }

    start = record()
    driver.listeners.append(listener.on_events)
    transport.request(listener, dict.fromkeys(transport.ports, False), max_delay=LONGEST_HOLD)
    try:
        yield [start]
        await asyncio.sleep(seconds)
        yield [record()]
    finally:
        driver.listeners.remove(listener.on_events)
        transport.withdraw(listener)
