"""What `soap_via: rest` would do with a saved envelope. It only reads the catalog."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from gateway.config.connections import ConnectionSettings
from gateway.helper.bearer import JSON
from gateway.helper.over_rest.account import CATALOG_PATH, SCHEMA_JSON
from gateway.helper.suiteql import SUITEQL_PATH
from gateway.netsuite.client_credentials import IntegrationTokens
from gateway.netsuite.http import Answer, NetSuiteHttp
from gateway.netsuite.soap import SoapCall
from gateway.netsuite.wsdl import Wsdl
from gateway.translation.catalog import Shape, read_shape
from gateway.translation.pairing import unpaired
from gateway.translation.plans import plan_of
from gateway.translation.refusals import Untranslatable
from gateway.translation.schema import schema_of
from gateway.translation.script_ids import Numbers, ScriptIds

MAX_CATALOG = 16 * 1024 * 1024


class _Catalog:
    """From a folder, or as the integration user. The helper's RestAccount would need a route and a session."""

    def __init__(self, connection: ConnectionSettings, saved: Path | None) -> None:
        self.http = NetSuiteHttp()
        self._connection = connection
        self._saved = saved
        credentials = connection.client_credentials
        self._tokens = IntegrationTokens(self.http, connection, credentials) if credentials else None
        self._shapes: dict[str, Shape] = {}

    async def shape(self, record_type: str) -> Shape:
        if record_type not in self._shapes:
            content = self._from_folder(self._saved, record_type) if self._saved else await self._fetch(record_type)
            try:
                described: Any = json.loads(content)
            except UnicodeDecodeError:
                raise click.ClickException(f"The catalog of {record_type} is not UTF-8. Save it as that.") from None
            except (ValueError, RecursionError) as error:
                raise click.ClickException(f"The catalog of {record_type} is not JSON: {error}.") from None
            if not (shape := read_shape(record_type, described)).fields:
                raise click.ClickException(f"The catalog of {record_type} is not a record's JSON Schema.")
            self._shapes[record_type] = shape
        return self._shapes[record_type]

    def _from_folder(self, folder: Path, record_type: str) -> bytes:
        for file in sorted(folder.glob("*.json"), reverse=True):
            if file.stem.lower().removesuffix("_schema") == record_type:
                return file.read_bytes()
        raise Untranslatable(f"The saved catalog has no {record_type}.json.")

    async def script_ids(self, numbers: Numbers) -> ScriptIds:
        configured = self._connection.script_ids
        return await ScriptIds.of(numbers, configured.records, configured.fields, self._definitions)

    async def _definitions(self, query: str, numbers: list[int]) -> list[dict[str, Any]]:
        if self._saved:
            return []
        body = json.dumps({"q": query, "params": numbers}).encode()
        answer = await self._ask("POST", SUITEQL_PATH, {**JSON, "prefer": "transient"}, body)
        with suppress(ValueError, RecursionError):
            match json.loads(answer.body):
                case {"items": [*rows]}:
                    return [row for row in rows if isinstance(row, dict)]
        return []

    async def _fetch(self, record_type: str) -> bytes:
        answer = await self._ask("GET", f"{CATALOG_PATH}/{record_type}", SCHEMA_JSON)
        if answer.status != 200:
            raise Untranslatable(f"NetSuite answers {answer.status} for the catalog of {record_type}.")
        return answer.body

    async def _ask(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> Answer:
        connection = self._connection
        token = await self._tokens.access_token("rest_webservices") if self._tokens else ""
        return await self.http.call(
            method,
            connection.api_origins[0] + path,
            headers={**headers, "Authorization": f"Bearer {token}"},
            content=body,
            timeout=connection.api.timeout,
            max_answer=MAX_CATALOG,
            ca_file=connection.ca_file,
        )


class Preview:
    def __init__(self, connection: ConnectionSettings, catalog: _Catalog) -> None:
        self._wsdls = {each.version: each for each in map(Wsdl.load, connection.wsdl)}
        self._zone = ZoneInfo(connection.time_zone) if connection.time_zone else None
        self._catalog = catalog

    async def lines(self, call: SoapCall) -> AsyncIterator[str]:
        """Raises Untranslatable for a call that would be refused."""
        if call.version not in self._wsdls:
            raise Untranslatable(f"It is for version {call.version}, and the connection has no wsdl of that version.")
        schema = schema_of(self._wsdls[call.version])
        plan = plan_of(schema, self._zone, call)
        plan.script_ids = await self._catalog.script_ids(Numbers.named_in(plan.request))
        shapes = {name: await self._catalog.shape(name) for name in plan.record_types()}
        for line in plan.describe(shapes):
            yield f"translated  {line}"
        if call.operation.startswith(("get", "search", "initialize")):
            for name, shape in shapes.items():
                left_out = ", ".join(unpaired(schema, schema.records[name], shape))
                yield f"left out    of each {name}: {left_out or 'nothing'}"


@asynccontextmanager
async def previewing(connection: ConnectionSettings, saved: Path | None) -> AsyncIterator[Preview]:
    if saved is None and connection.client_credentials is None:
        raise click.UsageError("Give --catalog with a saved catalog, or add client_credentials to the connection.")
    catalog = _Catalog(connection, saved)
    try:
        yield Preview(connection, catalog)
    finally:
        await catalog.http.close()
