"""A basic search as one SuiteQL query for ids. Every value is bound, and every column comes from a list."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import filterfalse
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.refusals import Unfaithful, Untranslatable, quoted
from gateway.translation.schema import Element, Schema, allow_only, child, is_absent
from gateway.translation.values import day_of, read_boolean, read_instant, read_number

MAX_VALUES = 1000
"""In one list, which is as many as Oracle's database takes."""
TRANSACTION_TYPES = {"_salesOrder": "SalesOrd", "_invoice": "CustInvc", "_purchaseOrder": "PurchOrd"}
_EVERY_TABLE = "internalId=id internalIdNumber=id externalId externalIdString=externalid lastModifiedDate"
_ENTITY = f"{_EVERY_TABLE} dateCreated entityId email firstName middleName lastName isInactive"
_PARTY = f"{_ENTITY} accountNumber category comments creditLimit currency isPerson"
_LISTED = {
    "customer": f"{_PARTY} companyName entityStatus parent salesRep terms",
    "vendor": _PARTY,
    "contact": f"{_ENTITY} company",
    "employee": f"{_ENTITY} department subsidiary supervisor",
    "transaction": f"{_EVERY_TABLE} dateCreated=createddate currency dueDate entity postingPeriod tranDate tranId type",
}
FILTERS = {
    table: {name: column or name.lower() for name, _, column in (each.partition("=") for each in text.split())}
    for table, text in _LISTED.items()
}
_TIME_STAMPS = ("lastmodifieddate", "datecreated", "createddate")
_CUSTOM_KINDS = {
    "Boolean": ("boolean",),
    "String": ("text",),
    "Long": ("integer", "number"),
    "Double": ("integer", "number"),
    "Date": ("date", "time"),
    "MultiSelect": ("object",),
}
_OPPOSITES = {"doesNotContain": "contains", "doesNotStartWith": "startsWith", "isNot": "is", "noneOf": "anyOf"}
_COMPARISONS = {
    "equalTo": "=",
    "greaterThan": ">",
    "greaterThanOrEqualTo": ">=",
    "lessThan": "<",
    "lessThanOrEqualTo": "<=",
}


class Sql(NamedTuple):
    q: str
    params: list[Any]


class Criteria(NamedTuple):
    table: str
    filters: Element
    record_types: list[str]


def read_criteria(schema: Schema, request: Element) -> Criteria:
    if (element := child(request, "searchRecord")) is None:
        raise Unfaithful("has no searchRecord")
    name = schema.type_of(element).name
    if name.endswith("Advanced"):
        raise Unfaithful(f"is a saved or advanced search ({name}), which REST does not have")
    if (table := re.sub("Search(Basic)?$", "", name).lower()) not in FILTERS:
        raise Unfaithful(f"is a {name}, and only these are translated: {', '.join(FILTERS)}")
    if not name.endswith("Basic"):
        allow_only(element, "basic")
        element = element.makeelement("basic") if (basic := child(element, "basic")) is None else basic
    if table != "transaction":
        return Criteria(table, element, [table])
    chosen = child(element, "type")
    values = (
        [] if chosen is None or chosen.get("operator") != "anyOf" else [(each.text or "").strip() for each in chosen]
    )
    # Clients write these with and without the underscore.
    kinds = [f"_{each.removeprefix('_')}".lower() for each in values]
    if not kinds or not set(kinds) <= set(map(str.lower, TRANSACTION_TYPES)):
        raise Unfaithful(f"needs a type filter with anyOf, and only these: {', '.join(TRANSACTION_TYPES)}")
    return Criteria(table, element, [each[1:] for each in dict.fromkeys(kinds)])


def query_by_external_id(record_type: str, external_id: str) -> Sql:
    if record_type in FILTERS:
        return Sql(f"SELECT id FROM {record_type} WHERE externalid = ?", [external_id])  # noqa: S608 - from the list
    if code := type_code(record_type):
        return Sql("SELECT id FROM transaction WHERE type = ? AND externalid = ?", [code, external_id])
    raise Unfaithful(f"has the externalId {quoted(external_id)}, which REST cannot take in a URL")


def type_code(record_type: str) -> str | None:
    return next((code for name, code in TRANSACTION_TYPES.items() if name.lower() == f"_{record_type}"), None)


