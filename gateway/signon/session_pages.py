"""What a user can do with their own sessions: see who they are, and sign out."""

from collections.abc import Sequence

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.people.user import FIELDS, MAPPED_FIELDS
from gateway.routing.request import ClientRequest, parameters
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.pages import private_json
from gateway.signon.renewal import Renewal


class SessionPages:
    def __init__(self, connections: Sequence[str], entrance: Entrance, renewal: Renewal) -> None:
        self._connections = connections
        self._sessions = entrance.sessions
        self._cookies = entrance.cookies
        self._pages = entrance.pages
        self._renewal = renewal

    def endpoints(self) -> list[Endpoint]:
        return [
            Endpoint("/_gateway/whoami", get=self._whoami),
            Endpoint("/_gateway/logout", get=self._ask_before_logout, post=self._logout),
        ]

    async def _whoami(self, request: ClientRequest) -> Response:
        wanted = parameters(request.query).get("connection")
        for connection in self._connections:
            if wanted not in (None, connection):
                continue
            for held in await self._cookies.held(request, connection):
                if session := await self._renewal.confirm(held):
                    user = {name: session.user.get(name) for name in FIELDS if name not in MAPPED_FIELDS}
                    return private_json(user | {"connection": connection, "protocol": session.protocol})
        raise Refusal(Reason.no_session)

    async def _ask_before_logout(self, request: ClientRequest) -> Response:
        return self._pages.render("logout.html", "Sign out?")

    async def _logout(self, request: ClientRequest, form: dict[str, str]) -> Response:
        held = [session for name in self._connections for session in await self._cookies.held(request, name)]
        # All end here first, so that a slow NetSuite keeps none of them alive.
        ended = [await self._sessions.end(session.id, "logout") for session in held]
        for record in filter(None, ended):
            await self._renewal.revoke(record)
        response = self._pages.render("signed_out.html", "You are signed out")
        self._cookies.forget(response)
        response.headers.update(CLEAR_CACHE)
        return response
