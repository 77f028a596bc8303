"""What a store must do. It sees only keys, bytes and expiry times; encryption happens above it."""

from collections.abc import AsyncIterator, Mapping, Sequence
from typing import NamedTuple, Protocol

STORE_TIMEOUT = 3
CHANGE_RETENTION = 120
MAX_CHANGES = 5000
BATCH = 500
"""How many entries are written at once. Other writers wait meanwhile."""


class Entry(NamedTuple):
    value: bytes
    expires: float


class Swap(NamedTuple):
    key: str
    old: bytes
    new: bytes


class Changes(NamedTuple):
    cursor: str
    keys: list[str] | None
    """None when the store cannot say what changed, so nothing read earlier may be trusted."""


class Store(Protocol):
    """Expired entries do not exist. Every method raises `store_down` when it cannot answer."""

    async def get(self, key: str) -> Entry | None: ...

    async def add(self, key: str, value: bytes, expires: float) -> bool:
        """False if the key exists."""

    async def replace(self, key: str, old: bytes, new: bytes) -> bool:
        """Only if the value is still `old`. Keeps the expiry, and announces the change."""

    async def replace_many(self, swaps: Sequence[Swap]) -> int:
        """Each as by `replace`. Returns how many were."""

    async def put_many(self, entries: Mapping[str, Entry]) -> None:
        """Whether the keys exist or not. Announces each."""

    async def remove(self, key: str, *, only: bytes | None = None, announce: bool = False) -> bytes | None:
        """The value goes to exactly one of several callers. With `only`, removes nothing but that value."""

    async def extend(self, expiries: Mapping[str, float]) -> list[str]:
        """Moves expiries later, never earlier. Returns the keys that no longer exist."""

    async def changes(self, cursor: str) -> Changes:
        """The keys announced since an earlier call's cursor."""

    def scan(self, prefix: str) -> AsyncIterator[tuple[str, Entry]]: ...

    async def purge(self) -> None: ...

    async def close(self) -> None: ...
