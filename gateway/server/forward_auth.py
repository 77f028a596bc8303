"""Answering nginx, Caddy or Traefik when they ask whether a request may pass, and as whom."""

import re
from functools import lru_cache

from starlette.requests import Request as StarletteRequest
from starlette.responses import Response

from gateway.problems import refusal_headers
from gateway.proxy.decision import Admission
from gateway.proxy.names import OUR_HEADERS, Header, spelling
from gateway.proxy.request import Request
from gateway.proxy.request_head import ECHOING_METHODS, cookie_header
from gateway.reasons import Reason, Refusal
from gateway.runtime import Gateway, Runtime
from gateway.server.public import refuse

_TARGET = re.compile(rb"/[^\x00-\x20\x7f#]*")
_METHOD = re.compile(rb"[A-Z][A-Z0-9_-]{0,31}")
_NGINX = b"x-original-method", b"x-original-uri"
_FORWARD = b"x-forwarded-method", b"x-forwarded-uri"


class ForwardAuth:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    async def forward(self, question: StarletteRequest) -> Response:
        """Caddy and Traefik hand any answer but a 2xx to the browser."""
        runtime = self._gateway.runtime
        request = _original(runtime, question, *_FORWARD)
        outcome = await _outcome(runtime, request)
        return _admitted(runtime, request, outcome) if isinstance(outcome, Admission) else outcome

    async def nginx(self, question: StarletteRequest) -> Response:
        """nginx understands only 2xx, 401 and 403, and discards the body. It fetches that from `nginx_answer`."""
        runtime = self._gateway.runtime
        request = _original(runtime, question, *_NGINX)
        try:
            outcome = await _decide(runtime, request, may_sign_in=False)
        except Refusal as refusal:
            return Response(status_code=401 if refusal.reason.status == 401 else 403, headers=refusal_headers(refusal))
        return _admitted(runtime, request, outcome) if isinstance(outcome, Admission) else Response(status_code=401)

    async def nginx_answer(self, question: StarletteRequest) -> Response:
        """This goes to the browser, so it never carries an identity."""
        runtime = self._gateway.runtime
        request = _original(runtime, question, *_NGINX)
        outcome = await _outcome(runtime, request)
        if isinstance(outcome, Admission):
            return refuse(runtime, request, Refusal(Reason.store_down, "The first check failed, and a second passed."))
        return outcome


def _original(runtime: Runtime, question: StarletteRequest, method_header: bytes, uri_header: bytes) -> Request:
    """Each endpoint reads only its own proxy's headers, since that proxy lets a client's other ones through."""
    headers: list[Header] = question.scope["headers"]
    methods, targets = ([value for name, value in headers if name == each] for each in (method_header, uri_header))
    for name, values, form in ((uri_header, targets, _TARGET), (method_header, methods, _METHOD)):
        if len(values) != 1 or not form.fullmatch(values[0]):
            raise Refusal(Reason.proxy_misconfigured, f"The front proxy must send one valid {name.decode()} header.")
    fields = dict(headers)
    peer = question.client.host if question.client else "127.0.0.1"
    is_websocket = b"sec-websocket-key" in fields
    return runtime.router.read(methods[0], targets[0], headers, fields, peer, is_websocket, from_proxy=True)


async def _decide(runtime: Runtime, request: Request, may_sign_in: bool = True) -> Admission | Response:
    route = request.site.match(request.path)
    request.route_name = route.name
    if route.is_user_event or (route.login and route.login.holds_cookies):
        detail = "User events and form logins need the gateway itself as the proxy."
        raise Refusal(Reason.proxy_misconfigured, detail)
    if request.method in ECHOING_METHODS:
        raise Refusal(Reason.method_not_allowed)
    # The front proxy overwrites a header by its exact name, so another spelling would reach the app.
    names = _identity_headers(runtime)
    spellings = set(map(spelling, names))
    if any(name not in names and spelling(name) in spellings for name in request.fields):
        raise Refusal(Reason.bad_request, "The request has a header that the app could take for an identity.")
    return await runtime.gate.decide(request, route, may_sign_in)


async def _outcome(runtime: Runtime, request: Request) -> Admission | Response:
    try:
        outcome = await _decide(runtime, request)
    except Exception as error:
        return refuse(runtime, request, error)
    if not isinstance(outcome, Admission):
        if outcome.status_code < 300:
            outcome.status_code = 401  # A 2xx page of ours would read as "let it pass".
        elif outcome.headers["location"].startswith("/"):
            # Traefik would resolve it against the internal listener.
            outcome.headers["location"] = request.site.origin.decode() + outcome.headers["location"]
    return outcome


@lru_cache(2)
def _identity_headers(runtime: Runtime) -> frozenset[bytes]:
    plugins = (plugin for route in runtime.routes.values() for plugin in route.plugins)
    return OUR_HEADERS | {name.lower().encode() for plugin in plugins for name in plugin.header_names}


def _admitted(runtime: Runtime, request: Request, admission: Admission) -> Response:
    """Every identity header is there, even when empty, so that the proxy overwrites what a client sent."""
    route = admission.route
    values = dict.fromkeys(sorted(_identity_headers(runtime)), b"")
    if b"authorization" in values and not any("Authorization" in plugin.header_names for plugin in route.plugins):
        values[b"authorization"] = request.fields.get(b"authorization", b"")
    if admission.stamp:
        for line in admission.stamp.header_lines(route, request.method, route.urls.to_app(request.target)).splitlines():
            name, _, value = line.partition(b": ")
            values[name.lower()] = value
    response = Response(headers={"Cache-Control": "no-store"})
    response.raw_headers += [*values.items(), (b"x-gateway-cookie", cookie_header(request, admission))]
    return response
