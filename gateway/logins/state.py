"""One user's login to one app, as their session stores it."""

import secrets
import time
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Self

from gateway.gate.app_accounts import app_address
from gateway.logins.jar import Jar
from gateway.people.user import User, fold_case
from gateway.plugin import AppLogin, Notes
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.record import Record
from gateway.sessions.session import Session


class Standing(Enum):
    """What an answer of the app says about a login that was made earlier."""

    SOUND = auto()
    FALSE_ALARM = auto()
    """It looked like a lapse, and is passed on as none."""
    LOGGED_OUT = auto()
    """The user asked for that. The next page logs in again."""
    LAPSED = auto()
    UNKNOWN = auto()
    """It may be a lapse, or the app may be refusing a user whom it knows."""


@dataclass
class LoginState:
    jar: Jar
    notes: Notes = field(default_factory=dict)
    credentials: str = ""
    """A digest of what it was made with, by whom and for which app."""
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

    def is_from_release_0_1(self, login: AppLogin) -> bool:
        """It recorded neither the person nor the app, and at first not the credentials either."""
        return self.credentials in ("", digest(f"{login.username}\0{login.password}"))

    @property
    def is_settled(self) -> bool:
        return time.time() < self.settled_until


def credentials_digest(route: Route, user: User, login: AppLogin) -> str:
    return digest("\0".join([login.username, login.password, app_address(route), fold_case(user.email or "")]))
