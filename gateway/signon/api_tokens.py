"""A user's own tokens for NetSuite's APIs, where they signed on by a method that gives none.

They are asked for through OIDC once, and kept for each person and role until a logout or until NetSuite refuses them.
"""

import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from gateway.basics.reasons import Reason, Refusal
from gateway.netsuite.id_token import named_in_stored
from gateway.netsuite.oidc import OidcClient
from gateway.people.person import email_of
from gateway.people.user import User
from gateway.reporting.logs import audit
from gateway.sessions.keys import digest
from gateway.sessions.locks import locked_for_refresh
from gateway.sessions.manager import Sessions
from gateway.sessions.personal import PersonalEntries
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session

LIFETIME = 30 * 86400
"""Since the last refresh. NetSuite ends them sooner."""
STALE_MARGIN = 30


class HeldTokens(NamedTuple):
    connection: str
    subject: str
    role: str
    email: str
    is_retired: bool
    """No longer used, and kept only until NetSuite has been told."""


@dataclass
class Revocation:
    done: int = 0
    failures: list[str] = field(default_factory=list)


class ApiTokens:
    def __init__(self, sessions: Sessions, clients: Mapping[str, OidcClient]) -> None:
        self._store = sessions.store
        self._clients = clients
        self._entries = PersonalEntries(sessions, "api", LIFETIME)
        self._retired = PersonalEntries(sessions, "revoke", LIFETIME)

    async def keep(self, session: Session, user: User, tokens: Tokens) -> None:
        """Refuses tokens that are not those of the session's own person and role."""
        if (user.subject, user.role) != (session.user.subject, session.user.role):
            detail = (
                "You allowed access as another person, or in another role, than the one that NetSuite's page is for."
            )
            raise Refusal(Reason.login_refused, detail, hint="The OIDC sign-in must be the same person and role.")
        async with self._lock(session):
            await self._save(session, tokens)
        audit("api_access_granted", connection=session.connection, subject=user.subject, role=user.role)

    async def access_token(self, session: Session, rejected: str | None = None) -> str | None:
        """Refreshed if need be, once across all workers. None if there is none, or NetSuite has withdrawn it."""
        if (tokens := await self._load(session)) is None or _is_usable(tokens, rejected):
            return tokens.access if tokens else None
        async with self._lock(session):
            if (tokens := await self._load(session)) and not _is_usable(tokens, rejected):
                try:
                    tokens = await self._clients[session.connection].refresh(tokens)
                except Refusal as refusal:
                    if refusal.reason is not Reason.token_rejected:
                        raise
                    tokens = None
                await self._save(session, tokens)
        return tokens.access if tokens else None

    async def revoke(self, record: Record) -> None:
        """Those of every role."""
        if record.connection not in self._clients:
            return
        async with self._lock(record):
            by_role = await self._entries.remove(record.connection, record.user.subject) or {}
        for tokens in by_role.values():
            await self._clients[record.connection].revoke(Tokens(**tokens))

    async def all(self) -> AsyncIterator[HeldTokens]:
        for entries in (self._entries, self._retired):
            async for connection, by_slot in entries.all():
                for tokens in by_slot.values():
                    yield _described(connection, tokens, is_retired=entries is self._retired)

    async def retire_session(self, record: Record) -> None:
        """Keeps an ended session's own tokens for `revoke_all`."""
        if record.tokens.id_token:
            await self._retire(record.connection, record.user.subject, [asdict(record.tokens)])

    async def revoke_all(self, connections: Iterable[str], subject: str) -> Revocation:
        """Those that NetSuite could not be told of are put out of use, and kept for the next call."""
        revocation = Revocation()
        for connection in connections:
            async with self._lock_for(connection, subject) if connection in self._clients else nullcontext():
                in_use = await self._entries.get(connection, subject) or {}
                retired = await self._retire(connection, subject, in_use.values())
                await self._entries.remove(connection, subject)
            left = {}
            for slot, tokens in retired.items():
                if connection not in self._clients:
                    revocation.failures.append(f"The config has no oidc for {connection}. Revoke it in NetSuite.")
                    continue
                try:
                    await self._clients[connection].revoke(Tokens(**tokens))
                    revocation.done += 1
                except Refusal as refusal:
                    revocation.failures.append(f"{refusal.detail} It is out of use. Run this again.".strip())
                    left[slot] = tokens
            await (self._retired.put(connection, subject, left) if left else self._retired.remove(connection, subject))
        return revocation

    async def _retire(self, connection: str, subject: str, more: Iterable[dict[str, Any]]) -> dict[str, Any]:
        retired = await self._retired.get(connection, subject) or {}
        if added := {digest(tokens["refresh"] or tokens["id_token"]): tokens for tokens in more}:
            await self._retired.put(connection, subject, retired | added)
        return retired | added

    async def _load(self, session: Session) -> Tokens | None:
        by_role = await self._entries.get(session.connection, session.user.subject) or {}
        stored = by_role.get(_slot(session.user)) or by_role.get(str(session.user.role))
        return Tokens(**stored) if stored else None

    async def _save(self, session: Session, tokens: Tokens | None) -> None:
        place, user = session.connection, session.user
        by_role = await self._entries.get(place, user.subject) or {}
        for slot in (_slot(user), str(user.role)):
            by_role.pop(slot, None)
        await self._entries.put(place, user.subject, by_role | ({_slot(user): asdict(tokens)} if tokens else {}))

    def _lock(self, holder: Session | Record) -> AbstractAsyncContextManager[None]:
        return self._lock_for(holder.connection, holder.user.subject)

    def _lock_for(self, connection: str, subject: str) -> AbstractAsyncContextManager[None]:
        return locked_for_refresh(self._store, digest(f"api {connection} {subject}"), self._clients[connection].timeout)


def _described(connection: str, tokens: dict[str, Any], is_retired: bool) -> HeldTokens:
    """The entry's key has only a digest of the subject."""
    user = named_in_stored(tokens["id_token"])
    return HeldTokens(connection, user.subject, user.role or "", user.email or "", is_retired)


def _slot(user: User) -> str:
    """Earlier releases stored tokens under the role alone. They move here when they are next refreshed."""
    return f"{user.role} {email_of(user)}"


def _is_usable(tokens: Tokens, rejected: str | None) -> bool:
    return tokens.access != rejected and tokens.access_expires - time.time() > STALE_MARGIN
