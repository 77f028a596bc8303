"""The app accounts that users have linked themselves. A link outlives every session."""

import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass, field

from gateway.reasons import Reason, Refusal
from gateway.sessions.keys import Keys, digest
from gateway.sessions.manager import ABOUT_PERSON, Sessions

LIFETIME = 400 * 86400
"""Since its last use."""
_PREFIX = ABOUT_PERSON + "link:"
_WRITE_ATTEMPTS = 20
_ROTATION_CHECK = 1


@dataclass(frozen=True)
class Link:
    route: str
    subject: str
    email: str
    app_user: str
    password: str = field(repr=False)
    replaces: str = ""
    """A digest of what the user map gave at the time. If the administrator changes that, the map counts again."""


class AccountLinks:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._store = sessions.store

    async def get(self, route: str, subject: str) -> Link | None:
        key = _key(route, subject)
        entry = await self._store.get(key)
        return self._open(key, entry.value) if entry else None

    async def put(self, link: Link) -> None:
        key = _key(link.route, link.subject)
        sealed = self._sessions.keys.seal(key, json.dumps(asdict(link)).encode())
        for _ in range(_WRITE_ATTEMPTS):
            await self._store.add(key, sealed, self._sessions.clock() + LIFETIME)
            # Only a replacement is announced to the other workers.
            if (entry := await self._store.get(key)) and await self._store.replace(key, entry.value, sealed):
                self._sessions.forget_people({digest(link.subject)})
                return await self.note_use(link.route, link.subject)
        raise Refusal(Reason.store_down, hint="A link kept changing while it was being saved.")

    async def note_use(self, route: str, subject: str) -> None:
        await self._store.extend({_key(route, subject): self._sessions.clock() + LIFETIME})

    async def remove(self, route: str, subject: str) -> bool:
        removed = await self._store.remove(_key(route, subject), announce=True)
        self._sessions.forget_people({digest(subject)})
        return removed is not None

    async def all(self) -> AsyncIterator[Link]:
        async for key, entry in self._store.scan(_PREFIX):
            if link := self._open(key, entry.value):
                yield link

    async def follow_rotation(self) -> None:
        """Seals every link with the newest secret, so that none is lost when an older one is removed."""
        done: Keys | None = None
        while True:
            if (keys := self._sessions.keys) is not done:
                try:
                    await self._seal_again(keys)
                    done = keys
                except Refusal:
                    pass  # The store's outage is reported elsewhere.
            await asyncio.sleep(_ROTATION_CHECK)

    async def _seal_again(self, keys: Keys) -> None:
        if keys.count == 1:
            return
        async for key, entry in self._store.scan(_PREFIX):
            if not keys.unseal(key, entry.value, newest_only=True) and (plain := keys.unseal(key, entry.value)):
                await self._store.replace(key, entry.value, keys.seal(key, plain))

    def _open(self, key: str, sealed: bytes) -> Link | None:
        plain = self._sessions.keys.unseal(key, sealed)
        return Link(**json.loads(plain)) if plain else None


def _key(route: str, subject: str) -> str:
    return f"{_PREFIX}{route}:{digest(subject)}"
