"""Signing on by the word of our own SuiteScript.

In a frame, our page has NetSuite's page answer a Challenge with a signed assertion, and posts that here. A user event
brings its assertion in the Authorization header.
"""

import hashlib
from collections.abc import Awaitable, Callable
from urllib.parse import quote, unquote_to_bytes

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.http.names import is_script_authorization
from gateway.http.paths import local_target
from gateway.netsuite.assertions import MAX_SIZE, Assertion, invalid, read_assertion
from gateway.netsuite.deployments import suitelet_url
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import error_code
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.signon.binding import BrowserBinding
from gateway.signon.challenges import Challenge, Challenges, suitelet_origins, use_up
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.method import SignOnMethod
from gateway.signon.oidc import OidcMethod
from gateway.signon.pages import redirect_to_netsuite, with_headers

ANSWER_PATH = "/_gateway/suitescript/assertion"
LONGEST_BOOKMARK = 2000
"""A longer address opens the app's first page, since NetSuite might refuse its own address with that in it."""
MAX_EVENT_BODY = 10_000_000
_SCRIPT_PROBLEMS = {
    "not_logged_in": "You are no longer logged in to NetSuite.",
    "cannot_sign": "NetSuite's script could not sign who you are.",
    "slow": "NetSuite took too long to answer.",
}
_SIGNING_HINT = (
    "Check the API Secret's id, and that it allows this script and user. The script's execution log has more."
)


