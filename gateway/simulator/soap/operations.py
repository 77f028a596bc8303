"""What each SOAP operation does to the records."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from gateway.simulator.soap.envelopes import Dialect, Element, Fault
from gateway.simulator.soap.records import RecordXml, Sent, identifiers, read_reference
from gateway.simulator.soap.search import async_result, async_search, search, search_more
from gateway.simulator.state.caller import Caller
from gateway.simulator.state.changes import RecordError
from gateway.simulator.state.records import Record

Operation = Callable[[Caller, Dialect, Element, Element], None]
LIST_LIMITS = {"get": 1000, "add": 200, "update": 100, "upsert": 100, "delete": 200}


def _apply(caller: Caller, verb: str, sent: Sent) -> Record:
    if sent.error:
        raise sent.error
    records = caller.account.records
    if verb == "upsert" and not sent.external_id:
        raise RecordError("USER_ERROR", "This operation requires a value for externalId.")
    if verb == "add" or (verb == "upsert" and not records.find(sent.kind, external_id=sent.external_id)):
        return caller.add(sent.kind, sent.values)
    if not sent.id and not sent.external_id:
        raise RecordError("INVALID_KEY_OR_REF", "The specified key is invalid.")
    record = caller.get(sent.kind, None if verb == "upsert" else sent.id, sent.external_id)
    if verb == "delete":
        caller.account.delete_record(record)
    elif verb != "get":
        records.update(record, sent.values)
    return record


def _each_record(
    caller: Caller, dialect: Dialect, request: Element, response: Element, *, verb: str, many: bool
) -> None:
    name = "baseRef" if verb in ("get", "delete") else "record"
    read = partial(read_reference, dialect) if name == "baseRef" else RecordXml(caller.account, dialect).read
    elements = list(dialect.each(request, f"platformMsgs:{name}"))
    if not elements or (len(elements) > 1 and not many):
        raise Fault(f"org.xml.sax.SAXException: expected {'at least' if many else 'exactly'} one {name}")
    if len(elements) > LIST_LIMITS[verb]:
        message = f"The maximum number ( {LIST_LIMITS[verb]} ) of records allowed for this operation has been exceeded."
        raise Fault(message, "exceededRecordCountFault", "MAX_RCRDS_EXCEEDED")
    # Read everything first: a fault promises that nothing was processed.
    items = [read(element) for element in elements]
    tag = "platformMsgs:readResponse" if verb == "get" else "platformMsgs:writeResponse"
    if many:
        response = dialect.add(response, f"{tag}List")
        dialect.add_status(response)
    in_time = caller.account.settings.list_runs_out_after if many and verb != "get" else None
    for sent in items[:in_time]:
        _answer(caller, dialect, verb, sent, dialect.add(response, tag))
    if in_time is not None and items[in_time:]:
        with suppress(RecordError):
            _apply(caller, verb, items[in_time])  # The record in flight is saved, and nobody is told.
        for _ in items[in_time:]:
            dialect.add_status(dialect.add(response, tag), RecordError("EXCEEDED_MAX_TIME", "The time has run out."))


def _answer(caller: Caller, dialect: Dialect, verb: str, sent: Sent, answer: Element) -> None:
    try:
        record = _apply(caller, verb, sent)
    except RecordError as error:
        dialect.add_status(answer, error)
        if verb != "get" and sent.id and not sent.error:
            dialect.add(
                answer, "platformMsgs:baseRef", None, "platformCore:RecordRef", internalId=sent.id, type=sent.kind
            )
        return
    if verb == "get":
        dialect.add_status(answer)
        RecordXml(caller.account, dialect).write(answer, "platformMsgs:record", record)
        return
    script_error = RecordError("USER_ERROR", "An afterSubmit script failed.")
    settings = caller.account.settings
    dialect.add_status(answer, script_error if settings.after_submit_fails else None, settings.after_submit_flag)
    dialect.add(answer, "platformMsgs:baseRef", None, "platformCore:RecordRef", type=record.kind, **identifiers(record))


def _attach(caller: Caller, dialect: Dialect, request: Element, response: Element, *, is_attached: bool) -> None:
    answer, parts = dialect.add(response, "platformMsgs:writeResponse"), list(dialect.each(request, "*/*"))
    if len(parts) < 2:
        raise Fault("org.xml.sax.SAXException: expected a reference to two records")
    holder, contact, *role = parts
    try:
        record = _apply(caller, "get", read_reference(dialect, holder))
        other = caller.get("contact", contact.get("internalId"), contact.get("externalId"))
    except RecordError as error:
        return dialect.add_status(answer, error)
    record.attach(other, role[0].get("internalId") if role else None, is_attached)
    dialect.add_status(answer)
    dialect.add(answer, "platformMsgs:baseRef", None, "platformCore:RecordRef", type=record.kind, internalId=record.id)
    return None


def _server_time(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    result = dialect.add(response, "platformCore:getServerTimeResult")
    dialect.add_status(result)
    now = datetime.fromtimestamp(caller.account.now(), UTC)
    dialect.add(result, "platformCore:serverTime", now.isoformat(timespec="milliseconds"))


OPERATIONS: dict[str, Operation] = {
    **{verb: partial(_each_record, verb=verb, many=False) for verb in LIST_LIMITS},
    **{f"{verb}List": partial(_each_record, verb=verb, many=True) for verb in LIST_LIMITS},
    "search": search,
    "searchMoreWithId": search_more,
    "asyncSearch": async_search,
    "getAsyncResult": async_result,
    "attach": partial(_attach, is_attached=True),
    "detach": partial(_attach, is_attached=False),
    "getServerTime": _server_time,
}
