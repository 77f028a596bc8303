"""A record's fields, each by its form. It goes on past a problem, so that the fault names them all."""

from datetime import time
from typing import Any

from lxml import etree

from gateway.netsuite.xml import is_nil, local_name
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.pairing import REFERENCES, Pair
from gateway.translation.references import names_nothing, reference_to_rest
from gateway.translation.refusals import Unfaithful
from gateway.translation.rest import Json
from gateway.translation.schema import ComplexType, Element, Field, bare, child, is_absent
from gateway.translation.to_rest.custom_fields import set_custom_fields
from gateway.translation.to_rest.sameness import is_same
from gateway.translation.to_rest.sublists import lines_of, require_only_lines
from gateway.translation.to_rest.writability import is_usually_computed
from gateway.translation.to_rest.write import Part, Write
from gateway.translation.values import PACIFIC, day_of, hours_to_rest, read_boolean, read_instant


def record_to_rest(
    write: Write, element: Element, kind: ComplexType, shape: Shape, path: str, stored: Json | None
) -> Json:
    before = write.reader.add_record(etree.Element("stored"), "record", kind, shape, stored) if stored else None
    return _body(write, Part(element, kind, shape, path, before, is_record=True))


def _body(write: Write, part: Part) -> Json:
    write.ledger.take(part.sent)
    seen = set()
    for each in part.sent:
        with write.call.translating(each, f"{part.path}.{local_name(each)[:60]}"):
            if (declared := part.kind.fields.get(str(each.tag))) is None:
                raise Unfaithful(f"is not a field of {part.kind.name} in the WSDL, or is in the wrong namespace")
            if declared.name == "nullFieldList":
                _clear_listed(write, part, each)
            elif declared.name == "customFieldList":
                set_custom_fields(write, part, each, part.before(declared))
            elif (part.kind.name, declared.name) == ("CustomRecord", "recType"):
                continue  # It is in the URL.
            elif declared.name == "createdFrom" and write.has_source and part.is_record:
                continue  # The URL of the transform names it.
            elif not _sets_nothing(write, part, each, declared):
                if declared in seen:
                    raise Unfaithful("is given twice")
                seen.add(declared)
                with write.unless_unchanged(each, part.before(declared), declared.type):
                    _field(write, part, each, declared)
    return part.body


def _sets_nothing(write: Write, part: Part, element: Element, declared: Field) -> bool:
    """On a stored record, empty text clears a field and an empty list removes every line."""
    write.ledger.take(element)
    kind = write.schema.types.get(declared.type)
    if kind and kind.name in REFERENCES and not is_nil(element):
        return names_nothing(write.ledger, element)
    if kind and kind.line:
        write.ledger.take(element, "replaceAll")
    can_clear = kind.line is not None if kind else bare(declared.type) == "string"
    names_line = declared.name.lower() in (*part.key, "internalid")
    return is_nil(element) or (is_absent(element) and (write.is_new or names_line or not can_clear))


def _field(write: Write, part: Part, element: Element, declared: Field) -> None:
    before = part.before(declared)
    if (paired := write.writable(part, declared)) is None:
        return _pass_over(write, element, declared.type)
    write.wants_stored |= paired.shape.kind == "time"  # A read has no seconds.
    # A plain value is sent though it is unchanged, or a change to another field might source a new one.
    is_plain = paired.form in ("value", "reference") and paired.shape.kind != "time"
    is_spared = (not is_plain or is_usually_computed(declared)) and declared.name.lower() not in part.key
    if is_spared and write.settles_as_unchanged(element, before, declared.type):
        return None
    value: Any
    match paired.form:
        case "value":
            value = None if is_absent(element) else write.value(element, declared.type, paired.shape)
        case "reference":
            value = reference_to_rest(write.ledger, element, paired.shape)
        case "duration":
            value = _duration(write, element, paired.shape)
        case "clock" if paired.clock:
            return _day_and_clock(write, part, element, paired.shape, paired.clock)
        case "subrecord" if paired.inner:
            write.ledger.take(element, "internalId")  # A field has only one subrecord.
            value = _body(write, Part(element, paired.inner, paired.shape, f"{part.path}.{declared.name}", before))
        case _:
            value = {"items": _list(write, part, element, declared, paired)}
    return part.set(paired.shape, value)


def _pass_over(write: Write, element: Element, soap_type: str) -> None:
    """A read-only field. Of a plain one only the text is taken, so the ledger still refuses whatever else it holds."""
    if soap_type in write.schema.types:
        write.ledger.settle(element)
    else:
        write.ledger.text(element)


def _duration(write: Write, element: Element, shape: Shape) -> Any:
    span, unit = child(element, "timeSpan"), child(element, "unit")
    if span is None or (unit is not None and write.ledger.text(unit).strip() != "hour"):
        raise Unfaithful("is not a timeSpan in the unit hour")
    return hours_to_rest(write.ledger.text(span), shape)


def _day_and_clock(write: Write, part: Part, element: Element, day: Shape, clock: Shape) -> None:
    zone, instant = write.call.zone, read_instant(write.ledger.text(element))
    if day.name.lower() == local_name(element).lower():
        part.set(day, day_of(instant, zone).isoformat())
    elif not (start := part.text_of("startDate")) or day_of(read_instant(start), zone) != day_of(instant, zone):
        raise Unfaithful("needs a startDate on the same day, since REST has only an end time")
    at, is_timed = instant.astimezone(zone or PACIFIC).time(), part.text_of("timedEvent")
    # Midnight is also how SOAP writes a day with no time.
    write.wants_stored |= at == time() and not is_timed
    if at != time() or read_boolean(is_timed or "false"):
        part.set(clock, f"{at:%H:%M}")


def _list(write: Write, part: Part, element: Element, declared: Field, paired: Pair) -> list[Any]:
    require_only_lines(element, paired)
    if paired.inner:
        return [_line(write, each) for each in lines_of(write, part, element, declared, paired.inner, paired.shape)]
    write.replace_list(part, paired.shape)
    return [reference_to_rest(write.ledger, each) for each in element]


def _line(write: Write, part: Part) -> Json:
    """One that is unchanged is sent as its key alone."""
    body = _body(write, part)
    if is_same(write.schema, part.sent, part.stored, part.kind.tag):
        return {name: value for name, value in body.items() if name.lower() in part.key}
    return body


def _clear_listed(write: Write, part: Part, element: Element) -> None:
    write.ledger.take(element)
    for each in element.iterfind("{*}name"):
        if name := write.ledger.text(each).strip():
            with write.call.translating(each, f"{part.path}.{name[:60]}, in nullFieldList,"):
                _clear(write, part, name)


def _clear(write: Write, part: Part, name: str) -> None:
    declared = next((each for each in part.kind.fields.values() if each.name.lower() == name.lower()), None)
    if declared is None and not (is_custom(name) or name.lower() == "externalid"):
        raise Unfaithful(f"is not a field of {part.kind.name} in the WSDL")
    if declared is None:
        shape = write.writable_custom(part, name)
    elif (paired := write.writable(part, declared)) and paired.clock and paired.shape.name.lower() != name.lower():
        shape = paired.clock  # The day is the start's.
    else:
        shape = paired.shape if paired else None
    if shape and shape.kind == "collection":
        write.replace_list(part, shape)
    if shape:
        part.set(shape, None)
