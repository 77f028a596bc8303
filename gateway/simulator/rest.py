"""REST web services, for an OIDC user's access token: records and SuiteQL."""

import asyncio
import re
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from starlette.responses import JSONResponse, Response

from gateway.simulator import suiteql
from gateway.simulator.caller import Caller
from gateway.simulator.records import FIELDS, RecordError, Value
from gateway.simulator.traffic import Busy
from gateway.simulator.web import Call

RECORD_PATH = re.compile(r"record/v1/([^/]+)(?:/([^/]+))?")
JSON_OBJECT = TypeAdapter(dict[str, Any])
RECORD_ERRORS = {
    "RCRD_DSNT_EXIST": (404, "NONEXISTENT_ID"),
    "INSUFFICIENT_PERMISSION": (403, "INSUFFICIENT_PERMISSION"),
}


class RestError(Exception):
    def __init__(self, status: int, code: str, detail: str) -> None:
        self.status = status
        self.code = code
        self.detail = detail


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid")

    q: str
    params: list[Value | None] = []


async def rest(call: Call) -> Response:
    try:
        caller = _authenticate(call)
        caller.note()
        with call.account.traffic.slot(call.account.settings.concurrency):
            await call.take_time()
            return await _dispatch(call, caller)
    except Busy:
        return _error(429, "CONCURRENCY_LIMIT_EXCEEDED", "Concurrent request limit exceeded. Request blocked.")
    except ValidationError:
        return _error(400, "INVALID_CONTENT", "Invalid content in the request body.")
    except RecordError as error:
        return _error(*RECORD_ERRORS.get(error.code, (400, "USER_ERROR")), error.message)
    except RestError as error:
        return _error(error.status, error.code, error.detail)


def _json(content: object, kind: str, status: int = 200) -> Response:
    return JSONResponse(content, status, media_type=f"application/vnd.oracle.resource+json; type={kind}")


def _error(status: int, code: str, detail: str) -> Response:
    content = {
        "type": f"https://www.rfc-editor.org/rfc/rfc9110.html#status.{status}",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "o:errorDetails": [{"detail": detail, "o:errorCode": code}],
    }
    response = _json(content, "error", status)
    if status == 401:
        response.headers["WWW-Authenticate"] = 'Bearer error="invalid_token"'
    return response


def _authenticate(call: Call) -> Caller:
    grant = call.account.live_grant("access", call.credentials("bearer") or "")
    if grant is None or "rest_webservices" not in grant.chain.scopes:
        raise RestError(401, "INVALID_LOGIN", "Invalid login attempt. For more details, see the Login Audit Trail.")
    return Caller(call.account, "oidc", grant.chain.user.id, grant.chain.role)


async def _dispatch(call: Call, caller: Caller) -> Response:
    path = call.request.path_params["path"]
    if path == "query/v1/suiteql":
        return await _suiteql(call, caller)
    match = RECORD_PATH.fullmatch(path)
    if not match or match[1].lower() not in FIELDS:
        raise RestError(404, "INVALID_URL", "The simulator has only customer and employee records, and SuiteQL.")
    kind, key = match[1].lower(), match[2]
    return _record(call, caller, kind, key) if key else _collection(call, caller, kind)


def _collection(call: Call, caller: Caller, kind: str) -> Response:
    if call.request.method == "POST":
        return _saved(call, kind, caller.add(kind, _body(call)).id)
    _require_method(call, "GET")
    if "q" in call.request.query_params:
        raise RestError(400, "INVALID_PARAMETER", "The simulator does not filter lists. Use SuiteQL.")
    offset, limit = _paging(call)
    records = caller.all(kind)
    items = [{"links": _links(call, kind, each.id), "id": each.id} for each in records[offset : offset + limit]]
    return _page(call, items, len(records))


def _record(call: Call, caller: Caller, kind: str, key: str) -> Response:
    method, records = call.request.method, call.account.records
    id, external_id = (None, key.removeprefix("eid:")) if key.startswith("eid:") else (key, None)
    _require_method(call, "GET", "PATCH", "DELETE", *(["PUT"] if external_id else []))
    if method == "PUT" and not records.find(kind, external_id=external_id):
        return _saved(call, kind, caller.add(kind, _body(call) | {"externalId": external_id}).id)
    record = caller.get(kind, id, external_id)
    if method == "GET":
        wanted = call.request.query_params.get("fields", "").lower()
        values = {"id": record.id, **record.values}
        shown = {name: value for name, value in values.items() if not wanted or name.lower() in wanted.split(",")}
        return _json({"links": _links(call, kind, record.id), **shown}, "singular")
    if method == "DELETE":
        call.account.delete_record(record)
        return Response(status_code=204)
    records.update(record, _body(call))
    return _saved(call, kind, record.id)


async def _suiteql(call: Call, caller: Caller) -> Response:
    _require_method(call, "POST")
    if "transient" not in re.split(r"\s*,\s*", call.request.headers.get("prefer", "").lower()):
        raise RestError(400, "INVALID_HEADER", "The required request header 'Prefer' must be 'transient'.")
    query, (offset, limit) = Query.model_validate(_body(call)), _paging(call)
    tables = {kind: caller.all(kind) for kind in FIELDS}
    try:
        rows, total = await asyncio.to_thread(suiteql.run, tables, query.q, query.params, offset, limit)
    except suiteql.QueryError as error:
        raise RestError(400, "INVALID_PARAMETER", f"Invalid search query: {error}") from None
    return _page(call, [{"links": [], **row} for row in rows], total)


def _require_method(call: Call, *methods: str) -> None:
    if call.request.method not in methods:
        raise RestError(405, "METHOD_NOT_ALLOWED", f"This resource takes {', '.join(methods)}.")


def _body(call: Call) -> dict[str, Any]:
    if not call.media_type.endswith(("/json", "+json")):
        raise RestError(415, "INVALID_HEADER", "The request body must be application/json.")
    return JSON_OBJECT.validate_json(call.body)


def _url(call: Call, kind: str, id: str) -> str:
    return f"{call.account.origin}/services/rest/record/v1/{kind}/{quote(id)}"


def _links(call: Call, kind: str, id: str) -> list[dict[str, str]]:
    return [{"rel": "self", "href": _url(call, kind, id)}]


def _saved(call: Call, kind: str, id: str) -> Response:
    return Response(status_code=204, headers={"Location": _url(call, kind, id)})


def _paging(call: Call) -> tuple[int, int]:
    sent = call.request.query_params.get("offset", "0"), call.request.query_params.get("limit", "1000")
    offset, limit = (int(text) if re.fullmatch(r"[0-9]{1,9}", text) else -1 for text in sent)
    if not 1 <= limit <= 1000:
        raise RestError(400, "INVALID_PARAMETER", "The limit must be from 1 to 1000.")
    if not 0 <= offset < suiteql.MAX_ROWS or offset % limit:
        raise RestError(
            400, "INVALID_PARAMETER", f"The offset must be a multiple of the limit, below {suiteql.MAX_ROWS}."
        )
    return offset, limit


def _page(call: Call, items: list[Any], total: int) -> Response:
    offset, limit = _paging(call)
    more = offset + limit < total
    links = [{"rel": "self", "href": str(call.request.url)}]
    if more:
        links.append({"rel": "next", "href": str(call.request.url.include_query_params(offset=offset + limit))})
    page = {"links": links, "count": len(items), "hasMore": more, "items": items, "offset": offset}
    return _json({**page, "totalResults": total}, "collection")
