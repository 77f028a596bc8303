"""Asking NetSuite again about a signed-in user: OIDC refresh, SuiteSignOn re-verification, and revocation."""

import asyncio
import math
from collections.abc import Mapping
from contextlib import suppress

from gateway.config.connections import ConnectionSettings
from gateway.logs import audit, log
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OidcClient
from gateway.netsuite.suitesignon import verify
from gateway.reasons import Reason, Refusal
from gateway.sessions.manager import Session, Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.store import locked
from gateway.user import User

RETRY_EVERY = 15
PATIENCE = 3
"""How long a request waits for NetSuite while its session is still within the outage grace."""
_WITHDRAWN = (Reason.token_rejected, Reason.wrong_account)


class Renewal:
    def __init__(
        self,
        http: NetSuiteHttp,
        sessions: Sessions,
        connections: Mapping[str, ConnectionSettings],
        clients: Mapping[str, OidcClient],
    ) -> None:
        self._http = http
        self._sessions = sessions
        self._connections = connections
        self._clients = clients
        self._running: dict[str, asyncio.Task[Refusal | None]] = {}

    def next_check(self, session: Session) -> float:
        return min(max(self._due(session), session.retry_at), self._last_moment(session))

    async def confirm(self, session: Session) -> Session | None:
        """The session, renewed if that was due, or None if it has ended."""
        now = self._sessions.clock()
        if now < self.next_check(session):
            return session
        failure = None
        if now >= session.retry_at:
            with suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE if now < self._last_moment(session) else None):
                    failure = await self.renew(session)
        current = await self._sessions.get(session.id)
        if current and now >= self._last_moment(current):
            raise failure or Refusal(Reason.netsuite_down, "Your sign-in could not be confirmed with NetSuite.")
        return current

    async def renew(self, session: Session) -> Refusal | None:
        """Does nothing if someone else has renewed it since `session` was read. Outlives a caller who hangs up."""
        if (task := self._running.get(session.id)) is None:
            task = self._running[session.id] = asyncio.create_task(self._renew_once(session))
            task.add_done_callback(lambda _: self._running.pop(session.id))
        return await asyncio.shield(task)

    async def end(self, session_id: str, cause: str) -> Record | None:
        if record := await self._sessions.end(session_id):
            event = "logout" if cause == "logout" else "session_ended"
            audit(event, cause=cause, session=session_id, connection=record.connection, subject=record.user.subject)
        return record

    async def revoke(self, connection: str, tokens: Tokens) -> None:
        if tokens.access and (client := self._clients.get(connection)):
            try:
                await client.revoke(tokens)
            except Refusal as refusal:
                log.warning("revocation_failed", connection=connection, detail=refusal.detail, fix=refusal.hint)

    def _due(self, session: Session) -> float:
        connection = self._connections[session.connection]
        if session.protocol == "oidc" and connection.oidc:
            return min(session.renew_by, session.confirmed + connection.oidc.refresh_every)
        every = connection.suitesignon and connection.suitesignon.reverify_every
        return session.confirmed + every if every else math.inf

    def _last_moment(self, session: Session) -> float:
        return self._due(session) + self._connections[session.connection].outage_grace

    async def _renew_once(self, seen: Session) -> Refusal | None:
        # A public client's refresh token is single-use, so only one worker may spend it.
        hold = self._connections[seen.connection].timeout + 15
        try:
            async with locked(self._sessions.store, seen.id, hold, Reason.netsuite_slow):
                record = await self._sessions.record(seen.id)
                if record is None or (record.confirmed, record.retry_at) != (seen.confirmed, seen.retry_at):
                    self._sessions.forget(seen.id)
                    return None
                return await self._ask_and_save(seen.id, record)
        except Refusal as refusal:
            return refusal

    async def _ask_and_save(self, session_id: str, record: Record) -> Refusal | None:
        clock = self._sessions.clock
        try:
            user, tokens = await self._ask_netsuite(record)
        except Refusal as refusal:
            if refusal.reason in _WITHDRAWN:
                await self.end(session_id, "withdrawn by NetSuite")
                return None
            log.warning("renewal_failed", reason=refusal.reason.name, subject=record.user.subject, fix=refusal.hint)
            await self._sessions.update(session_id, lambda each: setattr(each, "retry_at", clock() + RETRY_EVERY))
            return refusal

        def save(current: Record) -> None:
            current.user, current.tokens, current.confirmed, current.retry_at = user, tokens, clock(), 0

        if await self._sessions.update(session_id, save) is None:
            await self.revoke(record.connection, tokens)  # A logout won the race.
        return None

    async def _ask_netsuite(self, record: Record) -> tuple[User, Tokens]:
        connection, tokens = self._connections[record.connection], record.tokens
        if record.protocol == "oidc":
            return record.user, await self._clients[record.connection].refresh(tokens)
        if not connection.suitesignon or tokens.system_origin not in connection.system_origins:
            raise Refusal(Reason.token_rejected)
        user = await verify(self._http, connection, connection.suitesignon, tokens.system_origin, tokens.sign_on)
        if user.subject != record.user.subject:
            raise Refusal(Reason.token_rejected)
        return user, tokens
