"""A timeout that is cheap to set and clear on every request."""

import asyncio
from collections.abc import Callable
from math import inf


class Deadline:
    """Keeps one timer and lets it run: when it fires early, it re-arms for the time that is left."""

    __slots__ = ("_at", "_expired", "_fires_at", "_loop", "_timer")

    def __init__(self, loop: asyncio.AbstractEventLoop, expired: Callable[[], None]) -> None:
        self._loop = loop
        self._expired: Callable[[], None] | None = expired
        self._at = self._fires_at = inf
        self._timer: asyncio.TimerHandle | None = None

    def set(self, seconds: float) -> None:
        self._at = self._loop.time() + seconds
        if self._at < self._fires_at:
            self._arm()

    def clear(self) -> None:
        self._at = inf

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._expired = self._timer = None
        self._fires_at = -inf  # No time is earlier, so `set` never arms it again.

    def _arm(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._fires_at = self._at
        self._timer = self._loop.call_at(self._at, self._fire)

    def _fire(self) -> None:
        due = self._at <= self._fires_at
        self._timer, self._fires_at = None, inf
        if due and self._expired:
            self._at = inf
            self._expired()
        elif self._at < inf:
            self._arm()
