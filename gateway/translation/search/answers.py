"""SOAP's answers to the calls that find records."""

from collections.abc import Iterable, Mapping

from lxml import etree

from gateway.translation.answers import Answers, Message, Result, warning, warnings_of
from gateway.translation.schema import Element
from gateway.translation.search.deleted import Deleted
from gateway.translation.to_soap import RecordReader, add_typed
from gateway.translation.values import PACIFIC, printable

Summary = Mapping[str, object]
_CUSTOM_REFERENCES = {"customRecord": "CustomRecordRef", "customTransaction": "CustomTransactionRef"}
_NO_EXTERNAL_IDS = warning("The externalId of each deleted record is left out.")
_NO_TYPE_IDS = warning("The typeId of each custom record is left out. Its scriptId is given.")


class SearchAnswers(Answers):
    def search_page(self, summary: Summary, results: Iterable[Result], with_sublists: bool) -> bytes:
        page, reader = self._result(summary), RecordReader(self._schema, self._zone, with_sublists)
        listed = etree.SubElement(page, self._schema.core("recordList"))
        for result in results:
            self._record(reader, listed, self._schema.core("record"), result)
        self._status(page, warnings_of(reader))
        return self._written()

    def deleted_page(self, summary: Summary, records: list[Deleted]) -> bytes:
        core, page = self._schema.core, self._result(summary)
        listed = etree.SubElement(page, core("deletedRecordList"))
        for each in records:
            entry = etree.SubElement(listed, core("deletedRecord"))
            when = each.when.astimezone(PACIFIC).isoformat(timespec="milliseconds")
            etree.SubElement(entry, core("deletedDate")).text = when
            kind = _CUSTOM_REFERENCES.get(each.type, "RecordRef")
            reference = self._named(entry, "record", kind, each.internal_id, each.name)
            if each.script_id:
                reference.set("scriptId", printable(each.script_id))
            else:
                reference.set("type", each.type)
        warnings = [_NO_EXTERNAL_IDS] if records else []
        if any(each.script_id for each in records):
            warnings.append(_NO_TYPE_IDS)
        self._status(page, warnings)
        return self._written()

    def select_values(self, summary: Summary, labels: Iterable[tuple[str, str]]) -> bytes:
        page = self._result(summary)
        listed = etree.SubElement(page, self._schema.core("baseRefList"))
        for internal_id, label in labels:
            self._named(listed, "baseRef", "RecordRef", internal_id, label)
        self._status(page, ())
        return self._written()

    def failed_search(self, *messages: Message) -> bytes:
        self._status(self._result({}), messages)
        return self._written()

    def _result(self, summary: Summary) -> Element:
        name = "searchResult" if self._operation.startswith("search") else f"{self._operation}Result"
        result = etree.SubElement(self._response(), self._schema.core(name))
        for tag, value in summary.items():
            etree.SubElement(result, self._schema.core(tag)).text = str(value)
        return result

    def _named(self, parent: Element, tag: str, kind: str, internal_id: str, name: str) -> Element:
        reference = add_typed(parent, self._schema.core(tag), self._schema.core(kind))
        reference.set("internalId", printable(internal_id))
        if name:
            etree.SubElement(reference, self._schema.core("name")).text = printable(name)
        return reference
