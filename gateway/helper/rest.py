"""NetSuite's record service, at its own path and at /rest/record/v1."""

import re
from typing import Any
from urllib.parse import quote, unquote

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.address import own_origin
from gateway.helper.bearer import JSON, ask_rest, passed_answer, passed_headers
from gateway.helper.call import Call
from gateway.netsuite.http import Answer
from gateway.netsuite.oidc import RECORD_PATH

SHORT_PATH = "/rest/record/v1"
_SEGMENT = re.compile(r"[A-Za-z0-9_!@-][A-Za-z0-9_:!@=,.~-]{0,255}")
_NAMES_ANOTHER_TYPE = ("!transform", "!attach", "!detach")
# A quote inside a record's own text is escaped, so only a real key matches.
_LINK_ORIGIN = re.compile(rb'("href"\s*:\s*")https?:\\?/\\?/[^/"\\]+(?=\\?/services\\?/rest\\?/)')
_RECORD_TYPE = re.compile(rf"{RECORD_PATH}/([^/?]+)")


async def handle_record(call: Call) -> Response:
    request, method = call.request, call.request.method
    below = request.scope["raw_path"].decode("latin-1").removeprefix("/services").removeprefix(SHORT_PATH + "/")
    segments = [unquote(each) for each in below.rstrip("/").split("/")]
    if not all(map(_SEGMENT.fullmatch, segments)):
        raise Refusal(Reason.unsafe_path, "A record path has only a type, ids and sublist names.")
    call.audit.operation = f"{method} {segments[0]}"
    for before, segment in zip(["", *segments], segments, strict=False):
        if not before or before.lower() in _NAMES_ANOTHER_TYPE:
            _require_allowed(call, segment)
    query = quote(request.scope["query_string"], safe="%&=+,:;/@!$'()*[]")
    path = f"{RECORD_PATH}/{'/'.join(segments)}" + (f"?{query}" if query else "")
    headers = passed_headers(call)
    if call.body and "json" not in headers.get("content-type", ""):
        headers |= JSON
    answer, content = await ask_rest(call, method, path, headers, call.body, method != "GET")
    if method == "GET" and len(segments) > 2 and answer.status == 200:
        # A field that refers to another record gives that record, and only the answer tells it from a sublist.
        _require_allowed(call, _own_type(content) or segments[0])
    return rest_response(call, answer)


def rest_response(call: Call, answer: Answer) -> Response:
    origin = own_origin(call.request)
    response = passed_answer(answer, _LINK_ORIGIN.sub(rb"\g<1>" + origin.encode(), answer.body))
    if RECORD_PATH in (location := answer.headers.get("location", "")):
        base = origin + RECORD_PATH if call.request.scope["path"].startswith(RECORD_PATH) else SHORT_PATH
        response.headers["Location"] = base + location.partition(RECORD_PATH)[2]
    return response


def _require_allowed(call: Call, record_type: str) -> None:
    method = call.request.method
    if not call.caller.access.allows_rest(record_type, method):
        raise Refusal(Reason.operation_forbidden, f"`helper.rest` does not allow {method} on {record_type}.")


def _own_type(content: dict[str, Any]) -> str | None:
    links = content.get("links")
    for link in links if isinstance(links, list) else ():
        if (
            isinstance(link, dict)
            and link.get("rel") == "self"
            and (found := _RECORD_TYPE.search(str(link.get("href"))))
        ):
            return found[1]
    return None
