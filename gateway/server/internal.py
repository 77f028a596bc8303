"""What the internal listener serves: health, metrics, forward auth and the helper."""

import asyncio
from functools import partial

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route, Router

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.app import Helper
from gateway.reporting.logs import begin_request
from gateway.reporting.metrics import exposition
from gateway.reporting.problems import as_refusal, problem_response, record_refusal
from gateway.server.forward_auth import ForwardAuth
from gateway.server.questions import INGRESS_NGINX, NGINX
from gateway.server.runtime import Gateway
from gateway.wire.asgi import serve_asgi
from gateway.wire.exchange import ClientGone, Exchange


class InternalListener:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        auth = ForwardAuth(gateway)
        questions = [
            Route("/auth/forward", auth.forward),
            Route("/auth/nginx", partial(auth.check, NGINX)),
            Route("/auth/nginx/answer", partial(auth.answer, NGINX)),
            Route("/auth/ingress-nginx", partial(auth.check, INGRESS_NGINX)),
            Route("/auth/ingress-nginx/answer", partial(auth.answer, INGRESS_NGINX)),
        ]
        for route in questions:
            route.methods = None  # nginx asks with the method of the original request.
        helper = Helper(gateway.http, lambda: gateway.runtime.callers)
        routes = [Route("/healthz", _alive), Route("/readyz", self._ready), Route("/metrics", _metrics)]
        self._router = Router([*routes, *questions, *helper.routes()], redirect_slashes=False)

    async def handle(self, client: Exchange) -> None:
        begin_request()
        try:
            if client.failure:
                raise client.failure
            await serve_asgi(self._router, client)
        except ClientGone:
            pass
        except Exception as error:
            refusal = as_refusal(error)
            record_refusal(refusal, listener="internal")
            if client.status:
                client.abort()
            else:
                await serve_asgi(problem_response(refusal), client)

    async def _ready(self, request: Request) -> Response:
        if self._gateway.is_stopping:
            return problem_response(Refusal(Reason.stopping))
        try:
            await self._gateway.sessions.health.require_ready()
        except Refusal as refusal:
            return problem_response(refusal)
        return PlainTextResponse("ready\n")


async def _alive(request: Request) -> Response:
    return PlainTextResponse("alive\n")


async def _metrics(request: Request) -> Response:
    return Response(await asyncio.to_thread(exposition), media_type=CONTENT_TYPE_LATEST)
