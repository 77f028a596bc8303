"""A link: the password that one user has given us for one app, on the link page or by choosing Remember.

It outlives every session. `gate/app_accounts.py` says when it counts.
"""

import json
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from gateway.reporting.logs import audit
from gateway.sessions.manager import Sessions
from gateway.sessions.personal import PersonalEntries

LIFETIME = 400 * 86400
"""Since its last use."""
# Release 0.1 fails on a link with a key that it does not know, and uses the email only for display. So newer fields
# are stored as JSON on a second line of the email, which lets old and new gateways share a store.
_NEWER_FIELDS = ("app", "recipes", "way_in", "is_stopped")


@dataclass(frozen=True)
class Link:
    route: str
    subject: str
    email: str
    app_user: str
    """As it was typed."""
    password: str = field(repr=False)
    replaces: str = ""
    """A digest of what the user map gave at the time. If the administrator changes that, the map counts again."""
    app: str = ""
    """The address of the app that it was made for. Empty for a link of release 0.1, until its first use."""
    recipes: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """Under `browser_login`: how the person logs in. The next two are for that plugin as well."""
    way_in: str = ""
    """For the page script: the steps before the login form, if there are any."""
    is_stopped: bool = False
    """The verdict on its last try was bad, or is not in yet. No other try is made until one by hand has worked."""

    def encode(self) -> dict[str, Any]:
        content = asdict(self)
        newer = {name: value for name in _NEWER_FIELDS if (value := content.pop(name))}
        return content | {"email": f"{self.email}\n{json.dumps(newer)}"} if newer else content

    @classmethod
    def decode(cls, content: dict[str, Any]) -> Self:
        email, has_more, newer = content["email"].rpartition("\n{")
        return cls(**content | {"email": email} | json.loads("{" + newer)) if has_more else cls(**content)


class AccountLinks:
    def __init__(self, sessions: Sessions) -> None:
        self._entries = PersonalEntries(sessions, "link", LIFETIME)
        self.note_use = self._entries.note_use

    async def get(self, route: str, subject: str) -> Link | None:
        content = await self._entries.get(route, subject)
        return Link.decode(content) if content else None

    async def put(self, link: Link) -> None:
        await self._entries.put(link.route, link.subject, link.encode())

    async def link(self, link: Link, app_user: str) -> None:
        """At the user's own wish. `app_user` is the name as the app knows it."""
        await self.put(link)
        audit("account_linked", route=link.route, subject=link.subject, app_user=app_user)

    async def unlink(self, route: str, subject: str) -> None:
        await self._entries.remove(route, subject)
        audit("account_unlinked", route=route, subject=subject)

    async def replace(self, old: Link, new: Link) -> bool:
        """Only if it has not been changed or removed meanwhile."""
        return await self._entries.replace(old.route, old.subject, old.encode(), new.encode())

    async def all(self) -> AsyncIterator[Link]:
        async for _, content in self._entries.all():
            yield Link.decode(content)
