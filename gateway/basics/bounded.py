"""Caches that cannot grow without end. BoundedDict and Memo are plain dicts to read, since every request does."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class BoundedDict(dict[K, V]):
    """Add entries with `put`. When it is full, the oldest twentieth goes."""

    __slots__ = ("_limit",)

    def __init__(self, limit: int) -> None:
        self._limit = limit

    def put(self, key: K, value: V) -> V:
        if key not in self and len(self) >= self._limit:
            for oldest in list(islice(self, self._limit // 20 + 1)):
                del self[oldest]
        self[key] = value
        return value


class Memo(BoundedDict[bytes, V]):
    """`memo[key]` is `work_out(key)`. Clients choose the keys, so a long one is not remembered."""

    __slots__ = ("_longest_key", "_work_out")

    def __init__(self, work_out: Callable[[bytes], V], limit: int = 1024, longest_key: int = 128) -> None:
        super().__init__(limit)
        self._work_out = work_out
        self._longest_key = longest_key

    def __missing__(self, key: bytes) -> V:
        value = self._work_out(key)
        return self.put(key, value) if len(key) <= self._longest_key else value


class ExpiringCache(Generic[K, V]):
    """Each entry counts for `lifetime` seconds after it was put."""

    def __init__(self, limit: int, lifetime: float) -> None:
        self._entries = BoundedDict[K, tuple[float, V]](limit)
        self._lifetime = lifetime

    def get(self, key: K) -> V | None:
        expires, value = self._entries.get(key, (0, None))
        return value if time.monotonic() <= expires else None

    def put(self, key: K, value: V) -> V:
        self._entries.put(key, (time.monotonic() + self._lifetime, value))
        return value
