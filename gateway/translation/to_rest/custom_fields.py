"""A customFieldList, whose members are ordinary fields in REST."""

from gateway.netsuite.xml import is_nil
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.pairing import pair
from gateway.translation.references import names_nothing, reference_to_rest
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.schema import Element, Field, is_absent
from gateway.translation.to_rest.write import Part, Write


def set_custom_fields(write: Write, part: Part, element: Element, before: Element | None) -> None:
    write.ledger.take(element)
    stored = {each.get("scriptId") or each.get("internalId"): each for each in (() if before is None else before)}
    for each in element.iterfind("{*}customField"):
        where = f"{part.path}.{(each.get('scriptId') or each.get('internalId') or 'customField')[:60]}"
        with write.call.translating(each, where):
            name = _script_id(write, each)
            with write.unless_unchanged(each, was := stored.get(name.lower()), write.schema.core("CustomFieldRef")):
                _custom_field(write, part, each, name, was)


def _script_id(write: Write, element: Element) -> str:
    script_id, number = (write.ledger.attribute(element, name).strip() for name in ("scriptId", "internalId"))
    # Before 2013_2 the script id was sent as internalId.
    name = script_id or (write.call.script_ids.field(number) if number.isdigit() else number)
    if not is_custom(name):
        raise Unfaithful(f"is named {quoted(name)}, which is neither the scriptId nor the number of a custom field")
    return name


def _custom_field(write: Write, part: Part, element: Element, name: str, before: Element | None) -> None:
    if (shape := write.writable_custom(part, name)) is None:
        return write.ledger.settle(element)
    kind = write.schema.type_of(element)
    write.wants_stored |= shape.kind == "time"  # A read has no seconds.
    if shape.kind == "time" and write.settles_as_unchanged(element, before, kind.tag):
        return None
    if (declared := kind.fields.get(write.schema.core("value"))) is None:
        raise Unfaithful("is not a custom field with a value")
    values = [each for each in element.iterfind(declared.tag) if not _is_blank(write, each, declared)]
    if declared.is_repeated and shape.kind == "collection":
        write.replace_list(part, shape)
        return part.set(shape, {"items": [reference_to_rest(write.ledger, each) for each in values]})
    is_reference = declared.type in write.schema.types
    # `pair` looks a field up by its name, so it is shown a record whose one field is called `value`.
    fits = pair(write.schema, declared, Shape("", "object", {"value": shape})) is not None
    if not fits or (shape.kind == "object" and not is_reference) or declared.is_repeated or len(values) > 1:
        raise Unfaithful(f"is sent as a {kind.name}, and this account's catalog has it as {shape.kind}")
    if not values and not write.is_new:
        raise Unfaithful("has no value, which may or may not clear it; use nullFieldList")
    if values and is_reference:
        part.set(shape, reference_to_rest(write.ledger, values[0], shape))
    elif values:
        part.set(shape, write.value(values[0], declared.type, shape))
    return None


def _is_blank(write: Write, value: Element, declared: Field) -> bool:
    write.ledger.take(value)
    is_reference = declared.type in write.schema.types
    return is_nil(value) or (names_nothing(write.ledger, value) if is_reference else is_absent(value))
