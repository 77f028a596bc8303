"""A SOAP record as the body of a REST write.

Apps often get a record, change one field and send all of it back, with fields that REST cannot write. So a record may
be translated twice. The first time only sets `wants_stored`. The second time has the record as it is stored, and
`before` is each field's stored value: what cannot be written is left out if it is the same, and refused if it is not.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import time
from typing import Any

from lxml import etree

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.enums import enum_to_rest
from gateway.translation.pairing import REFERENCES, Pair, pair
from gateway.translation.references import names_nothing, reference_to_rest
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.request import Request
from gateway.translation.sameness import is_same, meaning
from gateway.translation.schema import ComplexType, Element, Field, bare, child, is_absent, is_nil
from gateway.translation.sublist_keys import may_have_key, shared_key
from gateway.translation.to_soap import RecordReader
from gateway.translation.values import PACIFIC, as_id, day_of, hours_to_rest, read_boolean, read_instant, value_to_rest
from gateway.translation.writability import is_computed, is_usually_computed, refuse_if_never_written

Json = dict[str, Any]


@dataclass
class _Part:
    """A record, subrecord or line, while it is being translated."""

    sent: Element
    kind: ComplexType
    shape: Shape
    path: str
    """Names it in messages. It has a dot once it is below the record's own fields."""
    stored: Element | None = None
    """What a read of it gives now, if that is known."""
    key: tuple[str, ...] = ()
    body: Json = field(default_factory=dict)

    def set(self, shape: Shape, value: Any) -> None:
        if shape.name in self.body and not (value is None and self.body[shape.name] is None):
            raise Unfaithful("is given twice, or is also in nullFieldList")
        self.body[shape.name] = value

    def before(self, declared: Field) -> Element | None:
        return None if self.stored is None else self.stored.find(declared.tag)

    def text_of(self, name: str) -> str:
        """As it is sent, or else as it is stored."""
        texts = (each.findtext(f"{{*}}{name}") for each in (self.sent, self.stored) if each is not None)
        return next(filter(None, texts), "")


