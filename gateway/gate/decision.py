"""The one decision, for HTTP, WebSocket and forward auth: may this request reach the app, and as whom?"""

import math

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.gate.stamps import Stamps, make_stamp
from gateway.http.cookie_ownership import NOBODY
from gateway.people.person import person_of
from gateway.routing.cross_site import is_forged, is_preflight, poses_as_app, sender
from gateway.routing.request import ClientRequest
from gateway.routing.return_addresses import with_apps_addresses
from gateway.routing.route import Route
from gateway.routing.start import aim_at_start, aims_at_root, is_from_outside, without_root_mark
from gateway.sessions.session import Session
from gateway.signon.entrance import Entrance
from gateway.signon.frame_hints import Hints, take_hints
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.method import SignOnMethod
from gateway.signon.methods import Methods
from gateway.signon.pages import redirect, redirect_unchanged, with_headers
from gateway.signon.windows import Windows, asks_for_offer, is_opened_by_app


class Gate:
    def __init__(self, entrance: Entrance, methods: Methods, stamps: Stamps, windows: Windows) -> None:
        self._entrance = entrance
        self._sessions = entrance.sessions
        self._cookies = entrance.cookies
        self._methods = methods
        self._stamps = stamps
        self._windows = windows

    async def decide(self, request: ClientRequest, route: Route, may_sign_in: bool = True) -> Admission | Response:
        """A Response is a step of signing in. Anything else that stops the request is a Refusal.

        In order: a request from another site is refused; one that carries NetSuite's word for a user signs on; a
        public path passes without identity; and any other needs a session.

        `may_sign_in` is false for nginx's first question, whose answer the browser never sees. No sign-in may begin
        there, so `no_session` has nginx ask again, for an answer that it passes on.
        """
        if request.method == b"OPTIONS" and asks_for_offer(request):
            return await self._windows.offer_at_page(request)
        if route.start and _arrives_at_root(request, route):
            aim_at_start(request, route)
            return redirect_unchanged(request.target)
        hints = take_hints(request) if request.query else None
        carried = self._methods.carried_by(request)
        public = bool(route.public_prefixes) and not carried and route.is_public(request.path)
        if is_preflight(request) and not carried and (public or sender(request) in route.trusted_origins):
            return Admission(route)
        if is_forged(request, route.trusted_origins) or (route.app_origin and poses_as_app(request, route)):
            if public and request.is_read:
                return Admission(route)  # With no identity, and none of the browser's cookies.
            raise Refusal(Reason.cross_site)

        if not may_sign_in and (carried or hints):
            raise Refusal(Reason.no_session)
        if carried and route.is_user_event:
            return await self._admit_user_event(request, route, carried)
        if carried:
            if route.start and route.is_root(request.path):  # Any parameter may be one of NetSuite's here.
                aim_at_start(request, route)
            return await carried.sign_on(request, route)
        if public:
            outcome: Admission | Response = await self._admit_to_public_path(request, route)
        elif route.is_user_event:
            raise Refusal(Reason.no_session, "This address takes only calls from a NetSuite user event script.")
        else:
            outcome = await self._by_session(request, route, hints, may_sign_in)
        if hints and request.is_question and isinstance(outcome, Admission):
            return _come_back_without_hints(request)
        if request.query and (route.start or route.app_origin) and isinstance(outcome, Admission):
            _put_query_in_apps_terms(request, route)
        return outcome

    async def _by_session(
        self, request: ClientRequest, route: Route, hints: Hints | None, may_sign_in: bool
    ) -> Admission | Response:
        opens_frame = request.opens_frame
        if (hints or opens_frame) and await self._end_others_sessions(request, route, hints):
            return await with_headers(CLEAR_CACHE, self._without_session(request, route, may_sign_in))
        if (session := await self._cookies.find(request, route)) is None:
            return await self._without_session(request, route, may_sign_in)
        request.note_user(session.user)

        end_of_check = b""
        if opens_frame and (method := self._methods[session.protocol]).checks_frames(session):
            end_of_check = self._cookies.end_of_check(request)
            if not end_of_check:  # This load is NetSuite's, and not the redirect that follows a check.
                if not may_sign_in:
                    raise Refusal(Reason.no_session)
                if step := await method.check_frame(request, route, session, is_hinted=bool(hints)):
                    return step

        if (stamp := await self._stamps.for_session(route, session)) is None:
            return await self._without_session(request, route, may_sign_in)
        if route.scopes_of_user and (step := await self._prepare_helper(request, route, session, may_sign_in)):
            return step
        if self._sessions.touch(session, self._sessions.clock()):
            await self._sessions.save_activity()
        return Admission(route, session, stamp, session.owner, person_of(session.user), end_of_check)

    async def _prepare_helper(
        self, request: ClientRequest, route: Route, session: Session, may_sign_in: bool
    ) -> Response | None:
        if not (request.is_page_load and request.is_read):
            return None
        step = await self._methods[session.protocol].prepare_helper(request, route, session)
        if step and not may_sign_in:
            raise Refusal(Reason.no_session)
        return step

    async def _admit_user_event(self, request: ClientRequest, route: Route, method: SignOnMethod) -> Admission:
        record = await method.verify_user_event(request, route)
        self._entrance.announce(request, route, record)
        session = None
        if helper := route.settings.helper:  # The session only backs the grant, and ends with the request.
            session, _ = await self._sessions.create(record, helper.grant_lifetime)
        stamp = make_stamp(route, record.user, session.id if session else "", self._sessions.keys, 0, math.inf)
        return Admission(route, session, stamp)

    async def _admit_to_public_path(self, request: ClientRequest, route: Route) -> Admission:
        """With no identity. The session only says whose app cookies may pass."""
        if route.is_user_event:
            return Admission(route)
        try:
            session = await self._cookies.find(request, route)
        except Refusal:
            return Admission(route)  # A public path does not need the store.
        if session is None:
            return Admission(route, owner=NOBODY)
        return Admission(route, owner=session.owner, person=person_of(session.user))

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
            await self._sessions.end(session.id, "NetSuite's page is for someone else")
            ended = True
        return ended

    async def _without_session(self, request: ClientRequest, route: Route, may_sign_in: bool) -> Response:
        if not (may_sign_in and request.is_page_load):
            raise Refusal(Reason.no_session)
        if not request.is_read:
            raise Refusal(Reason.form_not_saved)
        if route.start and aims_at_root(request, route):
            aim_at_start(request, route)
        if is_opened_by_app(request, route) and not request.is_question:
            return self._windows.ask_opener(request.target)
        return await self._methods.begin(request, route)


def _arrives_at_root(request: ClientRequest, route: Route) -> bool:
    """Behind a front proxy we do not see the app's redirects, so we could not tell one to the root from an arrival."""
    return aims_at_root(request, route) and is_from_outside(request) and not request.is_question


def _put_query_in_apps_terms(request: ClientRequest, route: Route) -> None:
    query = without_root_mark(request.target).partition(b"?")[2]
    request.replace_query(with_apps_addresses(query, route, request.site) if route.app_origin else query)


def _come_back_without_hints(request: ClientRequest) -> Response:
    """A front proxy forwards the address as it came, so the parameters would reach the app."""
    if not request.is_read:
        raise Refusal(Reason.bad_request, "suitegate_user and suitegate_role belong on a page's address.")
    return redirect(request.target)