class SuiteScriptMethod(SignOnMethod):
    name = "suitescript"

    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp, oidc: OidcMethod) -> None:
        super().__init__(config, entrance, http)
        self._sessions = entrance.sessions
        self._binding = BrowserBinding(entrance.cookies)
        self._oidc = oidc
        self.challenges = Challenges(entrance.sessions)
        self.max_form = MAX_SIZE + 6 * config.limits.url_length
        """An assertion and the address to go on to, which is percent-encoded twice."""

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(ANSWER_PATH, post=self._take_answer, max_form=self.max_form)]

    def is_carried_by(self, request: ClientRequest) -> bool:
        return b"authorization" in request.fields and is_script_authorization(request.fields[b"authorization"])

    async def sign_on(self, request: ClientRequest, route: Route) -> Response:
        raise invalid("A signed call needs a route with connection_point: user_event.")

    async def verify_user_event(self, request: ClientRequest, route: Route) -> Record:
        token = request.fields[b"authorization"].partition(b" ")[2].strip().decode("latin-1")
        assertion = self._read(request, route, token, (request.site.origin + request.target).decode("latin-1"))
        body = await request.hold_body(min(MAX_EVENT_BODY, route.settings.max_body))
        if assertion.text("body_sha256").lower() != hashlib.sha256(body).hexdigest():
            raise invalid("The body is not the one that was signed.")
        await use_up(self._sessions.store, "jti", assertion.text("jti"), assertion.expires)
        return self._record(assertion)

    async def begin(self, request: ClientRequest, route: Route) -> Response | None:
        return self._ask(request, route) if request.in_frame and suitelet_origins(route) else None

    def checks_frames(self, session: Session) -> bool:
        return True

    async def check_frame(self, request: ClientRequest, route: Route, session: Session, is_hinted: bool) -> Response:
        return self._ask(request, route, checks=session)

    async def prepare_helper(self, request: ClientRequest, route: Route, session: Session) -> Response | None:
        if not any(self.has_scope(session, scope) for scope in route.scopes_of_user):
            return None
        try:
            if await self._oidc.api_tokens.access_token(session):
                return None
        except Refusal as refusal:
            if refusal.reason is Reason.store_down:
                raise
            return None  # NetSuite is down, which the app will hear if it calls.
        return await self._oidc.ask_for_api_access(request, route, session)

    async def revoke(self, record: Record) -> None:
        await self._oidc.api_tokens.revoke(record)

    def has_scope(self, session: Session, scope: str) -> bool:
        return self._oidc.has_scope(session, scope)

    async def access_token(
        self, session: Session, rejected: str | None, renew: Callable[[Session], Awaitable[Refusal | None]]
    ) -> str:
        if token := await self._oidc.api_tokens.access_token(session, rejected):
            return token
        raise Refusal(
            Reason.no_credentials, "This user has not allowed access in this role. Their next page asks them."
        )

    def open_in_netsuite(self, request: ClientRequest, route: Route) -> Response | None:
        """For a bookmark or a link in an email. Only inside our Suitelet can the script be asked."""
        names = [
            name for name in self.entrance.cookies.candidates(request, route) if self.connections[name].suitescript
        ]
        if not names or not route.framing or not request.is_top_level:
            return None
        page = {"suitegate_path": local_target(request.target)} if len(request.target) <= LONGEST_BOOKMARK else {}
        return redirect_to_netsuite(suitelet_url(self.connections[names[0]].system_origins[0], route.name, page))

    async def vouched_for(self, request: ClientRequest, route: Route, proof: str, token: str) -> Record:
        """For an answer that comes while a page of the app stays open."""
        challenge = self.challenges.open(proof)
        assertion = self._read(request, route, token, request.site.origin.decode())
        await self.challenges.accept(challenge, assertion)
        return self._record(assertion)

    def _ask(self, request: ClientRequest, route: Route, checks: Session | None = None) -> Response:
        values = self.challenges.issue(route, checks)
        target = quote(local_target(request.target))
        response = self.entrance.pages.render(
            "challenge.html", "Signing in", action=ANSWER_PATH, target=target, **values
        )
        self._binding.keep(response, request, self._binding.choose(request))
        return response

    async def _take_answer(self, request: ClientRequest, form: dict[str, str]) -> Response:
        challenge = self.challenges.open(form.get("proof", ""))
        route = request.resume_route(challenge.route)
        target = local_target(unquote_to_bytes(form.get("target", "")))
        if not form.get("assertion"):
            return await self._without_answer(request, route, target, challenge, error_code(form.get("problem")))
        names_same_user = False
        try:
            assertion = await self._read_answer(request, route, form["assertion"], challenge.checks)
            names_same_user = challenge.is_for_user_of(assertion)
            await self.challenges.accept(challenge, assertion)
            browser = self._binding.browser_names(request)
            return await self.entrance.sign_on(request, route, self._record(assertion), target, browser)
        except Refusal as refusal:
            # Unless the script has just named the session's own user, someone else may be at NetSuite's page now.
            if not names_same_user or refusal.reason is Reason.assertion_invalid:
                refusal.headers = await self.entrance.end_unconfirmed(challenge.checks) | refusal.headers
            raise

    async def _read_answer(self, request: ClientRequest, route: Route, token: str, checks: str) -> Assertion:
        """The rate limit spares the check of a live session. A bad answer ends that session, so it gets one try."""
        audience = request.site.origin.decode()
        try:
            return self._read(request, route, token, audience)
        except Refusal as refusal:
            if refusal.reason is not Reason.rate_limited or not await self._may_be_live(checks):
                raise
        return read_assertion(token, route.connections, audience)

    async def _may_be_live(self, session_id: str) -> bool:
        try:
            return bool(session_id and await self._sessions.get(session_id))
        except Refusal:
            return True  # While the store is down, no answer signs anyone on.

    async def _without_answer(
        self, request: ClientRequest, route: Route, target: bytes, challenge: Challenge, problem: str
    ) -> Response:
        if challenge.checks and problem == "slow":
            # That says nothing of who is here. The session stays, so nothing is offered that could lead on to the app.
            raise Refusal(Reason.no_assertion, _SCRIPT_PROBLEMS[problem], headers=CLEAR_CACHE)
        clearing = await self.entrance.end_unconfirmed(challenge.checks)
        return await with_headers(clearing, self._fall_back_to_oidc(request, route, target, problem))

    async def _fall_back_to_oidc(self, request: ClientRequest, route: Route, target: bytes, problem: str) -> Response:
        if step := await self._oidc.begin_at(request, route, target):
            return step
        hint = _SIGNING_HINT if problem == "cannot_sign" else ""
        raise Refusal(Reason.no_assertion, _SCRIPT_PROBLEMS.get(problem, ""), hint=hint)

    def _read(self, request: ClientRequest, route: Route, token: str, audience: str) -> Assertion:
        self.entrance.throttle.charge(request.client)
        assertion = read_assertion(token, route.connections, audience)
        self.entrance.throttle.refund(request.client)
        return assertion

    def _record(self, assertion: Assertion) -> Record:
        return self.entrance.new_record(assertion.connection, self.name, assertion.user, Tokens())
