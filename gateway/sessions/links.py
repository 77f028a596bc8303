"""The app accounts that users have linked themselves. A link outlives every session."""

from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass, field

from gateway.sessions.manager import Sessions
from gateway.sessions.personal import PersonalEntries

LIFETIME = 400 * 86400
"""Since its last use."""


@dataclass(frozen=True)
class Link:
    route: str
    subject: str
    email: str
    app_user: str
    password: str = field(repr=False)
    replaces: str = ""
    """A digest of what the user map gave at the time. If the administrator changes that, the map counts again."""


class AccountLinks:
    def __init__(self, sessions: Sessions) -> None:
        self._entries = PersonalEntries(sessions, "link", LIFETIME)
        self.note_use = self._entries.note_use
        self.remove = self._entries.remove

    async def get(self, route: str, subject: str) -> Link | None:
        content = await self._entries.get(route, subject)
        return Link(**content) if content else None

    async def put(self, link: Link) -> None:
        await self._entries.put(link.route, link.subject, asdict(link))

    async def all(self) -> AsyncIterator[Link]:
        async for content in self._entries.all():
            yield Link(**content)
