"""All that the store holds about each person, and forgetting it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gateway.logins.in_browser.pending import forget_pending
from gateway.logins.verdicts import Verdict, Verdicts
from gateway.reporting.logs import audit
from gateway.sessions.keys import digest
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PERSON
from gateway.sessions.session import Session
from gateway.signon.api_tokens import ApiTokens, HeldTokens, Revocation


@dataclass
class Holdings:
    subject: str
    emails: set[str] = field(default_factory=set)
    sessions: list[Session] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    tokens: list[HeldTokens] = field(default_factory=list)
    failed_logins: dict[str, Verdict] = field(default_factory=dict)
    """By key in the store."""
    unreadable: list[str] = field(default_factory=list)
    """The keys of entries that no secret opens."""


class People:
    def __init__(self, sessions: Sessions, tokens: ApiTokens) -> None:
        self._sessions = sessions
        self._tokens = tokens

    async def all(self, also: Iterable[str] = ()) -> list[Holdings]:
        """`also` has subjects to look for among the unreadable entries, whose keys hold only a digest."""
        sessions, found = self._sessions, dict[str, Holdings]()

        def of(subject: str, email: str | None) -> Holdings:
            person = found.setdefault(subject, Holdings(subject))
            person.emails.update(filter(None, [email]))
            return person

        async for session in sessions.all():
            of(session.user.subject, session.user.email).sessions.append(session)
        async for link in AccountLinks(sessions).all():
            of(link.subject, link.email).links.append(link)
        async for held in self._tokens.all():
            of(held.subject, held.email).tokens.append(held)
        for key, verdict in (await Verdicts(sessions).by_key()).items():
            if verdict.subject:
                of(verdict.subject, verdict.email).failed_logins[key] = verdict
        subjects = {digest(subject): subject for subject in (*found, *also)}
        async for key, entry in sessions.store.scan(ABOUT_PERSON):
            if (subject := subjects.get(key.rpartition(":")[2])) and sessions.keys.open(key, entry.value) is None:
                of(subject, None).unreadable.append(key)
        return sorted(found.values(), key=lambda person: person.subject)

    async def forget(self, person: Holdings, routes: Iterable[str]) -> Revocation:
        """Sessions go first, so that none of them stores anything more."""
        sessions, connections = self._sessions, {held.connection for held in person.tokens}
        for session in person.sessions:
            if record := await sessions.end(session.id, "forgotten"):
                await self._tokens.retire_session(record)
            connections.add(session.connection)
            await forget_pending(sessions, routes, session.id)
        for link in person.links:
            await AccountLinks(sessions).unlink(link.route, link.subject)
        for key in (*person.failed_logins, *person.unreadable):
            await sessions.store.remove(key, announce=True)
        revocation = await self._tokens.revoke_all(sorted(connections), person.subject)
        audit("user_forgotten", subject=person.subject, revoked=revocation.done, not_revoked=len(revocation.failures))
        return revocation
