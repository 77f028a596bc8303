"""REST web services, for an OAuth 2.0 access token: records and SuiteQL."""

import asyncio
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.responses import Response

from gateway.simulator.rest import suiteql, suiteql_tables
from gateway.simulator.rest.conventions import (
    RestError,
    error_answer,
    json_answer,
    json_body,
    no_such_url,
    page_of,
    paging,
    require_method,
)
from gateway.simulator.rest.record_service import record_service
from gateway.simulator.state.caller import Caller, bearer_caller
from gateway.simulator.state.changes import RecordError
from gateway.simulator.state.records import Value
from gateway.simulator.state.traffic import Busy
from gateway.simulator.web import Call

RECORD_ERRORS = {
    "RCRD_DSNT_EXIST": (404, "NONEXISTENT_ID"),
    "INVALID_FLD_VALUE": (400, "INVALID_CONTENT"),
    "INVALID_KEY_OR_REF": (400, "INVALID_CONTENT"),
    "INSUFFICIENT_PERMISSION": (403, "INSUFFICIENT_PERMISSION"),
}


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
        return error_answer(429, "CONCURRENCY_LIMIT_EXCEEDED", "Concurrent request limit exceeded. Request blocked.")
    except ValidationError:
        return error_answer(400, "INVALID_CONTENT", "Invalid content in the request body.")
    except RecordError as error:
        return error_answer(*RECORD_ERRORS.get(error.code, (400, "USER_ERROR")), error.message)
    except RestError as error:
        return error_answer(error.status, error.code, error.detail)


def _authenticate(call: Call) -> Caller:
    if caller := bearer_caller(call.account, call.credentials("bearer"), "rest_webservices"):
        return caller
    raise RestError(401, "INVALID_LOGIN", "Invalid login attempt. For more details, see the Login Audit Trail.")


async def _dispatch(call: Call, caller: Caller) -> Response:
    match call.request.path_params["path"].split("/"):
        case ["query", "v1", "suiteql"]:
            return await _suiteql(call, caller)
        case ["system", "v1", "serverTime"]:
            now = datetime.fromtimestamp(call.account.now(), UTC)
            return json_answer({"serverTime": f"{now:%Y-%m-%dT%H:%M:%S}.000Z"}, "singular")
        case ["record", "v1", *path]:
            return record_service(call, caller, path)
    raise no_such_url()


async def _suiteql(call: Call, caller: Caller) -> Response:
    require_method(call, "POST")
    if "transient" not in re.split(r"\s*,\s*", call.request.headers.get("prefer", "").lower()):
        raise RestError(400, "INVALID_HEADER", "The required request header 'Prefer' must be 'transient'.")
    query, (offset, limit) = Query.model_validate(json_body(call)), paging(call)
    tables, zone = suiteql_tables.tables(caller), ZoneInfo(call.account.settings.time_zone)
    try:
        rows, total = await asyncio.to_thread(suiteql.run, tables, query.q, query.params, offset, limit, zone)
    except suiteql.QueryError as error:
        raise RestError(400, "INVALID_PARAMETER", f"Invalid search query: {error}") from None
    return json_answer(page_of(call, [{"links": [], **row} for row in rows], total), "collection")
