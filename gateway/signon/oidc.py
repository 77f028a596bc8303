"""Signing in through NetSuite as OIDC Provider: at top level, silently in a frame, or through a pop-up."""

import secrets
from dataclasses import asdict, dataclass
from typing import Literal
from urllib.parse import quote, urlencode

from starlette.responses import Response

from gateway.config.model import Config
from gateway.http.paths import local_target
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OidcClient, error_code
from gateway.problems import record_refusal
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session
from gateway.sessions.record import Record, Tokens
from gateway.sessions.tickets import Tickets
from gateway.signon.binding import LOGIN_LIFETIME, BrowserBinding
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.method import SignOnMethod
from gateway.signon.pages import redirect_to_netsuite
from gateway.signon.silence import Prospect, Silence
from gateway.user import User

CALLBACK_PATH = "/_gateway/oidc/callback"
START_PATH = "/_gateway/oidc/start"
_SET_UP_ERRORS = ("invalid_request", "invalid_scope", "unauthorized_client", "unsupported_response_type")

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


class OidcMethod(SignOnMethod):
    name = "oidc"

    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp) -> None:
        super().__init__(config, entrance, http)
        self._clients = {
            name: OidcClient(http, each, each.oidc) for name, each in self.connections.items() if each.oidc
        }
        self._cookies = entrance.cookies
        self._pages = entrance.pages
        self._attempts = Tickets(entrance.sessions, "login", LOGIN_LIFETIME)
        self._binding = BrowserBinding(entrance.cookies)
        self._silence = Silence(entrance.cookies)

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(START_PATH, get=self._start), Endpoint(CALLBACK_PATH, get=self._callback)]

    async def begin(self, request: ClientRequest, route: Route) -> Response | None:
        if not (names := self._choices(route)):
            return None
        target = local_target(request.target)
        if request.in_frame:
            if len(names) > 1 or not self._is_silent(names[0]):
                return self._offer_popup(route, target)
            prospect = self._silence.prospect(request, target)
            if prospect is Prospect.WORTH_TRYING:
                return await self._send_to_netsuite(request, route, names[0], target, "silent")
            return self._offer_popup(route, target, look_again=prospect is Prospect.SAME_PAGE_PENDING)
        if len(names) > 1:
            return self._pages.render("choose.html", "Which NetSuite account?", choices=self._links(route, target))
        return await self._send_to_netsuite(request, route, names[0], target, "page")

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
        return await self._give_up_on(session.id, request, session.connection, self._offer_popup(route, target))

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
        return scope in self._clients[session.connection].settings.scopes

    async def _start(self, request: ClientRequest) -> Response:
        """From the chooser, or in a pop-up."""
        query = parameters(request.query)
        route = request.site.routes.get(query.get("route", ""))
        if route is None or route.is_user_event or query.get("connection") not in self._choices(route):
            raise Refusal(Reason.no_route, "There is no such route with that OIDC connection.")
        request.route_name = route.name
        target = local_target(query.get("to", route.settings.path).encode("latin-1"))
        if not request.is_page_load and b"sec-fetch-mode" in request.fields:
            raise Refusal(Reason.cross_site, "Signing in needs a page of its own.")
        if request.in_frame:
            return self._offer_popup(route, target)
        frame = query.get("frame", "")[:64]
        mode: Mode = "popup" if frame else "page"
        return await self._send_to_netsuite(request, route, query["connection"], target, mode, frame)

    async def _callback(self, request: ClientRequest) -> Response:
        query = parameters(request.query)
        if not (content := await self._attempts.redeem(query.get("state", ""))):
            raise Refusal(Reason.login_expired)
        attempt = Attempt(**content)
        route = request.site.routes.get(attempt.route)
        if route is None or attempt.connection not in self._choices(route):
            raise Refusal(Reason.login_expired)
        request.route_name = route.name
        target = attempt.target.encode("latin-1")
        if refusal := self._callback_refusal(request, attempt, query):
            if attempt.mode != "silent":
                raise refusal
            record_refusal(refusal, route.name, client=request.client, status=200)
            response = await self._give_up_on(
                attempt.checks, request, attempt.connection, self._offer_popup(route, target)
            )
        else:
            response = await self._finish(request, route, attempt, query["code"], target)
        if attempt.mode == "silent":
            self._silence.note_answer(response, request)
        return response

    async def _give_up_on(
        self, session_id: str, request: ClientRequest, connection: str, response: Response
    ) -> Response:
        for session in await self._cookies.held(request, connection):
            if session.id == session_id:
                await self.entrance.sessions.end(session.id, "not confirmed by NetSuite")
                response.headers.update(CLEAR_CACHE)
        return response

    async def _finish(
        self, request: ClientRequest, route: Route, attempt: Attempt, code: str, target: bytes
    ) -> Response:
        user, tokens = await self._clients[attempt.connection].redeem(
            code=code, redirect_uri=_redirect_uri(request), verifier=attempt.verifier, nonce=attempt.nonce
        )
        self.entrance.throttle.refund(request.client)
        record = self.entrance.new_record(attempt.connection, self.name, user, tokens)
        if attempt.mode == "silent":
            response = await self.entrance.sign_on(request, route, record, target, self._binding.browser(request))
            self._cookies.note_check(response, request)
            return response
        if attempt.mode == "page":
            return await self.entrance.sign_on(request, route, record, target)
        self.entrance.announce(request, route, record)
        handoff = await self.entrance.hand_over(route, record, target, (attempt.frame, attempt.browser))
        return self._pages.render(
            "popup_done.html", "You are signed in", code=handoff, origin=request.site.origin.decode()
        )

    def _callback_refusal(self, request: ClientRequest, attempt: Attempt, query: dict[str, str]) -> Refusal | None:
        if not self._binding.is_held(request, attempt.browser):
            return Refusal(Reason.cookies_blocked, "Signing in must finish in the browser where it began.")
        if query.get("code") and "error" not in query:
            return None
        code = error_code(query.get("error"))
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
    ) -> Response:
        self.entrance.throttle.charge(request.client)
        binding = self._binding.choose(request)
        nonce, verifier = secrets.token_urlsafe(24), secrets.token_urlsafe(48)
        attempt = Attempt(
            route.name, connection, target.decode("latin-1"), mode, nonce, verifier, binding.digest, frame, checks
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

    def _offer_popup(self, route: Route, target: bytes, look_again: bool = False) -> Response:
        proof = secrets.token_urlsafe(24)
        return self._pages.render(
            "frame_sign_in.html",
            "Sign in to continue",
            choices=self._links(route, target, frame=digest(proof)),
            proof=proof,
            look_again=look_again,
            target=quote(target, safe=bytes(range(33, 127))),
        )

    def _links(self, route: Route, target: bytes, **more: str) -> list[dict[str, str]]:
        names = self._choices(route)
        return [
            {
                "label": f"{name} ({route.connections[name].account})" if len(names) > 1 else "Sign in with NetSuite",
                "url": f"{START_PATH}?{urlencode({'route': route.name, 'connection': name, 'to': target, **more})}",
            }
            for name in names
        ]

    def _choices(self, route: Route) -> list[str]:
        return [name for name in route.connections if name in self._clients]


def _redirect_uri(request: ClientRequest) -> str:
    return request.site.origin.decode() + CALLBACK_PATH
