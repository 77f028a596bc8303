"""The gateway's cookies, and the sessions that they stand for."""

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.http.names import COOKIE_PREFIX
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session

MAX_REPEATS = 8
"""How many cookies of one name are tried."""
CHECK_LIFETIME = 5
"""How long a frame that NetSuite has just vouched for may take to follow its redirects."""
_IN_FRAME = b"SameSite=None; Partitioned"
_TOP_LEVEL = b"SameSite=Lax"


class GatewayCookies:
    def __init__(self, config: Config, sessions: Sessions) -> None:
        self._sessions = sessions
        self._connections = config.connections
        self._prefix = (b"__Host-" if config.public_url.startswith("https:") else b"") + COOKIE_PREFIX
        self._names = {name: self.cookie_name(f"session-{name}") for name in config.connections}
        self._configured = {
            (name, connection.account, method)
            for name, connection in config.connections.items()
            for method in connection.sign_on_methods
        }
        self._checked_name = self.cookie_name("checked")

    def cookie_name(self, purpose: str) -> bytes:
        return self._prefix + purpose.encode()

    async def find(self, request: ClientRequest, route: Route) -> Session | None:
        for connection in self.candidates(request, route):
            if found := await self.held(request, connection):
                return found[0]
        return None

    async def held(self, request: ClientRequest, connection: str) -> list[Session]:
        """Every live session for the connection. A browser can hold both a partitioned and a plain cookie."""
        found = []
        for value in request.cookies_named(self._names[connection])[:MAX_REPEATS]:
            session = await self._sessions.from_cookie(value)
            if session and session.connection == connection and self._still_configured(session):
                found.append(session)
        return found

    def values(self, request: ClientRequest, connection: str) -> list[bytes]:
        """Those of sessions that have ended too."""
        return request.cookies_named(self._names[connection])[:MAX_REPEATS]

    async def value_for(self, request: ClientRequest, session: Session) -> bytes:
        for value in self.values(request, session.connection):
            if (found := await self._sessions.from_cookie(value)) and found.id == session.id:
                return value
        raise Refusal(Reason.no_session)

    async def held_in_account(self, request: ClientRequest, account: str) -> list[Session]:
        names = [name for name, connection in self._connections.items() if connection.account == account]
        return [session for name in names for session in await self.held(request, name)]

    def note_check(self, response: Response, request: ClientRequest) -> None:
        """The redirects that follow a check look just like NetSuite loading the frame once more."""
        self.set_cookie(response, request, self._checked_name, b"1", CHECK_LIFETIME)

    def end_of_check(self, request: ClientRequest) -> bytes:
        """If this request follows a check, the header line that makes the next load need another."""
        if not request.cookies_named(self._checked_name):
            return b""
        return b"Set-Cookie: %b\r\n" % _cookie_line(self._checked_name, b"", _IN_FRAME + b"; Max-Age=0")

    def fits(self, session: Session, route: Route) -> bool:
        return session.connection in route.connections and self._still_configured(session)

    def remember(
        self, response: Response, request: ClientRequest, route: Route, connection: str, cookie: bytes | None
    ) -> None:
        if cookie:
            self.set_cookie(response, request, self._names[connection], cookie)
        if len(route.connections) > 1:
            self.set_cookie(response, request, self._choice_name(route), connection.encode())

    def forget(self, response: Response) -> None:
        for name in self._names.values():
            self.delete_cookie(response, name)

    def set_cookie(
        self, response: Response, request: ClientRequest, name: bytes, value: bytes, max_age: int = 0
    ) -> None:
        # Where the browser does not say, the partitioned form is the one that works both ways.
        scope = _TOP_LEVEL if request.is_top_level else _IN_FRAME
        _add_cookie(response, name, value, scope + (b"; Max-Age=%d" % max_age if max_age else b""))

    def delete_cookie(self, response: Response, name: bytes) -> None:
        for scope in (_IN_FRAME, _TOP_LEVEL):
            _add_cookie(response, name, b"", scope + b"; Max-Age=0")

    def candidates(self, request: ClientRequest, route: Route) -> tuple[str, ...]:
        """The connection last used on this route, so that an ended sandbox session never falls back to production."""
        names = route.settings.connections
        if len(names) > 1:
            for chosen in request.cookies_named(self._choice_name(route)):
                if (name := chosen.decode("latin-1")) in names:
                    return (name,)
        return names

    def _choice_name(self, route: Route) -> bytes:
        return self.cookie_name(f"route-{route.name}")

    def _still_configured(self, session: Session) -> bool:
        return (session.connection, session.user.account, session.protocol) in self._configured


def _add_cookie(response: Response, name: bytes, value: bytes, attributes: bytes) -> None:
    response.raw_headers.append((b"set-cookie", _cookie_line(name, value, attributes)))


def _cookie_line(name: bytes, value: bytes, attributes: bytes) -> bytes:
    return b"%b=%b; Path=/; Secure; HttpOnly; %b" % (name, value, attributes)
