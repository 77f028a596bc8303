"""The last step of every sign-on: a new session, and getting its cookie into the right window."""

import secrets
from collections.abc import Collection
from typing import Any

from starlette.responses import Response

from gateway.config.rules import check_access
from gateway.logs import audit
from gateway.metrics import SIGN_ONS
from gateway.problems import record_refusal, refusal_headers
from gateway.proxy.request import Request, parameters
from gateway.proxy.route import Route
from gateway.reasons import Reason, Refusal
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session, Sessions
from gateway.sessions.record import Record, SignOnProtocol, Tokens
from gateway.sessions.tickets import Tickets
from gateway.signon.browser import BrowserSessions
from gateway.signon.pages import Pages, redirect
from gateway.user import User

CODE_LIFETIME = 180


class Entrance:
    def __init__(self, sessions: Sessions, browser: BrowserSessions, pages: Pages) -> None:
        self._sessions = sessions
        self._browser = browser
        self._pages = pages
        self._checks = Tickets(sessions, "check", CODE_LIFETIME)
        self._handoffs = Tickets(sessions, "handoff", CODE_LIFETIME)

    def new_record(self, connection: str, protocol: SignOnProtocol, user: User, tokens: Tokens) -> Record:
        now = self._sessions.clock()
        return Record(connection, protocol, user, tokens, created=now, confirmed=now, owner=secrets.token_urlsafe(6))

    def announce(self, request: Request, route: Route, record: Record) -> None:
        """Refuses a user whom the route does not admit."""
        user = record.user
        request.subject = user.subject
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

    async def sign_on(self, request: Request, route: Route, record: Record, target: bytes) -> Response:
        try:
            self.announce(request, route, record)
        except Refusal:
            # Whoever was here before has left, even though this person may not come in.
            for earlier in await self._browser.held(request, record.connection):
                if not _same_login(earlier, record):
                    await self._end(earlier)
            raise
        return await self._enter(request, route, record, target)

    async def hand_over(self, route: Route, record: Record, target: bytes, proofs: Collection[str]) -> str:
        """A code that gives the session to a window which can show one of the secrets behind these digests."""
        session, _ = await self._sessions.create(record, lifetime=CODE_LIFETIME)
        return await self._handoffs.issue({**_ticket(route, session, target), "proofs": list(proofs)})

    async def check_cookie(self, request: Request) -> Response:
        """/_gateway/continue: goes on to the app if the frame kept our cookie, and offers a new tab if not."""
        ticket, route = await _redeem(self._checks, request, parameters(request.query).get("code", ""))
        if await self._browser.find(request, route):
            return redirect(ticket["target"].encode("latin-1"))
        refusal = Refusal(Reason.cookies_blocked, hint="The frame keeps no cookie, so a new tab was offered.")
        record_refusal(refusal, route.name, client=request.client, status=200)
        code = await self._handoffs.issue(ticket)
        page = self._pages.render("new_tab.html", "Open this app in a new tab", code=code, minutes=CODE_LIFETIME // 60)
        page.headers.update(refusal_headers(refusal) | {"Referrer-Policy": page.headers["Referrer-Policy"]})
        return page

    async def take_over(self, request: Request, form: dict[str, str]) -> Response:
        """/_gateway/handoff: moves a session to this window, under a new id."""
        ticket, route = await _redeem(self._handoffs, request, form.get("code", ""))
        shown = {digest(form.get("proof", "")), *(digest(value) for _, value, _ in request.reserved_cookies)}
        if "proofs" in ticket and shown.isdisjoint(ticket["proofs"]):
            raise Refusal(Reason.login_expired, "This sign-in was started in another window.")
        record = await self._sessions.end(ticket["session"])
        if record is None or record.connection not in route.connections:
            raise Refusal(Reason.login_expired)
        return await self._enter(request, route, record, ticket["target"].encode("latin-1"))

    async def _enter(self, request: Request, route: Route, record: Record, target: bytes) -> Response:
        response = redirect(target)
        for earlier in await self._browser.held(request, record.connection):
            if _same_login(earlier, record):
                record.owner = earlier.owner  # A second tab must not cost the first its app cookies.
            await self._end(earlier)
        session, cookie = await self._sessions.create(record)
        if request.in_frame and not request.reserved_cookies:
            code = await self._checks.issue(_ticket(route, session, target))
            response = redirect(b"/_gateway/continue?code=" + code.encode())
        self._browser.remember(response, request, route, record.connection, cookie)
        return response

    async def _end(self, session: Session) -> None:
        await self._sessions.end(session.id)
        audit("session_ended", cause="replaced", session=session.id, subject=session.user.subject)


def _same_login(session: Session, record: Record) -> bool:
    """SuiteSignOn names no role, so there a new token may always be a new role."""
    user = record.user
    return user.role is not None and (session.user.subject, session.user.role) == (user.subject, user.role)


def _ticket(route: Route, session: Session, target: bytes) -> dict[str, Any]:
    return {"route": route.name, "session": session.id, "target": target.decode("latin-1")}


async def _redeem(tickets: Tickets, request: Request, code: str) -> tuple[dict[str, Any], Route]:
    ticket = await tickets.redeem(code)
    if ticket is None or (route := request.site.routes.get(ticket["route"])) is None:
        raise Refusal(Reason.login_expired)
    request.route_name = route.name
    return ticket, route
