"""Signing on from NetSuite's SuiteSignOn outbound call."""

import hmac

from starlette.responses import Response

from gateway.config.connections import SuiteSignOn
from gateway.http.origins import normalise_origin
from gateway.http.paths import local_target
from gateway.logs import log
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.suitesignon import OutboundCall, parse_outbound_call, verify
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.manager import Session, Sessions
from gateway.sessions.record import Record, Tokens
from gateway.signon.cookies import GatewayCookies
from gateway.signon.entrance import Entrance
from gateway.signon.throttle import Throttle
from gateway.user import User


class OutboundFlow:
    def __init__(
        self, http: NetSuiteHttp, sessions: Sessions, cookies: GatewayCookies, entrance: Entrance, throttle: Throttle
    ) -> None:
        self._http = http
        self._sessions = sessions
        self._cookies = cookies
        self._entrance = entrance
        self._throttle = throttle

    async def sign_on(self, request: ClientRequest, route: Route) -> Response:
        if not request.is_read:
            raise Refusal(Reason.bad_outbound_call, "A page is opened with GET. Is this route meant for a user event?")
        call = _take_call(request)
        target = local_target(request.target)
        name, settings, origin = _choose_connection(call, route)
        for session in await self._cookies.held(request, name):
            record = await self._sessions.record(session.id)
            if record and hmac.compare_digest(record.tokens.sign_on, call.token):
                return self._entrance.carry_on(request, route, session, target)
        record = await self._verify(request, route, call, name, settings, origin)
        return await self._entrance.sign_on(request, route, record, target)

    async def verify_user_event(self, request: ClientRequest, route: Route) -> tuple[User, Session | None]:
        """The session exists only to back the grant. The caller ends it with the request."""
        call = _take_call(request)
        record = await self._verify(request, route, call, *_choose_connection(call, route))
        self._entrance.announce(request, route, record)
        if not (helper := route.settings.helper):
            return record.user, None
        return record.user, (await self._sessions.create(record, helper.grant_lifetime))[0]

    async def _verify(
        self, request: ClientRequest, route: Route, call: OutboundCall, name: str, settings: SuiteSignOn, origin: str
    ) -> Record:
        connection = route.connections[name]
        self._throttle.charge(request.client)
        user = await verify(self._http, connection, settings, origin, call.token)
        self._throttle.refund(request.client)
        api_origin = normalise_origin(call.webservices_domain or "") or ""
        if api_origin not in connection.api_origins:
            if call.webservices_domain is not None:
                fix = "The configured origin is used. If this one is yours, add it to `webservices_domain`."
                log.warning("unknown_webservices_domain", connection=name, origin=api_origin[:200], fix=fix)
            api_origin = connection.api_origins[0]
        tokens = Tokens(sign_on=call.token, system_origin=origin, api_origin=api_origin)
        return self._entrance.new_record(name, "suitesignon", user, tokens)


def _take_call(request: ClientRequest) -> OutboundCall:
    """Removes NetSuite's parameters from the request, so that nothing later can pass them on."""
    call = parse_outbound_call(request.query)
    request.replace_query(call.remaining_query)
    return call


def _choose_connection(call: OutboundCall, route: Route) -> tuple[str, SuiteSignOn, str]:
    """Nothing in the call is signed, so whoever chose the verify host would choose the user."""
    usable = [(name, each, each.suitesignon) for name, each in route.connections.items() if each.suitesignon]
    if not usable:
        raise Refusal(Reason.bad_outbound_call, "This route has no connection that uses SuiteSignOn.")
    if call.system_domain is None:
        if len(usable) > 1:
            raise Refusal(Reason.bad_outbound_call, "It has no systemDomain, and this route has several connections.")
        name, connection, settings = usable[0]
        return name, settings, connection.system_origins[0]
    origin = normalise_origin(call.system_domain)
    for name, connection, settings in usable:
        if origin is not None and origin in connection.system_origins:
            return name, settings, origin
    hint = f"systemDomain was {origin[:200] if origin else 'not an origin'}. {Reason.unknown_system_domain.remedy}"
    raise Refusal(Reason.unknown_system_domain, hint=hint)
