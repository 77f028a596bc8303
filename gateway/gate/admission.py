"""The gate's yes."""

from dataclasses import dataclass

from gateway.gate.stamps import Stamp
from gateway.routing.route import Route
from gateway.sessions.manager import Session


@dataclass(slots=True)
class Admission:
    route: Route
    session: Session | None = None
    stamp: Stamp | None = None
    owner: str | None = None
    """Whose app cookies may pass. With None, no cookie passes in either direction."""
    subject: str = ""
    """Whose cookies may pass, of those that the app's scripts set."""
    on_arrival: bytes = b""
    """Header lines for the answer, unless it is a redirect."""
