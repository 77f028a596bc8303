"""Session lifetime, with a cache that keeps the store off the usual request.

Each worker asks the store twice a second which sessions changed. It trusts its cache only while those answers
keep coming, so a revocation holds everywhere within TRUST_WINDOW, and a store that is down lets nobody in.
A store that can only be read still serves the sessions that it has, but the worker is not ready.
"""

import asyncio
import secrets
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from itsdangerous import BadSignature

from gateway.basics.bounded import BoundedDict
from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import SessionSettings
from gateway.people.user import fold_case
from gateway.reporting.logs import audit
from gateway.sessions.health import StoreHealth
from gateway.sessions.keys import Keys, digest
from gateway.sessions.record import Record
from gateway.sessions.store import Store

POLL_INTERVAL = 0.5
TRUST_WINDOW = 1.5
MAX_CACHED = 12_000
SAVE_ACTIVITY_EVERY = 30
PURGE_EVERY = 60
ABOUT_PERSON = "person:"
"""Begins a key that ends in `:` and the digest of a subject. When one changes, that person's sessions are read anew."""
ABOUT_PASSWORD = "password:"  # noqa: S105 - a key's prefix
"""Begins the key of a failed login. When one changes, `password_alerts` goes up."""
AUDIT_PREFIX = "audit:"
"""Begins the key of a command's audit lines. When one appears, `audit_alerts` goes up."""
SESSION_PREFIX = "session:"
_SAVE_BATCH = 2000
_UPDATE_ATTEMPTS = 20
_NOTHING: dict[str, Any] = {}


class _Stored(NamedTuple):
    record: Record
    sealed: bytes
    expires: float


class Session:
    """The part of a record that requests need. Tokens stay in the store."""

    __slots__ = (
        "access_expires",
        "app_cookies",
        "app_logins",
        "confirmed",
        "connection",
        "created",
        "expires",
        "id",
        "owner",
        "protocol",
        "retry_at",
        "stamps",
        "user",
    )

    def __init__(self, session_id: str, record: Record, expires: float) -> None:
        self.id = session_id
        """A digest of the id in the cookie. It is safe to show, and cannot be turned back into a cookie."""
        self.expires = expires
        self.connection = sys.intern(record.connection)
        self.protocol = sys.intern(record.protocol)
        self.user = record.user
        self.created = record.created
        self.confirmed = record.confirmed
        self.access_expires = record.tokens.access_expires
        self.retry_at = record.retry_at
        self.owner = record.owner
        self.app_cookies = record.app_cookies or _NOTHING
        self.app_logins = record.app_logins or _NOTHING
        self.stamps: dict[object, Any] = {}
        """What the gate has worked out from this reading of the record, by route."""


