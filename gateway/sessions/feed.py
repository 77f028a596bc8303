"""Asking the store twice a second which keys have changed, so that this worker hears what the others did."""

import asyncio
from collections.abc import Callable

from gateway.basics.reasons import Refusal
from gateway.sessions.cache import SessionCache
from gateway.sessions.prefixes import ABOUT_PASSWORD, ABOUT_PERSON, AUDIT_PREFIX, SESSION_PREFIX
from gateway.sessions.store import Store

POLL_INTERVAL = 0.5


class ChangeFeed:
    def __init__(self, store: Store, cache: SessionCache, clock: Callable[[], float]) -> None:
        self._store = store
        self._cache = cache
        self._clock = clock
        self._cursor = ""
        """How far this worker has read."""
        self._one_at_a_time = asyncio.Lock()
        self._next_round: asyncio.Task[None] | None = None
        self.failure: str | None = None
        """Why the last round got no answer."""
        self.password_alerts = 0
        """Goes up whenever a failed login may have been stored or lifted."""
        self.audit_alerts = 0
        """Goes up whenever a command may have left audit lines."""

    async def follow(self) -> None:
        while True:
            await self.catch_up()
            await asyncio.sleep(POLL_INTERVAL)

    async def catch_up(self) -> None:
        """Returns once this worker has heard of every change made so far. Callers share one question to the store."""
        self._next_round = self._next_round or asyncio.create_task(self._run_round())
        await asyncio.shield(self._next_round)

    async def _run_round(self) -> None:
        async with self._one_at_a_time:
            self._next_round = None  # Whoever comes from now on may know of a change that this answer lacks.
            asked = self._clock()
            try:
                self._cursor, changed = await self._store.changes(self._cursor)
            except Refusal as refusal:
                self._cursor, self.failure = "", refusal.hint
                self._cache.distrust()
                return
            if changed is None:
                self._assume_all_changed()
            else:
                self._take_news(changed)
            self.failure = None
            self._cache.trust_from(asked)

    def _assume_all_changed(self) -> None:
        self._cache.forget_all()
        self.password_alerts += 1
        self.audit_alerts += 1

    def _take_news(self, changed: list[str]) -> None:
        self._cache.forget([key.removeprefix(SESSION_PREFIX) for key in changed])
        if people := {key.rpartition(":")[2] for key in changed if key.startswith(ABOUT_PERSON)}:
            self._cache.forget_people(people)
        if any(key.startswith(ABOUT_PASSWORD) for key in changed):
            self.password_alerts += 1
        if any(key.startswith(AUDIT_PREFIX) for key in changed):
            self.audit_alerts += 1
