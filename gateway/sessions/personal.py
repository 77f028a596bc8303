"""What is kept for a person beyond their sessions, sealed: linked app accounts, and tokens for NetSuite's APIs."""

import json
from collections.abc import AsyncIterator
from typing import Any

from gateway.basics.reasons import Reason, Refusal
from gateway.sessions.keys import digest
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PERSON

_WRITE_ATTEMPTS = 20


class PersonalEntries:
    """One kind of them. Each is for one person in one place, which is a route or a connection."""

    def __init__(self, sessions: Sessions, kind: str, lifetime: float) -> None:
        self._sessions = sessions
        self._store = sessions.store
        self._prefix = f"{ABOUT_PERSON}{kind}:"
        self._lifetime = lifetime

    async def get(self, place: str, subject: str) -> dict[str, Any] | None:
        key = self._key(place, subject)
        entry = await self._store.get(key)
        return self._open(key, entry.value) if entry else None

    async def put(self, place: str, subject: str, content: dict[str, Any]) -> None:
        key = self._key(place, subject)
        sealed = self._seal(key, content)
        for _ in range(_WRITE_ATTEMPTS):
            await self._store.add(key, sealed, self._sessions.clock() + self._lifetime)
            # Only a replacement is announced to the other workers.
            if (entry := await self._store.get(key)) and await self._store.replace(key, entry.value, sealed):
                self._sessions.cache.forget_people({digest(subject)})
                return await self.note_use(place, subject)
        raise Refusal(Reason.store_down, hint="An entry kept changing while it was being saved.")

    async def replace(self, place: str, subject: str, old: dict[str, Any], new: dict[str, Any]) -> bool:
        key = self._key(place, subject)
        if not (entry := await self._store.get(key)) or self._open(key, entry.value) != old:
            return False
        is_replaced = await self._store.replace(key, entry.value, self._seal(key, new))
        self._sessions.cache.forget_people({digest(subject)})
        return is_replaced

    async def note_use(self, place: str, subject: str) -> None:
        await self._store.extend({self._key(place, subject): self._sessions.clock() + self._lifetime})

    async def remove(self, place: str, subject: str) -> dict[str, Any] | None:
        key = self._key(place, subject)
        removed = await self._store.remove(key, announce=True)
        self._sessions.cache.forget_people({digest(subject)})
        return self._open(key, removed) if removed else None

    async def all(self) -> AsyncIterator[tuple[str, dict[str, Any]]]:
        """Each with its place."""
        async for key, entry in self._store.scan(self._prefix):
            if content := self._open(key, entry.value):
                yield key.removeprefix(self._prefix).rpartition(":")[0], content

    def _key(self, place: str, subject: str) -> str:
        return f"{self._prefix}{place}:{digest(subject)}"

    def _seal(self, key: str, content: dict[str, Any]) -> bytes:
        return self._sessions.keys.seal(key, json.dumps(content).encode())

    def _open(self, key: str, sealed: bytes) -> dict[str, Any] | None:
        plain = self._sessions.keys.unseal(key, sealed)
        return json.loads(plain) if plain else None
