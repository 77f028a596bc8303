"""The ASGI app of the public listener."""

from contextlib import suppress
from functools import lru_cache
from time import perf_counter

from prometheus_client import Histogram
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from gateway.gate.decision import Admission
from gateway.http.paths import GATEWAY_PREFIX, is_under
from gateway.logins.call import LoggedInCall
from gateway.logs import begin_request, log, log_fault
from gateway.metrics import REQUESTS
from gateway.problems import record_refusal
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.server.runtime import Gateway, Runtime
from gateway.server.streams import OpenStreams
from gateway.wire.exchange import ClientGone, Exchange

CLIENT_GONE = 499


class PublicApp:
    def __init__(self, gateway: Gateway, streams: OpenStreams) -> None:
        self._gateway = gateway
        self._streams = streams.open

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = perf_counter()
        begin_request()
        runtime = self._gateway.runtime
        client: Exchange = scope.pop("exchange")  # Breaks a reference cycle, which spares the garbage collector.
        request = runtime.router.read(
            scope["method"].encode(),
            client.target,
            scope["headers"],
            scope["fields"],
            scope["client"][0] if scope["client"] else "0.0.0.0",  # noqa: S104 - the peer has already gone
            client.wants_websocket,
        )
        try:
            response = await self._serve(runtime, request, client)
        except ClientGone:
            response = None
        except Exception as error:
            response = refuse(runtime, request, error)
            if client.response_started:
                response = None
                client.abort()
        if response is not None:
            await response(scope, receive, send)

        seconds, status = perf_counter() - began, client.status or CLIENT_GONE
        _timings(request.route_name, status // 100).observe(seconds)
        if runtime.config.access_log:
            log.info(
                "request",
                route=request.route_name,
                method=scope["method"],
                path=request.loggable_path,
                status=status,
                ms=round(seconds * 1000, 1),
                client=request.client,
                subject=request.subject,
            )

    async def _serve(self, runtime: Runtime, request: ClientRequest, client: Exchange) -> Response | None:
        if client.failure:
            raise client.failure
        if request.path.startswith(GATEWAY_PREFIX) and is_under(request.path, GATEWAY_PREFIX):
            return await runtime.endpoints.handle(request, client)
        route = request.site.match(request.path)
        request.route_name = route.name
        if route.settings.upstream is None:
            raise Refusal(Reason.no_route, "This route is served by another proxy, through forward auth.")
        admission = await runtime.gate.decide(request, route)
        if not isinstance(admission, Admission):
            return admission
        session, sessions = admission.session, self._gateway.sessions
        if session is not None:
            self._streams[client] = admission
        try:
            if route.login and session:
                await LoggedInCall(runtime.forwarder, sessions, request, admission, session, route.login).forward(
                    client
                )
            else:
                await runtime.forwarder.forward(client, request, admission)
        finally:
            if session is not None:
                del self._streams[client]
                if route.is_user_event:
                    with suppress(Refusal):  # If the store is down, it expires by itself.
                        await sessions.end(session.id)
        return None


def refuse(runtime: Runtime, request: ClientRequest, error: Exception) -> Response:
    if not isinstance(error, Refusal):
        log_fault("fault", error)
        error = Refusal(Reason.internal_error)
    record_refusal(
        error,
        request.route_name,
        method=request.method.decode("latin-1"),
        path=request.loggable_path,
        client=request.client,
        subject=request.subject,
    )
    return runtime.pages.refusal(error, request.is_page_load)


@lru_cache(4096)
def _timings(route: str, status_class: int) -> Histogram:
    return REQUESTS.labels(route, f"{status_class}xx")