class RecordWriter:
    """For one record. It goes on past a problem, so that the fault names them all."""

    def __init__(self, call: Request, is_new: bool, ignores_read_only: bool | None = None) -> None:
        """`ignores_read_only` is the call's preference, if it gives one. Otherwise only an update ignores them."""
        self._call = call
        self._schema = call.schema
        self._ledger = call.ledger
        self._is_new = is_new
        self._ignores_read_only = not is_new if ignores_read_only is None else ignores_read_only
        self._reader = RecordReader(call.schema, call.zone)
        self.replaced: list[str] = []
        """What REST must replace, since by itself it would merge."""
        self.unwritten: dict[str, None] = {}
        """The read-only fields that were passed over."""
        self.wants_stored = False
        """It has what only a read gives, so the record as it is stored would tell what the app has changed."""
        self.takes_source = False
        """The caller has read createdFrom, and makes the record from that."""

    def record(self, element: Element, kind: ComplexType, shape: Shape, path: str, stored: Json | None) -> Json:
        before = self._reader.add_record(etree.Element("stored"), "record", kind, shape, stored) if stored else None
        return self._body(_Part(element, kind, shape, path, before))

    def _body(self, part: _Part) -> Json:
        self._ledger.take(part.sent)
        seen = set()
        for each in part.sent:
            with self._call.translating(each, f"{part.path}.{local_name(each)[:60]}"):
                if (declared := part.kind.fields.get(str(each.tag))) is None:
                    raise Unfaithful(f"is not a field of {part.kind.name} in the WSDL, or is in the wrong namespace")
                if declared.name == "nullFieldList":
                    self._clear_listed(part, each)
                elif declared.name == "customFieldList":
                    self._custom_fields(part, each, part.before(declared))
                elif (part.kind.name, declared.name) == ("CustomRecord", "recType"):
                    continue  # It is in the URL.
                elif declared.name == "createdFrom" and self.takes_source and "." not in part.path:
                    continue
                elif not self._sets_nothing(part, each, declared):
                    if declared in seen:
                        raise Unfaithful("is given twice")
                    seen.add(declared)
                    with self._unless_unchanged(each, part.before(declared), declared.type):
                        self._field(part, each, declared)
        return part.body

    def _sets_nothing(self, part: _Part, element: Element, declared: Field) -> bool:
        """On a stored record, empty text clears a field and an empty list removes every line."""
        self._ledger.take(element)
        kind = self._schema.types.get(declared.type)
        if kind and kind.name in REFERENCES and not is_nil(element):
            return names_nothing(self._ledger, element)
        if kind and kind.line:
            self._ledger.take(element, "replaceAll")
        can_clear = kind.line is not None if kind else bare(declared.type) == "string"
        names_line = declared.name.lower() in (*part.key, "internalid")
        return is_nil(element) or (is_absent(element) and (self._is_new or names_line or not can_clear))

    @contextmanager
    def _unless_unchanged(self, element: Element, before: Element | None, soap_type: str) -> Iterator[None]:
        """What cannot be written stands in the way only if the app has changed it."""
        try:
            yield
        except Unfaithful:
            self.wants_stored = True
            if not self._settles_as_unchanged(element, before, soap_type):
                raise

    def _settles_as_unchanged(self, element: Element, before: Element | None, soap_type: str) -> bool:
        if is_unchanged := is_same(self._schema, element, before, soap_type):
            self._ledger.settle(element)
        return is_unchanged

    def _field(self, part: _Part, element: Element, declared: Field) -> None:
        where, before = f"{part.path}.{declared.name}", part.before(declared)
        if (paired := self._writable(part, declared)) is None:
            return self._pass_over(element, declared.type)
        self.wants_stored |= paired.shape.kind == "time"  # A read has no seconds.
        # A plain value is sent though it is unchanged, or a change to another field might source a new one.
        is_plain = paired.form in ("value", "reference") and paired.shape.kind != "time"
        is_spared = (not is_plain or is_usually_computed(declared)) and declared.name.lower() not in part.key
        if is_spared and self._settles_as_unchanged(element, before, declared.type):
            return None
        value: Any
        match paired.form:
            case "value":
                value = None if is_absent(element) else self._value(element, declared.type, paired.shape)
            case "reference":
                value = reference_to_rest(self._ledger, element, paired.shape)
            case "duration":
                value = self._duration(element, paired.shape)
            case "clock" if paired.clock:
                return self._day_and_clock(part, element, paired.shape, paired.clock)
            case "subrecord" if paired.inner:
                self._ledger.take(element, "internalId")  # A field has only one subrecord.
                value = self._body(_Part(element, paired.inner, paired.shape, where, before))
            case _:
                value = self._list(element, declared, paired, where, before)
        return part.set(paired.shape, value)

    def _writable(self, part: _Part, declared: Field) -> Pair | None:
        """None for a field that is read-only."""
        refuse_if_never_written(part.kind, declared)
        paired, computed = pair(self._schema, declared, part.shape), is_computed(part.kind, declared)
        if paired is None and not computed:
            raise Unfaithful("has no equal in this account's REST catalog")
        return None if self._is_read_only(part, declared.name, paired.shape if paired else None, computed) else paired

    def _is_read_only(self, part: _Part, name: str, shape: Shape | None, computed: bool = False) -> bool:
        is_marked = shape is not None and shape.is_read_only
        if name.lower() in (*part.key, *(part.shape.key or ())) or not (is_marked or computed):
            return False
        if is_marked and not self._ignores_read_only:
            raise Unfaithful("is read-only, and the call does not set ignoreReadOnlyFields")
        self.wants_stored = True
        self.unwritten[f"{part.kind.name}.{name}"] = None
        return True

    def _pass_over(self, element: Element, soap_type: str) -> None:
        if soap_type in self._schema.types:
            self._ledger.settle(element)
        else:
            self._ledger.text(element)

    def _value(self, element: Element, soap_type: str, shape: Shape) -> Any:
        text = self._ledger.text(element)
        if soap_type not in self._schema.enums:
            return value_to_rest(bare(soap_type), text, shape, self._call.zone)
        return as_id(enum_to_rest(self._schema, soap_type, text.strip(), shape), shape)

    def _duration(self, element: Element, shape: Shape) -> Any:
        span, unit = child(element, "timeSpan"), child(element, "unit")
        if span is None or (unit is not None and self._ledger.text(unit).strip() != "hour"):
            raise Unfaithful("is not a timeSpan in the unit hour")
        return hours_to_rest(self._ledger.text(span), shape)

    def _day_and_clock(self, part: _Part, element: Element, day: Shape, clock: Shape) -> None:
        zone, instant = self._call.zone, read_instant(self._ledger.text(element))
        if day.name.lower() == local_name(element).lower():
            part.set(day, day_of(instant, zone).isoformat())
        elif not (start := part.text_of("startDate")) or day_of(read_instant(start), zone) != day_of(instant, zone):
            raise Unfaithful("needs a startDate on the same day, since REST has only an end time")
        at, is_timed = instant.astimezone(zone or PACIFIC).time(), part.text_of("timedEvent")
        # Midnight is also how SOAP writes a day with no time.
        self.wants_stored |= at == time() and not is_timed
        if at != time() or read_boolean(is_timed or "false"):
            part.set(clock, f"{at:%H:%M}")

    def _list(self, element: Element, declared: Field, paired: Pair, where: str, before: Element | None) -> Json:
        for each in element:
            if paired.line is None or each.tag != paired.line.tag:
                hint = ". SOAP has replaceAll as an attribute" if local_name(each) == "replaceAll" else ""
                raise Unfaithful(f"holds {local_name(each)[:60]}, which is no line, or is in the wrong namespace{hint}")
        if (line := paired.inner) is None:
            self._replace(paired.shape, where)
            return {"items": [reference_to_rest(self._ledger, each) for each in element]}
        key = shared_key(declared.name, line, paired.shape)
        if not self._merges(element, declared, line, paired.shape):
            if not key and declared.name in self._reader.incomplete:
                raise Unfaithful("cannot be replaced, since its lines have values that a read leaves out")
            self._replace(paired.shape, where)
        # Replaced or merged, a line whose key matches keeps the values that are not sent.
        stored = {self._identity(each, line, key): each for each in (() if before is None else before)}
        stored.pop((), None)
        items = []
        for at, each in enumerate(element, 1):
            was = stored.get(self._identity(each, line, key)) if stored else None
            items.append(self._line(_Part(each, line, paired.shape, f"{where}[{at}]", was, key)))
        return {"items": items}

    def _line(self, part: _Part) -> Json:
        """One that is unchanged is sent as its key alone."""
        body = self._body(part)
        if is_same(self._schema, part.sent, part.stored, part.kind.tag):
            return {name: value for name, value in body.items() if name.lower() in part.key}
        return body

    def _identity(self, element: Element, line: ComplexType, key: tuple[str, ...]) -> Hashable:
        fields = (each for each in line.fields.values() if each.name.lower() in key)
        found = ((each, element.find(each.tag)) for each in fields)
        return tuple(
            (each.name, meaning(self._schema, value, each.type))
            for each, value in found
            if value is not None and not is_absent(value)
        )

    def _merges(self, element: Element, declared: Field, line: ComplexType, shape: Shape) -> bool:
        default = self._schema.types[declared.type].attributes.get("replaceAll") or "true"
        if read_boolean(self._ledger.attribute(element, "replaceAll") or default):
            return False
        if not may_have_key(declared.name, line, shape):
            return False
        if not (self._is_new or shared_key(declared.name, line, shape)):
            raise Unfaithful(
                'has replaceAll="false", and REST is not known to match its lines as SOAP does. '
                'Send every line, with replaceAll="true"'
            )
        return True

    def _replace(self, shape: Shape, where: str) -> None:
        is_on_record = where.count(".") == 1
        if is_on_record:
            self.replaced.append(shape.name)
        elif not self._is_new:
            raise Unfaithful("is a list inside a line or subrecord, which REST would merge and not replace")

    def _clear_listed(self, part: _Part, element: Element) -> None:
        self._ledger.take(element)
        for each in element.iterfind("{*}name"):
            if name := self._ledger.text(each).strip():
                with self._call.translating(each, f"{part.path}.{name[:60]}, in nullFieldList,"):
                    self._clear(part, name)

    def _clear(self, part: _Part, name: str) -> None:
        declared = next((each for each in part.kind.fields.values() if each.name.lower() == name.lower()), None)
        if declared is None and not (is_custom(name) or name.lower() == "externalid"):
            raise Unfaithful(f"is not a field of {part.kind.name} in the WSDL")
        if declared is None:
            shape = self._custom_shape(part, name)
        elif (paired := self._writable(part, declared)) and paired.clock and paired.shape.name.lower() != name.lower():
            shape = paired.clock  # The day is the start's.
        else:
            shape = paired.shape if paired else None
        if shape and shape.kind == "collection":
            self._replace(shape, f"{part.path}.{name}")
        if shape:
            part.set(shape, None)

    def _custom_fields(self, part: _Part, element: Element, before: Element | None) -> None:
        self._ledger.take(element)
        stored = {each.get("scriptId") or each.get("internalId"): each for each in (() if before is None else before)}
        for each in element.iterfind("{*}customField"):
            where = f"{part.path}.{(each.get('scriptId') or each.get('internalId') or 'customField')[:60]}"
            with self._call.translating(each, where):
                name = self._script_id(each)
                with self._unless_unchanged(each, was := stored.get(name.lower()), self._schema.core("CustomFieldRef")):
                    self._custom_field(part, each, name, was)

    def _script_id(self, element: Element) -> str:
        script_id, number = (self._ledger.attribute(element, name).strip() for name in ("scriptId", "internalId"))
        # Before 2013_2 the script id was sent as internalId.
        name = script_id or (self._call.script_ids.field(number) if number.isdigit() else number)
        if not is_custom(name):
            raise Unfaithful(f"is named {quoted(name)}, which is neither the scriptId nor the number of a custom field")
        return name

    def _custom_shape(self, part: _Part, name: str) -> Shape | None:
        if (shape := part.shape.fields.get(name.lower())) is None:
            raise Unfaithful("is not in this account's REST catalog")
        return None if self._is_read_only(part, name, shape) else shape

    def _custom_field(self, part: _Part, element: Element, name: str, before: Element | None) -> None:
        if (shape := self._custom_shape(part, name)) is None:
            return self._ledger.settle(element)
        kind = self._schema.type_of(element)
        self.wants_stored |= shape.kind == "time"
        if shape.kind == "time" and self._settles_as_unchanged(element, before, kind.tag):
            return None
        if (declared := kind.fields.get(self._schema.core("value"))) is None:
            raise Unfaithful("is not a custom field with a value")
        values = [each for each in element.iterfind(declared.tag) if not self._is_blank(each, declared)]
        if declared.is_repeated and shape.kind == "collection":
            self._replace(shape, f"{part.path}.{name}")
            return part.set(shape, {"items": [reference_to_rest(self._ledger, each) for each in values]})
        is_reference = declared.type in self._schema.types
        fits = pair(self._schema, declared, Shape("", "object", {"value": shape})) is not None
        if not fits or (shape.kind == "object" and not is_reference) or declared.is_repeated or len(values) > 1:
            raise Unfaithful(f"is sent as a {kind.name}, and this account's catalog has it as {shape.kind}")
        if not values and not self._is_new:
            raise Unfaithful("has no value, which may or may not clear it; use nullFieldList")
        if values and is_reference:
            part.set(shape, reference_to_rest(self._ledger, values[0], shape))
        elif values:
            part.set(shape, self._value(values[0], declared.type, shape))
        return None

    def _is_blank(self, value: Element, declared: Field) -> bool:
        self._ledger.take(value)
        is_reference = declared.type in self._schema.types
        return is_nil(value) or (names_nothing(self._ledger, value) if is_reference else is_absent(value))
