"""Everything under /_gateway on the public listener."""

from collections.abc import Awaitable, Callable, Sequence

from starlette.responses import JSONResponse, Response

from gateway.reasons import Reason, Refusal
from gateway.routing.cross_site import is_from_own_page
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.signon.cookies import GatewayCookies
from gateway.signon.entrance import CONTINUE_PATH, Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.oidc import CALLBACK_PATH, START_PATH, OidcFlow
from gateway.signon.pages import Pages
from gateway.signon.renewal import Renewal
from gateway.user import FIELDS, MAPPED_FIELDS
from gateway.wire.exchange import Exchange

MAX_FORM = 4096
_NO_STORE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Endpoints:
    def __init__(
        self,
        routes: Sequence[Route],
        connections: Sequence[str],
        cookies: GatewayCookies,
        entrance: Entrance,
        oidc: OidcFlow,
        renewal: Renewal,
        pages: Pages,
    ) -> None:
        self._connections = connections
        self._cookies = cookies
        self._renewal = renewal
        self._pages = pages
        published = (key for route in routes for plugin in route.plugins for key in plugin.public_keys())
        self._keys = list({key["kid"]: dict(key) for key in published}.values())
        self._reads: dict[str, Callable[[ClientRequest], Awaitable[Response]]] = {
            "/_gateway/whoami": self._whoami,
            "/_gateway/logout": self._ask_before_logout,
            "/_gateway/jwks.json": self._jwks,
            CONTINUE_PATH: entrance.check_cookie,
            START_PATH: oidc.start,
            CALLBACK_PATH: oidc.callback,
        }
        self._forms: dict[str, Callable[[ClientRequest, dict[str, str]], Awaitable[Response]]] = {
            "/_gateway/logout": self._logout,
            "/_gateway/handoff": entrance.take_over,
        }

    async def handle(self, request: ClientRequest, client: Exchange) -> Response:
        path = request.path.decode("latin-1")
        if request.is_read and path in self._reads:
            return await self._reads[path](request)
        if request.method == b"POST" and path in self._forms:
            if not is_from_own_page(request):
                raise Refusal(Reason.cross_site)
            body = await client.read_all(MAX_FORM, Refusal(Reason.body_too_large, f"The limit is {MAX_FORM} bytes."))
            return await self._forms[path](request, parameters(body))
        if allowed := ["GET", "HEAD"] * (path in self._reads) + ["POST"] * (path in self._forms):
            raise Refusal(Reason.method_not_allowed, headers={"Allow": ", ".join(allowed)})
        raise Refusal(Reason.no_route)

    async def _whoami(self, request: ClientRequest) -> Response:
        wanted = parameters(request.query).get("connection")
        for connection in self._connections:
            for held in await self._cookies.held(request, connection) if wanted in (None, connection) else ():
                if session := await self._renewal.confirm(held):
                    user = {name: session.user.get(name) for name in FIELDS if name not in MAPPED_FIELDS}
                    return JSONResponse(
                        {**user, "connection": connection, "protocol": session.protocol}, 200, _NO_STORE
                    )
        raise Refusal(Reason.no_session)

    async def _jwks(self, request: ClientRequest) -> Response:
        return JSONResponse({"keys": self._keys}, headers={"Cache-Control": "max-age=60"})

    async def _ask_before_logout(self, request: ClientRequest) -> Response:
        return self._pages.render("logout.html", "Sign out?")

    async def _logout(self, request: ClientRequest, form: dict[str, str]) -> Response:
        held = [session for name in self._connections for session in await self._cookies.held(request, name)]
        # All end here first, so that a slow NetSuite keeps none of them alive.
        ended = [await self._renewal.end(session.id, "logout") for session in held]
        for record in filter(None, ended):
            await self._renewal.revoke(record.connection, record.tokens)
        response = self._pages.render("signed_out.html", "You are signed out")
        self._cookies.forget(response)
        response.headers.update(CLEAR_CACHE)
        return response
