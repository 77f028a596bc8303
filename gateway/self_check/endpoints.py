"""What the self-check's page calls.

Any origin may ask for findings, since one that the config lacks is among the faults to find. No cookie counts there.
"""

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from gateway.basics.reasons import Refusal
from gateway.config.model import Config
from gateway.netsuite.assertions import MAX_SIZE
from gateway.proxy.request_head import RequestHeads
from gateway.reporting.logs import audit
from gateway.reporting.problems import problem_response, record_refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.self_check.findings import examine
from gateway.self_check.proof import Proof, Proofs
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.pages import private_json
from gateway.signon.throttle import Throttle

PATH = "/_gateway/self-check"
COOKIE_LIFETIME = 60
_HEADERS = {"Access-Control-Allow-Origin": "*", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class SelfCheck:
    def __init__(self, config: Config, entrance: Entrance, heads: RequestHeads) -> None:
        self._entrance = entrance
        self._heads = heads
        self._proofs = Proofs(entrance.sessions, config.connections)
        self._cookie = entrance.cookies.cookie_name("self-check")
        self._netsuite = {origin.encode() for each in config.connections.values() for origin in each.system_origins}
        self._other_sites = Throttle(config.limits)

    def endpoints(self) -> list[Route]:
        return [
            Route(PATH, self._answer, methods=["GET", "POST"]),
            Endpoint(f"{PATH}/frame", get=self._frame, post=self._is_cookie_kept),
        ]

    async def _answer(self, incoming: Request) -> Response:
        request: ClientRequest = incoming.scope["client_request"]
        if incoming.method != "POST":
            return JSONResponse({"challenge": self._proofs.challenge()}, headers=_HEADERS)
        try:
            proof = await self._proof(request)
        except Refusal as refusal:
            record_refusal(refusal, path=PATH, client=request.client)
            response = problem_response(Refusal(refusal.reason))  # Without the cause.
            response.headers.update(_HEADERS)
            return response
        audit("self_check", connection=",".join(proof.connections), client=request.client)
        found = await examine(proof, request, self._heads, self._entrance.sessions.keys)
        return JSONResponse({"findings": {link: each._asdict() for link, each in found.items()}}, headers=_HEADERS)

    async def _proof(self, request: ClientRequest) -> Proof:
        # Any site can make a browser post here. It must not use up the sign-ons of that browser's whole office.
        origin = request.fields.get(b"origin")
        throttle = self._entrance.throttle if origin is None or origin in self._netsuite else self._other_sites
        throttle.charge(request.client)
        form = parameters(await request.hold_body(MAX_SIZE + len("assertion=")))
        proof = await self._proofs.accept(form.get("assertion", ""))
        throttle.refund(request.client)
        return proof

    async def _frame(self, request: ClientRequest) -> Response:
        response = self._entrance.pages.render("self_check.html", "Self-check")
        self._entrance.cookies.set_cookie(response, request, self._cookie, b"1", COOKIE_LIFETIME)
        return response

    async def _is_cookie_kept(self, request: ClientRequest, _form: dict[str, str]) -> Response:
        return private_json({"kept": bool(request.cookies_named(self._cookie))})
