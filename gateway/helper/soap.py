"""/soap and /services/NetSuitePort_<version>: an app's envelope, judged, signed and sent."""

from collections.abc import AsyncIterator
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.soap_operations import READS
from gateway.helper.call import Call, garbled, json_response
from gateway.helper.pages import PageFailed, stream_pages, wants_all_pages
from gateway.helper.saved_envelopes import save_envelope
from gateway.netsuite.http import Answer
from gateway.netsuite.soap import CONTENT_TYPE, Fault, SoapCall, envelope, fault_envelope, read_answer, token_passport
from gateway.netsuite.soap_json import answer_json, outcome
from gateway.netsuite.suitesignon import oauth_problem, problem_refusal
from gateway.netsuite.xml import BadXml, TooMuchMarkup, outer_charset
from gateway.reporting.problems import problem_response, refusal_headers

MAX_PAGES = 100_000
UNAVAILABLE_ATTEMPTS = 4
_FAULT_STATUS = {
    "invalidSessionFault": 401,
    "insufficientPermissionFault": 403,
    "exceededRecordCountFault": 413,
    "exceededRequestSizeFault": 413,
    "exceededConcurrentRequestLimitFault": 429,
    "exceededRequestLimitFault": 429,
    "exceededUsageLimitFault": 429,
    "invalidVersionFault": 400,
    "asyncFault": 400,
    "Client": 400,
    "Server.userException": 400,
}


class Reply(NamedTuple):
    """All that is kept of an answer. Its tree, which is many times larger, is not."""

    body: bytes
    fault: Fault | None = None
    outcome: str = "fault"
    result: dict[str, Any] | None = None
    """The answer as JSON, if the caller wants that."""


def wants_json(request: Request) -> bool:
    accept = request.headers.get("accept", "")
    return ("json" in accept and "xml" not in accept) or request.query_params.get("pages") == "all"


def soap_refusal(request: Request, refusal: Refusal) -> Response:
    if wants_json(request):
        return problem_response(refusal)
    reason = refusal.reason
    message = " ".join(filter(None, (f"{reason.title}.", refusal.detail, reason.advice)))
    fault = fault_envelope(reason.status < 500, reason.name, message)
    return Response(fault, reason.status, refusal_headers(refusal), CONTENT_TYPE)


async def handle_soap(call: Call) -> Response | None:
    soap = await _read(call)
    call.audit.operation = soap.operation
    if not call.caller.access.allows_soap(soap.operation):
        raise Refusal(Reason.operation_forbidden, f"`helper.soap` does not allow {soap.operation}.")
    if saving := call.caller.access.save_envelopes:
        await save_envelope(soap, saving, call.caller.route, call.caller.grant)
    if wants_all_pages(call) and soap.operation != "search":
        raise Refusal(Reason.bad_payload, "Only a search has pages.")
    body, fault, _, result = await exchange(call, soap)
    if fault and wants_json(call.request):
        return json_response({"ok": False, "fault": asdict(fault)}, _status_of(fault, call))
    if result is None:
        return Response(body, 500 if fault else 200, media_type=CONTENT_TYPE)
    if not (wants_all_pages(call) and result["ok"]):
        return await call.work_on(len(body), partial(json_response, result, 400 if wants_all_pages(call) else 200))
    call.note_warnings(result["messages"])
    await stream_pages(call, result.get("records", []), _later_pages(call, soap, result))
    return None


def _status_of(fault: Fault, call: Call) -> int:
    """A fault of the gateway's own credentials is a 502, since the app and its user can do nothing about it."""
    is_our_session = fault.kind == "invalidSessionFault" and not call.caller.method.signs_soap
    return 502 if fault.is_about_credentials or is_our_session else _FAULT_STATUS.get(fault.kind, 502)


async def _read(call: Call) -> SoapCall:
    charset = outer_charset(call.body, call.request.headers.get("content-type", ""))
    try:
        soap = await call.work_on(len(call.body), partial(SoapCall.parse, call.body, charset))
    except BadXml as error:
        raise Refusal(
            Reason.body_too_large if isinstance(error, TooMuchMarkup) else Reason.bad_payload, str(error)
        ) from None
    if call.request.path_params.get("version", soap.version) != soap.version:
        raise Refusal(Reason.bad_payload, f"The body is for version {soap.version}, and the URL is for another.")
    return soap


