"""The last step of every sign-on: a new session, and getting its cookie into the right window."""

import secrets
from collections.abc import Collection, Sequence
from typing import Any

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.rules import check_access
from gateway.people.user import User
from gateway.reporting.logs import audit
from gateway.reporting.metrics import SIGN_ONS
from gateway.reporting.problems import record_refusal
from gateway.routing.cross_site import sender
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session, Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.store import locked
from gateway.sessions.tickets import Tickets
from gateway.signon.cookies import GatewayCookies
from gateway.signon.endpoint import Endpoint
from gateway.signon.last_person import CLEAR_CACHE, CLEAR_CACHE_AND_STORAGE, LastPerson
from gateway.signon.pages import Pages, mark_as_refusal, redirect, redirect_unchanged
from gateway.signon.person import is_someone_else, login_of
from gateway.signon.throttle import Throttle

CONTINUE_PATH = "/_gateway/continue"
HANDOFF_PATH = "/_gateway/handoff"
CODE_LIFETIME = 180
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
        self._checks = Tickets(sessions, "check", CODE_LIFETIME)
        self._handoffs = Tickets(sessions, "handoff", CODE_LIFETIME)

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(HANDOFF_PATH, post=self._take_over)]

    def cookie_check(self, max_form: int) -> Endpoint:
        """It is sent a method's form once more, so it must take the largest of them."""
        return Endpoint(CONTINUE_PATH, get=self._check_cookie, post=self._check_cookie, max_form=max_form)

    def new_record(self, connection: str, protocol: str, user: User, tokens: Tokens) -> Record:
        now = self.sessions.clock()
        return Record(connection, protocol, user, tokens, created=now, confirmed=now, owner=secrets.token_urlsafe(6))

    def announce(self, request: ClientRequest, route: Route, record: Record) -> None:
        """Refuses a user whom the route does not admit."""
        user = record.user
        request.subject, request.email = user.subject, user.email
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
        """`browser` is given where each frame signs on by itself. Frames with a name in common share a session."""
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

    async def by_way_of_own_cookie(self, route: Route, target: bytes) -> Response:
        """A window that keeps no cookie is told so, and does not go round for ever."""
        code = await self._checks.issue({"route": route.name, "target": target.decode("latin-1")})
        return redirect(f"{CONTINUE_PATH}?code={code}".encode())

    async def succeed(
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
        return await self._handoffs.issue({**_ticket(route, session, target), "proofs": list(proofs)})

    async def _check_cookie(self, request: ClientRequest, _form: dict[str, str] | None = None) -> Response:
        """Goes on to the app if the frame kept our cookie, and offers a new tab if not."""
        ticket, route = await _redeem(self._checks, request, parameters(request.query).get("code", ""))
        if await self.cookies.find(request, route):
            response = redirect(ticket["target"].encode("latin-1"))
            response.headers.update(CLEAR_CACHE if ticket.get("clear_cache") else {})
            return response
        if "session" not in ticket:
            raise Refusal(Reason.cookies_blocked)
        if "form" in ticket and ticket["form"] != digest(request.held_body or b""):
            raise Refusal(Reason.login_expired, "This sign-in was started in another window.")
        refusal = Refusal(Reason.cookies_blocked, hint="The frame keeps no cookie, so a new tab was offered.")
        record_refusal(refusal, route.name, client=request.client, status=200)
        code = await self._handoffs.issue(ticket)
        page = self.pages.render("new_tab.html", "Open this app in a new tab", code=code, minutes=CODE_LIFETIME // 60)
        mark_as_refusal(page, refusal)
        return page

    async def _take_over(self, request: ClientRequest, form: dict[str, str]) -> Response:
        """Moves a session to this window, under a new id."""
        ticket, route = await _redeem(self._handoffs, request, form.get("code", ""))
        shown = {digest(form.get("proof", "")), *(digest(value) for _, value, _ in request.reserved_cookies)}
        if "proofs" in ticket and shown.isdisjoint(ticket["proofs"]):
            raise Refusal(Reason.login_expired, "This sign-in was started in another window.")
        record = await self.sessions.end(ticket["session"])
        if record is None or record.connection not in route.connections:
            raise Refusal(Reason.login_expired)
        return await self._enter(request, route, record, ticket["target"].encode("latin-1"))

    async def _enter(
        self, request: ClientRequest, route: Route, record: Record, target: bytes, browser: Sequence[str] = ()
    ) -> Response:
        response = redirect(target)
        earlier = await self.cookies.held_in_account(request, record.user.account)
        users = _users(earlier)
        for session in earlier:
            if _same_login(session, record):
                record.owner = session.owner  # A second tab must not cost the first its app cookies.
            if _is_superseded(session, record):
                await self.sessions.end(session.id, "replaced")
        session, cookie = await (self._shared_session(record, browser) if browser else self.sessions.create(record))
        clearing = self._last_person.clearing_headers(request, record.user, users)
        by_script = clearing == CLEAR_CACHE_AND_STORAGE and _may_keep_storage(request)
        if request.in_frame and not request.reserved_cookies:
            response = await self._by_way_of_cookie_check(request, _ticket(route, session, target))
        elif by_script or (clearing and _may_be_leaving_the_app(request)):
            # The browser keeps the page that it is leaving for Back, and can drop it only once another is shown.
            code = await self._checks.issue(
                {"route": route.name, "target": target.decode("latin-1"), "clear_cache": True}
            )
            url = f"{CONTINUE_PATH}?code={code}"
            response = self.pages.render("moving_on.html", "You are signed in", url=url, empties_storage=by_script)
        self.cookies.remember(response, request, route, record.connection, cookie)
        self._last_person.welcome(response, request, record.user, users)
        return response

    async def _by_way_of_cookie_check(self, request: ClientRequest, ticket: dict[str, Any]) -> Response:
        """An address can be copied, so the browser must also repeat the form that signed it on."""
        if request.is_read:
            # SuiteSignOn has no form. The address that NetSuite gave this frame is itself enough to sign on.
            return redirect(f"{CONTINUE_PATH}?code={await self._checks.issue(ticket)}".encode())
        code = await self._checks.issue(ticket | {"form": digest(request.held_body or b"")})
        return redirect_unchanged(f"{CONTINUE_PATH}?code={code}".encode())

    async def _bring_up_to_date(self, session: Session, fresh: Record) -> bool:
        def change(record: Record) -> None:
            record.user, record.tokens, record.confirmed, record.retry_at = fresh.user, fresh.tokens, fresh.confirmed, 0

        return await self.sessions.update(session.id, change) is not None

    async def _shared_session(self, record: Record, browser: Sequence[str]) -> tuple[Session, bytes]:
        """Portlets that sign on together have no cookie yet. Each would otherwise push out the other's session."""
        sessions, store = self.sessions, self.sessions.store
        login = f"{record.connection} {login_of(record.user)}"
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
    is_same = session.connection == record.connection and login_of(session.user) == login_of(record.user)
    return is_same and record.user.role is not None


def _is_superseded(session: Session, record: Record) -> bool:
    """A browser has one login in each account, however many connections lead there."""
    return session.connection == record.connection or is_someone_else(session.user, record.user)


def _may_be_leaving_the_app(request: ClientRequest) -> bool:
    is_typed = request.fields.get(b"sec-fetch-site") == b"none"
    return request.fields.get(b"sec-fetch-dest") == b"document" and (is_typed or sender(request) == request.site.origin)


def _may_keep_storage(request: ClientRequest) -> bool:
    """Once the app has been used in a tab, Firefox can give a frame the tab's storage, which Clear-Site-Data misses."""
    return request.in_frame and b"Firefox/" in request.fields.get(b"user-agent", b"")


def _users(sessions: list[Session]) -> list[User]:
    return [session.user for session in sessions]


def _ticket(route: Route, session: Session, target: bytes) -> dict[str, Any]:
    return {"route": route.name, "session": session.id, "target": target.decode("latin-1")}


async def _redeem(tickets: Tickets, request: ClientRequest, code: str) -> tuple[dict[str, Any], Route]:
    ticket = await tickets.redeem(code)
    if ticket is None or (route := request.site.routes.get(ticket["route"])) is None:
        raise Refusal(Reason.login_expired)
    request.route_name = route.name
    return ticket, route
