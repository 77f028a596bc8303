"""What each URL under /record/v1 does."""

import re
from typing import Any

from pydantic import BaseModel
from starlette.responses import JSONResponse, Response

from gateway.simulator.rest.conventions import (
    RestError,
    accepts,
    json_answer,
    json_body,
    no_such_url,
    page_of,
    paging,
    require_method,
)
from gateway.simulator.rest.records import JsonReader, JsonWriter, catalog, record_url
from gateway.simulator.rest.select_options import select_options
from gateway.simulator.state import transactions
from gateway.simulator.state.caller import Caller
from gateway.simulator.state.changes import Values
from gateway.simulator.state.fields import FIELDS, kind_named
from gateway.simulator.state.records import Record
from gateway.simulator.web import Call


class _Attachment(BaseModel):
    role: dict[str, str] = {}


def record_service(call: Call, caller: Caller, path: list[str]) -> Response:
    match path:
        case ["metadata-catalog", name] if kind := kind_named(name):
            if "schema+json" not in call.request.headers.get("accept", ""):
                raise RestError(406, "INVALID_HEADER", "The simulator's catalog is only application/schema+json.")
            return JSONResponse(catalog(call.account, kind), media_type="application/schema+json")
        case [name, *key] if len(key) < 2 and accepts(call, "select-options"):
            require_method(call, "PATCH" if key else "POST")
            if kind := kind_named(name):
                return _select_options(call, caller, _find(caller, kind, *key).kind if key else kind)
        case [name, key, "!transform", target] if kind := kind_named(name):
            return _transform(call, caller, _find(caller, kind, key), kind_named(target) or "")
        case [name] if kind := kind_named(name):
            return _collection(call, caller, kind)
        case [name, key] if kind := kind_named(name):
            return _record(call, caller, kind, key)
        case [name, key, part] if kind := kind_named(name):
            return _part(call, caller, _find(caller, kind, key), part)
        case [name, key, "!attach" | "!detach" as verb, "contact", other] if kind := kind_named(name):
            require_method(call, "POST")
            role = _Attachment.model_validate(json_body(call) if call.body else {}).role.get("id")
            _find(caller, kind, key).attach(_find(caller, "contact", other), role, verb == "!attach")
            return Response(status_code=204)
    raise no_such_url()


def _select_options(call: Call, caller: Caller, kind: str) -> Response:
    query, (offset, limit) = call.request.query_params, paging(call)
    answer: dict[str, Any] = {"links": []}
    for path in query.get("fields", "").split(","):
        labels = select_options(caller, kind, path, query.get("q"))
        items = [{"links": [], "id": id, "refName": label} for id, label in labels.items()]
        holder = answer
        for name in path.split("."):
            holder = holder.setdefault(name, {})
        holder["_selectOptions"] = page_of(call, items[offset : offset + limit], len(items))
    return json_answer(answer, "select-options")


def _transform(call: Call, caller: Caller, source: Record, kind: str) -> Response:
    require_method(call, "POST")
    if (source.kind, kind) not in transactions.TRANSFORMS:
        raise RestError(400, "INVALID_PARAMETER", f"The simulator cannot transform a {source.kind} into that record.")
    form = transactions.form(kind, source.id, source.values)
    if not accepts(call, "create-form"):
        return _save(call, caller, kind, None, {}, form)
    return json_answer(_writer(call).form(kind, form), "create-form")


def _writer(call: Call) -> JsonWriter:
    return JsonWriter(call.account, is_expanded=call.request.query_params.get("expandSubResources") == "true")


def _collection(call: Call, caller: Caller, kind: str) -> Response:
    if call.request.method == "POST":
        return _save(call, caller, kind, None, {})
    require_method(call, "GET")
    if "q" in call.request.query_params:
        raise RestError(400, "INVALID_PARAMETER", "The simulator does not filter lists. Use SuiteQL.")
    (offset, limit), records, links = paging(call), caller.all(kind), JsonWriter(call.account).links
    items = [{"links": links(f"{kind}/{each.id}"), "id": each.id} for each in records[offset : offset + limit]]
    return json_answer(page_of(call, items, len(records)), "collection")


def _find(caller: Caller, kind: str, key: str) -> Record:
    if not key.startswith("eid:"):
        return caller.get(kind, key)
    if not re.fullmatch(r"eid:[A-Za-z0-9_-]+", key):
        raise RestError(400, "INVALID_URL", "An external id in a URL has only letters, digits, _ and -.")
    return caller.get(kind, None, key.removeprefix("eid:"))


def _record(call: Call, caller: Caller, kind: str, key: str) -> Response:
    method, query, external_id = call.request.method, call.request.query_params, key.partition("eid:")[2]
    require_method(call, "GET", "PATCH", "DELETE", *(["PUT"] if external_id else []))
    if (
        method == "PUT"
        and re.fullmatch(r"[\w-]+", external_id)
        and not call.account.records.find(kind, None, external_id)
    ):
        return _save(call, caller, kind, None, {"externalId": external_id})
    record = _find(caller, kind, key)
    if method == "GET":
        values = _writer(call).record(record)
        wanted = ["links", *query["fields"].lower().split(",")] if query.get("fields") else None
        return json_answer(
            {name: value for name, value in values.items() if not wanted or name.lower() in wanted}, "singular"
        )
    if method == "DELETE":
        call.account.delete_record(record)
        return Response(status_code=204)
    return _save(call, caller, kind, record, {})


def _part(call: Call, caller: Caller, record: Record, name: str) -> Response:
    """A sublist, a subrecord, or the whole record that a field refers to."""
    require_method(call, "GET")
    field = FIELDS[record.kind].get(name)
    if field and field.target in FIELDS and name in record.values:
        return json_answer(JsonWriter(call.account).record(caller.get(field.target, record.values[name])), "singular")
    if not isinstance(part := JsonWriter(call.account, is_expanded=True).record(record).get(name), dict):
        raise RestError(404, "INVALID_URL", "The record has no such sublist, subrecord or reference.")
    return json_answer(part, "singular")


def _save(
    call: Call, caller: Caller, kind: str, record: Record | None, more: Values, form: Values | None = None
) -> Response:
    reader = JsonReader(call.account, call.request.query_params.get("replace", "").split(","))
    sent = {} if form and not call.body else json_body(call)  # A transform needs no body.
    changes = reader.changes(sent, FIELDS[kind], record.values if record else {}) | more
    validation = call.request.headers.get("x-netsuite-propertynamevalidation", "warning").lower()
    notices = [f"Unknown field name {name[:80]!a}. The field does not exist." for name in reader.unknown]
    if notices and validation == "error":
        raise RestError(400, "NONEXISTENT_FIELD", notices[0])
    if record:
        call.account.records.update(record, changes)
    else:
        record = caller.add(kind, changes, form)
    response = Response(status_code=204, headers={"Location": record_url(call.account, f"{kind}/{record.id}")})
    for notice in notices[:20] if validation == "warning" else ():
        response.headers.append("Warning", f'199 - "{notice}"')
    return response
