"""A browser's return from NetSuite's OIDC sign-in, which ends in a session, in tokens for the APIs, or in a refusal."""

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.netsuite.oidc import error_code
from gateway.reporting.problems import record_refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.record import Record
from gateway.sessions.tickets import Tickets
from gateway.signon.api_tokens import ApiTokens
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.oidc_attempts import CALLBACK_PATH, Attempt, Attempts
from gateway.signon.oidc_pages import API_ACCESS_PATH, OidcPages
from gateway.signon.onward import CODE_LIFETIME
from gateway.signon.pages import redirect

PROTOCOL = "oidc"
_SET_UP_ERRORS = ("invalid_request", "invalid_scope", "unauthorized_client", "unsupported_response_type")
_OUTAGE_ERRORS = ("server_error", "temporarily_unavailable")


class OidcCallback:
    def __init__(self, entrance: Entrance, attempts: Attempts, api_tokens: ApiTokens) -> None:
        self._entrance = entrance
        self._attempts = attempts
        self._binding = attempts.binding
        self._silence = attempts.silence
        self._api_tokens = api_tokens
        self._api_handoffs = Tickets(entrance.sessions, "api-handoff", CODE_LIFETIME)
        self._pages = OidcPages(entrance.pages)

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(CALLBACK_PATH, get=self._callback), Endpoint(API_ACCESS_PATH, post=self._take_api_tokens)]

    async def _callback(self, request: ClientRequest) -> Response:
        try:
            return await self._take_callback(request)
        except Refusal as refusal:
            if not (request.in_frame and _is_temporary(refusal)):
                raise
            # NetSuite did answer this frame. If that went unnoted, the next check would end the session.
            record_refusal(refusal, request.route_name, client=request.client, path=CALLBACK_PATH)
            response = self._entrance.pages.refusal(refusal, request.is_page_load)
            self._silence.note_answer(response, request)
            return response

    async def _take_callback(self, request: ClientRequest) -> Response:
        query = parameters(request.query)
        attempt, route = await self._attempts.redeem(request, query.get("state", ""))
        if refusal := self._callback_refusal(request, attempt, query):
            # An outage says nothing of who is here. The session stays, so nothing that leads on to it is offered.
            if attempt.mode != "silent" or (attempt.checks and _is_temporary(refusal)):
                raise refusal
            record_refusal(refusal, route.name, client=request.client, status=200)
            response = await self._fall_back_to_popup(request, route, attempt)
        else:
            user, tokens = await self._attempts.exchange(request, attempt, query["code"])
            record = self._entrance.new_record(attempt.connection, PROTOCOL, user, tokens)
            finish = self._finish_for_api if attempt.for_api else self._finish_sign_on
            response = await finish(request, route, attempt, record)
        if attempt.mode == "silent":
            self._silence.note_answer(response, request)
        return response

    async def _fall_back_to_popup(self, request: ClientRequest, route: Route, attempt: Attempt) -> Response:
        target = attempt.target.encode("latin-1")
        if attempt.for_api:
            offer = self._pages.offer_api_popup(route, attempt.connection, target)
        else:
            offer = self._pages.offer_popup(route, target)
        # The callback's address may have been opened in another browser, which must not end this one's session.
        if any(each.id == attempt.checks for each in await self._entrance.cookies.held(request, attempt.connection)):
            offer.headers.update(await self._entrance.end_unconfirmed(attempt.checks))
        return offer

    async def _finish_sign_on(self, request: ClientRequest, route: Route, attempt: Attempt, record: Record) -> Response:
        entrance, target = self._entrance, attempt.target.encode("latin-1")
        match attempt.mode:
            case "page":
                return await entrance.sign_on(request, route, record, target)
            case "silent":
                response = await entrance.sign_on(request, route, record, target, self._binding.browser_names(request))
                entrance.cookies.note_check(response, request)
                return response
            case "popup":
                entrance.announce(request, route, record)
                handoff = await entrance.hand_over(route, record, target, (attempt.frame, attempt.browser))
                return self._pages.close_popup(request, handoff, can_carry_on=True)

    async def _finish_for_api(self, request: ClientRequest, route: Route, attempt: Attempt, record: Record) -> Response:
        if attempt.mode != "popup":
            return await self._keep_api_tokens(request, route, record, attempt.target.encode("latin-1"))
        # A pop-up lacks the frame's cookies, so only the frame can show whose session the tokens are for.
        content = {"route": route.name, "target": attempt.target, "frame": attempt.frame}
        code = await self._api_handoffs.issue(content | {"record": record.encode().decode()})
        return self._pages.close_popup(request, code, can_carry_on=False)

    async def _take_api_tokens(self, request: ClientRequest, form: dict[str, str]) -> Response:
        """From the frame, with the code that its pop-up gave it."""
        ticket = await self._api_handoffs.redeem(form.get("code", ""))
        if ticket is None or ticket["frame"] != digest(form.get("proof", "")):
            raise Refusal(Reason.login_expired)
        if (record := Record.decode(ticket["record"].encode())) is None:
            raise Refusal(Reason.login_expired)
        route = request.resume_route(ticket["route"])
        return await self._keep_api_tokens(request, route, record, ticket["target"].encode("latin-1"))

    async def _keep_api_tokens(self, request: ClientRequest, route: Route, record: Record, target: bytes) -> Response:
        session = await self._entrance.cookies.find(request, route)
        if session is None or session.connection != record.connection:
            raise Refusal(Reason.no_session)
        request.note_user(session.user)
        await self._api_tokens.keep(session, record.user, record.tokens)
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


def _is_temporary(refusal: Refusal) -> bool:
    """Trouble of ours or NetSuite's that goes by itself, and is no word about the user."""
    return refusal.reason.status >= 500 and refusal.reason is not Reason.credentials_rejected
