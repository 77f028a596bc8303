"""getDeleted, as a query of the table deletedrecord."""

from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from gateway.netsuite.xml import local_name
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.request import Request
from gateway.translation.rest import Sql
from gateway.translation.schema import Element, Schema
from gateway.translation.search.conditions import TIME_LAYOUT, Column, Conditions
from gateway.translation.search.elements import attributes_of, expect, members_of, required
from gateway.translation.search.tables import CUSTOM_RECORD

_CUSTOM_TYPES = (CUSTOM_RECORD, "customtransaction")
# Every custom type has a recordtypeid of its own, where SOAP has one value for them all.
_TYPE = "CASE {} ELSE LOWER(recordtypeid) END".format(
    " ".join(f"WHEN LOWER(recordtypeid) LIKE '{each}%' THEN '{each}'" for each in _CUSTOM_TYPES)
)


class Deleted(NamedTuple):
    type: str
    """As SOAP spells it."""
    script_id: str
    internal_id: str
    name: str
    when: datetime


def deleted_query(call: Request, in_utc: bool) -> Sql:
    """It finds only the types that SOAP has."""
    expect(call.request, ["getDeletedFilter", "pageIndex"])
    found = call.request.findall("{*}getDeletedFilter")
    if len(found) != 1:
        raise Unfaithful("must have one getDeletedFilter")
    expect(found[0], ["deletedDate", "type", "scriptId"])
    conditions, names = Conditions(call.zone), _type_names(call.schema)
    tests = [_test(conditions, names, required(found[0], local_name(each))) for each in members_of(found[0])]
    if not any(local_name(each) == "type" and _is_any_of(each) for each in members_of(found[0])):
        tests.append(conditions.any_of(_TYPE, names))
    when = "SYS_EXTRACT_UTC(deleteddate)" if in_utc else "deleteddate"
    columns = f"recordid AS id, recordtypeid, name, TO_CHAR({when}, {TIME_LAYOUT}) AS deleted"
    order = "deleteddate, recordtypeid, recordid"
    return Sql(f"SELECT {columns} FROM deletedrecord WHERE {' AND '.join(tests)} ORDER BY {order}", conditions.params)  # noqa: S608


def read_deleted(schema: Schema, rows: list[dict[str, Any]], zone: ZoneInfo | None) -> list[Deleted]:
    """With no zone, the rows' times are in UTC."""
    names, deleted = _type_names(schema), []
    for row in rows:
        type_id = str(row.get("recordtypeid")).lower()
        custom = next((each for each in _CUSTOM_TYPES if type_id.startswith(each)), None)
        try:
            name, when = names[custom or type_id], datetime.fromisoformat(str(row.get("deleted")))
        except (KeyError, ValueError):
            raise Unfaithful(f"has no known type or time for the record {row['id']}") from None
        when = when.replace(tzinfo=zone or UTC)
        deleted.append(Deleted(name, type_id if custom else "", str(row["id"]), str(row.get("name", "")), when))
    return deleted


def _test(conditions: Conditions, names: dict[str, str], element: Element) -> str:
    kind, column = {
        "deletedDate": ("Date", Column("deleteddate", is_time_stamp=True)),
        "type": ("EnumMultiSelect", Column(_TYPE, code_of=partial(_type_id, names))),
        "scriptId": ("String", Column("recordtypeid")),
    }[local_name(element)]
    try:
        return conditions.write(element, kind, column)
    except Unfaithful as error:
        raise Unfaithful(f"has the filter {local_name(element)}, which {error}") from None


def _is_any_of(element: Element) -> bool:
    return attributes_of(element).get("operator") == "anyOf"


def _type_id(names: dict[str, str], value: str) -> str:
    if value.lower() not in names:
        raise Unfaithful(f"has {quoted(value)}, which is no DeletedRecordType")
    return value.lower()


def _type_names(schema: Schema) -> dict[str, str]:
    """SOAP's spelling, by the name in lower case. Older versions have no enum of their own for deleted records."""
    return {
        each.lower(): each for each in sorted(schema.values_of("DeletedRecordType") or schema.values_of("RecordType"))
    }
