"""SuiteQL: one page, or all of them."""

import json
import re
from collections.abc import AsyncIterator, Mapping
from typing import Any

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.bearer import JSON, ask_rest, passed_headers
from gateway.helper.call import Call, garbled
from gateway.helper.pages import PageFailed, stream_pages, wants_all_pages
from gateway.helper.rest import rest_response
from gateway.netsuite.http import Answer

SUITEQL_PATH = "/services/rest/query/v1/suiteql"
PAGE_SIZE = 1000
MAX_ROWS = 100_000
MAX_PAGES = 1000
MAX_QUERY = 1024 * 1024


class Query:
    def __init__(self, call: Call, body: bytes, limit: int = PAGE_SIZE, headers: Mapping[str, str] = JSON) -> None:
        self._call = call
        self._body = body
        self._limit = limit
        preferences = dict.fromkeys(["transient", *filter(None, map(str.strip, headers.get("prefer", "").split(",")))])
        self._headers = {**headers, **JSON, "prefer": ", ".join(preferences)}

    async def page(self, offset: int) -> tuple[Answer, dict[str, Any]]:
        path = f"{SUITEQL_PATH}?limit={self._limit}&offset={offset}"
        return await ask_rest(self._call, "POST", path, self._headers, self._body, is_write=False)

    async def rows_from(self, offset: int, answer: Answer, content: dict[str, Any]) -> AsyncIterator[list[Any]]:
        """The rows of this page and of each later one. Ends with an exception unless they are surely all."""
        cap = min(MAX_ROWS, MAX_PAGES * self._limit)
        while True:
            if answer.status != 200:
                raise PageFailed(content)
            if not isinstance(rows := content.get("items"), list):
                raise garbled(answer, "It has no items.", is_write=False)
            self._call.note_warnings(answer.warnings)
            yield rows
            seen, total = offset + len(rows), content.get("totalResults")
            # At its cap, NetSuite may simply say that there are no more.
            if seen >= cap:
                limits = f"{MAX_ROWS} rows and {MAX_PAGES} pages"
                raise Refusal(Reason.bad_payload, f"NetSuite returns at most {limits}. Narrow the query.")
            if not content.get("hasMore"):
                if isinstance(total, int) and total > seen:
                    raise Refusal(Reason.netsuite_garbled, f"NetSuite counted {total} rows, and gave {seen}.")
                return
            if len(rows) < self._limit:
                raise Refusal(Reason.netsuite_garbled, "NetSuite gave a short page that is not the last.")
            answer, content = await self.page(offset := offset + self._limit)


async def handle_suiteql(call: Call) -> Response | None:
    call.audit.operation = "suiteql"
    if not call.caller.access.suiteql:
        raise Refusal(Reason.operation_forbidden, "`helper.suiteql` is off.")
    body, limit, offset = _read_query(call)
    query = Query(call, body, limit, {name: value for name, value in passed_headers(call).items() if name != "accept"})
    answer, content = await query.page(offset)
    if answer.status != 200 or not wants_all_pages(call):
        return rest_response(call, answer)
    pages = query.rows_from(offset, answer, content)
    await stream_pages(call, await anext(pages), pages)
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
