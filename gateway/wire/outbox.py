"""Sending the whole messages of one turn of the event loop together.

A write that follows another is much cheaper than one amid other work: the peer is already awake, and the processor's
caches are not handed back and forth. Nothing waits for more than that one turn.
"""

import asyncio
from functools import lru_cache


class Outbox:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self.waiting: dict[asyncio.Transport, bytes] = {}

    def send_soon(self, transport: asyncio.Transport, message: bytes) -> None:
        """Only for a message after which nothing more is written in this turn."""
        if not self.waiting:
            self._loop.call_soon(self.send_now)
        self.waiting[transport] = message

    def send_now(self) -> None:
        messages, self.waiting = self.waiting, {}
        for transport, message in messages.items():
            if not transport.is_closing():
                transport.write(message)


outbox_of = lru_cache(1)(Outbox)
"""The one outbox that all connections of an event loop share."""
