"""The ASGI app of the internal listener: health, metrics, forward auth and the helper."""

import asyncio
from functools import partial

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route, Router
from starlette.types import Receive, Scope, Send

from gateway.helper.app import Helper
from gateway.logs import begin_request, log_fault
from gateway.metrics import exposition
from gateway.problems import problem_response, record_refusal
from gateway.reasons import Reason, Refusal
from gateway.server.forward_auth import ForwardAuth
from gateway.server.questions import INGRESS_NGINX, NGINX
from gateway.server.runtime import Gateway
from gateway.wire.exchange import ClientGone


class InternalApp:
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
        routes = [Route("/healthz", _alive), Route("/readyz", self._ready), Route("/metrics", _metrics)]
        self._router = Router([*routes, *questions, *Helper(gateway).routes()], redirect_slashes=False)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        begin_request()
        scope["app"] = self  # Makes the router raise for 404 and 405.
        try:
            if failure := scope["exchange"].failure:
                raise failure
            return await self._router(scope, receive, send)
        except ClientGone:
            return None
        except Refusal as error:
            refusal = error
        except HTTPException as error:
            reason = Reason.no_route if error.status_code == 404 else Reason.method_not_allowed
            refusal = Refusal(reason, headers=error.headers)
        except Exception as error:
            log_fault("fault", error)
            refusal = Refusal(Reason.internal_error)
        record_refusal(refusal, listener="internal")
        if scope["exchange"].response_started:
            return scope["exchange"].abort()  # type: ignore[no-any-return]
        return await problem_response(refusal)(scope, receive, send)

    async def _ready(self, request: Request) -> Response:
        try:
            await self._gateway.sessions.require_ready()
        except Refusal as refusal:
            return problem_response(refusal)
        return PlainTextResponse("ready\n")


async def _alive(request: Request) -> Response:
    return PlainTextResponse("alive\n")


async def _metrics(request: Request) -> Response:
    return Response(await asyncio.to_thread(exposition), media_type=CONTENT_TYPE_LATEST)
