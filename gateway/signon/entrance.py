"""The last step of every sign-on: a new session, and getting its cookie into the right window."""

import secrets
from collections.abc import Collection, Sequence

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.rules import check_access
from gateway.http.paths import local_target
from gateway.people.person import is_someone_else, login_of
from gateway.people.user import User
from gateway.reporting.logs import audit
from gateway.reporting.metrics import SIGN_ONS
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.locks import locked
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.signon.cookies import GatewayCookies
from gateway.signon.detours import Detours
from gateway.signon.endpoint import Endpoint
from gateway.signon.last_person import CLEAR_CACHE, LastPerson
from gateway.signon.onward import CODE_LIFETIME, OTHER_WINDOW, OnwardCodes, onward_to
from gateway.signon.pages import Pages, redirect
from gateway.signon.throttle import Throttle

HANDOFF_PATH = "/_gateway/handoff"
TOGETHER = 10
"""Sign-ons of one browser's frames within this many seconds count as one."""


class Entrance:
    """Its parts are those that every sign-on method works with."""

    def __init__(self, sessions: Sessions, cookies: GatewayCookies, pages: Pages, throttle: Throttle) -> None:
        self.sessions = sessions
        self.cookies = cookies
        self.pages = pages
        self.throttle = throttle
        self._last_person = LastPerson(cookies)
        self._handoffs = OnwardCodes(sessions, "handoff")
        self.detours = Detours(sessions, cookies, pages, self._handoffs)

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(HANDOFF_PATH, post=self._take_over)]

    def new_record(self, connection: str, protocol: str, user: User, tokens: Tokens) -> Record:
        now = self.sessions.clock()
        return Record(connection, protocol, user, tokens, created=now, confirmed=now, owner=secrets.token_urlsafe(6))

    def announce(self, request: ClientRequest, route: Route, record: Record) -> None:
        """Logs and counts the sign-on, or refuses a user whom the route does not admit."""
        user = record.user
        request.note_user(user)
        check_access(user, route.settings.allow, route.settings.deny)
        SIGN_ONS.labels(record.connection, record.protocol).inc()
        audit(
            "sign_on",
            route=route.name,
            connection=record.connection,
            protocol=record.protocol,
            subject=user.subject,
            email=user.email,
            role=user.role,
            client=request.client,
        )

    async def sign_on(
        self, request: ClientRequest, route: Route, record: Record, target: bytes, browser: Sequence[str] = ()
    ) -> Response:
        """Where each frame signs on by itself, `browser` has the names from `BrowserBinding.browser_names`.

        Such a frame keeps the session that its browser has for this login, or shares a new one with the other frames.
        """
        earlier = await self.cookies.held_in_account(request, record.user.account)
        for session in earlier if browser else ():
            is_same = _same_login(session, record) and session.protocol == record.protocol
            if is_same and await self._bring_up_to_date(session, record):
                return self.carry_on(request, route, session, target)
        try:
            self.announce(request, route, record)
        except Refusal as refusal:
            # Whoever was here before has left, even though this person may not come in.
            for session in earlier:
                if _is_superseded(session, record) and not _same_login(session, record):
                    await self.sessions.end(session.id, "replaced")
            refusal.headers |= self._last_person.clearing_headers(request, record.user, _users(earlier))
            raise
        return await self._enter(request, route, record, target, browser)

    def carry_on(self, request: ClientRequest, route: Route, session: Session, target: bytes) -> Response:
        """For a browser that already holds the right session."""
        response = redirect(target)
        self.cookies.remember(response, request, route, session.connection, None)
        self._last_person.welcome(response, request, session.user)
        return response

    async def join(
        self, response: Response, request: ClientRequest, route: Route, session: Session, cookie: bytes
    ) -> None:
        """Gives this window a session that lives on in another."""
        earlier = await self.cookies.held_in_account(request, session.user.account)
        for each in earlier:
            if is_someone_else(each.user, session.user):
                await self.sessions.end(each.id, "replaced")
        self.cookies.remember(response, request, route, session.connection, cookie)
        self._last_person.welcome(response, request, session.user, _users(earlier))

    async def renew_in_place(
        self, response: Response, request: ClientRequest, route: Route, record: Record, earlier: Session | None
    ) -> None:
        """A new session for the same login, under a page that stays open. The app must not notice."""
        self.announce(request, route, record)
        owners = (self.sessions.owner_in(each, record) for each in self.cookies.values(request, record.connection))
        record.owner = next(filter(None, owners), record.owner)
        if earlier and (before := await self.sessions.record(earlier.id)):
            record.owner, record.app_cookies, record.app_logins = before.owner, before.app_cookies, before.app_logins
        _, cookie = await self.sessions.create(record)
        if earlier:
            await self.sessions.end(earlier.id, "renewed")
        self.cookies.remember(response, request, route, record.connection, cookie)

    async def hand_over(self, route: Route, record: Record, target: bytes, proofs: Collection[str]) -> str:
        """A code that gives the session to a window which can show one of the secrets behind these digests."""
        session, _ = await self.sessions.create(record, lifetime=CODE_LIFETIME)
        return await self._handoffs.issue(onward_to(route, target, session) | {"proofs": list(proofs)})

    async def end_unconfirmed(self, session_id: str) -> dict[str, str]:
        """NetSuite did not vouch for its user again. Returns the headers that clear what it left in the browser."""
        return CLEAR_CACHE if session_id and await self.sessions.end(session_id, "not confirmed by NetSuite") else {}

    async def _take_over(self, request: ClientRequest, form: dict[str, str]) -> Response:
        """Moves a session to this window, under a new id."""
        onward, route = await self._handoffs.redeem(request, form.get("code", ""))
        shown = {digest(form.get("proof", "")), *(digest(value) for _, value, _ in request.reserved_cookies)}
        if "proofs" in onward and shown.isdisjoint(onward["proofs"]):
            raise Refusal(Reason.login_expired, OTHER_WINDOW)
        record = await self.sessions.end(onward["session"])
        if record is None or record.connection not in route.connections:
            raise Refusal(Reason.login_expired)
        return await self._enter(request, route, record, onward["target"].encode("latin-1"))

    async def _enter(
        self, request: ClientRequest, route: Route, record: Record, target: bytes, browser: Sequence[str] = ()
    ) -> Response:
        local_target(target)  # Refuses before any session is changed.
        earlier = await self.cookies.held_in_account(request, record.user.account)
        users = _users(earlier)
        for session in earlier:
            if _same_login(session, record):
                record.owner = session.owner  # A second tab must not cost the first its app cookies.
            if _is_superseded(session, record):
                await self.sessions.end(session.id, "replaced")
        session, cookie = await (self._shared_session(record, browser) if browser else self.sessions.create(record))
        clearing = self._last_person.clearing_headers(request, record.user, users)
        response = await self.detours.way_to_app(request, route, session, target, clearing)
        self.cookies.remember(response, request, route, record.connection, cookie)
        self._last_person.welcome(response, request, record.user, users)
        return response

    async def _bring_up_to_date(self, session: Session, fresh: Record) -> bool:
        def change(record: Record) -> None:
            record.note_confirmation(fresh.user, fresh.tokens, fresh.confirmed)

        return await self.sessions.update(session.id, change) is not None

    async def _shared_session(self, record: Record, browser: Sequence[str]) -> tuple[Session, bytes]:
        """Portlets that sign on together have no cookie yet. Each would otherwise push out the other's session."""
        sessions, store = self.sessions, self.sessions.store
        login = login_of(record.connection, record.user)
        keys = [f"together:{digest(f'{name} {login}')}" for name in browser]
        async with locked(store, digest(login), TOGETHER, Reason.store_down):
            for key in keys:
                entry = await store.get(key)
                cookie = sessions.keys.unseal(key, entry.value) if entry else None
                if cookie and (session := await sessions.from_cookie(cookie)):
                    return session, cookie
            session, cookie = await sessions.create(record)
            for key in keys:
                await store.remove(key)
                await store.add(key, sessions.keys.seal(key, cookie), sessions.clock() + TOGETHER)
        return session, cookie


def _same_login(session: Session, record: Record) -> bool:
    """SuiteSignOn names no role, so there a new token may always be a new role."""
    is_same = login_of(session.connection, session.user) == login_of(record.connection, record.user)
    return is_same and record.user.role is not None


def _is_superseded(session: Session, record: Record) -> bool:
    """A browser has one login in each account, however many connections lead there."""
    return session.connection == record.connection or is_someone_else(session.user, record.user)


def _users(sessions: list[Session]) -> list[User]:
    return [session.user for session in sessions]
