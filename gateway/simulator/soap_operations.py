"""What each SOAP operation does to the records."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from gateway.simulator.caller import Caller
from gateway.simulator.records import Record, RecordError
from gateway.simulator.soap_records import Sent, identifiers, read_record, read_reference, write_record
from gateway.simulator.soap_search import search, search_more
from gateway.simulator.soap_xml import Dialect, Element, Fault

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


def _each_record(verb: str, many: bool, caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    name, read = ("baseRef", read_reference) if verb in ("get", "delete") else ("record", read_record)
    elements = list(dialect.each(request, f"platformMsgs:{name}"))
    if not elements or (len(elements) > 1 and not many):
        raise Fault(f"org.xml.sax.SAXException: expected {'at least' if many else 'exactly'} one {name}")
    if len(elements) > LIST_LIMITS[verb]:
        message = f"The maximum number ( {LIST_LIMITS[verb]} ) of records allowed for this operation has been exceeded."
        raise Fault(message, "exceededRecordCountFault", "MAX_RCRDS_EXCEEDED")
    # Read everything first: a fault promises that nothing was processed.
    items = [read(dialect, element) for element in elements]
    tag = "platformMsgs:readResponse" if verb == "get" else "platformMsgs:writeResponse"
    if many:
        response = dialect.add(response, f"{tag}List")
        dialect.add_status(response)
    for sent in items:
        _answer(caller, dialect, verb, sent, dialect.add(response, tag))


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
        write_record(dialect, answer, "platformMsgs:record", record)
        return
    script_error = RecordError("USER_ERROR", "An afterSubmit script failed.")
    dialect.add_status(answer, script_error if caller.account.settings.after_submit_fails else None, saved=True)
    dialect.add(answer, "platformMsgs:baseRef", None, "platformCore:RecordRef", type=record.kind, **identifiers(record))


def _server_time(caller: Caller, dialect: Dialect, request: Element, response: Element) -> None:
    result = dialect.add(response, "platformCore:getServerTimeResult")
    dialect.add_status(result)
    now = datetime.fromtimestamp(caller.account.now(), UTC)
    dialect.add(result, "platformCore:serverTime", now.isoformat(timespec="milliseconds"))


OPERATIONS: dict[str, Operation] = {
    **{verb: partial(_each_record, verb, False) for verb in LIST_LIMITS},
    **{f"{verb}List": partial(_each_record, verb, True) for verb in LIST_LIMITS},
    "search": search,
    "searchMoreWithId": search_more,
    "getServerTime": _server_time,
}
