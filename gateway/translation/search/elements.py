"""Reading the XML of a call that finds records, so that nothing in it goes unread.

A search has a small fixed grammar, so `expect` checks each element against a list and stops at the first stranger. A
write may have any field of the WSDL, and is checked afterwards by the Ledger in request.py, which names them all.
"""

import re
from collections.abc import Collection

from gateway.netsuite.soap import ENVELOPE_NS
from gateway.netsuite.xml import XSI, is_nil, local_name
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.schema import Element, bare

MAX_VALUES = 1000
"""In one list, which is as many as Oracle's database takes."""
_ABOUT_THE_XML = (f"{{{XSI}}}", f"{{{ENVELOPE_NS}}}encodingStyle")


def attributes_of(element: Element) -> dict[str, str]:
    """Some clients put a prefix on them."""
    found: dict[str, str] = {}
    for tag, value in element.items():
        if value and not tag.startswith(_ABOUT_THE_XML) and found.setdefault(bare(tag), value) != value:
            raise Unfaithful(f"has the attribute {bare(tag)[:60]} twice")
    return found


def members_of(element: Element) -> list[Element]:
    """Without those that a client wrote out as nil or empty."""
    return [each for each in element if not is_nil(each) and (len(each) or each.text or attributes_of(each))]


def expect(element: Element, members: Collection[str] | None = (), attributes: Collection[str] = ()) -> None:
    """Refuses whatever else it holds. With None, the caller reads each member."""
    unread = [f"the attribute {name}" for name in attributes_of(element) if name not in attributes]
    unread += [name for name in map(local_name, members_of(element)) if members is not None and name not in members]
    if "".join([element.text or "", *(each.tail or "" for each in element)]).strip():
        unread.append("text of its own")
    if unread:
        raise Unfaithful(f"has {unread[0][:80]}, which is not translated")


def member(parent: Element, name: str) -> Element | None:
    found = [each for each in members_of(parent) if local_name(each) == name]
    if len(found) > 1:
        raise Unfaithful(f"has more than one {name}")
    return found[0] if found else None


def required(parent: Element, name: str) -> Element:
    if (found := member(parent, name)) is None:
        raise Unfaithful(f"has no {name}")
    return found


def text_of(element: Element) -> str:
    if unread := [*attributes_of(element), *map(local_name, element)]:
        raise Unfaithful(f"has {unread[0][:60]} in {local_name(element)[:60]}, which takes only text")
    return element.text or ""


def value_of(parent: Element, name: str = "searchValue") -> str:
    return text_of(required(parent, name))


def values_of(element: Element) -> list[Element]:
    if not 1 <= len(values := members_of(element)) <= MAX_VALUES:
        raise Unfaithful(f"must have from 1 to {MAX_VALUES} values")
    return values


def is_custom_filter(element: Element) -> bool:
    return local_name(element) == "customField"


def reference_of(element: Element) -> dict[str, str]:
    """Its type and name only describe what its id names."""
    expect(element, ["name"], ["internalId", "externalId", "type", "typeId", "scriptId"])
    return attributes_of(element)


def plain_id(text: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,18}", text.strip()):
        raise Unfaithful(f"has the value {quoted(text)}, where it needs a plain internalId")
    return int(text)
