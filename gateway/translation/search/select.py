"""getSelectValue, as a request for REST's select options."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gateway.translation.catalog import Shape
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.request import Request
from gateway.translation.schema import Element
from gateway.translation.search.criteria import custom_record_type
from gateway.translation.search.elements import (
    attributes_of,
    expect,
    member,
    members_of,
    plain_id,
    reference_of,
    required,
    value_of,
)
from gateway.translation.search.tables import INSTEAD

_MATCHES: dict[str, Callable[[str, str], bool]] = {
    "contains": str.__contains__,
    "is": str.__eq__,
    "startsWith": str.startswith,
}


class SelectField(NamedTuple):
    record_type: str
    path: str
    """A body field, or a sublist and its field with a dot between them."""
    depends_on: dict[str, Any]
    """The other fields' values, as in a record."""
    is_wanted: Callable[[str], bool] | None
    """Filters the labels. REST's own filter has no way to escape a quote."""


def described_type(call: Request) -> str:
    expect(call.request, ["fieldDescription", "pageIndex"])
    description = required(call.request, "fieldDescription")
    expect(description, "recordType customRecordType sublist field customForm filter filterByValueList".split())
    has_type = member(description, "recordType") is not None
    name = value_of(description, "recordType").strip().lower() if has_type else "customrecord"
    if name == "customrecord":
        return custom_record_type(call, required(description, "customRecordType"))
    if member(description, "customRecordType") is not None:
        raise Unfaithful("has both a recordType and a customRecordType")
    if name not in call.schema.records or name in INSTEAD:
        raise Unfaithful(f"is about {quoted(name)}, and {INSTEAD.get(name, 'that is no record type')}")
    return name


def read_select_field(call: Request, shapes: Mapping[str, Shape]) -> SelectField:
    record_type, description = described_type(call), required(call.request, "fieldDescription")
    path = _path(description, shapes[record_type])
    if path[-1].kind not in ("object", "collection"):
        raise Unfaithful(f"asks for {path[-1].name}, which is no reference in REST")
    depends_on: dict[str, Any] = {}
    if (form := member(description, "customForm")) is not None:
        depends_on["customForm"] = {"id": str(plain_id(reference_of(form).get("internalId", "")))}
    if (listed := member(description, "filterByValueList")) is not None:
        expect(listed, ["filterBy"])
        for each in members_of(listed):
            expect(each, ["sublist", "field", "internalId"])
            *sublist, field = _path(each, shapes[record_type])
            holder = depends_on.setdefault(sublist[0].name, {"items": [{}]})["items"][0] if sublist else depends_on
            if field.name in holder or field.kind == "collection":
                raise Unfaithful(f"filters by several values of {field.name}")
            holder[field.name] = {"id": str(plain_id(value_of(each, "internalId")))}
    return SelectField(record_type, ".".join(each.name for each in path), depends_on, _filter(description))


def _path(description: Element, shape: Shape) -> list[Shape]:
    path = []
    for part in ("field",) if member(description, "sublist") is None else ("sublist", "field"):
        name = value_of(description, part).strip()
        found = shape.fields.get(name.lower()) or shape.fields.get(name.lower().removesuffix("list"))
        if found is None or not re.fullmatch(r"\w+", found.name) or (part == "sublist" and found.kind != "collection"):
            raise Unfaithful(f"names the {part} {quoted(name)}, which this account's REST catalog lacks")
        path.append(shape := found)
    return path


def _filter(description: Element) -> Callable[[str], bool] | None:
    if (element := member(description, "filter")) is None:
        return None
    expect(element, ["filterValue"], ["operator"])
    operator, wanted = attributes_of(element).get("operator", ""), value_of(element, "filterValue").lower()
    if operator not in _MATCHES:
        raise Unfaithful(f"has a filter with the operator {quoted(operator)}")
    return lambda label: _MATCHES[operator](label.lower(), wanted)
