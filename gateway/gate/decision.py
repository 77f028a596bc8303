"""The one decision, for HTTP, WebSocket and forward auth: may this request reach the app, and as whom?"""

import math
from dataclasses import dataclass
from itertools import islice

from starlette.responses import Response

from gateway.gate.stamps import Stamp, make_stamp
from gateway.http.cookies import NOBODY
from gateway.netsuite.suitesignon import is_outbound_call
from gateway.reasons import Reason, Refusal
from gateway.routing.cross_site import is_forged, sender
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.manager import MAX_CACHED, Session, Sessions
from gateway.signon.cookies import GatewayCookies
from gateway.signon.frame_hints import Hints, read_hints
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.oidc import OidcFlow
from gateway.signon.pages import redirect
from gateway.signon.renewal import Renewal
from gateway.signon.suitesignon import OutboundFlow

MAX_STAMPS = MAX_CACHED


@dataclass(slots=True)
class Admission:
    route: Route
    session: Session | None = None
    stamp: Stamp | None = None
    owner: str | None = None
    """Whose app cookies may pass. With None, no cookie passes in either direction."""
    on_arrival: bytes = b""
    """Header lines for the answer, unless it is a redirect."""


class Gate:
    def __init__(
        self, sessions: Sessions, cookies: GatewayCookies, outbound: OutboundFlow, oidc: OidcFlow, renewal: Renewal
    ) -> None:
        self._sessions = sessions
        self._cookies = cookies
        self._outbound = outbound
        self._oidc = oidc
        self._renewal = renewal
        self._stamps: dict[tuple[str, str], Stamp] = {}

    async def decide(self, request: ClientRequest, route: Route, may_sign_in: bool = True) -> Admission | Response:
        """A Response is a step of signing in. Anything else that stops the request is a Refusal."""
        hints = read_hints(request.query) if request.query else None
        if hints:
            request.replace_query(hints.remaining_query)
            if request.is_question and not may_sign_in:
                raise Refusal(Reason.no_session)
        outcome = await self._decide(request, route, hints, may_sign_in)
        if hints and request.is_question and isinstance(outcome, Admission):
            # A front proxy would forward the parameters, so the browser must come back without them.
            if not request.is_read:
                raise Refusal(Reason.bad_request, "suitegate_user and suitegate_role belong on a page's address.")
            return redirect(request.target)
        return outcome

    async def _decide(
        self, request: ClientRequest, route: Route, hints: Hints | None, may_sign_in: bool
    ) -> Admission | Response:
        outbound = bool(request.query) and is_outbound_call(request.query)
        public = bool(route.public_prefixes) and not outbound and route.is_public(request.path)
        if _is_preflight(request) and not outbound and (public or sender(request) in route.trusted_origins):
            return Admission(route)
        if is_forged(request, route.trusted_origins):
            if public and request.is_read:
                return Admission(route)
            raise Refusal(Reason.cross_site)
        if outbound:
            if not may_sign_in:
                raise Refusal(Reason.no_session)
            if route.is_user_event:
                return await self._admit_user_event(request, route)
            return await self._outbound.sign_on(request, route)
        if public:
            return Admission(route, owner=await self._cookie_owner(request, route))
        if route.is_user_event:
            raise Refusal(Reason.no_session, "This address takes only calls from a NetSuite user event script.")

        opens_frame = request.opens_frame
        if (hints or opens_frame) and await self._end_others_sessions(request, route, hints):
            return await self._after_someone_left(request, route, may_sign_in)
        now = self._sessions.clock()
        session = self._cookies.cached(request, route, now) or await self._cookies.find(request, route)
        if session is not None:
            request.subject = session.user.subject
            on_arrival = b""
            if opens_frame and session.protocol == "oidc":
                on_arrival = self._cookies.end_of_check(request)
                if not on_arrival and self._oidc.is_silent(session.connection):
                    if not may_sign_in:
                        raise Refusal(Reason.no_session)
                    if step := await self._oidc.check_again(request, route, session, is_hinted=bool(hints)):
                        return step
            stamp = self._stamps.get((session.id, route.name))
            if stamp is None or now >= stamp.expires:
                stamp = await self.stamp(route, session)
            if stamp is not None:
                if self._sessions.touch(session, now):
                    await self._sessions.save_activity()
                return Admission(route, session, stamp, session.owner, on_arrival)
        return await self._without_session(request, route, may_sign_in)

    async def stamp(self, route: Route, session: Session) -> Stamp | None:
        """None if the session does not count on this route, or NetSuite has withdrawn it."""
        key, now = (session.id, route.name), self._sessions.clock()
        if (stamp := self._stamps.get(key)) and now < stamp.expires:
            return stamp
        if not self._cookies.fits(session, route) or not (confirmed := await self._renewal.confirm(session)):
            return None
        until = self._renewal.next_check(confirmed)
        stamp = make_stamp(route, confirmed.user, session.id, self._sessions.keys, self._sessions.clock(), until)
        if key not in self._stamps and len(self._stamps) >= MAX_STAMPS:
            for oldest in list(islice(self._stamps, MAX_STAMPS // 20)):
                del self._stamps[oldest]
        self._stamps[key] = stamp
        return stamp

    async def _admit_user_event(self, request: ClientRequest, route: Route) -> Admission:
        user, session = await self._outbound.verify_user_event(request, route)
        stamp = make_stamp(route, user, session.id if session else "", self._sessions.keys, 0, math.inf)
        return Admission(route, session, stamp)

    async def _cookie_owner(self, request: ClientRequest, route: Route) -> str | None:
        if route.is_user_event:
            return None
        try:
            session = await self._cookies.find(request, route)
        except Refusal:
            return None  # A public path does not need the store.
        return session.owner if session else NOBODY

    async def _end_others_sessions(self, request: ClientRequest, route: Route, hints: Hints | None) -> bool:
        """Ends the browser's sessions that NetSuite's page shows to be another person's, role's or account's.

        True if that leaves it with none.
        """
        framer = sender(request).decode("latin-1") if request.opens_frame else ""
        accounts = {each.account for each in route.connections.values() if framer in each.system_origins}
        ended = False
        while session := await self._cookies.find(request, route):
            in_other_account = bool(accounts) and session.user.account not in accounts
            if not (in_other_account or (hints and hints.contradict(session.user))):
                return False
            await self._renewal.end(session.id, "NetSuite's page is for someone else")
            ended = True
        return ended

    async def _after_someone_left(self, request: ClientRequest, route: Route, may_sign_in: bool) -> Response:
        try:
            response = await self._without_session(request, route, may_sign_in)
        except Refusal as refusal:
            refusal.headers |= CLEAR_CACHE
            raise
        response.headers.update(CLEAR_CACHE)
        return response

    async def _without_session(self, request: ClientRequest, route: Route, may_sign_in: bool) -> Response:
        if not (may_sign_in and request.is_page_load):
            raise Refusal(Reason.no_session)
        if not request.is_read:
            raise Refusal(Reason.form_not_saved)
        if not any(connection.oidc for connection in route.connections.values()):
            raise Refusal(Reason.no_session, "" if request.in_frame else "Open this app from inside NetSuite.")
        return await self._oidc.begin(request, route)


def _is_preflight(request: ClientRequest) -> bool:
    return request.method == b"OPTIONS" and b"access-control-request-method" in request.fields
