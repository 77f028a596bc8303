"""What the store holds, counted by kind and by the secret that opens it."""

from collections import Counter
from dataclasses import dataclass, field

from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PERSON, SESSION_PREFIX

LASTING = {
    f"{ABOUT_PERSON}link:": "linked accounts",
    f"{ABOUT_PERSON}api:": "API tokens",
    f"{ABOUT_PERSON}revoke:": "tokens to revoke",
}
"""What signing in again does not bring back, by the start of its keys."""
SESSIONS = "sessions"
IF_UNREADABLE = "They are kept. To recover them, list the secret that sealed them again, after the present one."


def kind_of(key: str) -> str:
    if key.startswith(SESSION_PREFIX):
        return SESSIONS
    return next((kind for prefix, kind in LASTING.items() if key.startswith(prefix)), "entries of a newer release")


@dataclass
class Inventory:
    counts: Counter[tuple[str, int | None]] = field(default_factory=Counter)
    """By kind, and by the secret's place in the list. None is for those that no secret opens."""

    @classmethod
    async def take(cls, sessions: Sessions, *prefixes: str) -> "Inventory":
        inventory, keys = cls(), sessions.keys
        for prefix in prefixes:
            async for key, entry in sessions.store.scan(prefix):
                opened = keys.open(key, entry.value)
                inventory.counts[kind_of(key), opened.secret if opened else None] += 1
        return inventory

    def under(self, secret: int | None) -> Counter[str]:
        return Counter({kind: count for (kind, place), count in self.counts.items() if place == secret})

    @property
    def unreadable(self) -> Counter[str]:
        return self.under(None)

    @property
    def under_later_secrets(self) -> int:
        return sum(count for (kind, place), count in self.counts.items() if place and kind != SESSIONS)


def in_words(counts: Counter[str]) -> str:
    return ", ".join(f"{kind}: {count}" for kind, count in counts.items()) or "nothing"
