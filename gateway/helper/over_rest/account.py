"""The single REST calls that one SOAP call is made of."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.bearer import JSON, ask_rest
from gateway.helper.call import Call, garbled
from gateway.helper.pages import PageFailed
from gateway.helper.suiteql import Query
from gateway.netsuite.http import Answer
from gateway.netsuite.oidc import RECORD_PATH
from gateway.translation.answers import NO_SUCH_RECORD, Message, Result, error_messages, warning
from gateway.translation.catalog import Shape, read_shape
from gateway.translation.records.steps import Step
from gateway.translation.records.transforms import FORM_ONLY, Source
from gateway.translation.refusals import Untranslatable
from gateway.translation.rest import Sql
from gateway.translation.script_ids import Numbers, ScriptIds

CATALOG_PATH = f"{RECORD_PATH}/metadata-catalog"
SCHEMA_JSON = {"accept": "application/schema+json"}
# By default, an unknown field or a doubtful value is only a warning, and the rest is saved.
_STRICT = {"x-netsuite-propertynamevalidation": "error", "x-netsuite-propertyvaluevalidation": "error"}
_NO_SUCH_SOURCE = Message("INVALID_KEY_OR_REF", "createdFrom does not name one transaction that this role can see.")
_NO_FORM = Message("UNEXPECTED_ERROR", "The record in createdFrom could not be read. Nothing was saved; try again.")
_FAULTS = {
    401: ("invalidCredentialsFault", "INVALID_LOGIN_CREDENTIALS"),
    403: ("insufficientPermissionFault", "INSUFFICIENT_PERMISSION"),
    429: ("exceededConcurrentRequestLimitFault", "WS_REQUEST_BLOCKED"),
}


class SoapFault(Exception):
    """NetSuite turned the request away whole, as SOAP does with a fault."""

    def __init__(self, status: int, content: dict[str, Any]) -> None:
        self.kind, self.code = _FAULTS.get(status, ("unexpectedErrorFault", "UNEXPECTED_ERROR"))
        self.message = error_messages(status, content)[0].text


def _raise_if_turned_away(answer: Answer, content: dict[str, Any]) -> None:
    if answer.status in (401, 429):
        raise SoapFault(answer.status, content)


class QueryFailed(Exception):
    """SOAP reports this in the status of an answer, and not as a fault."""

    def __init__(self, messages: list[Message]) -> None:
        self.messages = messages


class RestAccount:
    def __init__(self, call: Call) -> None:
        self._call = call
        self.shapes: dict[str, Shape] = {}
        """Of the record types that this call has needed so far."""

    async def ask(
        self, method: str, path: str, headers: dict[str, str], body: bytes = b"", is_read: bool = False
    ) -> tuple[Answer, dict[str, Any]]:
        answer, content = await ask_rest(self._call, method, path, headers, body, method != "GET" and not is_read)
        _raise_if_turned_away(answer, content)
        return answer, content

    async def read_catalog(self, record_types: Iterable[str]) -> None:
        """Adds them to `shapes`."""
        for name in record_types:
            if name not in self.shapes:
                self.shapes[name] = await self._shape(name)

    async def _shape(self, record_type: str) -> Shape:
        caller, key = self._call.caller, self._key(record_type)
        caller.require_scope("rest_webservices")
        if shape := caller.shared.catalogs.get(key):
            return shape
        answer, content = await self.ask("GET", f"{CATALOG_PATH}/{record_type}", SCHEMA_JSON)
        if answer.status in (400, 404):
            raise Untranslatable(f"The record type {record_type} is not in this account's REST catalog.")
        if answer.status != 200:
            raise SoapFault(answer.status, content)
        if not (shape := read_shape(record_type, content)).fields:
            raise garbled(answer, "It is not a record's JSON Schema.", is_write=False)
        return caller.shared.catalogs.put(key, shape)

    async def script_ids(self, numbers: Numbers) -> ScriptIds:
        configured = self._call.caller.connection.script_ids
        return await ScriptIds.of(numbers, configured.records, configured.fields, self._definitions)

    async def _definitions(self, query: str, numbers: list[int]) -> list[dict[str, Any]]:
        definitions, key = self._call.caller.shared.definitions, self._key(f"{query} {numbers}")
        if (rows := definitions.get(key)) is not None:
            return rows
        try:
            return definitions.put(key, await self.rows(Sql(query, list(numbers))))
        except QueryFailed:  # The role may not see definitions. The refusal then says to list them in the config.
            return []

    def _key(self, name: str) -> tuple[str, str, str]:
        """Kept for each role, since a role's catalog has only what the role may see."""
        caller = self._call.caller
        return caller.session.connection, "" if caller.as_integration else str(caller.session.user.role), name

    async def rows(self, sql: Sql) -> list[dict[str, Any]]:
        """All of them, each with a numeric id."""
        query = Query(self._call, json.dumps(sql._asdict() if sql.params else {"q": sql.q}).encode())
        answer, content = await query.page(0)
        _raise_if_turned_away(answer, content)
        try:
            rows = [row async for page in query.rows_from(0, answer, content) for row in page]
        except PageFailed as failure:
            raise QueryFailed(error_messages(400, failure.error)) from None
        if not all(isinstance(row, dict) and re.fullmatch(r"-?[0-9]{1,18}", str(row.get("id"))) for row in rows):
            raise Refusal(Reason.netsuite_garbled, "A row of the query has no id.")
        return rows

    async def resolved(self, step: Step) -> Step | Result:
        """The step with its record found, or else what came of it."""
        if step.source and not step.source.record_type:
            return await self._with_source_found(step, step.source)
        if step.lookup is None:
            return step
        try:
            rows = await self.rows(step.lookup)
        except QueryFailed as failure:
            return Result(step.target, failure.messages)
        if len(rows) > 1:
            return Result(step.target, [Message("USER_ERROR", "Several records have that external id.")])
        return step.after_lookup(str(rows[0]["id"]) if rows else None) or Result(step.target, [NO_SUCH_RECORD])

    async def _with_source_found(self, step: Step, named: Source) -> Step | Result:
        try:
            source = Source.found_in(await self.rows(named.lookup))
        except QueryFailed as failure:
            return Result(step.target, failure.messages)
        return replace(step, source=source) if source else Result(step.target, [_NO_SUCH_SOURCE])

    async def _form(self, step: Step) -> Result:
        answer, content = await self.ask("POST", RECORD_PATH + step.path, FORM_ONLY, is_read=True)
        if answer.status >= 400:
            return Result(step.target, error_messages(answer.status, content))
        if answer.status != 200 or not content:
            raise garbled(answer, "It is not a form, so NetSuite may have saved the record.", is_write=True)
        # With a body, this is a write whose form could not be read before. It has failed, even if the form comes now.
        return Result(step.target, record=content) if step.body is None else Result(step.target, [_NO_FORM])

    async def perform(self, step: Step) -> Result:
        if step.is_form:
            return await self._form(step)
        body = b"" if step.body is None else json.dumps(step.body).encode()
        answer, content = await self.ask(step.method, RECORD_PATH + step.path, (JSON | _STRICT) if body else {}, body)
        if answer.status >= 400:
            return Result(step.target, error_messages(answer.status, content))
        if step.method == "GET":
            if "id" not in content:
                raise garbled(answer, "It is not a record.", is_write=False)
            return Result(step.target, record=content)
        location = re.search(rf"/{step.target.record_type}/(-?[0-9]+)/?$", answer.headers.get("location", ""), re.I)
        target = step.target._replace(internal_id=step.target.internal_id or (location[1] if location else ""))
        return Result(target, list(map(warning, answer.warnings)))
