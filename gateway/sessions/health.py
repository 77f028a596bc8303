"""Whether the store can be both read and written. A full disk or a read-only replica still answers reads."""

import asyncio
import os
import time
from collections.abc import Callable

from gateway.basics.reasons import Reason, Refusal
from gateway.reporting.logs import log
from gateway.sessions.feed import ChangeFeed
from gateway.sessions.store import Store

CHECK_EVERY = 0.5
WRITE_EVERY = 5
_TRIAL_VALUE = bytes(1024)  # About the size of a session.
_TRIAL_LIFETIME = 10


class StoreHealth:
    def __init__(self, store: Store, feed: ChangeFeed, clock: Callable[[], float]) -> None:
        self._store = store
        self._feed = feed
        self._clock = clock
        self._written_at: float | None = None

    async def require_ready(self, written_within: float = CHECK_EVERY) -> None:
        await self._store.get("ready")
        if self._written_at is None or time.monotonic() - self._written_at > written_within:
            await self._try_writing()
        if self._feed.failure is not None:
            raise Refusal(Reason.store_down, hint=self._feed.failure)

    async def watch(self) -> None:
        """Logs each outage once, and its end."""
        was_down = False
        while True:
            try:
                await self.require_ready(WRITE_EVERY)
            except Refusal as refusal:
                if not was_down:
                    log.error("store_down", pid=os.getpid(), fix=refusal.hint)
                was_down = True
            else:
                if was_down:
                    log.info("store_recovered", pid=os.getpid())
                was_down = False
            await asyncio.sleep(CHECK_EVERY)

    async def _try_writing(self) -> None:
        self._written_at = None
        key = f"ready:{os.urandom(8).hex()}"  # New each time, since adding a key that exists writes nothing.
        await self._store.add(key, _TRIAL_VALUE, self._clock() + _TRIAL_LIFETIME)
        await self._store.remove(key)
        self._written_at = time.monotonic()
