"""The simulator's routes. One origin stands for both of NetSuite's domains."""

import base64
import logging
from collections.abc import Awaitable, Callable
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from gateway.simulator import control
from gateway.simulator.pages import dashboard
from gateway.simulator.rest import endpoint as rest
from gateway.simulator.rest import restlets
from gateway.simulator.signon import authorize, oidc, self_check, suitescript, suitesignon
from gateway.simulator.soap import endpoint as soap
from gateway.simulator.state.account import Account
from gateway.simulator.state.traffic import Endpoint, Failure
from gateway.simulator.web import MAX_BODY, Call, read_body

Handler = Callable[[Call], Awaitable[Response]]
MAX_SOAP_BODY = 100 << 20
MAX_CONTROL_BODY = 8 << 20

log = logging.getLogger("simulator")


def create_app(account: Account) -> Starlette:
    def route(path: str, methods: str, handler: Handler, name: Endpoint | None = None, limit: int = MAX_BODY) -> Route:
        async def endpoint(request: Request) -> Response:
            call = Call(account, request, await read_body(request, limit))
            if name is None:
                return await handler(call)
            response = await _as_netsuite(call, name, handler)
            # Tokens travel in queries, headers and bodies, so only the path is logged.
            log.info("%s %s %s", request.method, quote(request.url.path), response.status_code)
            return response

        return Route(path, endpoint, methods=methods.split())

    app = Starlette(
        routes=[
            route("/", "GET POST", dashboard.home),
            route("/login", "POST", dashboard.log_in),
            route("/logout", "POST", dashboard.log_out),
            route(suitescript.SUITELET_PATH, "GET POST", self_check.suitelet),
            route("/_simulator/{action}", "GET POST", control.control, limit=MAX_CONTROL_BODY),
            route(suitesignon.VERIFY_PATH, "GET", suitesignon.verify, "verify"),
            route(authorize.AUTHORIZE_PATH, "GET POST", authorize.authorize, "authorize"),
            route("/.well-known/openid-configuration", "GET", oidc.discovery, "discovery"),
            route(f"{oidc.BASE_PATH}/token", "POST", oidc.token, "token"),
            route(f"{oidc.BASE_PATH}/keys", "GET", oidc.keys, "keys"),
            route(f"{oidc.BASE_PATH}/revoke", "POST", oidc.revoke, "revoke"),
            route(f"{oidc.BASE_PATH}/logout", "GET", oidc.logout, "logout"),
            route(f"{oidc.BASE_PATH}/userinfo", "GET POST", oidc.userinfo, "userinfo"),
            route("/services/NetSuitePort_{version}", "POST", soap.soap, "soap", MAX_SOAP_BODY),
            route("/services/rest/{path:path}", "GET POST PUT PATCH DELETE", rest.rest, "rest"),
            route(restlets.RESTLET_PATH, "GET POST PUT DELETE", restlets.restlet, "restlet"),
        ],
        # A web page can point a name of its own at 127.0.0.1, and would then count as the same site.
        middleware=[Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"], www_redirect=False)],
    )
    app.router.redirect_slashes = False
    return app


async def _as_netsuite(call: Call, name: Endpoint, handler: Handler) -> Response:
    failure = call.account.traffic.arrive(name)
    call.delay = call.account.settings.latency + (failure.delay if failure else 0)
    if failure and failure.is_answer:
        await call.take_time()
        return _canned(failure)
    if name not in ("soap", "rest", "restlet"):  # Those spend it themselves, while they hold a slot.
        await call.take_time()
    return await handler(call)


def _canned(failure: Failure) -> Response:
    body = base64.b64decode(failure.body_base64) if failure.body_base64 else failure.body
    return Response(body, failure.status or (503 if body is None else 200), failure.headers)
