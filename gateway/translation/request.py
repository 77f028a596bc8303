"""A SOAP call while it is being translated: what it sent, and what stands in the way."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Self
from zoneinfo import ZoneInfo

from gateway.netsuite.soap import ENVELOPE_NS, SoapCall
from gateway.netsuite.xml import XSI, local_name, parse_xml
from gateway.translation.refusals import Unfaithful, Untranslatable
from gateway.translation.schema import Element, Schema, bare, is_absent
from gateway.translation.script_ids import ScriptIds

_MAX_UNREAD = 100
# These say how the XML is written, and carry no data.
_ABOUT_THE_XML = {
    *(f"{{{XSI}}}{name}" for name in ("type", "nil", "schemaLocation")),
    f"{{{ENVELOPE_NS}}}encodingStyle",
}


class Ledger:
    """What has been read of a request. Whatever is not read through it is refused, so nothing is lost in silence."""

    def __init__(self) -> None:
        self._elements: set[Element] = set()
        self._attributes: set[tuple[Element, str]] = set()
        self._texts: set[Element] = set()
        self._settled: set[Element] = set()

    def take(self, element: Element, *attributes: str) -> None:
        """The element itself, and attributes that change nothing. Its other contents must still be read."""
        self._elements.add(element)
        for name in attributes:
            self.attribute(element, name)

    def attribute(self, element: Element, name: str) -> str:
        """NetSuite also reads one that has the prefix of one of its namespaces, as Ruby's client writes ids."""
        self._elements.add(element)
        keys = [str(key) for key in element.attrib if key == name or str(key).endswith(f".netsuite.com}}{name}")]
        self._attributes.update((element, key) for key in keys)
        if len(values := {element.get(key, "") for key in keys} - {""}) > 1:
            raise Unfaithful(f"has two different values of {name}")
        return values.pop() if values else ""

    def text(self, element: Element) -> str:
        self._elements.add(element)
        self._texts.add(element)
        return element.text or ""

    def settle(self, element: Element) -> None:
        """All of it is accounted for: it has been refused, or has been found to change nothing."""
        self._settled.add(element)

    def unread(self, element: Element, path: str) -> Iterator[str]:
        """A sentence for each. None quotes a value, which could be a secret."""
        if element in self._settled:
            return
        if element not in self._elements:
            yield f"{path} is an element that SOAP does not have here, or that REST has no form for."
            return
        for key in map(str, element.attrib):
            if key not in _ABOUT_THE_XML and (element, key) not in self._attributes:
                yield f"{path} has the attribute {bare(key)[:60]}, which is not translated there."
        texts = [None if element in self._texts else element.text, *(each.tail for each in element)]
        if any(text and not text.isspace() for text in texts):
            yield f"{path} has text where SOAP takes none."
        for each in element:
            yield from self.unread(each, f"{path}.{local_name(each)[:60]}")


@dataclass
class Request:
    """What every kind of plan is made from. Problems are gathered, so that one refusal names them all."""

    schema: Schema
    zone: ZoneInfo | None
    operation: str
    request: Element
    headers: Element
    script_ids: ScriptIds = field(default_factory=ScriptIds)
    problems: list[str] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)

    @classmethod
    def of(cls, schema: Schema, zone: ZoneInfo | None, call: SoapCall) -> Self:
        return cls(schema, zone, call.operation, parse_xml(call.body), parse_xml(b"<h>%b</h>" % call.preferences))

    def _preferences(self, header: str) -> dict[str, str]:
        sent = self.headers.iterfind(f"{{*}}{header}/*")
        return {bare(str(each.tag))[:60]: (each.text or "").strip() for each in sent if not is_absent(each)}

    @contextmanager
    def _noting(self, where: str) -> Iterator[None]:
        """Notes a problem and goes on."""
        try:
            yield
        except Unfaithful as error:
            self.problems.append(f"{where} {error}.")

    @contextmanager
    def translating(self, element: Element, where: str) -> Iterator[None]:
        """Notes a problem with the element and goes on. The ledger will not name that element a second time."""
        try:
            yield
        except Unfaithful as error:
            self.problems.append(f"{where} {error}.")
            self.ledger.settle(element)

    def _refuse_what_is_unread(self) -> None:
        """The last step of a translation that reads through the ledger."""
        self.problems += islice(self.ledger.unread(self.request, self.operation), _MAX_UNREAD)
        self._refuse_if_need_be()

    def _refuse_if_need_be(self) -> None:
        if self.problems:
            raise Untranslatable(*self.problems)
