"""A verdict: what came of a try. A bad one holds back the next try, across sessions, routes and workers.

It is kept where that try will look. One on a stored password is filed under the password, one on a typed password
uses up a part of the limits in `tries.py`, and one under `browser_login` stops the link.
"""

import hmac
import json
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from gateway.basics.reasons import Reason, Refusal
from gateway.logins.tries import Try, TypedTries
from gateway.people.user import Template
from gateway.plugin import AppLogin, LoginPlugin
from gateway.reporting.logs import audit
from gateway.routing.route import Route
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PASSWORD
from gateway.settings.values import SecretText


class Outcome(StrEnum):
    """The values are stored, logged and shown by `logins list`."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    """The app said that the password is wrong."""
    UNCLEAR = "unclear"
    """The login did not take, and the password is one of the possible causes."""
    BROKE_OFF = "broke off"
    """The app failed, or was too slow, after it had been sent the password."""
    MISTYPED = "mistyped"
    """How a try on the link page stays on record, unless it was proved right."""
    STOPPED = "stopped"
    """The user's browser sent the login, and it did not go through."""


PAUSES = (60, 900)
"""After a login broke off once, and twice. The third time it waits for `retry_after`, since each may have counted."""
_FIRST_RELEASE = {b"rejected": Outcome.REJECTED, b"unclear": Outcome.BROKE_OFF}
"""The first release stored one of these words, unsealed, in place of a Verdict."""


class UnclearLogin(Refusal):
    """What the user is told of an UNCLEAR verdict."""


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    seen: str = ""
    """What the app answered, in words."""
    route: str = ""
    subject: str = ""
    email: str = ""
    app_user: str = ""
    failures: int = 1
    """In a row."""
    until: float = 0
    """When it stops holding back the next try. Zero if time does not lift it."""

    @classmethod
    def on(cls, this_try: Try, outcome: Outcome, seen: str = "", until: float = 0) -> Self:
        return cls(outcome, seen, **this_try._asdict(), until=until)

    @classmethod
    def on_stopped(cls, link: Link) -> Self:
        last_try = Try(link.route, link.subject, link.email, link.app_user)
        return cls.on(last_try, Outcome.STOPPED, "It is not filled in until the user has logged in by hand.")

    def log(self) -> None:
        if self.outcome is Outcome.ACCEPTED:
            details: dict[str, object] = {"accepted": True, "app_user": self.app_user}
        else:
            details = {"accepted": False, "outcome": self.outcome.value, "detail": self.seen}
        audit("app_login", route=self.route, subject=self.subject, **details)

    def refusal(self) -> Refusal:
        """For a request that this verdict holds back."""
        if self.outcome is Outcome.REJECTED:
            return Refusal(Reason.app_password_rejected, self.seen)
        if self.outcome is Outcome.BROKE_OFF:
            return Refusal(Reason.app_login_failed, f"{self.seen} It is tried again shortly.".strip())
        pause = "It is not tried again for now, so that the account is not locked."
        return UnclearLogin(Reason.app_login_failed, f"{self.seen} {pause}".strip())


class StoredPassword(NamedTuple):
    """From the user map or a link, with all else that an administrator might correct. Any change earns a new try."""

    route: Route
    plugin: LoginPlugin[Any]
    login: AppLogin

    def store_keys(self) -> list[str]:
        """One for each gateway secret, newest first."""
        about = [_place(self.route), self.plugin.settings, self.login.username, self.login.password]
        return [_key(secret, about) for secret in self.plugin.context.keys]