class Sessions:
    def __init__(
        self, store: Store, keys: Keys, settings: SessionSettings, clock: Callable[[], float] = time.time
    ) -> None:
        self.store = store
        self.clock = clock
        self.health = StoreHealth(store, clock)
        self._by_id = BoundedDict[str, Session](MAX_CACHED)
        self._verified_cookies = BoundedDict[bytes, str](MAX_CACHED)
        """The session id behind each cookie whose signature has been checked."""
        self._unsaved: dict[str, float] = {}
        """The later expiries that activity has earned, by key, until `save_activity` writes them."""
        self._ending: set[str] = set()
        """Sessions that the store failed to remove. They are refused here until it has."""

        self._cursor = ""
        """How far this worker has read the store's feed of changes."""
        self._trusted_until = 0.0
        self._generation = 0
        """Goes up at each news of a change. A read that it overtakes may be stale, and is not cached."""
        self.password_alerts = 0
        self.audit_alerts = 0
        self._synchronising = asyncio.Lock()
        self._next_round: asyncio.Task[None] | None = None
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
        self._evict(list(self._by_id))

    # One session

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
            return self.cached(session_id, self.clock()) or await self.get(session_id)
        try:
            secret = self.keys.cookies.unsign(cookie)
        except BadSignature:
            return None
        keys = self.keys
        session = await self.get(digest(secret))
        if session and keys is self.keys:
            self._verified_cookies.put(cookie, session.id)
        return session

    def owner_in(self, cookie: bytes, record: Record) -> str | None:
        """If the cookie was given to the same person in the same role. Its session may have ended long ago."""
        try:
            _, mark, owner = self.keys.cookies.unsign(cookie).decode().split(".")
        except (BadSignature, ValueError):
            return None
        return owner if mark == _login_mark(record) else None

    def cached(self, session_id: str, now: float) -> Session | None:
        """The session, if this worker may rely on what it last read."""
        session = self._by_id.get(session_id)
        # The lower bound distrusts the cache after the clock is set back.
        if session is not None and now < session.expires and 0 < self._trusted_until - now <= TRUST_WINDOW:
            return session
        return None

    async def get(self, session_id: str) -> Session | None:
        if session := self.cached(session_id, self.clock()):
            return session
        generation = self._generation
        found = await self._read(session_id)
        self._by_id.pop(session_id, None)
        if found is None:
            return None
        session = Session(session_id, found.record, found.expires)
        if generation == self._generation:
            self._by_id.put(session.id, session)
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
                self._evict([key.removeprefix(SESSION_PREFIX) for key in batch])
                raise
            self._evict([key.removeprefix(SESSION_PREFIX) for key in gone])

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
                self._evict([session_id])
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
            self._evict([session_id])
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

    # Keeping the cache true

    def forget(self, session_id: str) -> None:
        self._evict([session_id])

    def forget_people(self, subject_digests: set[str]) -> None:
        self._generation += 1
        self._evict([each.id for each in self._by_id.values() if digest(each.user.subject) in subject_digests])

    async def require_ready(self) -> None:
        await self.health.require_ready()

    async def synchronise(self) -> None:
        asked = self.clock()
        try:
            self._cursor, changed = await self.store.changes(self._cursor)
        except Refusal:
            self._cursor, self._trusted_until = "", 0
            raise
        if changed is None:
            self._assume_all_changed()
        else:
            self._take_news(changed)
        self._trusted_until = asked + TRUST_WINDOW

    def _assume_all_changed(self) -> None:
        self._by_id.clear()
        self._generation += 1
        self.password_alerts += 1
        self.audit_alerts += 1

    def _take_news(self, changed: list[str]) -> None:
        self._evict([key.removeprefix(SESSION_PREFIX) for key in changed])
        if people := {key.rpartition(":")[2] for key in changed if key.startswith(ABOUT_PERSON)}:
            self.forget_people(people)
        if any(key.startswith(ABOUT_PASSWORD) for key in changed):
            self.password_alerts += 1
        if any(key.startswith(AUDIT_PREFIX) for key in changed):
            self.audit_alerts += 1

    async def catch_up(self) -> None:
        """Returns once this worker has heard of every change made so far. Callers share one question to the store."""
        self._next_round = self._next_round or asyncio.create_task(self._run_round())
        await asyncio.shield(self._next_round)

    async def _run_round(self) -> None:
        async with self._synchronising:
            self._next_round = None  # Whoever comes from now on may know of a change that this answer lacks.
            try:
                await self.synchronise()
            except Refusal as refusal:
                self.health.feed_failure = refusal.hint
            else:
                self.health.feed_failure = None

    async def follow_store(self) -> None:
        while True:
            await self.catch_up()
            await asyncio.sleep(POLL_INTERVAL)

    async def keep_house(self) -> None:
        next_purge = 0.0
        while True:
            with suppress(Refusal):  # StoreHealth reports the outage.
                for session_id in list(self._ending):
                    await self.end(session_id)
                await self.save_activity()
                if (now := self.clock()) >= next_purge:
                    next_purge = now + min(PURGE_EVERY, self._idle)
                    for session in [each for each in self._by_id.values() if each.expires < now]:
                        del self._by_id[session.id]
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

    def _evict(self, session_ids: list[str]) -> None:
        if session_ids:
            self._generation += 1
        for session_id in session_ids:
            self._by_id.pop(session_id, None)


def _login_mark(record: Record) -> str:
    """Goes into the cookie, so that `owner_in` can tell whose it was after the session is gone."""
    user = record.user
    return digest(f"{record.connection} {user.subject} {user.role} {fold_case(user.email or '')}")[:16]
