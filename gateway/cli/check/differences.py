"""How two answers to one SOAP read differ, field by field."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from lxml import etree

from gateway.netsuite.xml import XSI_TYPE, local_name, parse_xml

_OF_THIS_CALL_ALONE = ("searchId",)
_WRAPPERS = ("readResponse", "readResponseList", "recordList", "searchResult", "getAllResult", "getDeletedResult")


class Difference(NamedTuple):
    field: str
    by_soap: str | None
    by_rest: str | None


def differences(by_soap: bytes, by_rest: bytes) -> list[Difference]:
    responses = (parse_xml(each)[-1][0] for each in (by_soap, by_rest))  # The Body comes last, and holds one element.
    theirs, ours = (dict(_values(each, "")) for each in responses)
    found = (Difference(field, theirs.get(field), ours.get(field)) for field in theirs | ours)
    return [each for each in found if _meaning(each.by_soap) != _meaning(each.by_rest)]


def _values(element: etree._Element, path: str) -> Iterator[tuple[str, str]]:
    for name, value in element.attrib.items():
        if name != XSI_TYPE:
            yield f"{path}.{etree.QName(name).localname}".lstrip("."), value
    if len(element) == 0 and element.text:
        yield path, element.text
    seen = Counter[str]()
    for each in element.iterchildren(etree.Element):
        if (name := _name(each)) in _OF_THIS_CALL_ALONE or _is_own_warning(each):
            continue
        seen[name] += 1
        name += f"[{seen[name]}]" if seen[name] > 1 else ""
        if _is_record(each):
            yield from _values(each, name)
        else:
            yield from _values(each, path if name in _WRAPPERS else f"{path}.{name}".lstrip("."))


def _is_record(element: etree._Element) -> bool:
    return local_name(element) == "record" and bool(element.get("internalId"))


def _name(element: etree._Element) -> str:
    """Records and custom fields come in any order, so they go by their ids."""
    if _is_record(element):
        return f"{element.get(XSI_TYPE, 'record').rpartition(':')[2]} {element.get('internalId')}"
    return element.get("scriptId") or local_name(element)


def _is_own_warning(element: etree._Element) -> bool:
    """The translation's WARN names what it has left out, which shows here field by field."""
    return local_name(element) == "statusDetail" and element.get("type") == "WARN"


def _meaning(text: str | None) -> object:
    """One moment can be written in two zones, and one amount as 5.0 or 5.00. But 007 is not 7."""
    with suppress(ValueError, ArithmeticError):
        if text and text[4:5] == "-" and text[10:11] == "T":
            return datetime.fromisoformat(text)
        if text and "." in text and text.lstrip("-")[:1].isdigit():
            return Decimal(text)
    return text
