"""A REST record as SOAP's XML, in the schema's order."""

from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfo

from lxml import etree

from gateway.netsuite.xml import XSI_TYPE
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.enums import enum_to_soap
from gateway.translation.pairing import Pair, pair, unpaired
from gateway.translation.refusals import Unfaithful
from gateway.translation.schema import ComplexType, Element, Field, Schema, bare
from gateway.translation.values import as_xml_text, day_and_clock_to_soap, hours_to_soap, read_clock, value_to_soap

_CUSTOM_TYPES = {
    "text": "String",
    "number": "Double",
    "integer": "Long",
    "boolean": "Boolean",
    "date": "Date",
    "time": "Date",
    "choice": "Select",
    "object": "Select",
    "collection": "MultiSelect",
}


def add_typed(parent: Element, tag: str, type_tag: str) -> Element:
    """With an xsi:type, whose prefix it declares itself."""
    element = etree.SubElement(parent, tag, nsmap={"t": type_tag[1:].partition("}")[0]})
    prefix = next(name for name, uri in element.nsmap.items() if name and f"{{{uri}}}{bare(type_tag)}" == type_tag)
    element.set(XSI_TYPE, f"{prefix}:{bare(type_tag)}")
    return element


@dataclass
class RecordReader:
    """Writes records as a SOAP read gives them. What has no faithful form is left out, and noted."""

    schema: Schema
    zone: ZoneInfo | None
    with_sublists: bool = True
    left_out: dict[str, None] = field(default_factory=dict)
    """A sentence for each field that REST has, and SOAP cannot be given faithfully, and one for all that REST lacks."""
    incomplete: set[str] = field(default_factory=set)
    """The record's fields of which a part was left out, such as a value in a line."""
    _seen_types: set[str] = field(default_factory=set)

    def add_record(
        self, parent: Element, tag: str, kind: ComplexType, shape: Shape, record: dict[str, Any], type_id: str = ""
    ) -> Element:
        """`type_id` is the number of a custom record's type."""
        element = add_typed(parent, tag, kind.tag)
        self._name_what_rest_lacks(kind, shape)
        for name, value in record.items():
            attribute = {"id": "internalId", "externalid": "externalId"}.get(name.lower(), "")
            if attribute in kind.attributes and value not in (None, ""):
                try:
                    element.set(attribute, as_xml_text(str(value)))
                except Unfaithful as error:
                    self._leave_out(f"{kind.name}.{attribute}", error)
        if kind.name == "CustomRecord":
            shape = replace(shape, fields={**shape.fields, "rectype": Shape("recType", "object")})
            record = {**record, "recType": {"id": type_id or None}}
        self._fill(element, kind, shape, record, kind.name)
        return element

    def _name_what_rest_lacks(self, kind: ComplexType, shape: Shape) -> None:
        if shape.name not in self._seen_types and (names := unpaired(self.schema, kind, shape, self.with_sublists)):
            self.left_out[f"{kind.name} is read without what REST lacks: {', '.join(names)}."] = None
        self._seen_types.add(shape.name)

    def _leave_out(self, where: str, error: Unfaithful) -> None:
        self.left_out[f"{where} is left out, since it {error}."] = None
        match where.split("."):
            case [_record, field_of_record, _part, *_]:
                self.incomplete.add(field_of_record)

    def _fill(self, element: Element, kind: ComplexType, shape: Shape, record: Any, path: str) -> None:
        if not isinstance(record, dict):
            raise Unfaithful("is not an object")
        values = {name.lower(): value for name, value in record.items() if value not in (None, "")}
        for declared in kind.fields.values():
            if declared.type == self.schema.core("CustomFieldList") and declared.name == "customFieldList":
                self._custom_fields(element, declared, shape, values, path)
            elif (paired := self._pair(declared, shape, values)) and (self.with_sublists or paired.form != "sublist"):
                added, where = etree.SubElement(element, declared.tag), f"{path}.{declared.name}"
                try:
                    if paired.clock:
                        added.text = self._instant(declared, paired.shape, paired.clock, values)
                    else:
                        self._field(added, declared, paired, values[paired.shape.name.lower()], where)
                except Unfaithful as error:
                    self._leave_out(where, error)
                    element.remove(added)
                else:
                    if not (len(added) or added.text or added.attrib):
                        element.remove(added)

    def _pair(self, declared: Field, shape: Shape, values: dict[str, Any]) -> Pair | None:
        """None if the record has no value for it. Most of SOAP's fields have none, and skip the slower `pair`."""
        name = declared.name.lower()
        is_given = name in values or name.removesuffix("list") in values or (name == "enddate" and "endtime" in values)
        paired = pair(self.schema, declared, shape) if is_given else None
        return paired if paired and (paired.clock or paired.shape.name.lower() in values) else None

    def _instant(self, declared: Field, day: Shape, clock: Shape, values: dict[str, Any]) -> str:
        at = read_clock(values.get(clock.name.lower(), "0:00"))
        if day.name.lower() != declared.name.lower() and at < read_clock(values.get("starttime", "0:00")):
            raise Unfaithful("is on another day than the start, and REST does not say which")
        return day_and_clock_to_soap(values.get(day.name.lower()), at, self.zone)

    def _field(self, element: Element, declared: Field, paired: Pair, value: Any, where: str) -> None:
        if paired.form == "reference":
            self._reference(element, value)
        elif paired.form == "duration":
            etree.SubElement(element, self.schema.core("timeSpan")).text = hours_to_soap(value)
            etree.SubElement(element, self.schema.core("unit")).text = "hour"
        elif paired.line:
            for item in _items(value):
                line = etree.SubElement(element, paired.line.tag)
                if paired.inner:
                    self._fill(line, paired.inner, paired.shape, item, where)
                else:
                    self._reference(line, item)
        elif paired.inner:
            if isinstance(value, dict) and value.keys() == {"links"}:
                raise Unfaithful("came as a link only")
            self._fill(element, paired.inner, paired.shape, value, where)
        elif declared.type in self.schema.enums:
            element.text = enum_to_soap(self.schema, declared.type, _id_of(value))
        else:
            element.text = value_to_soap(bare(declared.type), value, self.zone, declared.name)

    def _reference(self, element: Element, value: Any) -> None:
        element.set("internalId", _id_of(value))
        if isinstance(value, dict) and value.get("refName"):
            etree.SubElement(element, self.schema.core("name")).text = as_xml_text(str(value["refName"]))

    def _custom_fields(self, parent: Element, declared: Field, shape: Shape, values: dict[str, Any], path: str) -> None:
        listed = etree.SubElement(parent, declared.tag)
        for name in filter(is_custom, values):
            count = len(listed)
            try:
                if name not in shape.fields:
                    raise Unfaithful("is not in the catalog as it was last read")
                self._custom_field(listed, shape.fields[name], values[name])
            except Unfaithful as error:
                self._leave_out(f"{path}.{name[:60]}", error)
                del listed[count:]
        if not len(listed):
            parent.remove(listed)

    def _custom_field(self, listed: Element, shape: Shape, value: Any) -> None:
        members = _items(value) if shape.kind == "collection" else [value]
        kind = self.schema.types[self.schema.core(f"{_CUSTOM_TYPES[shape.kind]}CustomFieldRef")]
        declared = kind.fields[self.schema.core("value")]
        if not members:
            return
        element = add_typed(listed, self.schema.core("customField"), kind.tag)
        # Before 2013_2 the script id was sent as internalId.
        element.set("scriptId" if self.schema.version >= "2013_2" else "internalId", shape.name.lower())
        for member in members:
            added = etree.SubElement(element, declared.tag)
            if declared.type in self.schema.types:
                self._reference(added, member)
            else:
                added.text = value_to_soap(bare(declared.type), member, self.zone)


def _items(collection: Any) -> list[Any]:
    """Never a part of a list: an app that saved it again would remove the other lines."""
    sent = collection if isinstance(collection, dict) else {}
    items = sent.get("items", [] if sent.get("totalResults") == 0 else None)
    if not isinstance(items, list) or sent.get("hasMore") or sent.get("totalResults", len(items)) != len(items):
        raise Unfaithful("came as a link, or only in part")
    if any(isinstance(each, dict) and each.keys() == {"links"} for each in items):
        raise Unfaithful("came as links only")
    return items


def _id_of(value: Any) -> str:
    found = value.get("id") if isinstance(value, dict) else value
    if isinstance(found, bool) or not isinstance(found, str | int):
        raise Unfaithful("has no id")
    return as_xml_text(str(found))
