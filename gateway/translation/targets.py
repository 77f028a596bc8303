"""Which record an element of a SOAP call names."""

import re
from typing import NamedTuple

from gateway.translation.references import take_name, take_reference
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.request import Request
from gateway.translation.schema import Element, child, is_custom_record

_BY_RESTLET = "Use a RESTlet for it, or send this call on a route without soap_via: rest"
_NOT_IN_REST = {
    **dict.fromkeys(("file", "folder", "note"), f"REST has no files, folders or notes. {_BY_RESTLET}"),
    **dict.fromkeys(
        ("customlist", "customrecordtype", "customsegment"),
        "REST has no definitions of customisations. Search the custom records, or query the values by SuiteQL",
    ),
    "customrecord": "a custom record needs a CustomRecordRef with its typeId",
    "customtransaction": _BY_RESTLET,
}


class Target(NamedTuple):
    record_type: str
    """In lower case. Of a custom record, the script id of its type."""
    internal_id: str = ""
    external_id: str = ""
    type_id: str = ""
    """The number of a custom record's type, if it is known."""
    unwritten: tuple[str, ...] = ()
    """The read-only fields that were sent for it, which the answer names."""

    @property
    def key(self) -> str | None:
        """How a URL names it, if one can."""
        is_plain = re.fullmatch(r"[A-Za-z0-9_-]{1,255}", self.external_id)
        return self.internal_id or (f"eid:{self.external_id}" if is_plain else None)


def target_of_record(call: Request, element: Element) -> Target:
    if (kind := call.schema.type_of(element)).base != call.schema.core("Record"):
        raise Unfaithful("has no xsi:type of a record")
    if kind.name != "CustomRecord":
        return with_ids(call, element, Target(type_in_rest(call, kind.name)))
    if (of_type := child(element, "recType")) is None:
        raise Unfaithful("is a custom record with no recType")
    take_reference(call.ledger, of_type)
    return with_ids(call, element, _custom_type(call, of_type, "internalId"))


def target_of_reference(call: Request, element: Element, usual_type: str = "", may_be_file: bool = False) -> Target:
    kind = call.schema.type_of(element, call.schema.core("RecordRef"))
    take_name(call.ledger, element)
    if kind.name == "CustomRecordRef":
        return with_ids(call, element, _custom_type(call, element, "typeId"))
    if kind.name not in ("RecordRef", "CustomizationRef"):
        raise Unfaithful(f"is a {kind.name}, which is not translated as a reference to a record")
    name = call.ledger.attribute(element, "type") or usual_type
    return with_ids(call, element, Target("file" if may_be_file and name == "file" else type_in_rest(call, name)))


def type_in_rest(call: Request, name: str) -> str:
    if name.lower() in _NOT_IN_REST or name.lower() not in call.schema.records:
        advice = f": {_NOT_IN_REST[name.lower()]}" if name.lower() in _NOT_IN_REST else ""
        raise Unfaithful(f"is of the type {quoted(name)}, which is not translated{advice}")
    return name.lower()


def with_ids(call: Request, element: Element, of_type: Target) -> Target:
    if not re.fullmatch(r"(-?[0-9]{1,18})?", internal_id := call.ledger.attribute(element, "internalId").strip()):
        raise Unfaithful(f"has the internalId {quoted(internal_id)}, which is not a number")
    return of_type._replace(internal_id=internal_id, external_id=call.ledger.attribute(element, "externalId"))


def _custom_type(call: Request, element: Element, number_attribute: str) -> Target:
    number = call.ledger.attribute(element, number_attribute).strip()
    given = call.ledger.attribute(element, "scriptId").lower()
    if not (number or given):
        raise Unfaithful("does not say which type of custom record it is")
    script_id = given or call.script_ids.record(number).lower()
    if not is_custom_record(script_id):
        raise Unfaithful(f"names {quoted(script_id)}, which is not the script id of a custom record type")
    call.script_ids.require_same_record(number, script_id)
    return Target(script_id, type_id=number or call.script_ids.number_of(script_id))