class Verdicts:
    """The bad ones that are on record."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._store = sessions.store
        self._links = AccountLinks(sessions)

    async def find(self, password: StoredPassword) -> Verdict | None:
        """It may have run out. It is kept a while longer, so that failures in a row can be counted."""
        for key in password.store_keys():
            if (entry := await self._store.get(key)) and (verdict := self._open(key, entry.value, entry.expires)):
                return verdict
        return await self._take_over_from_first_release(password)

    async def record(self, password: StoredPassword, verdict: Verdict, earlier: Verdict | None) -> None:
        failures, pause = earlier.failures + 1 if earlier else 1, password.plugin.settings.retry_after
        if verdict.outcome is Outcome.BROKE_OFF and failures <= len(PAUSES):
            pause = min(pause, PAUSES[failures - 1])
        await self._file(password, replace(verdict, failures=failures, until=self._sessions.clock() + pause))

    async def clear(self, password: StoredPassword) -> None:
        for key in password.store_keys():
            await self._store.remove(key)

    async def stop(self, link: Link) -> Link | None:
        """Returns the link as it is now stored, or None if it had changed meanwhile."""
        stopped = replace(link, is_stopped=True)
        return stopped if await self._links.replace(link, stopped) else None

    async def resume(self, link: Link) -> None:
        if link.is_stopped:
            await self._links.replace(link, replace(link, is_stopped=False))

    async def all(self) -> AsyncIterator[tuple[str, Verdict]]:
        """Those on stored passwords, each with its key in the store."""
        async for key, entry in self._store.scan(ABOUT_PASSWORD):
            if verdict := self._open(key, entry.value, entry.expires):
                yield key, verdict

    async def by_key(self) -> dict[str, Verdict]:
        """Those on stored and on typed passwords. One on a typed password is there once for each limit."""
        stored = {key: verdict async for key, verdict in self.all()}
        typed = TypedTries(self._sessions).all()
        return stored | {key: Verdict.on(each, Outcome.MISTYPED, until=until) async for key, each, until in typed}

    async def lift(self, is_chosen: Callable[[Verdict], bool]) -> list[Verdict]:
        """Of every kind. Returns those that it has lifted."""
        chosen = {key: verdict for key, verdict in (await self.by_key()).items() if is_chosen(verdict)}
        for key in chosen:
            await self._store.remove(key)
        stopped = [link async for link in self._links.all() if link.is_stopped and is_chosen(Verdict.on_stopped(link))]
        for link in stopped:
            await self.resume(link)
        return [*chosen.values(), *map(Verdict.on_stopped, stopped)]

    async def _file(self, password: StoredPassword, verdict: Verdict) -> None:
        key = password.store_keys()[0]
        sealed = self._sessions.keys.seal(key, json.dumps(asdict(verdict)).encode())
        await self._store.remove(key)
        await self._store.add(key, sealed, verdict.until + (max(PAUSES) if verdict.outcome is Outcome.BROKE_OFF else 0))
        await self._store.replace(key, sealed, sealed)  # Only a replacement is announced to the other workers.

    async def _take_over_from_first_release(self, password: StoredPassword) -> Verdict | None:
        """It left the settings out of the key. Its verdict is taken to be about today's."""
        route, plugin, login = password
        old_key = _key(plugin.context.keys[0], [route.settings.upstream, login.username, login.password])
        if not (entry := await self._store.get(old_key)) or entry.value not in _FIRST_RELEASE:
            return None
        verdict = Verdict(_FIRST_RELEASE[entry.value], route=route.name, app_user=login.username, until=entry.expires)
        await self._file(password, verdict)
        await self._store.remove(old_key)
        return verdict

    def _open(self, key: str, stored: bytes, expires: float) -> Verdict | None:
        if stored in _FIRST_RELEASE:
            return Verdict(_FIRST_RELEASE[stored], "An earlier release recorded no details.", until=expires)
        if not (plain := self._sessions.keys.unseal(key, stored)):
            return None
        fields = json.loads(plain)
        return Verdict(Outcome(fields.pop("outcome")), **fields)


def settings_key(route: Route) -> str:
    """Changes with the app's address and with the settings of its login."""
    if route.login is None:
        return ""
    return _key(route.login.context.keys[0], [_place(route), route.login.settings]).removeprefix(ABOUT_PASSWORD)


def _place(route: Route) -> list[object]:
    settings = route.settings
    place: list[object] = [settings.upstream, settings.upstream_host, route.urls.stripped.decode()]
    # The newer settings are left out unless they are set, so that what was stored without them is still found.
    return [*place, settings.prefix_aware, *filter(None, (settings.app_origin, settings.start))]


def _key(secret: bytes, about: list[Any]) -> str:
    return ABOUT_PASSWORD + hmac.new(secret, json.dumps(about, default=_plain).encode(), "sha256").hexdigest()[:32]


def _plain(setting: object) -> object:
    """The same in every process, whatever a plugin keeps in its settings."""
    match setting:
        case BaseModel():
            return vars(setting)
        case Template():
            return setting.source
        case SecretText():
            return setting.reveal()
        case set() | frozenset():
            return sorted(map(str, setting))
    return type(setting).__name__ if type(setting).__repr__ is object.__repr__ else repr(setting)
