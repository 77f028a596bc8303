"""A login that is under way. All of it is sealed in the store, so that any worker or replica can take the next step."""

import re
import secrets
import string
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from gateway.basics.reasons import Reason, Refusal
from gateway.logins.in_browser.carriers import Carrier
from gateway.logins.in_browser.recipes import Recipe
from gateway.logins.in_browser.shapes import Shape
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session

WAITS_FOR_REMEMBER = 300
STAND_IN_LIFETIME = 60
MAX_CARRIERS = 8
_WRITE_ATTEMPTS = 20
# A stand-in passes the usual rules for a password, and no encoding changes it.
_STAND_IN_START, _RANDOM_LETTERS = "Sg7q", 14
STAND_IN = re.compile(b"%b[A-Za-z0-9]{%d}" % (_STAND_IN_START.encode(), _RANDOM_LETTERS))

M = TypeVar("M", bound=BaseModel)


class Typed(BaseModel):
    """A login by hand, until it is remembered, declined or too old."""

    frame: str
    page: str
    at: float
    user: str
    password: str = Field(repr=False)
    charsets: list[str]
    recipe: Recipe
    carriers: list[Carrier] = []
    is_offered: bool = False


class Filled(BaseModel):
    """The last form that the script was told to fill."""

    frame: str
    shape: Shape
    stand_in: str = ""
    """Its digest."""
    sent_at: float = 0
    is_sent: bool = False
    """The password is out, and the page after it has not been seen yet."""
    is_answered: bool = False
    is_accepted: bool = False
    """The app answered as it did to the login by hand."""
    times: list[float] = []
    """Of the session's recent fills."""


class StandIn(BaseModel):
    session: str
    route: str
    shape: Shape


class Entry(Generic[M]):
    def __init__(self, sessions: Sessions, model: type[M], key: str, lifetime: float) -> None:
        self._sessions = sessions
        self._store = sessions.store
        self._model = model
        self._key = key
        self._lifetime = lifetime

    async def get(self) -> M | None:
        entry = await self._store.get(self._key)
        return self._open(entry.value) if entry else None

    async def put(self, content: M) -> None:
        await self._store.remove(self._key)
        await self._store.add(self._key, self._sealed(content), self._sessions.clock() + self._lifetime)

    async def change(self, change: Callable[[M], object]) -> M | None:
        """Returns what it has become. It never brings back one that has gone, nor makes one last longer."""
        for _ in range(_WRITE_ATTEMPTS):
            if not (entry := await self._store.get(self._key)) or not (content := self._open(entry.value)):
                return None
            change(content)
            if await self._store.replace(self._key, entry.value, self._sealed(content)):
                return content
        raise Refusal(Reason.store_down, hint="A login kept changing while it was being updated.")

    async def take(self) -> M | None:
        """Only one of several callers gets it."""
        sealed = await self._store.remove(self._key)
        return self._open(sealed) if sealed else None

    def _sealed(self, content: M) -> bytes:
        return self._sessions.keys.seal(self._key, content.model_dump_json().encode())

    def _open(self, sealed: bytes) -> M | None:
        plain = self._sessions.keys.unseal(self._key, sealed)
        return self._model.model_validate_json(plain) if plain else None


class Pending:
    """For one session on one route, which has at most one of each."""

    def __init__(self, sessions: Sessions, route: Route, session: Session) -> None:
        self._sessions = sessions
        self._route = route
        self._session = session
        self.typed = Entry(sessions, Typed, _key("typed", route.name, session.id), WAITS_FOR_REMEMBER)
        self.filled = Entry(sessions, Filled, _key("filled", route.name, session.id), WAITS_FOR_REMEMBER)
        self._turn = f"turn:{route.name}:{digest(session.user.subject)}"

    async def issue_stand_in(self, filled: Filled) -> str:
        """It takes the place of the session's earlier one. The caller stores `filled`."""
        alphabet = string.ascii_letters + string.digits
        text = _STAND_IN_START + "".join(secrets.choice(alphabet) for _ in range(_RANDOM_LETTERS))
        await self.withdraw_stand_in(filled)
        filled.stand_in = digest(text)
        content = StandIn(session=self._session.id, route=self._route.name, shape=filled.shape)
        await stand_in_entry(self._sessions, filled.stand_in).put(content)
        return text

    async def withdraw_stand_in(self, filled: Filled) -> None:
        if filled.stand_in:
            await stand_in_entry(self._sessions, filled.stand_in).take()

    async def take_turn(self, frame: str, seconds: float) -> bool:
        """One of a person's frames logs in at a time, so that a password which has gone stale is tried once."""
        await self.end_turn(frame)
        return await self._sessions.store.add(self._turn, self._holder(frame), self._sessions.clock() + seconds)

    async def is_anothers_turn(self, frame: str) -> bool:
        entry = await self._sessions.store.get(self._turn)
        return entry is not None and entry.value != self._holder(frame)

    async def end_turn(self, frame: str) -> None:
        await self._sessions.store.remove(self._turn, only=self._holder(frame))

    def _holder(self, frame: str) -> bytes:
        return digest(f"{self._session.id} {frame}").encode()


def stand_in_entry(sessions: Sessions, its_digest: str) -> Entry[StandIn]:
    return Entry(sessions, StandIn, f"stand-in:{its_digest}", STAND_IN_LIFETIME)


async def forget_pending(sessions: Sessions, routes: Iterable[str], session_id: str) -> None:
    for route in routes:
        for kind in ("typed", "filled"):
            await sessions.store.remove(_key(kind, route, session_id))


def _key(kind: str, route: str, session_id: str) -> str:
    return f"{kind}:{route}:{session_id}"
