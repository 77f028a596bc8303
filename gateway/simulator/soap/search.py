"""Basic searches and their pages."""

import math
import operator
import secrets
from collections.abc import Callable
from copy import deepcopy

from gateway.simulator.soap.envelopes import Dialect, Element, Fault, local_name
from gateway.simulator.soap.records import PYTHON_TYPES, TYPES, RecordXml, read_value
from gateway.simulator.state.account import Job, Search
from gateway.simulator.state.caller import Caller
from gateway.simulator.state.changes import RecordError
from gateway.simulator.state.fields import FIELDS, TRANSACTIONS
from gateway.simulator.state.records import Record

Test = Callable[[Record], bool]
_PREFERENCES = "../../soapenv:Header/platformMsgs:searchPreferences"

_ENTITIES = [kind for kind in TYPES if kind not in TRANSACTIONS]
# Each search type's record kind, and where its criteria are.
SEARCHES = {
    **{f"platformCommon:{kind.title()}SearchBasic": (kind, None) for kind in (*_ENTITIES, "transaction")},
    **{f"{TYPES[kind]}Search": (kind, TYPES[kind].partition(":")[0] + ":basic") for kind in _ENTITIES},
    "tranSales:TransactionSearch": ("transaction", "tranSales:basic"),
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
    preference = dialect.find(request, f"{_PREFERENCES}/platformMsgs:pageSize")
    size = 1000 if preference is None else int(read_value(preference, int))
    try:
        if not 5 <= size <= 1000:
            raise RecordError("INVALID_SEARCH_PAGE_SIZE", "The page size must be from 5 to 1000.")
        kind, tests = _read_criteria(dialect, criteria)
    except RecordError as error:
        dialect.add_status(result, error)
        return
    records = [each for each in caller.all(kind) if each.kind in TYPES]
    found = [each for each in records if all(test(each) for test in tests)]
    with_sublists = dialect.text(request, f"{_PREFERENCES}/platformMsgs:bodyFieldsOnly") in ("false", "0")
    search_id = f"WEBSERVICES_{caller.account.settings.account}_{secrets.token_hex(16)}"
    caller.account.searches[search_id] = Search(caller.name, size, with_sublists, found)
    _write_page(caller, dialect, result, search_id, 1)


def search_more(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    result = dialect.add(response, "platformCore:searchResult")
    search_id, page = dialect.text(request, "platformMsgs:searchId"), dialect.find(request, "platformMsgs:pageIndex")
    index = 0 if page is None else int(read_value(page, int))
    kept = caller.account.searches.get(search_id)
    if kept is None or kept.owner != caller.name:
        dialect.add_status(result, RecordError("INVALID_JOB_ID", "You have specified an invalid search id."))
    elif not 1 <= index <= math.ceil(len(kept.found) / kept.page_size):
        dialect.add_status(result, RecordError("INVALID_PAGE_INDEX", "The page index is out of range."))
    else:
        _write_page(caller, dialect, result, search_id, index)


def async_search(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    """The job is done at once."""
    job_id, result = f"ASYNCWEBSERVICES_{secrets.token_hex(16)}", dialect.add(response, "platformMsgs:asyncResult")
    search(caller, dialect, request, result)
    response.remove(result)
    caller.account.jobs[job_id] = Job(caller.name, result[0])
    status = dialect.add(response, "platformCore:asyncStatusResult")
    for name, value in {
        "jobId": job_id,
        "status": "finished",
        "percentCompleted": 100,
        "estRemainingDuration": 0,
    }.items():
        dialect.add(status, f"platformCore:{name}", value)


def async_result(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    job = caller.account.jobs.get(dialect.text(request, "platformMsgs:jobId"))
    if job is None or job.owner != caller.name:
        raise Fault("You have specified an invalid Job Id", "asyncFault", "INVALID_JOB_ID")
    result = dialect.add(response, "platformMsgs:asyncResult", xsi_type="platformMsgs:AsyncSearchResult")
    result.append(deepcopy(job.result))


def _write_page(caller: Caller, dialect: Dialect, result: Element, search_id: str, index: int) -> None:
    _, size, with_sublists, found = caller.account.searches[search_id]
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
        RecordXml(caller.account, dialect, with_sublists).write(listed, "platformCore:record", record)


def _read_criteria(dialect: Dialect, element: Element) -> tuple[str, list[Test]]:
    kind, holder = SEARCHES.get(dialect.type_of(element), ("", None))
    if not kind or (holder and any(child.tag != dialect.tag(holder) for child in element)):
        raise RecordError("INVALID_SEARCH", "The simulator runs only basic searches of its own record types.")
    tests: list[Test] = []
    fields = FIELDS["invoice" if kind == "transaction" else kind]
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
        elif name == "type" and kind == "transaction" and field.get("operator") == "anyOf":
            tests.append(_type_test({each.text for each in field}))
        elif name in fields and fields[name].kind == "reference":
            tests.append(_id_test(dialect, field, name))
        elif name in fields and fields[name].kind in PYTHON_TYPES:
            tests.append(_field_test(dialect, field, PYTHON_TYPES[fields[name].kind], name))
        else:
            raise RecordError("INVALID_SEARCH_FIELD_NAME", f"The simulator cannot search by {name}.")
    return kind, tests


def _type_test(wanted: set[str | None]) -> Test:
    return lambda record: f"_{record.kind}" in wanted


def _id_test(dialect: Dialect, field: Element, name: str) -> Test:
    if field.get("operator") not in ("anyOf", "noneOf"):
        raise _bad_operator(field)
    wanted = {
        each.get(name if name == "externalId" else "internalId")
        for each in dialect.each(field, "platformCore:searchValue")
    }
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
