"""Which kind of plan a SOAP call gets."""

from zoneinfo import ZoneInfo

from gateway.netsuite.soap import SoapCall
from gateway.translation.records.initialize import INITIALIZE_OPERATIONS, InitializePlan
from gateway.translation.records.plan import Plan
from gateway.translation.schema import Schema
from gateway.translation.search.plan import SEARCH_OPERATIONS, SearchPlan


def plan_of(schema: Schema, zone: ZoneInfo | None, call: SoapCall) -> Plan | SearchPlan:
    if call.operation in SEARCH_OPERATIONS:
        return SearchPlan.of(schema, zone, call)
    return (InitializePlan if call.operation in INITIALIZE_OPERATIONS else Plan).of(schema, zone, call)
