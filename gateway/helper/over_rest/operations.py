"""One SOAP call, from its plan to its answer."""

import asyncio
from functools import partial
from zoneinfo import ZoneInfo

from gateway.helper.call import Call, garbled
from gateway.helper.over_rest.account import RestAccount, SoapFault
from gateway.helper.over_rest.finding import Finding
from gateway.helper.over_rest.lists import read_all, write_all
from gateway.netsuite.soap import SoapCall
from gateway.translation.answers import Answers
from gateway.translation.plans import plan_of
from gateway.translation.records.plan import Plan
from gateway.translation.refusals import TooManyRecords, Unfaithful, Untranslatable
from gateway.translation.schema import schema_of
from gateway.translation.script_ids import Numbers
from gateway.translation.search.plan import SearchPlan

SERVER_TIME_PATH = "/services/rest/system/v1/serverTime"


async def perform(call: Call, soap: SoapCall) -> bytes:
    """The envelope that NetSuite's SOAP would have answered with."""
    connection = call.caller.connection
    if (wsdl := await call.caller.shared.wsdls.of_version(soap.version, connection.wsdl)) is None:
        raise Untranslatable(f"The call is for version {soap.version}, and the connection has no wsdl of that version.")
    schema = await asyncio.to_thread(schema_of, wsdl)
    zone = ZoneInfo(connection.time_zone) if connection.time_zone else None
    plan = await call.work_on(len(soap.body), partial(plan_of, schema, zone, soap))
    operation = Finding(call, plan) if isinstance(plan, SearchPlan) else _Operation(call, plan)
    try:
        numbers = await call.work_on(len(soap.body), partial(Numbers.named_in, plan.request))
        plan.script_ids = await RestAccount(call).script_ids(numbers)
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
        self._shapes = self._account.shapes
        self.answers = Answers(plan.schema, plan.zone, plan.operation, self._shapes)

    async def run(self) -> bytes:
        call, plan = self._call, self._plan
        await self._account.read_catalog(await call.work_on(len(call.body), plan.record_types))
        if plan.operation == "getServerTime":
            return await self._server_time()
        reads = await call.work_on(len(call.body), partial(plan.reads_first, self._shapes))
        stored = [each.record for each in await read_all(call, reads)] if reads else []
        steps = await call.work_on(len(call.body) + call.received, partial(plan.steps, self._shapes, stored))
        if plan.is_read:
            results = await read_all(call, steps)
        else:
            results = await write_all(call, steps, is_list=plan.is_list)
        return await call.work_on(call.received, partial(self.answers.records, results))

    async def _server_time(self) -> bytes:
        answer, content = await self._account.ask("GET", SERVER_TIME_PATH, {})
        if answer.status != 200:
            raise SoapFault(answer.status, content)
        try:
            return self.answers.server_time(content.get("serverTime"))
        except Unfaithful:
            raise garbled(answer, "It has no serverTime.", is_write=False) from None
