"""A try: one sending of a password to an app. Apps lock an account after a few bad ones, so each kind is limited.

A stored password is tried until it has one bad verdict. The limits on the other kinds are here.
"""

import json
import unicodedata
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

from gateway.basics.reasons import Reason, Refusal
from gateway.people.user import User
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.locks import LEASE, renewed
from gateway.sessions.manager import Sessions

LOGIN_TIMEOUT = 30
NEVER_ARRIVED = (Reason.app_down, Reason.app_busy)
"""A request that fails for one of these reasons has not reached the app, and so was no try."""

# For passwords typed on the link page, which must be no way to guess one, or to lock a colleague's account.
FOR_ONE_USER = 6
FOR_ONE_ACCOUNT = 4
"""Below the five failures at which apps commonly lock an account."""
FOR_ONE_USER_ON_ONE_ACCOUNT = FOR_ONE_ACCOUNT - 1
"""So that one person cannot use up the owner's last try."""

# For forms that `browser_login` fills, in case the app shows no sign that a try has failed.
MAX_FILLS, FILLS_WITHIN = FOR_ONE_ACCOUNT, 60

_PREFIX = "tries:"


class Try(NamedTuple):
    """Where, by whom and for which account."""

    route: str
    subject: str
    email: str
    app_user: str

    @classmethod
    def by(cls, user: User, route: Route, app_user: str) -> Self:
        return cls(route.name, user.subject, user.email or "", app_user)


@dataclass
class Reservation:
    """Room for one try under the limits. It is used up unless it is waived."""

    is_waived: bool = False

    def waive(self) -> None:
        self.is_waived = True


class TypedTries:
    """A try takes one numbered entry under each limit, which the store gives to only one of several workers."""

    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._store = sessions.store

    @asynccontextmanager
    async def reserve(self, route: Route, this_try: Try, lifetime: float) -> AsyncIterator[Reservation]:
        """The entries are only leased until the try has ended, so a worker that dies uses none up."""
        taken, reservation = await self._take_all(route, this_try), Reservation()
        try:
            async with renewed(self._store, taken, 2 * LOGIN_TIMEOUT):
                yield reservation
        finally:
            if reservation.is_waived:
                await self._give_back(taken)
            else:
                await self._store.extend(dict.fromkeys(taken, self._sessions.clock() + lifetime))

    async def all(self) -> AsyncIterator[tuple[str, Try, float]]:
        """Each entry's key, its try, and when that stops counting."""
        async for key, entry in self._store.scan(_PREFIX):
            if plain := self._sessions.keys.unseal(key, entry.value):
                yield key, Try(*json.loads(plain)), entry.expires

    async def _take_all(self, route: Route, this_try: Try) -> list[str]:
        account = [route.settings.upstream, _account_name(this_try.app_user)]
        limits = [
            ([this_try.subject, *account], FOR_ONE_USER_ON_ONE_ACCOUNT),
            ([this_try.subject, route.name], FOR_ONE_USER),
            (account, FOR_ONE_ACCOUNT),
        ]
        taken: list[str] = []
        for scope, limit in limits:
            if (key := await self._take_one(digest(json.dumps(scope)), limit, this_try)) is None:
                await self._give_back(taken)
                raise Refusal(Reason.too_many_tries)
            taken.append(key)
        return taken

    async def _give_back(self, keys: list[str]) -> None:
        for key in keys:
            await self._store.remove(key)

    async def _take_one(self, scope: str, limit: int, this_try: Try) -> str | None:
        for number in range(limit):
            key = f"{_PREFIX}{scope}:{number}"
            sealed = self._sessions.keys.seal(key, json.dumps(this_try).encode())
            if await self._store.add(key, sealed, self._sessions.clock() + LEASE):
                return key
        return None


def _account_name(typed: str) -> str:
    """One name for all the spellings that an app might take for one account, such as `CORP\\Ada` and `ada@corp`."""
    name = typed.rpartition("\\")[2].partition("@")[0]
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
