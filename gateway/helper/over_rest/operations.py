"""One SOAP call, from its plan to its answer."""

import asyncio
import math
import re
from functools import partial
from zoneinfo import ZoneInfo

from gateway.helper.call import OFF_LOOP_SIZE, Call, garbled
from gateway.helper.over_rest.account import QueryFailed, RestAccount, SoapFault
from gateway.helper.over_rest.lists import read_all, write_all
from gateway.helper.over_rest.searches import Found, Searches
from gateway.netsuite.soap import SoapCall
from gateway.translation.answers import NO_SUCH_RECORD, Answers, Message
from gateway.translation.catalog import Shape
from gateway.translation.plan import EXPANDED, Plan, Step, Target, TooManyRecords
from gateway.translation.refusals import Unfaithful, Untranslatable
from gateway.translation.schema import schema_of
from gateway.translation.search import type_code

SERVER_TIME_PATH = "/services/rest/system/v1/serverTime"


async def perform(call: Call, soap: SoapCall) -> bytes:
    """The envelope that NetSuite's SOAP would have answered with."""
    connection = call.caller.connection
    if (wsdl := await call.caller.shared.wsdls.of_version(soap.version, connection.wsdl)) is None:
        raise Untranslatable(f"The call is for version {soap.version}, and the connection has no wsdl of that version.")
    schema = await asyncio.to_thread(schema_of, wsdl)
    zone = ZoneInfo(connection.time_zone) if connection.time_zone else None
    operation = _Operation(call, await call.work_on(len(soap.body), partial(Plan.of, schema, zone, soap)))
    try:
        return await operation.run()
    except TooManyRecords as error:
        return operation.answers.fault("exceededRecordCountFault", "MAX_RCRDS_EXCEEDED", str(error))
    except SoapFault as fault:
        return operation.answers.fault(fault.kind, fault.code, fault.message)


class _Operation:
    def __init__(self, call: Call, plan: Plan) -> None:
        self._call = call
        self._plan = plan
        self._account = RestAccount(call)
        self._shapes: dict[str, Shape] = {}
        self.answers = Answers(plan.schema, plan.zone, plan.operation, self._shapes)

    async def run(self) -> bytes:
        call, plan = self._call, self._plan
        await self._read_catalog(await call.work_on(len(call.body), plan.record_types))
        match plan.operation:
            case "getServerTime":
                return await self._server_time()
            case "search":
                return await self._search()
            case "searchMoreWithId":
                return await self._search_more()
        steps = await call.work_on(len(call.body), partial(plan.steps, self._shapes))
        if plan.verb == "get":
            results = await read_all(call, steps)
        else:
            results = await write_all(call, steps, is_list=plan.verb != plan.operation)
        return await call.work_on(call.received, partial(self.answers.records, results))

    async def _read_catalog(self, record_types: list[str]) -> None:
        for name in record_types:
            self._shapes[name] = await self._account.shape(name)

    async def _server_time(self) -> bytes:
        answer, content = await self._account.ask("GET", SERVER_TIME_PATH, {})
        if answer.status != 200:
            raise SoapFault(answer.status, content)
        try:
            return self.answers.server_time(content.get("serverTime"))
        except Unfaithful:
            raise garbled(answer, "It has no serverTime.", is_write=False) from None

    async def _search(self) -> bytes:
        options, query = self._plan.search_options(), self._plan.query(self._shapes)
        if not 5 <= options.page_size <= 1000:
            return self.answers.failed_search(Message("INVALID_SEARCH_PAGE_SIZE", "It must be from 5 to 1000."))
        try:
            rows = await self._account.rows(query)
        except QueryFailed as failure:
            return self.answers.failed_search(*failure.messages)
        by_code = {type_code(name): name for name in self._shapes}
        if not all(row.get("type") in by_code for row in rows):
            return self.answers.failed_search(Message("UNEXPECTED_ERROR", "The query found another type of record."))
        found = Found([(by_code[row.get("type")], str(row["id"])) for row in rows], *options)
        return await self._page(await Searches(self._call.caller).keep(found), found, 1)

    async def _search_more(self) -> bytes:
        search_id, index = (
            (self._plan.request.findtext(f"{{*}}{name}") or "").strip() for name in ("searchId", "pageIndex")
        )
        if not search_id.startswith("WEBSERVICES_") or not (found := await Searches(self._call.caller).find(search_id)):
            return self.answers.failed_search(Message("INVALID_JOB_ID", "That search id is not yours, or has expired."))
        if not re.fullmatch(r"[1-9][0-9]{0,8}", index) or (int(index) - 1) * found.page_size >= len(found.records):
            return self.answers.failed_search(Message("INVALID_PAGE_INDEX", "The page index is out of range."))
        await self._read_catalog(sorted({record_type for record_type, _ in found.records}))
        return await self._page(search_id, found, int(index))

    async def _page(self, search_id: str, found: Found, index: int) -> bytes:
        size = found.page_size
        steps = [Step("GET", Target(*each), EXPANDED) for each in found.records[(index - 1) * size : index * size]]
        # A record that has been deleted since the search is simply no longer on its page.
        results = [
            each
            for each in await read_all(self._call, steps)
            if each.is_success or each.messages[0].code != NO_SUCH_RECORD.code
        ]
        if failed := next((each for each in results if not each.is_success), None):
            code, text, _ = failed.messages[0]
            return self.answers.failed_search(
                Message(code, f"Record {failed.target.internal_id} was found, but: {text}")
            )
        summary = {
            "totalRecords": len(found.records),
            "pageSize": size,
            "totalPages": math.ceil(len(found.records) / size),
            "pageIndex": index,
            "searchId": search_id,
        }
        write = partial(self.answers.search_page, summary, results, found.with_sublists)
        return await self._call.work_on(max(self._call.received, OFF_LOOP_SIZE), write)
