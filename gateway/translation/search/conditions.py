"""One filter as an SQL condition, with its values bound."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.schema import Element
from gateway.translation.search.elements import (
    attributes_of,
    expect,
    is_custom_filter,
    member,
    plain_id,
    reference_of,
    text_of,
    value_of,
    values_of,
)
from gateway.translation.values import PACIFIC, day_of, read_boolean, read_instant, read_number

TIME_LAYOUT = "'YYYY-MM-DD HH24:MI:SS'"
_OPPOSITES = {"doesNotContain": "contains", "doesNotStartWith": "startsWith", "isNot": "is", "noneOf": "anyOf"}
_NUMBER_SIGNS = {
    "equalTo": "=",
    "greaterThan": ">",
    "greaterThanOrEqualTo": ">=",
    "lessThan": "<",
    "lessThanOrEqualTo": "<=",
}
_DATE_SIGNS = {"after": ">", "onOrAfter": ">=", "before": "<", "onOrBefore": "<="}


class Column(NamedTuple):
    name: str
    is_time_stamp: bool = False
    code_of: Callable[[str], str] | None = None
    """Gives what the column holds for one of SOAP's enum values."""


@dataclass
class Conditions:
    """They must stand in the query in the order in which they were written, as their values do."""

    zone: ZoneInfo | None
    params: list[Any] = field(default_factory=list)

    def write(self, element: Element, kind: str, column: Column) -> str:
        """The kind is the middle of the filter's type, such as Date for SearchDateField."""
        if kind == "RecordRef":
            return f"{column.name} = {self.bound(plain_id(reference_of(element).get('internalId', '')))}"
        sent = attributes_of(element).get("operator", "")
        # An operator that negates, such as isNot or notBetween, is written as its opposite inside NOT.
        operator = _OPPOSITES.get(sent) or re.sub(r"^not([A-Z])", lambda first: first[1].lower(), sent)
        if (named := member(element, "predefinedSearchValue")) is not None:
            raise Unfaithful(f"has the named range {quoted(named.text)}, which is not translated. Send dates")
        values = ["searchValue", "searchValue2"] if operator in ("between", "within") else ["searchValue"]
        expect(element, values, ["operator", "scriptId", "internalId"] if is_custom_filter(element) else ["operator"])
        if kind != "Boolean" and operator == "empty":
            return f"{column.name} IS {'' if sent == 'empty' else 'NOT '}NULL"
        if (test := self._test(element, kind, column, operator)) is None:
            raise Unfaithful(f"has the operator {quoted(sent)}, which is not translated")
        if operator == sent:
            return test
        if kind == "MultiSelect" and _names_none(element):
            return f"NOT {test}"  # It names @NONE@, so a field that is empty must not pass.
        # To SOAP, a field that is empty is "not" anything.
        return f"({column.name} IS NULL OR NOT ({test}))"

    def any_of(self, column: str, values: Iterable[Any]) -> str:
        return f"{column} IN ({', '.join(map(self.bound, values))})"

    def bound(self, value: Any) -> str:
        self.params.append(value)
        return "?"

    def _test(self, element: Element, kind: str, column: Column, operator: str) -> str | None:
        """None if this kind of filter has no such operator here."""
        match kind, operator:
            case "Boolean", "" | "is":
                return f"COALESCE({column.name}, 'F') = {self.bound('T' if read_boolean(value_of(element)) else 'F')}"
            case "String", _:
                return self._text(element, column.name, operator)
            case "TextNumber", "equalTo":
                return self._text(element, column.name, "is")
            case "Long" | "Double", _:
                return self._number(element, column.name, operator)
            case "Date", _:
                return (
                    self._time(element, column.name, operator)
                    if column.is_time_stamp
                    else self._date(element, column.name, operator)
                )
            case "MultiSelect", "anyOf":
                return self._references(element, column.name)
            case "EnumMultiSelect", "anyOf" if column.code_of:
                codes = [column.code_of(text_of(each).strip()) for each in values_of(element)]
                return self._codes(column.name, list(dict.fromkeys(codes)))
        return None

    def _text(self, element: Element, column: str, operator: str) -> str | None:
        if operator == "is":
            return f"UPPER({column}) = UPPER({self.bound(value_of(element))})"
        if (pattern := {"contains": "%{}%", "startsWith": "{}%"}.get(operator)) is None:
            return None
        literal = re.sub("[%_!]", r"!\g<0>", value_of(element))
        return f"UPPER({column}) LIKE UPPER({self.bound(pattern.format(literal))}) ESCAPE '!'"

    def _number(self, element: Element, column: str, operator: str) -> str | None:
        def bound(name: str) -> str:
            number = read_number(value_of(element, name))
            return self.bound(int(number) if number == int(number) else number)

        if operator == "between":
            return f"{column} BETWEEN {bound('searchValue')} AND {bound('searchValue2')}"
        return f"{column} {_NUMBER_SIGNS[operator]} {bound('searchValue')}" if operator in _NUMBER_SIGNS else None

    def _references(self, element: Element, column: str) -> str:
        references = list(map(reference_of, values_of(element)))
        if column == "externalid":
            if not all("externalId" in each for each in references):
                raise Unfaithful("has a value with no externalId")
            return self.any_of(column, [each["externalId"] for each in references])
        ids = [plain_id(each.get("internalId", "")) for each in references if each.get("internalId") != "@NONE@"]
        if len(ids) == len(references):
            return self.any_of(column, ids)
        return f"({column} IS NULL OR {self.any_of(column, ids)})" if ids else f"({column} IS NULL)"

    def _codes(self, column: str, codes: list[str]) -> str:
        if not any(":" in each for each in codes):
            return self.any_of(column, codes)
        # SuiteQL shows a transaction's status as B, and filters it as SalesOrd:B. Both are asked for.
        tests = [
            f"(type = {self.bound(each.partition(':')[0])} AND {self.any_of(column, [each, each[-1]])})"
            for each in codes
        ]
        return f"({' OR '.join(tests)})"

    def _date(self, element: Element, column: str, operator: str) -> str | None:
        def day(name: str) -> date:
            return day_of(read_instant(value_of(element, name)), self.zone)

        def bound(when: date) -> str:
            return f"TO_DATE({self.bound(when.isoformat())}, 'YYYY-MM-DD')"

        if operator == "on":
            start = day("searchValue")
            return f"({column} >= {bound(start)} AND {column} < {bound(start + timedelta(days=1))})"
        if operator == "within":
            return f"{column} BETWEEN {bound(day('searchValue'))} AND {bound(day('searchValue2'))}"
        return f"{column} {_DATE_SIGNS[operator]} {bound(day('searchValue'))}" if operator in _DATE_SIGNS else None

    def _time(self, element: Element, column: str, operator: str) -> str | None:
        if operator not in ("on", "within", *_DATE_SIGNS):
            return None
        first = read_instant(value_of(element))
        if operator == "on":
            day = day_of(first, self.zone)
            start, end = (datetime.combine(day + timedelta(days), time(), self.zone or PACIFIC) for days in (0, 1))
            return f"({self._compared(column, '>=', start)} AND {self._compared(column, '<', end)})"
        if operator == "within":
            last = read_instant(value_of(element, "searchValue2"))
            return f"({self._compared(column, '>=', first)} AND {self._compared(column, '<=', last)})"
        return self._compared(column, _DATE_SIGNS[operator], first)

    def _compared(self, column: str, sign: str, instant: datetime) -> str:
        """SuiteQL's clock is the user's. Where that is not known, or shows the hour twice, UTC takes its place."""
        utc = instant.astimezone(UTC)
        if self.zone is None or is_shown_twice(shown := utc.astimezone(self.zone)):
            column, shown = f"SYS_EXTRACT_UTC({column})", utc
        return f"{column} {sign} TO_TIMESTAMP({self.bound(f'{shown:%Y-%m-%d %H:%M:%S}')}, {TIME_LAYOUT})"


def is_shown_twice(local: datetime) -> bool:
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


def _names_none(element: Element) -> bool:
    return any(attributes_of(each).get("internalId") == "@NONE@" for each in element)
