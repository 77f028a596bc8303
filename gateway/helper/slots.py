"""Queueing within NetSuite's concurrency limits."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gateway.reasons import Reason, Refusal

MAX_WAITING = 1000


class Slots:
    """A fair semaphore for each name, which exists only while someone holds or awaits it."""

    def __init__(self) -> None:
        self._semaphores: dict[tuple[str, int], asyncio.Semaphore] = {}
        self._users: dict[tuple[str, int], int] = {}

    @asynccontextmanager
    async def hold(self, name: str, limit: int, give_up_at: float) -> AsyncIterator[None]:
        key = name, limit
        if self._users.get(key, 0) >= limit + MAX_WAITING:
            raise Refusal(Reason.netsuite_busy, f"{MAX_WAITING} calls are already waiting.")
        semaphore = self._semaphores.setdefault(key, asyncio.Semaphore(limit))
        self._users[key] = self._users.get(key, 0) + 1
        try:
            try:
                async with asyncio.timeout_at(give_up_at):
                    await semaphore.acquire()
            except TimeoutError:
                raise Refusal(Reason.netsuite_busy, "No slot became free in time.") from None
            try:
                yield
            finally:
                semaphore.release()
        finally:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key], self._semaphores[key]
