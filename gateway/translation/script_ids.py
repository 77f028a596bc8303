"""SOAP may name a custom record type or field by its number, where REST knows only its script id."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.netsuite.xml import XSI_TYPE, local_name
from gateway.translation.refusals import Unfaithful, Untranslatable, quoted
from gateway.translation.schema import Element

MAX_NUMBERS = 1000
Ask = Callable[[str, list[int]], Awaitable[list[dict[str, Any]]]]
"""The rows of a query with these parameters. There are none if the account cannot be asked."""


class Numbers(NamedTuple):
    records: set[int]
    fields: set[int]

    @classmethod
    def named_in(cls, request: Element) -> "Numbers":
        found = cls(set(), set())
        for element in request.iter("{*}*"):
            named = {name.rpartition("}")[2]: value for name, value in element.items() if name != XSI_TYPE}
            if element.get(XSI_TYPE, "").endswith("CustomRecordRef") and not named.get("scriptId"):
                found.records.update(_number(named.get("typeId")))
            elif local_name(element) == "recType":
                found.records.update(_number(named.get("internalId")))
            elif local_name(element) == "customField" and not named.get("scriptId"):
                found.fields.update(_number(named.get("internalId")))
        if max(map(len, found)) > MAX_NUMBERS:
            raise Untranslatable(f"The call names over {MAX_NUMBERS} custom record types or fields by number.")
        return found


@dataclass
class ScriptIds:
    records: dict[str, str] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)

    @classmethod
    async def of(cls, numbers: Numbers, records: Mapping[int, str], fields: Mapping[int, str], ask: Ask) -> "ScriptIds":
        """`records` and `fields` are those in the config. The account is asked for the others."""
        return cls(
            await _completed(records, numbers.records, "customrecordtype", ask),
            await _completed(fields, numbers.fields, "customfield", ask),
        )

    def record(self, number: str) -> str:
        return _script_id(self.records, number, "is of the custom record type", "records")

    def number_of(self, record_type: str) -> str:
        """Empty if it is not known."""
        return next((number for number, name in self.records.items() if name.lower() == record_type), "")

    def require_same_record(self, number: str, script_id: str) -> None:
        if self.records.get(number, script_id).lower() != script_id:
            raise Unfaithful("names one custom record type by its number, and another by its scriptId")

    def field(self, number: str) -> str:
        return _script_id(self.fields, number, "is the custom field", "fields")


async def _completed(configured: Mapping[int, str], wanted: set[int], table: str, ask: Ask) -> dict[str, str]:
    known = {str(number): script_id for number, script_id in configured.items()}
    if missing := sorted(wanted - configured.keys()):
        marks = ", ".join("?" * len(missing))
        rows = await ask(f"SELECT internalid AS id, scriptid FROM {table} WHERE internalid IN ({marks})", missing)  # noqa: S608
        for number in map(str, missing):
            match list({str(row.get("scriptid")).lower() for row in rows if str(row.get("id")) == number}):
                # It becomes part of a URL or a query. With two answers, either could be the wrong field.
                case [script_id] if re.fullmatch(r"c(ust|seg)[a-z0-9_]{1,100}", script_id):
                    known[number] = script_id
    return known


def _script_id(known: Mapping[str, str], number: str, subject: str, key: str) -> str:
    for each in map(str, _number(number)):
        if each in known:
            return known[each]
    raise Unfaithful(
        f"{subject} {quoted(number)}, whose script id the account did not give; add it to script_ids.{key}"
    )


def _number(text: str | None) -> list[int]:
    """A list of one, or an empty list if the text is no number."""
    return [int(text)] if text and re.fullmatch(r"\s*-?[0-9]{1,18}\s*", text) else []
