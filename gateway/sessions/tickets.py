"""Short-lived, single-use entries: OIDC state, and the codes that carry a sign-in to another window."""

import json
import secrets
from collections.abc import Mapping
from typing import Any

from gateway.sessions.keys import digest
from gateway.sessions.manager import Sessions


class Tickets:
    def __init__(self, sessions: Sessions, kind: str, lifetime: float) -> None:
        self._sessions = sessions
        self._kind = kind
        self._lifetime = lifetime

    async def issue(self, content: Mapping[str, Any]) -> str:
        code = secrets.token_urlsafe(32)
        key = f"{self._kind}:{digest(code)}"
        sealed = self._sessions.keys.seal(key, json.dumps(content).encode())
        await self._sessions.store.add(key, sealed, self._sessions.clock() + self._lifetime)
        return code

    async def redeem(self, code: str) -> dict[str, Any] | None:
        key = f"{self._kind}:{digest(code)}"
        sealed = await self._sessions.store.remove(key)
        plain = self._sessions.keys.unseal(key, sealed) if sealed else None
        return json.loads(plain) if plain else None
