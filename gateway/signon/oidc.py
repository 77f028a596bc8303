"""Signing in through NetSuite as OIDC Provider: at top level, silently in a frame, or through a pop-up.

Each way begins an Attempt, which the OidcCallback redeems when the browser comes back.
A frame is silent only where NetSuite asks for no consent. Otherwise, or if that fails, it offers the pop-up.
"""

from collections.abc import Awaitable, Callable

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.http.paths import local_target
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OidcClient
from gateway.people.user import User
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.signon.api_tokens import STALE_MARGIN, ApiTokens
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.method import SignOnMethod
from gateway.signon.oidc_attempts import Attempts, Mode
from gateway.signon.oidc_callback import PROTOCOL, OidcCallback
from gateway.signon.oidc_pages import START_PATH, OidcPages, oidc_connections
from gateway.signon.silence import Prospect


class OidcMethod(SignOnMethod):
    name = PROTOCOL

    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp) -> None:
        super().__init__(config, entrance, http)
        self._clients = {
            name: OidcClient(http, each, each.oidc, config.workers)
            for name, each in self.connections.items()
            if each.oidc
        }
        self.api_tokens = ApiTokens(entrance.sessions, self._clients)
        self._pages = OidcPages(entrance.pages)
        self._attempts = Attempts(entrance, self._clients)
        self._silence = self._attempts.silence

    def endpoints(self) -> list[Endpoint]:
        callback = OidcCallback(self.entrance, self._attempts, self.api_tokens)
        return [Endpoint(START_PATH, get=self._start), *callback.endpoints()]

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
                return await self._attempts.begin(request, route, names[0], target, "silent")
            return self._pages.offer_popup(route, target, look_again=prospect is Prospect.SAME_PAGE_PENDING)
        if len(names) > 1:
            return self._pages.choose_account(route, target)
        return await self._attempts.begin(request, route, names[0], target, "page")

    async def ask_for_api_access(self, request: ClientRequest, route: Route, session: Session) -> Response:
        target, name = local_target(request.target), session.connection
        if not request.in_frame:
            return await self._attempts.begin(request, route, name, target, "page", for_api=True)
        if self._is_silent(name) and self._silence.prospect(request, target) is Prospect.WORTH_TRYING:
            return await self._attempts.begin(request, route, name, target, "silent", for_api=True)
        return self._pages.offer_api_popup(route, name, target)

    def checks_frames(self, session: Session) -> bool:
        return self._is_silent(session.connection)

    async def check_frame(
        self, request: ClientRequest, route: Route, session: Session, is_hinted: bool
    ) -> Response | None:
        target = local_target(request.target)
        if self._silence.prospect(request, target) is not Prospect.UNANSWERED:
            return await self._attempts.begin(request, route, session.connection, target, "silent", checks=session.id)
        if is_hinted:
            return None
        offer = self._pages.offer_popup(route, target)
        offer.headers.update(await self.entrance.end_unconfirmed(session.id))
        return offer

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
        return await self._attempts.begin(
            request, route, query["connection"], target, mode, frame=frame, for_api="api" in query
        )

    def _is_silent(self, connection: str) -> bool:
        return self._clients[connection].settings.consent_policy == "never_ask"
