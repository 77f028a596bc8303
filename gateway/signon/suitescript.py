"""Signing on by the word of our own SuiteScript.

In a frame, our page gives NetSuite's page a challenge, gets it back inside a signed assertion, and posts that here. The
challenge is the digest of a proof which never leaves our page, so a copied assertion is of no use in another window.
"""

import base64
import hashlib
import hmac
import json
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.http.names import is_script_authorization
from gateway.http.paths import local_target
from gateway.netsuite.assertions import CLOCK_LEEWAY, MAX_SIZE, Assertion, invalid, read_assertion
from gateway.netsuite.deployments import suitelet_url
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import error_code
from gateway.people.user import User
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session
from gateway.sessions.record import Record, Tokens
from gateway.signon.binding import BrowserBinding
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.method import SignOnMethod
from gateway.signon.oidc import OidcMethod
from gateway.signon.pages import redirect_to_netsuite
from gateway.signon.person import login_of

ANSWER_PATH = "/_gateway/suitescript/assertion"
CHALLENGE_LIFETIME = 300
LONGEST_BOOKMARK = 2000
"""A longer address opens the app's first page, since NetSuite might refuse its own address with that in it."""
MAX_EVENT_BODY = 10_000_000
_SEAL = "challenge"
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
        self.max_form = MAX_SIZE + 6 * config.limits.url_length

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
        await self._use_up(assertion, "jti", assertion.expires)
        return self.entrance.new_record(assertion.connection, self.name, assertion.user, Tokens())

    async def begin(self, request: ClientRequest, route: Route) -> Response | None:
        return self._challenge(request, route) if request.in_frame and _parents(route) else None

    def checks_frames(self, session: Session) -> bool:
        return True

    async def check_frame(self, request: ClientRequest, route: Route, session: Session, is_hinted: bool) -> Response:
        return self._challenge(request, route, checks=session)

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
        if not names or not route.framing or request.fields.get(b"sec-fetch-dest") != b"document":
            return None
        page = {"suitegate_path": local_target(request.target)} if len(request.target) <= LONGEST_BOOKMARK else {}
        return redirect_to_netsuite(suitelet_url(self.connections[names[0]].system_origins[0], route.name, page))

    def challenge_for(self, route: Route, checks: Session | None = None) -> dict[str, Any] | None:
        """Nothing is stored until the script has answered, so asking for one costs us nothing."""
        if not (origins := _parents(route)):
            return None
        content = {"route": route.name, "checks": "", "expires": self._sessions.clock() + CHALLENGE_LIFETIME}
        if checks:
            content |= {"checks": checks.id, "login": _login(checks.connection, checks.user)}
        proof = base64.urlsafe_b64encode(self._sessions.keys.seal(_SEAL, json.dumps(content).encode())).decode()
        return {"proof": proof, "challenge": digest(proof), "origins": origins}

    async def vouched_for(self, request: ClientRequest, route: Route, proof: str, token: str) -> Record:
        """For an answer that comes while a page of the app stays open."""
        content = self._open(proof)
        assertion = self._read(request, route, token, request.site.origin.decode())
        _require_nonce(assertion, proof)
        await self._use_up(assertion, "nonce", content["expires"])
        return self.entrance.new_record(assertion.connection, self.name, assertion.user, Tokens())

    def _challenge(self, request: ClientRequest, route: Route, checks: Session | None = None) -> Response:
        values = self.challenge_for(route, checks) or {}
        target = quote(local_target(request.target))
        response = self.entrance.pages.render(
            "challenge.html", "Signing in", action=ANSWER_PATH, target=target, **values
        )
        self._binding.keep(response, request, self._binding.choose(request))
        return response

    async def _take_answer(self, request: ClientRequest, form: dict[str, str]) -> Response:
        proof = form.get("proof", "")
        content = self._open(proof)
        if (route := request.site.routes.get(content["route"])) is None:
            raise Refusal(Reason.login_expired)
        request.route_name = route.name
        target = local_target(unquote_to_bytes(form.get("target", "")))
        checks, is_vouched_for = content["checks"], False
        if not form.get("assertion"):
            return await self._without_answer(request, route, target, checks, error_code(form.get("problem")))
        try:
            assertion = await self._read_answer(request, route, form["assertion"], checks)
            _require_nonce(assertion, proof)
            is_vouched_for = content.get("login") == _login(assertion.connection, assertion.user)
            await self._use_up(assertion, "nonce", content["expires"])
            record = self.entrance.new_record(assertion.connection, self.name, assertion.user, Tokens())
            return await self.entrance.sign_on(request, route, record, target, self._binding.browser_names(request))
        except Refusal as refusal:
            # Unless the script has just named the session's own user, someone else may be at NetSuite's page now.
            if not is_vouched_for or refusal.reason is Reason.assertion_invalid:
                refusal.headers = await self._end_unconfirmed(checks) | refusal.headers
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
        self, request: ClientRequest, route: Route, target: bytes, checks: str, problem: str
    ) -> Response:
        detail, hint = _SCRIPT_PROBLEMS.get(problem, ""), _SIGNING_HINT if problem == "cannot_sign" else ""
        if checks and problem == "slow":
            # That says nothing of who is here. The session stays, so nothing is offered that could lead on to the app.
            raise Refusal(Reason.no_assertion, detail, headers=CLEAR_CACHE)
        clearing = await self._end_unconfirmed(checks)
        try:
            if (step := await self._oidc.begin_at(request, route, target)) is None:
                raise Refusal(Reason.no_assertion, detail, hint=hint)
        except Refusal as refusal:
            refusal.headers |= clearing
            raise
        step.headers.update(clearing)
        return step

    async def _end_unconfirmed(self, session_id: str) -> dict[str, str]:
        """Returns the headers that clear what the session left in the browser."""
        return CLEAR_CACHE if session_id and await self._sessions.end(session_id, "not confirmed by NetSuite") else {}

    def _open(self, proof: str) -> dict[str, Any]:
        try:
            plain = self._sessions.keys.unseal(_SEAL, base64.urlsafe_b64decode(proof))
        except ValueError:
            plain = None
        content: dict[str, Any] = json.loads(plain) if plain else {"expires": 0}
        if content["expires"] <= self._sessions.clock():
            raise Refusal(Reason.login_expired)
        return content

    def _read(self, request: ClientRequest, route: Route, token: str, audience: str) -> Assertion:
        self.entrance.throttle.charge(request.client)
        assertion = read_assertion(token, route.connections, audience)
        self.entrance.throttle.refund(request.client)
        return assertion

    async def _use_up(self, assertion: Assertion, claim: str, good_until: float) -> None:
        """In the store, so that it holds across replicas, whose clocks may differ."""
        key = f"used:{digest(f'{claim} {assertion.text(claim)}')}"
        if not await self._sessions.store.add(key, b"1", good_until + CLOCK_LEEWAY):
            raise invalid("It has been used before.")


def _require_nonce(assertion: Assertion, proof: str) -> None:
    if not hmac.compare_digest(assertion.text("nonce").encode(), digest(proof).encode()):
        raise invalid("It was made for another window.")


def _login(connection: str, user: User) -> str:
    return digest(f"{connection} {login_of(user)}")


def _parents(route: Route) -> list[str]:
    """The origins on which our Suitelet may be."""
    connections = [each for each in route.connections.values() if each.suitescript]
    return list(dict.fromkeys(origin for each in connections for origin in each.system_origins))