async def _later_pages(call: Call, search: SoapCall, first: dict[str, Any]) -> AsyncIterator[list[Any]]:
    pages = first.get("totalPages", 1)
    if not isinstance(pages, int) or pages > MAX_PAGES:
        raise Refusal(Reason.netsuite_garbled, f"The search does not have from 0 to {MAX_PAGES} pages.")
    for index in range(2, pages + 1):
        _, fault, _, result = await exchange(call, search.for_page(str(first.get("searchId", "")), index))
        if fault or not result or not result["ok"]:
            raise PageFailed(asdict(fault) if fault else next(iter((result or {}).get("messages", ())), {}))
        call.note_warnings(result["messages"])
        yield result.get("records", [])


async def exchange(call: Call, soap: SoapCall) -> Reply:
    if call.caller.access.soap_via == "rest":
        from gateway.helper.over_rest.operations import perform  # A gateway with no such route never loads it.

        body = await perform(call, soap)
        reply = await call.work_on(len(body), partial(_digest, body, wants_json(call.request)))
    else:
        reply = await _exchange_by_soap(call, soap)
    call.audit.outcome = reply.outcome
    call.audit.code = (reply.fault.code or reply.fault.kind)[:64] if reply.fault else None
    return reply


async def _exchange_by_soap(call: Call, soap: SoapCall) -> Reply:
    as_user = call.caller.method.signs_soap
    if not as_user:
        if call.caller.access.soap_credentials != "token_auth":
            raise Refusal(
                Reason.no_credentials, "This user has no SuiteSignOn token, and SOAP accepts no other of theirs."
            )
        call.audit.credentials = "token_auth"
    reply = await _send_until_processed(call, soap, as_user)
    if as_user and reply.fault and reply.fault.kind == "invalidSessionFault":
        await call.caller.end_session()
    return reply


async def _send_until_processed(call: Call, soap: SoapCall, as_user: bool) -> Reply:
    async with call.turn(per_user=as_user) as attempts:
        async for attempt in attempts:
            answer = await _send(call, soap)
            if answer.status == 503 and attempt < UNAVAILABLE_ATTEMPTS - 1:
                continue
            reply = await _interpret(call, soap, answer, as_user)
            if not (reply.fault and reply.fault.is_safe_to_retry):
                return reply
    return await _interpret(call, soap, answer, as_user)  # No attempt is left, so the last answer stands.


async def _send(call: Call, soap: SoapCall) -> Answer:
    connection, method, record = call.caller.connection, call.caller.method, await call.caller.record()
    tokens = record.tokens
    origin = tokens.api_origin if tokens.api_origin in connection.api_origins else connection.api_origins[0]
    headers, passport = {"Content-Type": CONTENT_TYPE, "SOAPAction": soap.operation}, b""
    if method.signs_soap:
        headers["Authorization"] = method.soap_authorization(record, origin + soap.path)
    elif connection.token_auth:
        passport = token_passport(connection.account, connection.token_auth, soap.version)
    else:
        raise Refusal(Reason.no_credentials)
    content = envelope(soap.body, passport + soap.preferences)
    answer = await call.send("POST", origin + soap.path, headers, content, soap.operation not in READS)
    return answer.without(tokens.sign_on) if answer.status != 200 and tokens.sign_on else answer


async def _interpret(call: Call, soap: SoapCall, answer: Answer, as_user: bool) -> Reply:
    try:
        return await call.work_on(len(answer.body), partial(_digest, answer.body, wants_json(call.request)))
    except BadXml as error:
        cause = str(error)
    # NetSuite turns away a signature or a token with an answer that is no envelope.
    if as_user and answer.status in (400, 401) and (problem := oauth_problem(answer)):
        refusal = problem_refusal(problem)
        if refusal.reason is Reason.token_rejected:
            await call.caller.end_session()
        raise refusal
    if answer.status == 401:
        raise Refusal(Reason.credentials_rejected, "NetSuite answered the SOAP call with status 401.")
    raise garbled(answer, cause, soap.operation not in READS)


def _digest(body: bytes, as_json: bool) -> Reply:
    if isinstance(content := read_answer(body), Fault):
        return Reply(body, content)
    return Reply(body, None, outcome(content), answer_json(content) if as_json else None)
