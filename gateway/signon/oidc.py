"""Signing in through NetSuite as OIDC Provider: at top level, silently in a frame, or through a pop-up.

Each way goes through `_send_to_netsuite`, which stores an Attempt, and comes back to `_callback`, which redeems it.
A frame is silent only where NetSuite asks for no consent. Otherwise, or if that fails, it offers the pop-up.
"""

import secrets
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from typing import Literal

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.http.paths import local_target
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OidcClient, error_code
from gateway.people.user import User
from gateway.reporting.problems import record_refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session
from gateway.sessions.record import Record, Tokens
from gateway.sessions.tickets import Tickets
from gateway.signon.api_tokens import STALE_MARGIN, ApiTokens
from gateway.signon.binding import LOGIN_LIFETIME, BrowserBinding
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import CODE_LIFETIME, Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.method import SignOnMethod
from gateway.signon.oidc_pages import API_ACCESS_PATH, START_PATH, OidcPages, oidc_connections
from gateway.signon.pages import redirect, redirect_to_netsuite
from gateway.signon.silence import Prospect, Silence

CALLBACK_PATH = "/_gateway/oidc/callback"
_SET_UP_ERRORS = ("invalid_request", "invalid_scope", "unauthorized_client", "unsupported_response_type")
_OUTAGE_ERRORS = ("server_error", "temporarily_unavailable")

Mode = Literal["page", "silent", "popup"]


@dataclass(frozen=True)
class Attempt:
    route: str
    connection: str
    target: str
    mode: Mode
    nonce: str
    verifier: str
    browser: str
    """The digest of a cookie, which ties the callback to the browser that began."""
    frame: str
    """For a pop-up: the digest of a secret in the frame's page."""
    checks: str = ""
    """For a silent attempt: the session that ends unless NetSuite vouches for its user."""
    for_api: bool = False
    """It signs nobody in. It gets tokens for a user who has signed on by another method."""


