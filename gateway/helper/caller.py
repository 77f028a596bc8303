"""Who is behind a grant, and their credentials for NetSuite."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gateway.basics.bounded import ExpiringCache
from gateway.basics.reasons import Reason, Refusal
from gateway.config.helper import HelperAccess
from gateway.config.model import Config
from gateway.gate.stamps import Stamps
from gateway.helper.wsdls import Wsdls
from gateway.netsuite.client_credentials import IntegrationTokens
from gateway.netsuite.http import NetSuiteHttp
from gateway.routing.route import Route
from gateway.sessions.grants import claimed_route, read_grant
from gateway.sessions.record import Record
from gateway.sessions.session import Session
from gateway.signon.renewal import Renewal

if TYPE_CHECKING:  # Serving loads the translation only when a call needs it.
    from gateway.translation.catalog import Shape

MAX_CATALOGS = 100
CATALOG_LIFETIME = 600


def session_ended() -> Refusal:
    return Refusal(Reason.bad_grant, "The user's session has ended.")


class Caller:
    def __init__(self, grant: str, session: Session, route: Route, access: HelperAccess, shared: "Callers") -> None:
        self.grant = grant
        self.session = session
        self.route = route.name
        self.access = access
        self.shared = shared
        self.connection = route.connections[session.connection]
        self.method = shared.renewal.methods[session.protocol]
        self.as_integration = access.rest_credentials == "client_credentials"
        self.workers = shared.workers
        self.sessions = shared.renewal.sessions

    async def record(self) -> Record:
        """Read for each attempt, since the user may have left while the call was queued."""
        if not (record := await self.sessions.record(self.session.id)):
            raise session_ended()
        return record

    def require_scope(self, scope: str) -> None:
        if not (self.as_integration or self.method.has_scope(self.session, scope)):
            raise Refusal(Reason.no_credentials, f"This needs the user's OIDC token, with the {scope} scope.")

    async def access_token(self, scope: str, rejected: str | None) -> str:
        await self.record()
        if self.as_integration:
            return await self.shared.integrations[self.session.connection].access_token(scope, rejected)
        return await self.method.access_token(self.session, rejected, self.shared.renewal.renew)

    async def end_session(self) -> None:
        await self.sessions.end(self.session.id, "token expired at NetSuite")


class Callers:
    """Turns a grant into its Caller, and holds what the callers of one config share."""

    def __init__(
        self, config: Config, routes: Mapping[str, Route], stamps: Stamps, renewal: Renewal, http: NetSuiteHttp
    ) -> None:
        self._routes = routes
        self._stamps = stamps
        self.renewal = renewal
        self.workers = config.workers
        self.integrations = {
            name: IntegrationTokens(http, each, each.client_credentials)
            for name, each in config.connections.items()
            if each.client_credentials
        }
        self.catalogs: ExpiringCache[tuple[str, str, str], Shape] = ExpiringCache(MAX_CATALOGS, CATALOG_LIFETIME)
        """For `soap_via: rest`: by connection, role and record type."""
        self.definitions = ExpiringCache[tuple[str, str, str], list[dict[str, Any]]](MAX_CATALOGS, CATALOG_LIFETIME)
        """Likewise the rows that give script ids, by connection, role and query."""
        with_soap = [route for route in routes.values() if route.settings.helper and route.settings.helper.soap]
        self.wsdls = Wsdls(path for route in with_soap for each in route.connections.values() for path in each.wsdl)

    async def identify(self, grant: str) -> Caller:
        sessions, route = self.renewal.sessions, self._routes.get(claimed_route(grant))
        access = route.settings.helper if route else None
        session_id = read_grant(sessions.keys, grant, access.grant_lifetime if access else math.inf)
        if route is None or access is None:
            raise Refusal(Reason.operation_forbidden, "The grant's route has no helper.")
        if not (session := await sessions.get(session_id)) or not await self._stamps.for_session(route, session):
            raise session_ended()
        return Caller(grant, session, route, access, self)
