"""Who is behind a grant, and their credentials for NetSuite."""

import math
from collections.abc import Mapping

from gateway.config.helper import HelperAccess
from gateway.gate.stamps import Stamps
from gateway.reasons import Reason, Refusal
from gateway.routing.route import Route
from gateway.sessions.grants import claimed_route, read_grant
from gateway.sessions.manager import Session
from gateway.sessions.record import Record
from gateway.signon.renewal import Renewal


def session_ended() -> Refusal:
    return Refusal(Reason.bad_grant, "The user's session has ended.")


class Caller:
    def __init__(self, session: Session, route: Route, access: HelperAccess, renewal: Renewal, workers: int) -> None:
        self.session = session
        self.route = route.name
        self.access = access
        self.connection = route.connections[session.connection]
        self.method = renewal.methods[session.protocol]
        api = self.connection.api
        self.account_slots = max(1, api.concurrency // (workers * api.replicas))
        """This worker's share of the account's concurrency."""
        self._renewal = renewal
        self._sessions = renewal.sessions

    async def record(self) -> Record:
        """Read for each attempt, since the user may have left while the call was queued."""
        if not (record := await self._sessions.record(self.session.id)):
            raise session_ended()
        return record

    async def access_token(self, rejected: str | None) -> str:
        await self.record()
        return await self.method.access_token(self.session, rejected, self._renewal.renew)

    async def end_session(self) -> None:
        await self._sessions.end(self.session.id, "token expired at NetSuite")


class Callers:
    """Turns a grant into its Caller, by the rules of one config."""

    def __init__(self, routes: Mapping[str, Route], stamps: Stamps, renewal: Renewal, workers: int) -> None:
        self._routes = routes
        self._stamps = stamps
        self._renewal = renewal
        self._workers = workers

    async def identify(self, authorization: str) -> Caller:
        scheme, _, grant = authorization.partition(" ")
        if scheme.lower() != "bearer" or not (grant := grant.strip()):
            raise Refusal(Reason.bad_grant, "There is no `Authorization: Bearer <grant>` header.")
        sessions, route = self._renewal.sessions, self._routes.get(claimed_route(grant))
        access = route.settings.helper if route else None
        session_id = read_grant(sessions.keys, grant, access.grant_lifetime if access else math.inf)
        if route is None or access is None:
            raise Refusal(Reason.operation_forbidden, "The grant's route has no helper.")
        if not (session := await sessions.get(session_id)) or not await self._stamps.for_session(route, session):
            raise session_ended()
        return Caller(session, route, access, self._renewal, self._workers)
