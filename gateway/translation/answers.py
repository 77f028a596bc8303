"""SOAP's answers, from what REST said."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from lxml import etree

from gateway.netsuite.soap import ENVELOPE_NS
from gateway.netsuite.xml import XSI
from gateway.translation.catalog import Shape
from gateway.translation.schema import Element, Schema, is_custom_record
from gateway.translation.targets import Target
from gateway.translation.to_soap import RecordReader, add_typed
from gateway.translation.values import printable, value_to_soap

MAX_MESSAGES = 20
_RENAMED = {"NONEXISTENT_ID": "RCRD_DSNT_EXIST", "NONEXISTENT_EXTERNAL_ID": "RCRD_DSNT_EXIST"}


class Message(NamedTuple):
    code: str
    text: str
    type: Literal["ERROR", "WARN"] = "ERROR"


def warning(text: str) -> Message:
    return Message("WARNING", text, "WARN")


class Result(NamedTuple):
    """What came of one record."""

    target: Target
    messages: Sequence[Message] = ()
    record: dict[str, Any] | None = None

    @property
    def is_success(self) -> bool:
        return not any(each.type == "ERROR" for each in self.messages)


NO_SUCH_RECORD = Message("RCRD_DSNT_EXIST", "That record does not exist.")


def error_messages(status: int, content: Mapping[str, Any]) -> list[Message]:
    details = content.get("o:errorDetails")
    messages = []
    for each in details if isinstance(details, list) else ():
        if isinstance(each, dict):
            code, text = str(each.get("o:errorCode")), str(each.get("detail", ""))
            if code == "INVALID_CONTENT":  # Only the text tells these two apart.
                code = "INVALID_KEY_OR_REF" if "reference" in text.lower() else "INVALID_FLD_VALUE"
            place = f" ({each['o:errorPath']})" if each.get("o:errorPath") else ""
            messages.append(Message(_RENAMED.get(code, code), text + place))
    return messages or [Message("UNEXPECTED_ERROR" if status >= 500 else "USER_ERROR", f"REST answered {status}.")]


class Answers:
    """Writes the answer to one call."""

    def __init__(self, schema: Schema, zone: ZoneInfo | None, operation: str, shapes: Mapping[str, Shape]) -> None:
        self._schema = schema
        self._zone = zone
        self._operation = operation
        self._shapes = shapes
        self._codes = schema.values_of("StatusDetailCodeType")
        self._type_names = {each.lower(): each for each in schema.values_of("RecordType")}
        prefixes = {"platformMsgs": schema.message(""), "platformCore": schema.core("")}
        namespaces = {"soapenv": ENVELOPE_NS, "xsi": XSI, **{name: tag[1:-1] for name, tag in prefixes.items()}}
        self._envelope = etree.Element(f"{{{ENVELOPE_NS}}}Envelope", nsmap=namespaces)

    def records(self, results: Iterable[Result]) -> bytes:
        parent = self._response()
        is_read = self._operation.startswith(("get", "initialize"))
        tag = self._schema.message("readResponse" if is_read else "writeResponse")
        if self._operation.endswith("List"):
            parent = etree.SubElement(parent, f"{tag}List")
            # In older versions a list has no status of its own.
            if self._schema.core("status") in self._schema.types[self._schema.message("WriteResponseList")].fields:
                self._status(parent, ())
        for result in results:
            response, reader = etree.SubElement(parent, tag), RecordReader(self._schema, self._zone)
            if result.record is not None:
                self._record(reader, response, self._schema.message("record"), result)
            elif not is_read and (result.is_success or result.target.internal_id):
                self._reference(response, result.target)
            self._status(response, [*result.messages, *warnings_of(reader), *_unwritten(result)])
        return self._written()

    def server_time(self, time: object) -> bytes:
        result = etree.SubElement(self._response(), self._schema.core("getServerTimeResult"))
        etree.SubElement(result, self._schema.core("serverTime")).text = value_to_soap("dateTime", time, None)
        self._status(result, ())
        return self._written()

    def fault(self, kind: str, code: str, message: str) -> bytes:
        fault = etree.SubElement(etree.SubElement(self._envelope, f"{{{ENVELOPE_NS}}}Body"), f"{{{ENVELOPE_NS}}}Fault")
        etree.SubElement(fault, "faultcode").text = "soapenv:Server.userException"
        etree.SubElement(fault, "faultstring").text = printable(message)
        namespace = {"platformFaults": self._schema.fault("")[1:-1]}
        detail = etree.SubElement(etree.SubElement(fault, "detail"), self._schema.fault(kind), nsmap=namespace)
        etree.SubElement(detail, self._schema.fault("code")).text = code
        etree.SubElement(detail, self._schema.fault("message")).text = printable(message)
        return self._written()

    def _response(self) -> Element:
        header = etree.SubElement(self._envelope, f"{{{ENVELOPE_NS}}}Header")
        about = etree.SubElement(header, self._schema.message("documentInfo"))
        etree.SubElement(about, self._schema.message("nsId")).text = f"SUITEGATE_{secrets.token_hex(16)}"
        body = etree.SubElement(self._envelope, f"{{{ENVELOPE_NS}}}Body")
        return etree.SubElement(body, self._schema.message(f"{self._operation}Response"))

    def _record(self, reader: RecordReader, parent: Element, tag: str, result: Result) -> None:
        name, type_id = result.target.record_type, result.target.type_id
        reader.add_record(parent, tag, self._schema.records[name], self._shapes[name], result.record or {}, type_id)

    def _reference(self, parent: Element, target: Target) -> None:
        if is_custom_record(target.record_type):
            kind = "CustomRecordRef"
            of_type = {"typeId": target.type_id} if target.type_id else {"scriptId": target.record_type}
        else:
            kind, of_type = "RecordRef", {"type": self._type_names.get(target.record_type, "")}
        reference = add_typed(parent, self._schema.message("baseRef"), self._schema.core(kind))
        for name, value in {"internalId": target.internal_id, "externalId": target.external_id, **of_type}.items():
            if value:
                reference.set(name, value)

    def _status(self, parent: Element, messages: Sequence[Message]) -> None:
        """Called last, when every warning is known, but placed first, as the schema demands."""
        core, is_success = self._schema.core, not any(each.type == "ERROR" for each in messages)
        status = etree.SubElement(parent, core("status"), isSuccess="true" if is_success else "false")
        for each in _folded(messages):
            detail = etree.SubElement(status, core("statusDetail"), type=each.type)
            etree.SubElement(detail, core("code")).text = each.code if each.code in self._codes else "USER_ERROR"
            etree.SubElement(detail, core("message")).text = printable(each.text)
        parent.insert(0, status)

    def _written(self) -> bytes:
        return etree.tostring(self._envelope, xml_declaration=True, encoding="UTF-8")


def _unwritten(result: Result) -> list[Message]:
    if not (result.is_success and result.target.unwritten):
        return []
    text = f"These are read-only, and were not written: {', '.join(result.target.unwritten)}."
    return [warning(text)]


def _folded(messages: Sequence[Message]) -> list[Message]:
    """The warnings that do not fit share the last message, so that each field is still named."""
    rest = " ".join(each.text for each in messages[MAX_MESSAGES:] if each.type == "WARN")
    return [*messages[:MAX_MESSAGES], *([warning(rest)] if rest else [])]


def warnings_of(reader: RecordReader) -> list[Message]:
    return list(map(warning, reader.left_out))