@dataclass
class QueryWriter:
    schema: Schema
    zone: ZoneInfo | None
    criteria: Criteria
    shapes: list[Shape]
    params: list[Any] = field(default_factory=list)

    def query(self) -> Sql:
        table, filters, _ = self.criteria
        conditions, problems = [], []
        listed = [member for each in filters for member in (each if local_name(each) == "customFieldList" else [each])]
        for each in filterfalse(is_absent, listed):
            try:
                conditions.append(self._custom(each) if local_name(each) == "customField" else self._standard(each))
            except Unfaithful as error:
                problems.append(f"The filter {(each.get('scriptId') or local_name(each))[:60]} {error}.")
        if problems:
            raise Untranslatable(*problems)
        where = " WHERE " + " AND ".join(conditions) if conditions else ""
        columns = "id, type" if table == "transaction" else "id"
        return Sql(f"SELECT {columns} FROM {table}{where} ORDER BY id", self.params)  # noqa: S608

    def _standard(self, element: Element) -> str:
        name, table = local_name(element), self.criteria.table
        if name == "type" and table == "transaction":
            return self._any_of("type", [type_code(each) for each in self.criteria.record_types])
        if name == "mainLine" and table == "transaction" and read_boolean(_value(element)):
            return "1 = 1"  # Each transaction is found once anyway.
        search = next(each for each in self.schema.types.values() if each.name.lower() == f"{table}searchbasic")
        if (column := FILTERS[table].get(name)) is None or (declared := search.fields.get(str(element.tag))) is None:
            raise Unfaithful(f"is not translated. These are: {', '.join(FILTERS[table])}")
        kind = re.sub(r".*\}Search|Field$", "", declared.type)
        return self._condition(element, kind, column, is_time_stamp=column in _TIME_STAMPS)

    def _custom(self, element: Element) -> str:
        name = (element.get("scriptId") or "").lower()
        shape = next((each.fields[name] for each in self.shapes if name in each.fields), None)
        if shape is None or not is_custom(name) or not re.fullmatch(r"[a-z0-9_]+", name) or name.startswith("custcol"):
            raise Unfaithful("is not a custom body field of this account's REST catalog, by scriptId")
        kind = re.sub(r"^Search|CustomField$", "", self.schema.type_of(element).name)
        if shape.kind not in _CUSTOM_KINDS.get(kind, ()):
            raise Unfaithful(f"is a {kind} filter on a field that the catalog has as {shape.kind}")
        return self._condition(element, kind, name, is_time_stamp=shape.kind == "time")

    def _condition(self, element: Element, kind: str, column: str, is_time_stamp: bool) -> str:
        if kind == "Boolean":
            return f"COALESCE({column}, 'F') = {self._bound('T' if read_boolean(_value(element)) else 'F')}"
        sent = element.get("operator", "")
        if sent in ("empty", "notEmpty"):
            return f"{column} IS {'' if sent == 'empty' else 'NOT '}NULL"
        operator = _OPPOSITES.get(sent) or re.sub(r"^not([A-Z])", lambda first: first[1].lower(), sent)
        match kind:
            case "String":
                test = self._text(element, column, operator)
            case "Long" | "Double":
                test = self._number(element, column, operator)
            case "Date":
                test = self._date(element, column, operator, is_time_stamp)
            case "MultiSelect" if operator == "anyOf":
                test = self._any_of(column, [_reference_id(each, column) for each in element])
            case _:
                test = None
        if test is None:
            raise Unfaithful(f"has the operator {quoted(sent)}, which is not translated")
        # To SOAP, a field that is empty is "not" anything.
        return test if operator == sent else f"({column} IS NULL OR NOT ({test}))"

    def _text(self, element: Element, column: str, operator: str) -> str | None:
        if operator == "is":
            return f"UPPER({column}) = UPPER({self._bound(_value(element))})"
        if (pattern := {"contains": "%{}%", "startsWith": "{}%"}.get(operator)) is None:
            return None
        literal = re.sub("[%_!]", r"!\g<0>", _value(element))
        return f"UPPER({column}) LIKE UPPER({self._bound(pattern.format(literal))}) ESCAPE '!'"

    def _number(self, element: Element, column: str, operator: str) -> str | None:
        def bound(name: str) -> str:
            number = read_number(_value(element, name))
            return self._bound(int(number) if number == int(number) else number)

        if operator == "between":
            return f"{column} BETWEEN {bound('searchValue')} AND {bound('searchValue2')}"
        return f"{column} {_COMPARISONS[operator]} {bound('searchValue')}" if operator in _COMPARISONS else None

    def _date(self, element: Element, column: str, operator: str, is_time_stamp: bool) -> str | None:
        if (named := child(element, "predefinedSearchValue")) is not None and not is_absent(named):
            raise Unfaithful(f"has the named range {quoted(named.text)}, which is not translated")
        if is_time_stamp and self.zone is None:
            raise Unfaithful("compares times, which needs the connection's time_zone")

        def point(name: str) -> date:
            instant = read_instant(_value(element, name))
            return instant.astimezone(self.zone) if is_time_stamp else day_of(instant, self.zone)

        def bound(when: date) -> str:
            if is_time_stamp:
                return f"TO_TIMESTAMP({self._bound(f'{when:%Y-%m-%d %H:%M:%S}')}, 'YYYY-MM-DD HH24:MI:SS')"
            return f"TO_DATE({self._bound(f'{when:%Y-%m-%d}')}, 'YYYY-MM-DD')"

        if operator == "on":
            midnight = datetime.combine(point("searchValue"), time())
            return f"({column} >= {bound(midnight)} AND {column} < {bound(midnight + timedelta(days=1))})"
        if operator == "within":
            return f"{column} BETWEEN {bound(point('searchValue'))} AND {bound(point('searchValue2'))}"
        sign = {"after": ">", "onOrAfter": ">=", "before": "<", "onOrBefore": "<="}.get(operator)
        return sign and f"{column} {sign} {bound(point('searchValue'))}"

    def _any_of(self, column: str, values: list[Any]) -> str:
        if not 1 <= len(values) <= MAX_VALUES:
            raise Unfaithful(f"must have from 1 to {MAX_VALUES} values")
        return f"{column} IN ({', '.join(map(self._bound, values))})"

    def _bound(self, value: Any) -> str:
        self.params.append(value)
        return "?"


def _value(element: Element, name: str = "searchValue") -> str:
    if (found := child(element, name)) is None or not found.text:
        raise Unfaithful(f"has no {name}")
    return found.text


def _reference_id(element: Element, column: str) -> int | str:
    if column == "externalid" and (external := element.get("externalId")):
        return external
    if column == "externalid" or not re.fullmatch(r"-?[0-9]{1,18}", internal := element.get("internalId", "")):
        raise Unfaithful(f"has the value {quoted(element.get('internalId', ''))}, where it needs a plain id")
    return int(internal)
