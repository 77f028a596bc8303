"""Signing on from NetSuite's SuiteSignOn outbound call."""

import hmac
import math

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.connections import SuiteSignOn
from gateway.http.origins import normalise_origin
from gateway.http.paths import local_target
from gateway.netsuite import oauth1
from gateway.netsuite.suitesignon import OutboundCall, is_outbound_call, parse_outbound_call, verify
from gateway.people.person import is_someone_else
from gateway.people.user import User
from gateway.reporting.logs import log
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.signon.method import SignOnMethod


class SuiteSignOnMethod(SignOnMethod):
    name = "suitesignon"
    signs_soap = True

    def is_carried_by(self, request: ClientRequest) -> bool:
        return bool(request.query) and is_outbound_call(request.query)

    async def sign_on(self, request: ClientRequest, route: Route) -> Response:
        if not request.is_read:
            raise Refusal(Reason.bad_outbound_call, "A page is opened with GET. Is this route meant for a user event?")
        call = _take_call(request)
        target = local_target(request.target)
        name, settings, origin = _choose_connection(call, route)
        for session in await self.entrance.cookies.held(request, name):
            record = await self.entrance.sessions.record(session.id)
            if record and hmac.compare_digest(record.tokens.sign_on, call.token):
                return self.entrance.carry_on(request, route, session, target)
        record = await self._verify(request, route, call, name, settings, origin)
        return await self.entrance.sign_on(request, route, record, target)

    async def verify_user_event(self, request: ClientRequest, route: Route) -> Record:
        call = _take_call(request)
        return await self._verify(request, route, call, *_choose_connection(call, route))

    def renewal_due(self, session: Session) -> float:
        every = self._settings(session.connection).reverify_every
        return session.confirmed + every if every else math.inf

    async def renew(self, record: Record) -> tuple[User, Tokens]:
        connection, tokens = self.connections[record.connection], record.tokens
        if tokens.system_origin not in connection.system_origins:
            raise Refusal(Reason.token_rejected)
        settings = self._settings(record.connection)
        user = await verify(self.http, connection, settings, tokens.system_origin, tokens.sign_on)
        if is_someone_else(user, record.user):
            raise Refusal(Reason.token_rejected)
        return user, tokens

    def soap_authorization(self, record: Record, url: str) -> str:
        settings = self._settings(record.connection)
        return oauth1.authorization(
            "POST",
            url,
            consumer_key=settings.consumer_key.reveal(),
            shared_secret=settings.shared_secret.reveal(),
            token=record.tokens.sign_on,
            signature_method=settings.soap_signature_method,
        )

    def _settings(self, connection: str) -> SuiteSignOn:
        if (settings := self.connections[connection].suitesignon) is None:
            raise Refusal(Reason.token_rejected)
        return settings

    async def _verify(
        self, request: ClientRequest, route: Route, call: OutboundCall, name: str, settings: SuiteSignOn, origin: str
    ) -> Record:
        connection = route.connections[name]
        self.entrance.throttle.charge(request.client)
        user = await verify(self.http, connection, settings, origin, call.token)
        self.entrance.throttle.refund(request.client)
        api_origin = normalise_origin(call.webservices_domain or "") or ""
        if api_origin not in connection.api_origins:
            if call.webservices_domain is not None:
                fix = "The configured origin is used. If this one is yours, add it to `webservices_domain`."
                log.warning("unknown_webservices_domain", connection=name, origin=api_origin[:200], fix=fix)
            api_origin = connection.api_origins[0]
        tokens = Tokens(sign_on=call.token, system_origin=origin, api_origin=api_origin)
        return self.entrance.new_record(name, self.name, user, tokens)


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
