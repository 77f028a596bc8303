"""Noticing that a browser has changed hands, and emptying what the apps left in it.

A cookie that outlives every session holds digests of the last person and role. It grants nothing, so it is not signed,
and it does not depend on the gateway's secret: a rotation must not cost anyone their drafts.
"""

import secrets
from collections.abc import Iterable

from starlette.responses import Response

from gateway.routing.request import ClientRequest
from gateway.sessions.keys import digest
from gateway.signon.cookies import MAX_REPEATS, GatewayCookies
from gateway.user import User

LIFETIME = 400 * 86400
"""The longest that browsers keep a cookie."""
CLEAR_CACHE = {"Clear-Site-Data": '"cache"'}
CLEAR_CACHE_AND_STORAGE = {"Clear-Site-Data": '"cache", "storage"'}


class LastPerson:
    def __init__(self, cookies: GatewayCookies) -> None:
        self._cookies = cookies
        self._name = cookies.cookie_name("person")

    def clearing_headers(self, request: ClientRequest, user: User, earlier_users: Iterable[User]) -> dict[str, str]:
        """Where nothing says who was here, as after an upgrade, nothing is cleared."""
        marks = [*request.cookies_named(self._name)[:MAX_REPEATS], *(_mark(each, b"") for each in earlier_users)]
        pairs = [(mark, _mark(user, mark.partition(b".")[0])) for mark in marks]
        if any(theirs.rpartition(b".")[0] != ours.rpartition(b".")[0] for theirs, ours in pairs):
            return CLEAR_CACHE_AND_STORAGE
        return CLEAR_CACHE if any(theirs != ours for theirs, ours in pairs) else {}

    def welcome(
        self, response: Response, request: ClientRequest, user: User, earlier_users: Iterable[User] = ()
    ) -> None:
        clearing = self.clearing_headers(request, user, earlier_users)
        response.headers.update(clearing)
        held = request.cookies_named(self._name)
        if len(held) > 1:
            self._cookies.delete_cookie(response, self._name)  # A plain and a partitioned one would disagree for good.
        # The same person keeps the same value, since their cached answers vary by cookie.
        salt = held[0].partition(b".")[0] if held and not clearing else secrets.token_hex(4).encode()
        self._cookies.set_cookie(response, request, self._name, _mark(user, salt), LIFETIME)


def _mark(user: User, salt: bytes) -> bytes:
    person, role = (digest(salt + text.encode(errors="replace")) for text in (user.subject, user.role or ""))
    return b"%b.%b.%b" % (salt, person[:16].encode(), role[:8].encode())