class OidcMethod(SignOnMethod):
    name = "oidc"

    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp) -> None:
        super().__init__(config, entrance, http)
        self._clients = {
            name: OidcClient(http, each, each.oidc, config.workers)
            for name, each in self.connections.items()
            if each.oidc
        }
        self.api_tokens = ApiTokens(entrance.sessions, self._clients)
        self._api_handoffs = Tickets(entrance.sessions, "api-handoff", CODE_LIFETIME)
        self._cookies = entrance.cookies
        self._pages = OidcPages(entrance.pages)
        self._attempts = Tickets(entrance.sessions, "login", LOGIN_LIFETIME)
        self._binding = BrowserBinding(entrance.cookies)
        self._silence = Silence(entrance.cookies)

    def endpoints(self) -> list[Endpoint]:
        return [
            Endpoint(START_PATH, get=self._start),
            Endpoint(CALLBACK_PATH, get=self._callback),
            Endpoint(API_ACCESS_PATH, post=self._take_api_tokens),
        ]

    async def begin(self, request: ClientRequest, route: Route) -> Response | None:
        return await self.begin_at(request, route, request.target)

    async def begin_at(self, request: ClientRequest, route: Route, target: bytes) -> Response | None:
        if not (names := oidc_connections(route)):
            return None
        local_target(target)
        if request.in_frame:
            if len(names) > 1 or not self._is_silent(names[0]):
                return self._pages.offer_popup(route, target)
            prospect = self._silence.prospect(request, target)
            if prospect is Prospect.WORTH_TRYING:
                return await self._send_to_netsuite(request, route, names[0], target, "silent")
            return self._pages.offer_popup(route, target, look_again=prospect is Prospect.SAME_PAGE_PENDING)
        if len(names) > 1:
            return self._pages.choose_account(route, target)
        return await self._send_to_netsuite(request, route, names[0], target, "page")

    async def ask_for_api_access(self, request: ClientRequest, route: Route, session: Session) -> Response:
        target, name = local_target(request.target), session.connection
        if not request.in_frame:
            return await self._send_to_netsuite(request, route, name, target, "page", for_api=True)
        if self._is_silent(name) and self._silence.prospect(request, target) is Prospect.WORTH_TRYING:
            return await self._send_to_netsuite(request, route, name, target, "silent", for_api=True)
        return self._pages.offer_api_popup(route, name, target)

    def checks_frames(self, session: Session) -> bool:
        return self._is_silent(session.connection)

    async def check_frame(
        self, request: ClientRequest, route: Route, session: Session, is_hinted: bool
    ) -> Response | None:
        target = local_target(request.target)
        if self._silence.prospect(request, target) is not Prospect.UNANSWERED:
            return await self._send_to_netsuite(request, route, session.connection, target, "silent", checks=session.id)
        if is_hinted:
            return None
        return await self._give_up_on(session.id, request, session.connection, self._pages.offer_popup(route, target))

    def renewal_due(self, session: Session) -> float:
        """Three quarters into the life of the access token, or sooner if the settings say so."""
        most_of_its_life = 0.75 * (session.access_expires - session.confirmed)
        return session.confirmed + min(most_of_its_life, self._clients[session.connection].settings.refresh_every)

    async def renew(self, record: Record) -> tuple[User, Tokens]:
        return record.user, await self._clients[record.connection].refresh(record.tokens)

    async def revoke(self, record: Record) -> None:
        if client := self._clients.get(record.connection):
            await client.revoke(record.tokens)

    def has_scope(self, session: Session, scope: str) -> bool:
        client = self._clients.get(session.connection)
        return client is not None and scope in client.settings.scopes

    async def access_token(
        self, session: Session, rejected: str | None, renew: Callable[[Session], Awaitable[Refusal | None]]
    ) -> str:
        sessions = self.entrance.sessions
        if record := await sessions.record(session.id):
            lifetime = record.tokens.access_expires - record.confirmed
            is_stale = record.tokens.access_expires - sessions.clock() < min(STALE_MARGIN, lifetime / 4)
            if is_stale or record.tokens.access == rejected:
                if failure := await renew(Session(session.id, record, session.expires)):
                    raise Refusal(failure.reason, failure.detail, hint=failure.hint)
                record = await sessions.record(session.id)
        if record is None:
            raise Refusal(Reason.bad_grant, "The user's session has ended.")
        return record.tokens.access

    async def _start(self, request: ClientRequest) -> Response:
        """From the chooser, or in a pop-up."""
        query = parameters(request.query)
        route = request.site.routes.get(query.get("route", ""))
        if route is None or route.is_user_event or query.get("connection") not in oidc_connections(route):
            raise Refusal(Reason.no_route, "There is no such route with that OIDC connection.")
        request.route_name = route.name
        target = local_target(query.get("to", route.start.decode() or route.settings.path).encode("latin-1"))
        if not request.is_page_load and b"sec-fetch-mode" in request.fields:
            raise Refusal(Reason.cross_site, "Signing in needs a page of its own.")
        if request.in_frame:
            return self._pages.offer_popup(route, target)
        frame = query.get("frame", "")[:64]
        mode: Mode = "popup" if frame else "page"
        return await self._send_to_netsuite(
            request, route, query["connection"], target, mode, frame, for_api="api" in query
        )

    async def _callback(self, request: ClientRequest) -> Response:
        try:
            return await self._take_callback(request)
        except Refusal as refusal:
            if not (request.in_frame and _is_temporary(refusal)):
                raise
            # NetSuite did answer this frame. If that went unnoted, the next check would end the session.
            record_refusal(refusal, request.route_name, client=request.client, path=CALLBACK_PATH)
            response = self.entrance.pages.refusal(refusal, request.is_page_load)
            self._silence.note_answer(response, request)
            return response

    async def _take_callback(self, request: ClientRequest) -> Response:
        query = parameters(request.query)
        if not (content := await self._attempts.redeem(query.get("state", ""))):
            raise Refusal(Reason.login_expired)
        attempt = Attempt(**content)
        route = request.site.routes.get(attempt.route)
        if route is None or attempt.connection not in oidc_connections(route):
            raise Refusal(Reason.login_expired)
        request.route_name = route.name
        target = attempt.target.encode("latin-1")
        if refusal := self._callback_refusal(request, attempt, query):
            # An outage says nothing of who is here. The session stays, so nothing that leads on to it is offered.
            if attempt.mode != "silent" or (attempt.checks and _is_temporary(refusal)):
                raise refusal
            record_refusal(refusal, route.name, client=request.client, status=200)
            if attempt.for_api:
                offer = self._pages.offer_api_popup(route, attempt.connection, target)
            else:
                offer = self._pages.offer_popup(route, target)
            response = await self._give_up_on(attempt.checks, request, attempt.connection, offer)
        else:
            response = await self._finish(request, route, attempt, query["code"], target)
        if attempt.mode == "silent":
            self._silence.note_answer(response, request)
        return response

    async def _give_up_on(
        self, session_id: str, request: ClientRequest, connection: str, response: Response
    ) -> Response:
        """Ends the session that NetSuite did not vouch for, if this browser holds it."""
        for session in await self._cookies.held(request, connection):
            if session.id == session_id:
                await self.entrance.sessions.end(session.id, "not confirmed by NetSuite")
                response.headers.update(CLEAR_CACHE)
        return response

    async def _finish(
        self, request: ClientRequest, route: Route, attempt: Attempt, code: str, target: bytes
    ) -> Response:
        user, tokens = await self._clients[attempt.connection].redeem(
            code=code,
            redirect_uri=_redirect_uri(request),
            verifier=attempt.verifier,
            nonce=attempt.nonce,
            look_up=not attempt.for_api,
        )
        self.entrance.throttle.refund(request.client)
        record = self.entrance.new_record(attempt.connection, self.name, user, tokens)
        if attempt.for_api and attempt.mode == "popup":
            content = {"route": route.name, "target": attempt.target, "frame": attempt.frame}
            code = await self._api_handoffs.issue(content | {"record": record.encode().decode()})
            return self._pages.close_popup(request, code, can_carry_on=False)
        if attempt.for_api:
            return await self._keep_api_tokens(request, route, record, target)
        if attempt.mode == "silent":
            response = await self.entrance.sign_on(request, route, record, target, self._binding.browser_names(request))
            self._cookies.note_check(response, request)
            return response
        if attempt.mode == "page":
            return await self.entrance.sign_on(request, route, record, target)
        self.entrance.announce(request, route, record)
        handoff = await self.entrance.hand_over(route, record, target, (attempt.frame, attempt.browser))
        return self._pages.close_popup(request, handoff, can_carry_on=True)

    async def _take_api_tokens(self, request: ClientRequest, form: dict[str, str]) -> Response:
        """From the frame, with the code that its pop-up gave it."""
        ticket = await self._api_handoffs.redeem(form.get("code", ""))
        if ticket is None or ticket["frame"] != digest(form.get("proof", "")):
            raise Refusal(Reason.login_expired)
        route, record = request.site.routes.get(ticket["route"]), Record.decode(ticket["record"].encode())
        if route is None or record is None:
            raise Refusal(Reason.login_expired)
        request.route_name = route.name
        return await self._keep_api_tokens(request, route, record, ticket["target"].encode("latin-1"))

    async def _keep_api_tokens(self, request: ClientRequest, route: Route, record: Record, target: bytes) -> Response:
        session = await self._cookies.find(request, route)
        if session is None or session.connection != record.connection:
            raise Refusal(Reason.no_session)
        request.subject, request.email = session.user.subject, session.user.email
        await self.api_tokens.keep(session, record.user, record.tokens)
        return redirect(target)

    def _callback_refusal(self, request: ClientRequest, attempt: Attempt, query: dict[str, str]) -> Refusal | None:
        if not self._binding.is_held(request, attempt.browser):
            return Refusal(Reason.cookies_blocked, "Signing in must finish in the browser where it began.")
        if query.get("code") and "error" not in query:
            return None
        code = error_code(query.get("error"))
        if code in _OUTAGE_ERRORS:
            return Refusal(Reason.netsuite_down, f"NetSuite said: {code}.")
        reason = Reason.credentials_rejected if code in _SET_UP_ERRORS else Reason.login_refused
        hint = "Check the integration record's scopes and Authorization Code Grant." if code in _SET_UP_ERRORS else ""
        return Refusal(reason, f"NetSuite said: {code}.", hint=hint)

    async def _send_to_netsuite(
        self,
        request: ClientRequest,
        route: Route,
        connection: str,
        target: bytes,
        mode: Mode,
        frame: str = "",
        checks: str = "",
        for_api: bool = False,
    ) -> Response:
        self.entrance.throttle.charge(request.client)
        binding = self._binding.choose(request)
        nonce, verifier = secrets.token_urlsafe(24), secrets.token_urlsafe(48)
        attempt = Attempt(
            route.name,
            connection,
            target.decode("latin-1"),
            mode,
            nonce,
            verifier,
            binding.digest,
            frame,
            checks,
            for_api,
        )
        url = self._clients[connection].authorize_url(
            redirect_uri=_redirect_uri(request),
            state=await self._attempts.issue(asdict(attempt)),
            nonce=nonce,
            verifier=verifier,
            silent=mode == "silent",
        )
        response = redirect_to_netsuite(url)
        self._binding.keep(response, request, binding)
        if mode == "silent":
            self._silence.note_attempt(response, request, target)
        return response

    def _is_silent(self, connection: str) -> bool:
        return self._clients[connection].settings.consent_policy == "never_ask"


def _is_temporary(refusal: Refusal) -> bool:
    """Trouble of ours or NetSuite's that goes by itself, and is no word about the user."""
    return refusal.reason.status >= 500 and refusal.reason is not Reason.credentials_rejected


def _redirect_uri(request: ClientRequest) -> str:
    return request.site.origin.decode() + CALLBACK_PATH
