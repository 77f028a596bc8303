"""What a basic search asks for: its table, filters and joins."""

import re
from typing import NamedTuple

from gateway.netsuite.xml import local_name
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.request import Request
from gateway.translation.schema import ComplexType, Element, is_custom_record
from gateway.translation.search.codes import Kind
from gateway.translation.search.elements import (
    attributes_of,
    expect,
    member,
    members_of,
    required,
)
from gateway.translation.search.tables import (
    CUSTOM_RECORD,
    FAMILIES,
    INSTEAD,
)


class Criteria(NamedTuple):
    subject: str
    """What SOAP calls the search, in lower case."""
    table: str
    declared: ComplexType
    filters: list[Element]
    joins: list[Element]
    kinds: list[Kind]
    """Of items or transactions, those that the search is limited to."""

    @property
    def record_types(self) -> list[str]:
        """Those whose catalogs describe its filters. Which others it finds is known only from the rows."""
        if self.table not in FAMILIES:
            return [self.table]
        return [next(iter(each.record_types.values())) for each in self.kinds]


def read_criteria(call: Request) -> Criteria:
    expect(call.request, ["searchRecord"])
    if len(found := call.request.findall("{*}searchRecord")) != 1:
        raise Unfaithful("must have one searchRecord")
    name = call.schema.type_of(element := found[0]).name
    if name.endswith("Advanced"):
        raise Unfaithful(
            f"is a saved or advanced search ({name}), which REST does not have. "
            "Send a basic search, or run it as SuiteQL or in a RESTlet"
        )
    subject = re.sub("Search(Basic)?$", "", name).lower()
    declared = next((each for each in call.schema.types.values() if each.name.lower() == f"{subject}searchbasic"), None)
    if declared is None or subject in INSTEAD or subject not in {*call.schema.records, *FAMILIES}:
        raise Unfaithful(f"is a {name}, and {INSTEAD.get(subject, 'REST has no such record. Try SuiteQL')}")
    expect(element, None)
    basic = element if name.endswith("Basic") else member(element, "basic")
    joins = [] if basic is element else [each for each in members_of(element) if each is not basic]
    filters = []
    if basic is not None:
        expect(basic, None)
        for each in members_of(basic):
            if local_name(each) == "customFieldList":
                expect(each, ["customField"])
            filters += members_of(each) if local_name(each) == "customFieldList" else [each]
    table = subject
    if subject == CUSTOM_RECORD:
        filters.remove(record_type := required(element if basic is None else basic, "recType"))
        table = custom_record_type(call, record_type)
    return Criteria(subject, table, declared, filters, joins, _kinds(subject, filters))


def custom_record_type(call: Request, reference: Element) -> str:
    expect(reference, ["name"], ["internalId", "scriptId", "type"])
    sent = attributes_of(reference)
    number = sent.get("internalId", "").strip()
    name = (sent.get("scriptId") or call.script_ids.record(number)).lower()
    if not is_custom_record(name):
        raise Unfaithful(f"names {quoted(name)}, which is no custom record type")
    call.script_ids.require_same_record(number, name)
    return name


def _kinds(subject: str, filters: list[Element]) -> list[Kind]:
    """Only where the filters plainly name them. The query has those filters too, and refuses what is wrong in them."""
    if (family := FAMILIES.get(subject)) is None:
        return []
    for each in filters:
        named = {(value.text or "").strip().lower().removeprefix("_") for value in each}
        match local_name(each), attributes_of(each).get("operator"):
            case "type", "anyOf":
                return [kind for name, kind in family.kinds.items() if name.lower() in named]
            case "recordType", "is":
                return [kind for kind in family.kinds.values() if named & set(kind.record_types.values())]
    return []
