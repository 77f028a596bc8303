"""A basic search as one SuiteQL query for ids. Values are bound, and names come from a list or the catalog."""

import re
from collections.abc import Callable, Mapping
from functools import partial

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.enums import enum_to_rest
from gateway.translation.refusals import Unfaithful, Untranslatable, quoted
from gateway.translation.request import Request
from gateway.translation.rest import Sql
from gateway.translation.schema import Element, Schema, bare
from gateway.translation.search.conditions import Column, Conditions
from gateway.translation.search.criteria import Criteria
from gateway.translation.search.elements import (
    attributes_of,
    expect,
    is_custom_filter,
    member,
    value_of,
)
from gateway.translation.search.tables import (
    CODES,
    FAMILIES,
    JOIN_ALIASES,
    LINE_COLUMNS,
    LINE_JOINS,
    PLAIN_NAME,
    TIME_STAMPS,
    WIDER_THAN_THEIR_FIELD,
    listed_columns,
)
from gateway.translation.values import read_boolean

_FITTING_FIELDS = {
    "Boolean": ("boolean",),
    "String": ("text",),
    "Long": ("integer", "number"),
    "Double": ("integer", "number"),
    "Date": ("date", "time"),
    "MultiSelect": ("object",),
    "EnumMultiSelect": ("choice", "object"),
}


