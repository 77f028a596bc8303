"""What the public listener does with a request: route it, ask the gate, and forward it."""

from collections.abc import Awaitable
from contextlib import suppress
from time import perf_counter

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.paths import GATEWAY_PREFIX, is_under
from gateway.logins.call import LoggedInCall
from gateway.logins.in_browser.call import SwappingCall, may_be_part_of_login
from gateway.logins.linking import offer_link
from gateway.logins.writes import offer_way_on
from gateway.reporting.logs import begin_request
from gateway.reporting.problems import as_refusal, record_refusal
from gateway.routing.request import ClientRequest
from gateway.routing.strays import intended_route
from gateway.server.access_log import AccessLog
from gateway.server.runtime import Gateway, Runtime
from gateway.server.streams import OpenStreams
from gateway.signon.pages import redirect_unchanged
from gateway.wire.asgi import serve_asgi
from gateway.wire.exchange import ClientGone, Exchange

CLIENT_GONE = 499


class PublicListener:
    def __init__(self, gateway: Gateway, streams: OpenStreams) -> None:
        self._gateway = gateway
        self._streams = streams.open
        self._access_log = AccessLog()

    async def handle(self, client: Exchange) -> None:
        began = perf_counter()
        request_id = begin_request()
        if self._gateway.is_stopping:
            client.keep_alive = False  # Otherwise its next request could come just as the connection is closed.
        runtime = self._gateway.runtime
        request = runtime.router.read(client.method, client.target, client.headers, client.peer, client.wants_websocket)
        try:
            await self._serve(runtime, request, client)
        except ClientGone:
            pass
        except Exception as error:
            response = refuse(runtime, request, error)
            if client.status:
                client.abort()
            else:
                await serve_asgi(response, client)

        status, is_logged = client.status or CLIENT_GONE, runtime.config.access_log
        self._access_log.note((request, status, perf_counter() - began, request_id, is_logged))

    async def _serve(self, runtime: Runtime, request: ClientRequest, client: Exchange) -> None:
        if client.failure:
            raise client.failure
        if is_under(request.path, GATEWAY_PREFIX):
            # By the path as it was sent, so that no other spelling reaches an endpoint.
            path, request.read_body = request.path.decode("latin-1"), client.read_all
            return await serve_asgi(runtime.endpoints, client, path=path, client_request=request)
        try:
            route = request.site.match(request.path)
        except Refusal:
            if step := _lead_stray_back(request):
                return await serve_asgi(step, client)
            # A stray WebSocket has its prefix now. Any other request is refused again.
            route = request.site.match(request.path)
        request.route_name = route.name
        if route.settings.upstream is None:
            raise Refusal(Reason.no_route, "This route is served by another proxy, through forward auth.")
        if route.is_user_event or request.method == b"OPTIONS":
            request.read_body = client.read_all
        if route.login and request.reserved_cookies:
            # Another worker may have stored a cookie of the app's just now.
            await self._gateway.sessions.feed.catch_up()
        admission = await runtime.gate.decide(request, route)
        if not isinstance(admission, Admission):
            return await serve_asgi(admission, client)
        if (session := admission.session) is None:
            return await self._forward(runtime, client, request, admission)

        sessions = self._gateway.sessions
        self._streams[client] = admission
        try:
            if route.login:
                response = await LoggedInCall(runtime.forwarder, sessions, client, request, admission).forward()
                return await serve_asgi(response, client) if response else None
            return await self._forward(runtime, client, request, admission)
        finally:
            del self._streams[client]
            if route.is_user_event:
                with suppress(Refusal):  # If the store is down, it expires by itself.
                    await sessions.end(session.id)

    def _forward(
        self, runtime: Runtime, client: Exchange, request: ClientRequest, admission: Admission
    ) -> Awaitable[None]:
        if (plugin := admission.route.browser_login) and may_be_part_of_login(request):
            return SwappingCall(runtime.forwarder, self._gateway.sessions, client, request, admission, plugin).forward()
        return runtime.forwarder.forward(client, request, admission)


def _lead_stray_back(request: ClientRequest) -> Response | None:
    if request.site.route_under(request.path) or request.path[:1] != b"/" or not (route := intended_route(request)):
        return None
    request.path, request.target = route.prefix + request.path, route.prefix + request.target
    if request.is_websocket:
        return None  # It cannot follow a redirect, so it goes on under the right address.
    request.route_name = route.name
    return redirect_unchanged(request.target)


def refuse(runtime: Runtime, request: ClientRequest, error: Exception) -> Response:
    refusal = as_refusal(error)
    offer = offer_link(request, refusal, runtime.config.limits.url_length)
    is_first_visit = offer is not None and refusal.reason is Reason.user_not_mapped
    if not is_first_visit:
        record_refusal(
            refusal,
            request.route_name,
            method=request.method.decode("latin-1"),
            path=request.loggable_path,
            client=request.client,
            subject=request.subject,
            email=request.email,
        )
    return (
        offer or offer_way_on(request, refusal, runtime.pages) or runtime.pages.refusal(refusal, request.is_page_load)
    )
