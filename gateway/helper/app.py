"""The helper's routes, and what all its calls share: the grant, the size limits, hang-ups and one audit line."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from gateway.helper.body import Buffered, RequestBody
from gateway.helper.call import Call
from gateway.helper.caller import Caller, Callers
from gateway.helper.grant import find_grant
from gateway.helper.rest import SHORT_PATH, handle_record
from gateway.helper.restlets import RESTLET_PATH, handle_restlet
from gateway.helper.soap import handle_soap, soap_refusal
from gateway.helper.suiteql import SUITEQL_PATH, handle_suiteql
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import RECORD_PATH
from gateway.reporting.logs import audit, request_id
from gateway.reporting.metrics import HELPER_CALLS, REFUSALS
from gateway.reporting.problems import as_refusal, problem_response
from gateway.wire.exchange import ClientGone, Exchange

Handler = Callable[[Call], Awaitable[Response | None]]


class Helper:
    def __init__(self, http: NetSuiteHttp, current_callers: Callable[[], Callers]) -> None:
        self._http = http
        self._current_callers = current_callers
        self._buffered = Buffered()

    def routes(self) -> list[Route]:
        soap = _Endpoint(self, "soap", handle_soap)
        record, suiteql = _Endpoint(self, "rest", handle_record), _Endpoint(self, "suiteql", handle_suiteql)
        every_method = ["GET", "POST", "PUT", "PATCH", "DELETE"]
        return [
            Route("/soap", soap, methods=["POST"]),
            Route("/services/NetSuitePort_{version}", soap, methods=["POST"]),
            Route(SHORT_PATH + "/{path:path}", record, methods=every_method),
            Route(RECORD_PATH + "/{path:path}", record, methods=every_method),
            Route("/suiteql", suiteql, methods=["POST"]),
            Route(SUITEQL_PATH, suiteql, methods=["POST"]),
            Route(RESTLET_PATH, _Endpoint(self, "restlet", handle_restlet), methods=["GET", "POST", "PUT", "DELETE"]),
            Route("/wsdl/{path:path}", self._serve_wsdl),
        ]

    async def serve(self, api: str, handle: Handler, request: Request) -> Response | None:
        began = perf_counter()
        client: Exchange = request.scope["exchange"]
        caller = call = response = None
        entry: dict[str, Any] = {"outcome": "caller_gone"}
        body = RequestBody(client, self._buffered)
        try:
            envelope_start = await body.start() if api == "soap" else b""  # Its tokenPassport may hold the grant.
            grant = find_grant(request.headers.getlist("authorization"), envelope_start)
            caller = await self._current_callers().identify(grant)
            call = Call(request, caller, await body.whole(caller.access.max_body), self._http)
            with _cancelled_on_hang_up(call):
                response = await handle(call)
            entry = {"outcome": call.audit.outcome, "code": call.audit.code}
        except ClientGone:
            pass
        except Exception as error:
            refusal = as_refusal(error)
            entry = {"outcome": refusal.reason.name, "detail": refusal.detail, "fix": refusal.hint}
            REFUSALS.labels(caller.route if caller else "", refusal.reason.name).inc()
            if client.status:  # A stream has begun, and can only be broken off.
                client.abort()
            else:
                response = soap_refusal(request, refusal) if api == "soap" else problem_response(refusal)
        finally:
            await body.release()
            _record(api, caller, call, entry, perf_counter() - began)
        if response is not None:
            response.headers.update({"Cache-Control": "no-store", "X-Request-Id": request_id.get()})
        return response

    async def _serve_wsdl(self, request: Request) -> Response:
        return await self._current_callers().wsdls.serve(request)


class _Endpoint:
    """A plain ASGI app, since a handler that streams has no Response to return."""

    def __init__(self, helper: Helper, api: str, handle: Handler) -> None:
        self._helper = helper
        self._api = api
        self._handle = handle

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (response := await self._helper.serve(self._api, self._handle, Request(scope))) is not None:
            await response(scope, receive, send)


@contextmanager
def _cancelled_on_hang_up(call: Call) -> Iterator[None]:
    task = asyncio.current_task()

    def interrupt(_: Exception) -> None:
        if task and not call.outlasts_hang_up:
            task.cancel()

    call.client.on_interrupt = interrupt
    try:
        yield
    except asyncio.CancelledError:
        if call.client.disconnected:
            raise ClientGone from None
        raise
    finally:
        call.client.on_interrupt = None


def _record(api: str, caller: Caller | None, call: Call | None, entry: dict[str, Any], seconds: float) -> None:
    route = caller.route if caller else ""
    HELPER_CALLS.labels(route, api, entry["outcome"]).inc()
    if caller:
        entry |= {"subject": caller.session.user.subject, "email": caller.session.user.email}
    if call:
        line = call.audit
        entry |= {"operation": line.operation, "credentials": line.credentials, "attempts": line.attempts, **line.tally}
    audit("helper_call", api=api, route=route, **entry, ms=round(seconds * 1000, 1))
