"""Records made from another: `initialize`, and the `add` that names a `createdFrom`."""

import re
from typing import Any, NamedTuple

from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.rest import Json, Sql

FORM_ONLY = {"accept": "application/vnd.oracle.resource+json; type=create-form"}
"""Without this header, a transform saves the record."""


class Source(NamedTuple):
    """The record that another is made from."""

    key: str
    record_type: str = ""
    """A createdFrom does not say, so it is looked up."""

    @classmethod
    def of(cls, reference: Json) -> "Source":
        if "id" in reference and not re.fullmatch(r"[0-9]{1,18}", reference["id"]):
            raise Unfaithful(f"has the internalId {quoted(reference['id'])}, which is not a number")
        return cls(reference.get("id") or f"eid:{reference['externalId']}")

    @property
    def lookup(self) -> Sql:
        if self.key.startswith("eid:"):
            return Sql("SELECT id, recordtype FROM transaction WHERE externalid = ?", [self.key.removeprefix("eid:")])
        return Sql("SELECT id, recordtype FROM transaction WHERE id = ?", [int(self.key)])

    @classmethod
    def found_in(cls, rows: list[Json]) -> "Source | None":
        match rows:
            case [{"id": number, "recordtype": str(name)}] if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name):
                return cls(str(number), name.lower())
        return None


def with_only_the_lines_sent(body: Json, replaced: list[str], form: Json) -> tuple[Json, list[str]]:
    """The body, and the sublists that are still to be replaced.

    SOAP takes only the order's lines that a call lists. REST takes all that it is not told to leave, and a replaced
    line would lose its tie to the order.
    """
    body, replaced = dict(body), list(replaced)
    for name in list(body):
        sent = {_order_line_meant(line, _lines(form, name)) for line in _lines(body, name)} - {None}
        if not sent:
            continue
        unlisted = [line for line in _lines(form, name) if _order_line(line) not in sent]
        if unknown := sent - {_order_line(line) for line in _lines(form, name)}:
            raise Unfaithful(f"lists the orderLine {quoted(min(map(str, unknown)))}, which is not open in createdFrom")
        if unlisted and name not in replaced:
            raise Unfaithful("leaves out open lines of its createdFrom; list them all, or set replaceAll to true")
        body[name] = {"items": [*_lines(body, name), *map(_left_alone, unlisted)]}
        replaced = [each for each in replaced if each != name]
    return body, replaced


def _left_alone(line: Json) -> Json:
    number = _field(line, "orderLine")
    if number is not None and _field(line, "itemReceive") is not None:
        return {"orderLine": number, "itemReceive": False}
    if number is not None and _field(line, "quantity") is not None:
        return {"orderLine": number, "quantity": 0}
    raise Unfaithful("leaves out a line of its createdFrom that has no quantity, which REST cannot do")


def _lines(record: Json, name: str) -> list[Json]:
    match _field(record, name):
        case {"items": [*lines]}:
            return [line for line in lines if isinstance(line, dict)]
    return []


def _order_line_meant(sent: Json, offered: list[Json]) -> str | None:
    """A line may also be named by its number on the form. With neither, it is a new one."""
    number = _field(sent, "line")
    same = (line for line in offered if number is not None and str(_field(line, "line")) == str(number))
    return _order_line(sent) or _order_line(next(same, {}))


def _order_line(line: Json) -> str | None:
    return None if (number := _field(line, "orderLine")) is None else str(number)


def _field(fields: Json, name: str) -> Any:
    return next((value for key, value in fields.items() if key.lower() == name.lower()), None)
