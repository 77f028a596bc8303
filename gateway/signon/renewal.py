"""Asking NetSuite again about a signed-in user, once across all workers, and riding out its outages."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from gateway.basics.reasons import Reason, Refusal
from gateway.config.connections import ConnectionSettings
from gateway.reporting.logs import log
from gateway.sessions.locks import locked_for_refresh
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record
from gateway.sessions.session import Session
from gateway.signon.methods import Methods

RETRY_EVERY = 15
PATIENCE = 3
"""How long a request waits for NetSuite while its session is still within the outage grace."""
_WITHDRAWN = (Reason.token_rejected, Reason.wrong_account)


class Renewal:
    def __init__(self, sessions: Sessions, methods: Methods, connections: Mapping[str, ConnectionSettings]) -> None:
        self.sessions = sessions
        self.methods = methods
        self._connections = connections
        self._running: dict[str, asyncio.Task[Refusal | None]] = {}

    def next_check(self, session: Session) -> float:
        return min(max(self._due(session), session.retry_at), self._last_moment(session))

    async def confirm(self, session: Session) -> Session | None:
        """The session, renewed if that was due, or None if it has ended."""
        now = self.sessions.clock()
        if now < self.next_check(session):
            return session
        failure = None
        if now >= session.retry_at:
            with suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE if now < self._last_moment(session) else None):
                    failure = await self.renew(session)
        current = await self.sessions.get(session.id)
        if current and now >= self._last_moment(current):
            raise failure or Refusal(Reason.netsuite_down, "Your sign-in could not be confirmed with NetSuite.")
        return current

    async def renew(self, session: Session) -> Refusal | None:
        """Returns the outage that stood in its way, if any. With None, the session is up to date or has ended.

        It does nothing if someone else has renewed it since `session` was read, and outlives a caller who hangs up.
        """
        if (task := self._running.get(session.id)) is None:
            task = self._running[session.id] = asyncio.create_task(self._renew_once(session))
            task.add_done_callback(lambda _: self._running.pop(session.id))
        return await asyncio.shield(task)

    async def revoke(self, record: Record) -> None:
        """For a session that has ended. That holds here even if NetSuite cannot be told."""
        try:
            await self.methods[record.protocol].revoke(record)
        except Refusal as refusal:
            log.warning("revocation_failed", connection=record.connection, detail=refusal.detail, fix=refusal.hint)

    def _due(self, session: Session) -> float:
        return self.methods[session.protocol].renewal_due(session)

    def _last_moment(self, session: Session) -> float:
        return self._due(session) + self._connections[session.connection].outage_grace

    async def _renew_once(self, seen: Session) -> Refusal | None:
        try:
            async with locked_for_refresh(self.sessions.store, seen.id, self._connections[seen.connection].timeout):
                record = await self.sessions.record(seen.id)
                if record is None or (record.confirmed, record.retry_at) != (seen.confirmed, seen.retry_at):
                    self.sessions.cache.forget([seen.id])
                    return None
                return await self._ask_and_save(seen.id, record)
        except Refusal as refusal:
            return refusal

    async def _ask_and_save(self, session_id: str, record: Record) -> Refusal | None:
        clock = self.sessions.clock
        try:
            user, tokens = await self.methods[record.protocol].renew(record)
        except Refusal as refusal:
            if refusal.reason in _WITHDRAWN:
                await self.sessions.end(session_id, "withdrawn by NetSuite")
                return None
            log.warning("renewal_failed", reason=refusal.reason.name, subject=record.user.subject, fix=refusal.hint)
            await self.sessions.update(session_id, lambda each: setattr(each, "retry_at", clock() + RETRY_EVERY))
            return refusal

        if await self.sessions.update(session_id, lambda each: each.note_confirmation(user, tokens, clock())) is None:
            await self.revoke(replace(record, tokens=tokens))  # A logout won the race.
        return None