class QueryWriter:
    """The tests of a transaction's lines go into a subquery at the end, so their values are bound apart."""

    def __init__(self, call: Request, criteria: Criteria, shapes: Mapping[str, Shape]) -> None:
        self._call = call
        self._criteria = criteria
        self._shapes = [shapes[name] for name in criteria.record_types if name in shapes]
        self._body, self._lines = Conditions(call.zone), Conditions(call.zone)
        self._body_tests: list[str] = []
        self._line_tests: list[str] = []

    def query(self) -> Sql:
        criteria, problems, columns = self._criteria, [], ["id"]
        for noun, add, elements in (("filter", self._filter, criteria.filters), ("join", self._join, criteria.joins)):
            for each in elements:
                try:
                    add(each)
                except Unfaithful as error:
                    problems.append(f"The {noun} {(each.get('scriptId') or local_name(each))[:60]} {error}.")
        if problems:
            raise Untranslatable(*problems)
        if family := FAMILIES.get(criteria.table):
            kinds = criteria.kinds or list(family.kinds.values())
            columns.append(family.type_column)
            columns += [family.subtype_column] if any(len(each.record_types) > 1 for each in kinds) else []
            if not criteria.kinds:  # The table also holds what SOAP's search never finds, such as shipping items.
                self._body_tests.append(self._body.any_of(family.type_column, [each.code for each in kinds]))
        tests = self._body_tests
        if self._line_tests:  # As in SOAP, one line must pass them all.
            tests.append(f"id IN (SELECT transaction FROM transactionline WHERE {' AND '.join(self._line_tests)})")  # noqa: S608
        where = " WHERE " + " AND ".join(tests) if tests else ""
        query = f"SELECT {', '.join(columns)} FROM {criteria.table}{where} ORDER BY id"  # noqa: S608
        return Sql(query, self._body.params + self._lines.params)

    def _filter(self, element: Element) -> None:
        if is_custom_filter(element):
            self._body_tests.append(self._custom(element))
            return
        name = local_name(element)
        if (declared := self._criteria.declared.fields.get(str(element.tag))) is None:
            raise Unfaithful(f"is not in {self._criteria.declared.name}, or is in the wrong namespace")
        kind = re.sub(r"^Search|Field$", "", bare(declared.type))
        if self._criteria.table != "transaction" or name not in LINE_COLUMNS:
            self._body_tests.append(self._body.write(element, kind, self._column(name, kind)))
        elif name == "mainLine" and self._is_only_line_filter() and read_boolean(value_of(element)):
            Conditions(None).write(element, kind, Column(name))  # It is checked, and every transaction passes it.
        else:
            self._line_tests.append(self._lines.write(element, kind, Column(LINE_COLUMNS[name])))

    def _is_only_line_filter(self) -> bool:
        criteria = self._criteria
        return not criteria.joins and sum(local_name(each) in LINE_COLUMNS for each in criteria.filters) == 1

    def _join(self, element: Element) -> None:
        """Only one that says no more than which record a reference names, or of which type."""
        name, is_transaction = local_name(element).removesuffix("Join"), self._criteria.table == "transaction"
        allowed = ["internalId", "type"] if is_transaction and name == "createdFrom" else ["internalId"]
        try:
            expect(element, allowed)
            if name == local_name(element):
                raise Unfaithful("is no join")
            if is_transaction and (line_column := (LINE_COLUMNS | LINE_JOINS).get(name)):
                column, conditions, tests = line_column, self._lines, self._line_tests
            else:
                alias = JOIN_ALIASES.get(name, name) if is_transaction else name.replace("parentCustomer", "parent")
                column, conditions, tests = self._column(alias, "MultiSelect").name, self._body, self._body_tests
        except Unfaithful as error:
            raise Unfaithful(f"{error}. A join may only name the internalId of a reference. Use SuiteQL") from None
        if (ids := member(element, "internalId")) is not None:
            tests.append(conditions.write(ids, "MultiSelect", Column(column)))
        if (types := member(element, "type")) is not None:
            test = conditions.write(types, "EnumMultiSelect", self._column("type", "EnumMultiSelect"))
            tests.append(f"{column} IN (SELECT id FROM transaction WHERE {test})")  # noqa: S608

    def _column(self, name: str, kind: str) -> Column:
        subject = self._criteria.subject
        if column := listed_columns(subject).get(name):
            codes = CODES.get((subject, name))
            return Column(column, column in TIME_STAMPS, partial(_code, codes) if codes else None)
        shape = None if subject in FAMILIES or name in WIDER_THAN_THEIR_FIELD else self._field(name.lower())
        if shape is None or shape.kind not in _FITTING_FIELDS.get(kind, ()):
            raise Unfaithful("has no known column in SuiteQL")
        code_of = _enum_reader(self._call.schema, subject, shape) if kind == "EnumMultiSelect" else None
        return Column(name.lower(), shape.kind == "time", code_of)

    def _custom(self, element: Element) -> str:
        sent = attributes_of(element)
        name = sent.get("scriptId") or sent.get("internalId", "").strip()
        name = (self._call.script_ids.field(name) if name.isdigit() else name).lower()
        if not self._criteria.record_types:
            raise Unfaithful("is a custom field, which needs a type filter with anyOf beside it")
        if (shape := self._field(name)) is None or not is_custom(name) or name.startswith("custcol"):
            raise Unfaithful("is not a custom body field of this account's REST catalog")
        kind = re.sub(r"^Search|CustomField$", "", self._call.schema.type_of(element).name)
        if shape.kind not in _FITTING_FIELDS.get(kind, ()):
            raise Unfaithful(f"is a {kind} filter on a field that the catalog has as {shape.kind}")
        return self._body.write(element, kind, Column(name, shape.kind == "time"))

    def _field(self, name: str) -> Shape | None:
        found = (each.fields[name] for each in self._shapes if name in each.fields)
        return next(found, None) if PLAIN_NAME.fullmatch(name) else None


def _code(codes: Mapping[str, str], value: str) -> str:
    """Clients write these with and without the underscore."""
    wanted = value.removeprefix("_").lower()
    if (code := next((code for name, code in codes.items() if name.lower() == wanted), None)) is None:
        raise Unfaithful(f"has {quoted(value)}, for which no code in SuiteQL is known")
    return code


def _enum_reader(schema: Schema, record_type: str, shape: Shape) -> Callable[[str], str]:
    """A filter does not declare its enum, so it is that of the record's field."""
    for each in schema.records[record_type].fields.values():
        if each.name.lower() == shape.name.lower() and each.type in schema.enums:
            return partial(enum_to_rest, schema, each.type, shape=shape)
    raise Unfaithful("has values for which no codes in SuiteQL are known")
