"""What all of REST's resources share: media types, errors and paging."""

import re
from http import HTTPStatus
from typing import Any

from pydantic import TypeAdapter
from starlette.responses import JSONResponse, Response

from gateway.simulator.rest import suiteql
from gateway.simulator.state.fields import FIELDS
from gateway.simulator.web import Call

JSON_OBJECT = TypeAdapter(dict[str, Any])


class RestError(Exception):
    def __init__(self, status: int, code: str, detail: str) -> None:
        self.status = status
        self.code = code
        self.detail = detail


def no_such_url() -> RestError:
    return RestError(404, "INVALID_URL", f"The simulator has only SuiteQL and these records: {', '.join(FIELDS)}.")


def json_answer(content: object, kind: str, status: int = 200) -> Response:
    return JSONResponse(content, status, media_type=f"application/vnd.oracle.resource+json; type={kind}")


def error_answer(status: int, code: str, detail: str) -> Response:
    content = {
        "type": f"https://www.rfc-editor.org/rfc/rfc9110.html#status.{status}",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "o:errorDetails": [{"detail": detail, "o:errorCode": code}],
    }
    response = json_answer(content, "error", status)
    if status == 401:
        response.headers["WWW-Authenticate"] = 'Bearer error="invalid_token"'
    return response


def accepts(call: Call, kind: str) -> bool:
    return (
        call.request.headers.get("accept", "").replace(" ", "") == f"application/vnd.oracle.resource+json;type={kind}"
    )


def require_method(call: Call, *methods: str) -> None:
    if call.request.method not in methods:
        raise RestError(405, "METHOD_NOT_ALLOWED", f"This resource takes {', '.join(methods)}.")


def json_body(call: Call) -> dict[str, Any]:
    if not call.media_type.endswith(("/json", "+json")):
        raise RestError(415, "INVALID_HEADER", "The request body must be application/json.")
    return JSON_OBJECT.validate_json(call.body)


def paging(call: Call) -> tuple[int, int]:
    sent = call.request.query_params.get("offset", "0"), call.request.query_params.get("limit", "1000")
    offset, limit = (int(text) if re.fullmatch(r"[0-9]{1,9}", text) else -1 for text in sent)
    if not 1 <= limit <= 1000:
        raise RestError(400, "INVALID_PARAMETER", "The limit must be from 1 to 1000.")
    if not 0 <= offset < suiteql.MAX_ROWS or offset % limit:
        raise RestError(
            400, "INVALID_PARAMETER", f"The offset must be a multiple of the limit, below {suiteql.MAX_ROWS}."
        )
    return offset, limit


def page_of(call: Call, items: list[Any], total: int) -> dict[str, Any]:
    offset, limit = paging(call)
    more = offset + limit < total
    links = [{"rel": "self", "href": str(call.request.url)}]
    if more:
        links.append({"rel": "next", "href": str(call.request.url.include_query_params(offset=offset + limit))})
    page = {"links": links, "count": len(items), "hasMore": more, "items": items, "offset": offset}
    return {**page, "totalResults": total}
