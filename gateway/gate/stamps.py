"""The identity that goes on a user's requests to one route, worked out once and reused for a short while."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gateway.config.rules import check_access
from gateway.gate.app_accounts import link_in_force, mapped_user
from gateway.http.names import GRANT_HEADER
from gateway.people.user import User
from gateway.plugin import AppLogin, Plugin, StartDialogue
from gateway.routing.route import Route
from gateway.sessions.grants import issue_grant
from gateway.sessions.keys import Keys
from gateway.sessions.links import Link
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session
from gateway.signon.cookies import GatewayCookies
from gateway.signon.renewal import Renewal

LONGEST_REUSE = 60
MAX_STAMPS_PER_SESSION = 20
_NO_CONTROLS = bytes.maketrans(bytes([*range(32), 127]), b"?" * 33)
"""A value has a control character if translating changes it, which is quicker to ask than a pattern."""
_BAD_COOKIE_VALUE = re.compile(r"[^!-~]|[;,\\]")

Signer = Callable[[bytes, bytes], Mapping[str, bytes]]


@dataclass(slots=True)
class Stamp:
    lines: bytes
    cookies: bytes
    signers: tuple[Signer | None, ...]
    """One for each of the route's plugins."""
    expires: float
    app_login: AppLogin | None = None
    login_reading: Any = None
    """What `logins` has worked out for these credentials, which it keeps here."""
    app_user: str | None = None
    dialogue: StartDialogue | None = None
    way_in: str = ""
    """For the page script under `browser_login`: the steps before this user's login form, if there are any."""

    def without_headers(self, names: Collection[str]) -> "Stamp":
        starts = tuple(f"{name}: ".encode() for name in names)
        kept = [line for line in self.lines.splitlines(keepends=True) if not line.startswith(starts)]
        return replace(self, lines=b"".join(kept), dialogue=None if "Authorization" in names else self.dialogue)

    def header_lines(self, route: Route, method: bytes, app_target: bytes) -> bytes:
        lines = self.lines
        for plugin, sign in zip(route.plugins, self.signers):  # noqa: B905 - strict is slow
            if sign:
                lines += declared_lines(plugin, sign(method, app_target))
        return lines


class Stamps:
    def __init__(self, sessions: Sessions, cookies: GatewayCookies, renewal: Renewal) -> None:
        self._sessions = sessions
        self._cookies = cookies
        self._renewal = renewal

    async def for_session(self, route: Route, session: Session) -> Stamp | None:
        """None if the session does not count on this route, or NetSuite has withdrawn it."""
        sessions = self._sessions
        stamp: Stamp | None = session.stamps.get(route)
        if stamp and sessions.clock() < stamp.expires:
            return stamp
        if not self._cookies.fits(session, route) or not (confirmed := await self._renewal.confirm(session)):
            return None
        user, until = confirmed.user, self._renewal.next_check(confirmed)
        uses_links = route.settings.link_accounts or route.browser_login
        link = await link_in_force(sessions, route, user) if uses_links else None
        # Under `browser_login` the user may have typed any name, which no other plugin must vouch for.
        account = None if route.browser_login else link
        stamp = make_stamp(route, user, session.id, sessions.keys, sessions.clock(), until, account)
        stamp.way_in = link.way_in if link and not link.is_stopped else ""
        return _kept_with(confirmed, route, stamp)


def _kept_with(session: Session, route: Route, stamp: Stamp) -> Stamp:
    """It goes when the session is read anew, since that may have changed something."""
    if len(session.stamps) >= MAX_STAMPS_PER_SESSION:
        session.stamps.clear()
    # Most routes tell their apps the same, and one copy of it is enough.
    for other in session.stamps.values():
        if other.lines == stamp.lines:
            stamp.lines = other.lines
            break
    session.stamps[route] = stamp
    return stamp


def make_stamp(
    route: Route, user: User, session_id: str, keys: Keys, now: float, until: float, link: Link | None = None
) -> Stamp:
    """Refuses a user whom the route does not admit, or for whom a plugin has no identity."""
    settings = route.settings
    check_access(user, settings.allow, settings.deny)
    user = mapped_user(route, user, link)
    lines, cookies, signers, valid_for = b"", [], [], float(LONGEST_REUSE)
    dialogue = None
    for plugin in route.plugins:
        identity = plugin.identify(user)
        if identity.dialogue:
            if "Authorization" not in plugin.header_names:
                raise UndeclaredOrUnsafeIdentity
            dialogue = identity.dialogue
        lines += declared_lines(plugin, identity.headers)
        for name, value in identity.cookies.items():
            if name not in plugin.cookie_names or _BAD_COOKIE_VALUE.search(value):
                raise UndeclaredOrUnsafeIdentity
            cookies.append(f"{name}={value}")
        signers.append(identity.per_request)
        valid_for = min(valid_for, identity.valid_for)
    if settings.helper:
        lines += b"%b: %b\r\n" % (GRANT_HEADER, issue_grant(keys, route.name, session_id))
        valid_for = min(valid_for, settings.helper.grant_lifetime / 5)
    app_login = route.login.login_for(user) if route.login else None
    cookie_line, expires = "; ".join(cookies).encode(), min(now + valid_for, until)
    return Stamp(lines, cookie_line, tuple(signers), expires, app_login, app_user=user.app_user, dialogue=dialogue)


class UndeclaredOrUnsafeIdentity(Exception):
    """A plugin's fault. A name that it did not declare is one that clients could forge."""


def declared_lines(plugin: Plugin[Any], headers: Mapping[str, bytes]) -> bytes:
    lines = b""
    for name, value in headers.items():
        if name not in plugin.header_names:
            raise UndeclaredOrUnsafeIdentity
        lines += header_line(name, value)
    return lines


def header_line(name: str, value: bytes) -> bytes:
    if value.translate(_NO_CONTROLS) != value:
        raise UndeclaredOrUnsafeIdentity
    return b"%b: %b\r\n" % (name.encode(), value)
