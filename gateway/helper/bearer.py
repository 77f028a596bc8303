"""Calls that carry an OAuth 2.0 token: the user's own, or that of a route's integration user."""

import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.call import Call, garbled
from gateway.netsuite.http import Answer
from gateway.netsuite.xml import MAX_MARKUP

JSON = {"content-type": "application/json"}
_TO_NETSUITE = re.compile(r"accept|accept-language|content-type|prefer|if-(none-)?match|x-netsuite-(?!grant).*")
_FROM_NETSUITE = re.compile(r"warning|preference-applied|retry-after|etag|content-language|x-netsuite-.*|x-n-.*")
_HEADER_VALUE = re.compile(r"[\t -~]*")


def passed_headers(call: Call) -> dict[str, str]:
    """Those of the caller's that mean something to NetSuite. One that cannot be honoured is refused."""
    sent = call.request.headers
    headers = {name: ", ".join(sent.getlist(name)) for name in sent if _TO_NETSUITE.fullmatch(name)}
    for name, value in headers.items():
        if not _HEADER_VALUE.fullmatch(value):
            raise Refusal(Reason.bad_payload, f"The header {name[:60]} must be ASCII.")
    if "respond-async" in headers.get("prefer", "").lower():
        raise Refusal(Reason.bad_payload, "`Prefer: respond-async` is refused, since the helper cannot reach the job.")
    return {name: value for name, value in headers.items() if value}


def passed_answer(answer: Answer, body: bytes) -> Response:
    response = Response(body, answer.status)
    for name, value in answer.headers.raw:
        if _FROM_NETSUITE.fullmatch(lower := name.lower().decode("latin-1")) or (lower == "content-type" and body):
            response.raw_headers.append((name.lower(), re.sub(rb"[\x00-\x1f\x7f]", b" ", value)))
    return response


async def send_with_token(
    call: Call,
    scope: str,
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes,
    is_write: bool,
    is_overload: Callable[[Answer], bool] = lambda answer: answer.status == 429,
) -> Answer:
    """Sent again only when NetSuite has said that it did nothing."""
    caller, rejected = call.caller, None
    caller.require_scope(scope)
    if caller.as_integration:
        call.audit.credentials = "client_credentials"
    async with call.turn() as attempts:
        async for _ in attempts:
            token = await caller.access_token(scope, rejected)
            answer = await call.send(method, url, {**headers, "Authorization": f"Bearer {token}"}, body, is_write)
            if answer.status == 401 and rejected is None:
                rejected = token  # One more attempt, with a fresh token.
            elif not is_overload(answer):
                break
    if answer.status == 401 and caller.as_integration:
        raise Refusal(
            Reason.credentials_rejected, hint="NetSuite refuses the token of client_credentials for this call."
        )
    return answer.without(token) if answer.status >= 400 else answer


async def ask_rest(
    call: Call, method: str, path: str, headers: Mapping[str, str], body: bytes, is_write: bool
) -> tuple[Answer, dict[str, Any]]:
    url = call.caller.connection.api_origins[0] + path
    answer = await send_with_token(call, "rest_webservices", method, url, headers, body, is_write)
    content = await call.work_on(len(answer.body), partial(_read_json, answer, is_write))
    if answer.status >= 400:
        call.audit.outcome, call.audit.code = "fault", _error_code(content) or str(answer.status)
    return answer, content


def _read_json(answer: Answer, is_write: bool) -> dict[str, Any]:
    if sum(map(answer.body.count, (b",", b"{", b"["))) > MAX_MARKUP:
        raise garbled(answer, f"It has more than {MAX_MARKUP} values.", is_write)
    try:
        content = json.loads(answer.body or b"{}")
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or (300 <= answer.status < 400 and answer.status != 304):
        raise garbled(answer, "It is not a JSON object.", is_write)
    return content


def _error_code(content: dict[str, Any]) -> str | None:
    match content:
        case {"o:errorDetails": [{"o:errorCode": str(code)}, *_]}:
            return code[:64]
    return None
