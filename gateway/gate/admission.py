"""The gate's yes."""

from collections.abc import Hashable
from dataclasses import dataclass

from gateway.gate.stamps import Stamp
from gateway.routing.route import Route
from gateway.sessions.session import Session


@dataclass(slots=True)
class Admission:
    route: Route
    session: Session | None = None
    stamp: Stamp | None = None
    owner: str | None = None
    """Whose app cookies may pass. With None, no cookie passes in either direction."""
    person: str = ""
    """Whose cookies may pass, of those that the app's scripts set."""
    on_arrival: bytes = b""
    """Header lines for the answer, unless it is a redirect."""

    @property
    def holder(self) -> Hashable:
        """Whom a connection may go on serving once the app has tied it to a login: one session, in one account."""
        if self.session is None or self.stamp is None or self.route.is_user_event:
            return None
        return self.route.name, self.session.id, self.stamp.app_user, self.stamp.app_login
