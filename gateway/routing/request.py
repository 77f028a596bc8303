"""What the decision knows of a request, whether it came as HTTP, a WebSocket or a forward-auth question."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from urllib.parse import parse_qsl

from gateway.basics.reasons import Reason, Refusal
from gateway.http.cookies import Cookie
from gateway.http.headers import RequestHeaders
from gateway.people.user import User
from gateway.routing.route import Route
from gateway.routing.site import Site

MAX_LOGGED_PATH = 300
_PARAMETERS = re.compile(rb"[;&=#]|%3[DdFf]")


@dataclass(slots=True)
class ClientRequest:
    method: bytes
    target: bytes
    path: bytes
    query: bytes
    headers: RequestHeaders
    fields: dict[bytes, bytes]
    """The same dict as `headers.fields`, here to save a step on each read."""
    site: Site
    client: str
    forwarded_for: bytes
    reserved_cookies: list[Cookie]
    app_cookies: list[Cookie]
    is_websocket: bool
    is_question: bool
    """A front proxy is asking, and will itself forward the request as it came."""
    route_name: str = ""
    subject: str = ""
    email: str | None = None
    """These three are filled in as they become known, for the log."""
    read_body: Callable[[int], Awaitable[bytes]] | None = None
    """Set where the gateway itself may need the body."""
    held_body: bytes | None = None

    def note_user(self, user: User) -> None:
        self.subject, self.email = user.subject, user.email

    def resume_route(self, name: str) -> Route:
        """The route that an earlier step of a sign-on was for. A reload may have removed it since."""
        if (route := self.site.routes.get(name)) is None:
            raise Refusal(Reason.login_expired)
        self.route_name = route.name
        return route

    @property
    def is_page_load(self) -> bool:
        """A person is looking at the answer, be it to a link or to a form."""
        if self.is_websocket:
            return False
        if mode := self.fields.get(b"sec-fetch-mode"):
            return mode == b"navigate"
        return b"text/html" in self.fields.get(b"accept", b"") and b"x-requested-with" not in self.fields

    @property
    def is_read(self) -> bool:
        return self.method in (b"GET", b"HEAD") and not self.is_websocket

    @property
    def has_body(self) -> bool:
        return (b"content-length" in self.fields or b"transfer-encoding" in self.fields) and not self.is_websocket

    @property
    def in_frame(self) -> bool:
        return self.fields.get(b"sec-fetch-dest") in (b"iframe", b"frame")

    @property
    def is_top_level(self) -> bool:
        """A page in a tab or window of its own. Where the browser does not say, neither this nor `in_frame` holds."""
        return self.fields.get(b"sec-fetch-dest") == b"document"

    @property
    def opens_frame(self) -> bool:
        """The page around the frame is loading it, as opposed to a link or script of the app's own."""
        return self.in_frame and self.is_read and self.fields.get(b"sec-fetch-site", b"same-origin") != b"same-origin"

    @property
    def loggable_path(self) -> str:
        """Up to where a session id or a misplaced parameter could begin."""
        return _PARAMETERS.split(self.path[:MAX_LOGGED_PATH], 1)[0].decode("latin-1")

    async def hold_body(self, limit: int) -> bytes:
        """The whole body, which can still be forwarded afterwards."""
        if self.held_body is None:
            self.held_body = await self.read_body(limit) if self.read_body else b""
        return self.held_body

    def replace_query(self, query: bytes) -> None:
        self.query = query
        self.target = self.path + b"?" + query if query else self.path

    def cookies_named(self, name: bytes) -> list[bytes]:
        return [value for each, value, _ in self.reserved_cookies if each == name]


def parameters(encoded: bytes) -> dict[str, str]:
    """A query or form. Latin-1, so that every value can be turned back into its bytes."""
    return dict(parse_qsl(encoded.decode("latin-1"), encoding="latin-1"))
