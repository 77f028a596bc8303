"""One user's login to one app, as their session stores it."""

import secrets
import time
from dataclasses import dataclass, field
from typing import Self

from gateway.logins.jar import Jar
from gateway.plugin import AppLogin, Notes
from gateway.sessions.keys import digest
from gateway.sessions.manager import Session
from gateway.sessions.record import Record


@dataclass
class LoginState:
    jar: Jar
    notes: Notes = field(default_factory=dict)
    credentials: str = ""
    """A digest of what it was made with. Empty for a login that the first release made."""
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    for_browser: list[str] = field(default_factory=list)
    """Set-Cookie lines that the browser has yet to get. Until it has, the jar keeps those cookies too."""
    is_visitor: bool = False
    """No login page has been found yet, so only reads pass."""
    settled_until: float = 0
    """A new login has just failed to change a doubtful answer, so another is not tried before this."""

    @classmethod
    def of(cls, session: Session | Record, route: str) -> Self | None:
        if (rows := session.app_cookies.get(route)) is None:
            return None
        details = {"id": "", **session.app_logins.get(route, {})}
        return cls(Jar(rows, details.pop("expiries", None)), **details)

    def save_in(self, record: Record, route: str) -> None:
        details = {name: value for name, value in vars(self).items() if name != "jar"}
        record.app_cookies[route] = self.jar.rows()
        record.app_logins[route] = details | {"expiries": self.jar.expiries()}

    def was_made_with(self, login: AppLogin) -> bool:
        return self.credentials in ("", credentials_digest(login))

    @property
    def is_settled(self) -> bool:
        return time.time() < self.settled_until


def credentials_digest(login: AppLogin) -> str:
    return digest(f"{login.username}\0{login.password}")
