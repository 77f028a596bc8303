"""Basic searches and their pages."""

import math
import operator
import secrets
from collections.abc import Callable

from gateway.simulator.caller import Caller
from gateway.simulator.records import FIELDS, Record, RecordError
from gateway.simulator.soap_records import read_value, write_record
from gateway.simulator.soap_xml import Dialect, Element, Fault, local_name

Test = Callable[[Record], bool]

# Each search type's record kind, and where its criteria are.
SEARCHES = {
    "platformCommon:CustomerSearchBasic": ("customer", None),
    "platformCommon:EmployeeSearchBasic": ("employee", None),
    "listRel:CustomerSearch": ("customer", "listRel:basic"),
    "listEmp:EmployeeSearch": ("employee", "listEmp:basic"),
}
TEXT_OPERATORS: dict[str, Callable[[str, str], bool]] = {
    "is": operator.eq,
    "isNot": operator.ne,
    "contains": operator.contains,
    "doesNotContain": lambda text, wanted: wanted not in text,
    "startsWith": str.startswith,
    "doesNotStartWith": lambda text, wanted: not text.startswith(wanted),
    "hasKeywords": lambda text, wanted: all(word in text for word in wanted.split()),
    "empty": lambda text, _: not text,
    "notEmpty": lambda text, _: bool(text),
}
NUMBER_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    "equalTo": operator.eq,
    "notEqualTo": operator.ne,
    "greaterThan": operator.gt,
    "greaterThanOrEqualTo": operator.ge,
    "lessThan": operator.lt,
    "lessThanOrEqualTo": operator.le,
}


def search(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    result = dialect.add(response, "platformCore:searchResult")
    criteria = dialect.find(request, "platformMsgs:searchRecord")
    if criteria is None:
        raise Fault("org.xml.sax.SAXException: search needs a searchRecord")
    preference = dialect.find(request, "../../soapenv:Header/platformMsgs:searchPreferences/platformMsgs:pageSize")
    size = 1000 if preference is None else int(read_value(preference, int))
    try:
        if not 5 <= size <= 1000:
            raise RecordError("INVALID_SEARCH_PAGE_SIZE", "The page size must be from 5 to 1000.")
        kind, tests = _read_criteria(dialect, criteria)
    except RecordError as error:
        dialect.add_status(result, error)
        return
    found = [record for record in caller.all(kind) if all(test(record) for test in tests)]
    search_id = f"WEBSERVICES_{caller.account.settings.account}_{secrets.token_hex(16)}"
    caller.account.searches[search_id] = (f"{caller.role};{caller.user}", size, found)
    _write_page(dialect, result, search_id, found, size, 1)


def search_more(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    result = dialect.add(response, "platformCore:searchResult")
    search_id, page = dialect.text(request, "platformMsgs:searchId"), dialect.find(request, "platformMsgs:pageIndex")
    index = 0 if page is None else int(read_value(page, int))
    owner, size, found = caller.account.searches.get(search_id, ("", 1, []))
    if owner != f"{caller.role};{caller.user}":
        dialect.add_status(result, RecordError("INVALID_JOB_ID", "You have specified an invalid search id."))
    elif not 1 <= index <= math.ceil(len(found) / size):
        dialect.add_status(result, RecordError("INVALID_PAGE_INDEX", "The page index is out of range."))
    else:
        _write_page(dialect, result, search_id, found, size, index)


def _write_page(dialect: Dialect, result: Element, search_id: str, found: list[Record], size: int, index: int) -> None:
    dialect.add_status(result)
    summary = {
        "totalRecords": len(found),
        "pageSize": size,
        "totalPages": math.ceil(len(found) / size),
        "pageIndex": index,
        "searchId": search_id,
    }
    for name, value in summary.items():
        dialect.add(result, f"platformCore:{name}", value)
    listed = dialect.add(result, "platformCore:recordList")
    for record in found[(index - 1) * size : index * size]:
        write_record(dialect, listed, "platformCore:record", record)


def _read_criteria(dialect: Dialect, element: Element) -> tuple[str, list[Test]]:
    kind, holder = SEARCHES.get(dialect.type_of(element), ("", None))
    if not kind or (holder and any(child.tag != dialect.tag(holder) for child in element)):
        raise RecordError("INVALID_SEARCH", "The simulator runs only basic customer and employee searches.")
    tests: list[Test] = []
    for field in dialect.each(element, f"{holder}/*" if holder else "*"):
        name = local_name(field)
        if field.tag != dialect.tag(f"platformCommon:{name}"):
            raise Fault(f"org.xml.sax.SAXException: {name} is not in {dialect.namespaces['platformCommon']}")
        if name == "customFieldList":
            tests.extend(_custom_test(dialect, each) for each in field)
        elif name in ("internalId", "externalId"):
            tests.append(_id_test(dialect, field, name))
        elif name == "internalIdNumber":
            tests.append(_test(dialect, field, float, lambda record: record.id))
        elif name == "externalIdString":
            tests.append(_field_test(dialect, field, str, "externalId"))
        elif name in FIELDS[kind]:
            tests.append(_field_test(dialect, field, FIELDS[kind][name], name))
        else:
            raise RecordError("INVALID_SEARCH_FIELD_NAME", f"The simulator cannot search by {name}.")
    return kind, tests


def _id_test(dialect: Dialect, field: Element, name: str) -> Test:
    if field.get("operator") not in ("anyOf", "noneOf"):
        raise _bad_operator(field)
    wanted = {each.get(name) for each in dialect.each(field, "platformCore:searchValue")}
    any_of = field.get("operator") == "anyOf"
    return lambda record: ((record.id if name == "internalId" else record.text(name)) in wanted) == any_of


def _custom_test(dialect: Dialect, field: Element) -> Test:
    types = {"platformCore:SearchStringCustomField": str, "platformCore:SearchBooleanCustomField": bool}
    expected = types.get(dialect.type_of(field))
    if expected is None:
        raise RecordError("INVALID_SEARCH_FIELD_OBJ", "The simulator searches only string and boolean custom fields.")
    return _field_test(dialect, field, expected, field.get("scriptId", "").lower())


def _field_test(dialect: Dialect, field: Element, expected: type, name: str) -> Test:
    return _test(dialect, field, expected, lambda record: record.text(name))


def _test(dialect: Dialect, field: Element, expected: type, text_of: Callable[[Record], str]) -> Test:
    value, name = dialect.find(field, "platformCore:searchValue"), field.get("operator", "")
    if value is None and name not in ("empty", "notEmpty"):
        raise RecordError("INVALID_SEARCH_VALUE", f"You need to provide a search value for {local_name(field)}.")
    wanted = "" if value is None else read_value(value, expected)
    if expected is bool:
        return lambda record: (text_of(record) == "True") == wanted
    if name in TEXT_OPERATORS and (expected is str or value is None):
        return lambda record: TEXT_OPERATORS[name](text_of(record).casefold(), str(wanted).casefold())
    if name in NUMBER_OPERATORS and expected is float:
        return lambda record: bool(text_of(record)) and NUMBER_OPERATORS[name](float(text_of(record)), float(wanted))
    raise _bad_operator(field)


def _bad_operator(field: Element) -> RecordError:
    return RecordError("INVALID_SEARCH_OPERATOR", f"The simulator does not take this operator for {local_name(field)}.")
