"""Who is behind a grant, and their credentials for NetSuite."""

from dataclasses import dataclass
from typing import Self

from gateway.config.connections import ConnectionSettings
from gateway.config.helper import HelperAccess
from gateway.reasons import Reason, Refusal
from gateway.server.runtime import Runtime
from gateway.sessions.grants import claimed_route, read_grant
from gateway.sessions.manager import Session, Sessions
from gateway.sessions.record import Record

STALE_MARGIN = 30


def session_ended() -> Refusal:
    return Refusal(Reason.bad_grant, "The user's session has ended.")


@dataclass(frozen=True)
class Caller:
    runtime: Runtime
    sessions: Sessions
    session: Session
    route: str
    access: HelperAccess
    connection: ConnectionSettings

    @classmethod
    async def from_header(cls, runtime: Runtime, sessions: Sessions, authorization: str) -> Self:
        scheme, _, grant = authorization.partition(" ")
        if scheme.lower() != "bearer" or not (grant := grant.strip()):
            raise Refusal(Reason.bad_grant, "There is no `Authorization: Bearer <grant>` header.")
        route = runtime.routes.get(claimed_route(grant))
        access = route.settings.helper if route else None
        session_id = read_grant(runtime.keys, grant, access.grant_lifetime if access else float("inf"))
        if route is None or access is None:
            raise Refusal(Reason.operation_forbidden, "The grant's route has no helper.")
        if not (session := await sessions.get(session_id)) or not await runtime.gate.stamp(route, session):
            raise session_ended()
        return cls(runtime, sessions, session, route.name, access, route.connections[session.connection])

    async def record(self) -> Record:
        """Read for each attempt, since the user may have left while the call was queued."""
        if not (record := await self.sessions.record(self.session.id)):
            raise session_ended()
        return record

    async def access_token(self, rejected: str | None) -> str:
        record = await self.record()
        lifetime = record.tokens.access_expires - record.confirmed
        stale = record.tokens.access_expires - self.sessions.clock() < min(STALE_MARGIN, lifetime / 4)
        if stale or record.tokens.access == rejected:
            if failure := await self.runtime.renewal.renew(Session(self.session.id, record, self.session.expires)):
                raise Refusal(failure.reason, failure.detail, hint=failure.hint)
            record = await self.record()
        return record.tokens.access

    async def end_session(self) -> None:
        await self.runtime.renewal.end(self.session.id, "token expired at NetSuite")
