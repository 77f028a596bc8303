"""Whether an app has sent back what it was given. Clients write equal values in different ways."""

from collections.abc import Hashable
from contextlib import suppress

from gateway.netsuite.xml import XSI, is_nil
from gateway.translation.refusals import Unfaithful
from gateway.translation.schema import Element, Schema, bare
from gateway.translation.values import read_boolean, read_instant, read_number

_WITHOUT_EFFECT = ("replaceAll", "type", "typeId")


def is_same(schema: Schema, sent: Element, stored: Element | None, soap_type: str) -> bool:
    with suppress(Unfaithful):
        return stored is not None and meaning(schema, sent, soap_type) == meaning(schema, stored, soap_type)
    return False


def meaning(schema: Schema, element: Element, soap_type: str) -> Hashable:
    """Equal for two elements that say the same, whatever their order of fields, labels and fields that are nil."""
    attributes = {bare(str(key)): value for key, value in element.items() if XSI not in str(key)}
    said = frozenset(each for each in attributes.items() if each[0] not in _WITHOUT_EFFECT)
    text = element.text or ""
    if soap_type not in schema.types:
        return said, len(element), _value(text, bare(soap_type))
    kind, parts = schema.type_of(element, soap_type), []
    # The sort is stable, so lines keep their order.
    for each in sorted(element, key=lambda each: (str(each.tag), each.get("scriptId", ""))):
        declared = kind.fields.get(str(each.tag))
        text += each.tail or ""
        is_label = each.tag == schema.core("name") and "internalId" in attributes
        is_bare = declared is not None and not len(each) and all(XSI in str(key) for key in each.attrib)
        if not (is_bare and (is_label or (is_nil(each) and not each.text))):
            parts.append((each.tag, meaning(schema, each, declared.type if declared else "")))
    return said, tuple(parts), text.strip()


def _value(text: str, soap_type: str) -> Hashable:
    match soap_type:
        case "boolean":
            return read_boolean(text)
        case "double" | "long" | "int":
            return read_number(text, soap_type != "double")
        case "dateTime":
            return read_instant(text)
    return text
