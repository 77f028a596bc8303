"""A session's life: making it, finding it by its cookie, prolonging it and ending it.

A store that can only be read still serves the sessions that it has, but the worker is not ready.
"""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from itsdangerous import BadSignature

from gateway.basics.bounded import BoundedDict
from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import SessionSettings
from gateway.people.person import login_of
from gateway.reporting.logs import audit
from gateway.sessions.cache import MAX_CACHED, SessionCache
from gateway.sessions.feed import POLL_INTERVAL, ChangeFeed
from gateway.sessions.health import StoreHealth
from gateway.sessions.keys import Keys, digest
from gateway.sessions.prefixes import SESSION_PREFIX
from gateway.sessions.record import Record
from gateway.sessions.session import Session
from gateway.sessions.store import Store

SAVE_ACTIVITY_EVERY = 30
PURGE_EVERY = 60
_SAVE_BATCH = 2000
_UPDATE_ATTEMPTS = 20


class _Stored(NamedTuple):
    record: Record
    sealed: bytes
    expires: float


class Sessions:
    def __init__(
        self, store: Store, keys: Keys, settings: SessionSettings, clock: Callable[[], float] = time.time
    ) -> None:
        self.store = store
        self.clock = clock
        self.cache = SessionCache()
        self.feed = ChangeFeed(store, self.cache, clock)
        self.health = StoreHealth(store, self.feed, clock)
        self._verified_cookies = BoundedDict[bytes, str](MAX_CACHED)
        """The session id behind each cookie whose signature has been checked."""
        self._unsaved: dict[str, float] = {}
        """The later expiries that activity has earned, by key, until `save_activity` writes them."""
        self._ending: set[str] = set()
        """Sessions that the store failed to remove. They are refused here until it has."""
        self.configure(keys, settings)

    def configure(self, keys: Keys, settings: SessionSettings) -> None:
        self.keys = keys
        self._idle = settings.idle_timeout
        self._max_age = settings.max_age
        self._least_extension = min(SAVE_ACTIVITY_EVERY, self._idle / 20)
        """An expiry is moved by no less than this, so that most requests cause no write."""
        self._urgent_within = min(5, self._idle / 2)
        """With less time left than this, the new expiry is saved at once, before the old one can pass."""
        self._verified_cookies.clear()
        self.cache.forget_all()

    async def create(self, record: Record, lifetime: float | None = None) -> tuple[Session, bytes]:
        """Returns the session and its cookie value, once it is safely stored."""
        secret = f"{secrets.token_urlsafe(24)}.{_login_mark(record)}.{record.owner}"
        expires = min(self.clock() + (lifetime or self._idle), record.created + self._max_age)
        session = Session(digest(secret), record, expires)
        key = SESSION_PREFIX + session.id
        await self.store.add(key, self.keys.seal(key, record.encode()), expires)
        return session, self.keys.cookies.sign(secret)

    async def from_cookie(self, cookie: bytes) -> Session | None:
        if session_id := self._verified_cookies.get(cookie):
            return self.cache.get(session_id, self.clock()) or await self.get(session_id)
        try:
            secret = self.keys.cookies.unsign(cookie)
        except BadSignature:
            return None
        keys = self.keys
        session = await self.get(digest(secret))
        if session and keys is self.keys:  # A reload meanwhile may have removed the secret that signed it.
            self._verified_cookies.put(cookie, session.id)
        return session

    def owner_in(self, cookie: bytes, record: Record) -> str | None:
        """If the cookie was given to the same person in the same role. Its session may have ended long ago."""
        try:
            _, mark, owner = self.keys.cookies.unsign(cookie).decode().split(".")
        except (BadSignature, ValueError):
            return None
        return owner if mark == _login_mark(record) else None

    async def get(self, session_id: str) -> Session | None:
        if session := self.cache.get(session_id, self.clock()):
            return session
        generation = self.cache.generation
        found = await self._read(session_id)
        session = Session(session_id, found.record, found.expires) if found else None
        self.cache.note_read(session_id, session, generation)
        return session

    def touch(self, session: Session, now: float) -> bool:
        """Notes activity. True if the session is so near its end that the caller must await `save_activity`."""
        if now + self._idle - session.expires < self._least_extension:
            return False
        expires = min(now + self._idle, session.created + self._max_age)
        if expires <= session.expires:
            return False
        urgent = session.expires - now < self._urgent_within
        session.expires = self._unsaved[SESSION_PREFIX + session.id] = expires
        return urgent

    async def save_activity(self) -> None:
        while self._unsaved:
            batch = dict(islice(self._unsaved.items(), _SAVE_BATCH))
            for key in batch:
                del self._unsaved[key]
            try:
                gone = await self.store.extend(batch)
            except Refusal:
                self.cache.forget([key.removeprefix(SESSION_PREFIX) for key in batch])
                raise
            self.cache.forget([key.removeprefix(SESSION_PREFIX) for key in gone])

    async def record(self, session_id: str) -> Record | None:
        """Straight from the store, tokens included."""
        found = await self._read(session_id)
        return found.record if found else None

    async def update(self, session_id: str, change: Callable[[Record], None]) -> Record | None:
        """None if the session has ended: an update never brings one back."""
        key = SESSION_PREFIX + session_id
        for _ in range(_UPDATE_ATTEMPTS):
            if not (found := await self._read(session_id)):
                return None
            change(record := found.record)
            if await self.store.replace(key, found.sealed, self.keys.seal(key, record.encode())):
                self.cache.forget([session_id])
                return record
        raise Refusal(Reason.store_down, hint="A session kept changing while it was being updated.")

    async def end(self, session_id: str, cause: str = "") -> Record | None:
        """With a cause, it is worth an audit line."""
        key = SESSION_PREFIX + session_id
        try:
            sealed = await self.store.remove(key, announce=True)
        except Refusal:
            if len(self._ending) < MAX_CACHED:
                self._ending.add(session_id)
            raise
        finally:
            self.cache.forget([session_id])
        self._ending.discard(session_id)
        record = self._open(key, sealed) if sealed else None
        if record and cause:
            event = "logout" if cause == "logout" else "session_ended"
            audit(event, cause=cause, session=session_id, connection=record.connection, subject=record.user.subject)
        return record

    async def all(self) -> AsyncIterator[Session]:
        async for key, entry in self.store.scan(SESSION_PREFIX):
            if record := self._open(key, entry.value):
                yield Session(key.removeprefix(SESSION_PREFIX), record, entry.expires)

    async def keep_house(self) -> None:
        next_purge = 0.0
        while True:
            with suppress(Refusal):  # StoreHealth reports the outage.
                for session_id in list(self._ending):
                    await self.end(session_id)
                await self.save_activity()
                if (now := self.clock()) >= next_purge:
                    next_purge = now + min(PURGE_EVERY, self._idle)
                    self.cache.drop_expired(now)
                    await self.store.purge()
            await asyncio.sleep(POLL_INTERVAL)

    async def _read(self, session_id: str) -> _Stored | None:
        if session_id in self._ending:
            raise Refusal(Reason.store_down, hint="This session is to end as soon as the store can be written.")
        key = SESSION_PREFIX + session_id
        if not (entry := await self.store.get(key)) or not (record := self._open(key, entry.value)):
            return None
        expires = min(entry.expires, record.created + self._max_age)
        return _Stored(record, entry.value, expires) if self.clock() < expires else None

    def _open(self, key: str, sealed: bytes) -> Record | None:
        plain = self.keys.unseal(key, sealed)
        return Record.decode(plain) if plain else None


def _login_mark(record: Record) -> str:
    """Goes into the cookie, so that `owner_in` can tell whose it was after the session is gone."""
    return digest(login_of(record.connection, record.user))[:16]
