"""/rest/record/v1/… and /suiteql, with the OIDC user's own token."""

import json
import re
from collections.abc import AsyncIterator
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from starlette.responses import Response

from gateway.helper.call import Call, PageFailed, garbled, off_loop
from gateway.netsuite.http import Answer
from gateway.netsuite.oidc import RECORD_PATH
from gateway.reasons import Reason, Refusal

PREFIX = "/rest/record/v1/"
SUITEQL_PATH = "/services/rest/query/v1/suiteql"
PAGE_SIZE = 1000
MAX_ROWS = 100_000
MAX_QUERY = 1024 * 1024
_SEGMENT = re.compile(r"[A-Za-z0-9_!@-][A-Za-z0-9_:!@=,.~-]{0,255}")
_PASSED_ON = (
    "accept",
    "accept-language",
    "content-type",
    "x-netsuite-propertynamevalidation",
    "x-netsuite-propertyvaluevalidation",
)
_JSON = {"Content-Type": "application/json"}


async def handle_record(call: Call) -> Response:
    request, access = call.request, call.caller.access
    segments = [unquote(each) for each in request.scope["raw_path"].decode("latin-1").rstrip("/").split("/")[4:]]
    if not segments or not all(map(_SEGMENT.fullmatch, segments)):
        raise Refusal(Reason.unsafe_path, "A record path has only a type, ids and sublist names.")
    call.operation = f"{request.method} {segments[0]}"
    needed = [segments[0]]
    if "!transform" in (lowered := [each.lower() for each in segments]):
        needed += segments[lowered.index("!transform") + 1 :]  # It creates a record of that other type.
    for record_type in needed:
        if not access.allows_rest(record_type, request.method):
            raise Refusal(
                Reason.operation_forbidden, f"`helper.rest` does not allow {request.method} on {record_type}."
            )
    query = quote(request.scope["query_string"], safe="%&=+,:;/@!$'()*[]")
    path = f"{RECORD_PATH}/{'/'.join(segments)}" + (f"?{query}" if query else "")
    headers = {name: value for name in _PASSED_ON if (value := request.headers.get(name, "")) and value.isascii()}
    if call.body and "json" not in headers.get("content-type", ""):
        headers["content-type"] = _JSON["Content-Type"]
    answer, _ = await _exchange(call, request.method, path, headers, call.body, request.method != "GET")
    return _response(answer)


async def handle_suiteql(call: Call) -> Response | None:
    call.operation = "suiteql"
    if not call.caller.access.suiteql:
        raise Refusal(Reason.operation_forbidden, "`helper.suiteql` is off.")
    query, limit, offset = _read_query(call)

    async def page(start: int) -> tuple[Answer, Any]:
        path = f"{SUITEQL_PATH}?limit={limit}&offset={start}"
        return await _exchange(call, "POST", path, {**_JSON, "Prefer": "transient"}, query, is_write=False)

    async def later_pages(content: Any) -> AsyncIterator[list[Any]]:
        start = offset
        while content.get("hasMore"):
            if (start := start + limit) >= MAX_ROWS:
                raise Refusal(Reason.bad_payload, f"NetSuite returns at most {MAX_ROWS} rows. Narrow the query.")
            answer, content = await page(start)
            if answer.status != 200:
                raise PageFailed(content)
            yield _items(answer, content)

    answer, content = await page(offset)
    if answer.status != 200 or not call.wants_all_pages:
        return _response(answer)
    await call.stream(_items(answer, content), later_pages(content))
    return None


def _read_query(call: Call) -> tuple[bytes, int, int]:
    if len(call.body) > MAX_QUERY:
        raise Refusal(Reason.body_too_large, f"A query may have {MAX_QUERY} bytes.")
    try:
        sent = json.loads(call.body)
    except (ValueError, RecursionError):
        raise Refusal(Reason.bad_payload, "The body is not valid JSON.") from None
    if not (isinstance(sent, dict) and sent.keys() <= {"q", "params"} and isinstance(sent.get("q"), str)):
        raise Refusal(Reason.bad_payload, 'The body must be {"q": "SELECT … ?", "params": […]}.')
    params = sent.get("params", [])
    if not isinstance(params, list) or any(isinstance(each, list | dict) for each in params):
        raise Refusal(Reason.bad_payload, "`params` must be a list of plain values.")
    texts = [call.request.query_params.get(name, usual) for name, usual in (("limit", str(PAGE_SIZE)), ("offset", "0"))]
    limit, offset = (int(text) if re.fullmatch(r"[0-9]{1,6}", text) else -1 for text in texts)
    if not 1 <= limit <= PAGE_SIZE or offset < 0 or offset % limit:
        raise Refusal(Reason.bad_payload, f"`limit` is from 1 to {PAGE_SIZE}, and `offset` is a multiple of it.")
    return json.dumps(sent).encode(), limit, offset


async def _exchange(
    call: Call, method: str, path: str, headers: dict[str, str], body: bytes, is_write: bool
) -> tuple[Answer, Any]:
    caller = call.caller
    if not caller.method.has_scope(caller.session, "rest_webservices"):
        raise Refusal(
            Reason.no_credentials, "REST needs a user who signed in with OIDC and its rest_webservices scope."
        )
    rejected = None
    async with call.turn() as attempts:
        async for _ in attempts:
            token = await caller.access_token(rejected)
            signed = {**headers, "Authorization": f"Bearer {token}"}
            answer = await call.send(method, caller.connection.api_origins[0] + path, signed, body, is_write)
            if answer.status == 401 and rejected is None:
                rejected = token
            elif answer.status != 429:
                break
    if answer.status >= 400:  # In case an error quotes the token.
        answer = Answer(answer.status, answer.headers, answer.body.replace(token.encode(), b"[token]"))
    try:
        content = await off_loop(len(answer.body), partial(json.loads, answer.body or b"{}"))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or 300 <= answer.status < 400:
        raise garbled(answer, "It is not a JSON object.", is_write)
    if answer.status >= 400:
        call.outcome, call.code = "fault", _error_code(content) or str(answer.status)
    return answer, content


def _error_code(content: dict[str, Any]) -> str | None:
    match content:
        case {"o:errorDetails": [{"o:errorCode": str(code)}, *_]}:
            return code[:64]
    return None


def _items(answer: Answer, content: dict[str, Any]) -> list[Any]:
    if not isinstance(items := content.get("items"), list):
        raise garbled(answer, "It has no items.", is_write=False)
    return items


def _response(answer: Answer) -> Response:
    headers = {}
    if RECORD_PATH in (location := answer.headers.get("location", "")):
        headers["Location"] = PREFIX + location.partition(RECORD_PATH + "/")[2]
    return Response(answer.body, answer.status, headers, answer.headers.get("content-type") if answer.body else None)
