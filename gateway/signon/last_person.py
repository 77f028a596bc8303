"""Noticing that a browser has changed hands, and emptying what the apps left in it.

A cookie that outlives every session holds digests of the last person, role and email. It grants nothing, so it is not
signed, and it does not depend on the gateway's secret: a rotation must not cost anyone their drafts.
"""

import secrets
from collections.abc import Iterable
from typing import NamedTuple, Self

from starlette.responses import Response

from gateway.people.person import email_of
from gateway.people.user import User
from gateway.routing.request import ClientRequest
from gateway.sessions.keys import digest
from gateway.signon.cookies import MAX_REPEATS, GatewayCookies

LIFETIME = 400 * 86400
"""The longest that browsers keep a cookie."""
CLEAR_CACHE = {"Clear-Site-Data": '"cache"'}
CLEAR_CACHE_AND_STORAGE = {"Clear-Site-Data": '"cache", "storage"'}


class _Mark(NamedTuple):
    salt: bytes
    person: bytes
    role: bytes
    email: bytes
    """Empty where NetSuite sent none, and in the cookies of earlier releases."""

    @classmethod
    def of(cls, user: User, salt: bytes) -> Self:
        def short(text: str, length: int) -> bytes:
            return digest(salt + text.encode(errors="replace"))[:length].encode()

        email = short(email_of(user), 16) if user.email else b""
        return cls(salt, short(user.subject, 16), short(user.role or "", 8), email)

    @classmethod
    def read(cls, cookie: bytes) -> Self:
        salt, person, role, email, *_ = [*cookie.split(b"."), b"", b"", b""]  # A missing part is empty.
        return cls(salt, person, role, email)

    def is_someone_else(self, other: Self) -> bool:
        return self.person != other.person or bool(self.email and other.email and self.email != other.email)


class LastPerson:
    def __init__(self, cookies: GatewayCookies) -> None:
        self._cookies = cookies
        self._name = cookies.cookie_name("person")

    def clearing_headers(self, request: ClientRequest, user: User, earlier_users: Iterable[User]) -> dict[str, str]:
        """Where nothing says who was here, as after an upgrade, nothing is cleared."""
        marks = [*self._held(request), *(_Mark.of(each, b"") for each in earlier_users)]
        pairs = [(mark, _Mark.of(user, mark.salt)) for mark in marks]
        if any(theirs.is_someone_else(ours) for theirs, ours in pairs):
            return CLEAR_CACHE_AND_STORAGE
        return CLEAR_CACHE if any(theirs.role != ours.role for theirs, ours in pairs) else {}

    def welcome(
        self, response: Response, request: ClientRequest, user: User, earlier_users: Iterable[User] = ()
    ) -> None:
        clearing = self.clearing_headers(request, user, earlier_users)
        response.headers.update(clearing)
        held = self._held(request)
        if len(held) > 1:
            self._cookies.delete_cookie(response, self._name)  # A plain and a partitioned one would disagree for good.
        # The same person keeps the same value, since their cached answers vary by cookie.
        if held and not clearing:
            mark = _Mark.of(user, held[0].salt) if user.email else held[0]
        else:
            mark = _Mark.of(user, secrets.token_hex(4).encode())
        self._cookies.set_cookie(response, request, self._name, b".".join(mark), LIFETIME)

    def _held(self, request: ClientRequest) -> list[_Mark]:
        return [_Mark.read(each) for each in request.cookies_named(self._name)[:MAX_REPEATS]]
