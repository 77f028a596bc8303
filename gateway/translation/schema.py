"""SOAP's types, as the WSDL's schemas declare them."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from lxml import etree

from gateway.netsuite.soap import namespace_of
from gateway.netsuite.wsdl import XSD, Wsdl
from gateway.netsuite.xml import XSI, XSI_TYPE, is_nil, local_name, parse_xml
from gateway.translation.refusals import Unfaithful, quoted

Element = etree._Element


@dataclass(frozen=True)
class Field:
    tag: str
    type: str
    is_repeated: bool

    @cached_property
    def name(self) -> str:
        return bare(self.tag)


@dataclass
class ComplexType:
    tag: str
    base: str | None
    fields: dict[str, Field] = field(default_factory=dict)
    """By tag and in order, with those of its base first."""
    attributes: dict[str, str] = field(default_factory=dict)
    """Its own, each with its default."""

    @property
    def name(self) -> str:
        return bare(self.tag)

    @property
    def line(self) -> Field | None:
        """Its one repeated field, if it is a list."""
        only = next(iter(self.fields.values())) if len(self.fields) == 1 else None
        return only if only and only.is_repeated else None


class _Records(dict[str, ComplexType]):
    """By REST's name in lower case. A custom record's is its script id."""

    def __missing__(self, name: str) -> ComplexType:
        if not is_custom_record(name):
            raise KeyError(name)
        return self["customrecord"]


class Schema:
    """All names of types and fields are in lxml's form, {namespace}name."""

    def __init__(self, wsdl: Wsdl) -> None:
        self.version = wsdl.version
        self.types: dict[str, ComplexType] = {}
        self.enums: dict[str, frozenset[str]] = {}
        roots = [
            root for each in (wsdl.description, *wsdl.schemas.values()) for root in parse_xml(each).iter(f"{XSD}schema")
        ]
        declared = {_own(each): _resolved(each, "type") for root in roots for each in root.iterfind(f"{XSD}element")}
        for root in roots:
            for simple in root.iterfind(f"{XSD}simpleType"):
                self.enums[_own(simple)] = frozenset(each.get("value", "") for each in simple.iter(f"{XSD}enumeration"))
            for node in root.iterfind(f"{XSD}complexType"):
                self.types[_own(node)] = _complex_type(node, declared)
        inherited = {tag: self._inherited(kind) for tag, kind in self.types.items()}
        for tag, fields in inherited.items():
            self.types[tag].fields = fields
        records = (kind for kind in self.types.values() if kind.base == self.core("Record"))
        self.records = _Records((kind.name.lower(), kind) for kind in records)

    def core(self, name: str) -> str:
        return f"{{{namespace_of('core', self.version)}}}{name}"

    def message(self, name: str) -> str:
        return f"{{{namespace_of('messages', self.version)}}}{name}"

    def fault(self, name: str) -> str:
        return f"{{{namespace_of('faults', self.version)}}}{name}"

    def values_of(self, enum: str) -> frozenset[str]:
        """By the enum's name alone. Empty if this version does not have it."""
        return next((values for tag, values in self.enums.items() if bare(tag) == enum), frozenset())

    def type_of(self, element: Element, declared: str = "") -> ComplexType:
        tag = _resolved(element, XSI_TYPE) or declared
        if tag not in self.types:
            raise Unfaithful(f"has no xsi:type that the WSDL of {self.version} knows ({quoted(bare(tag))})")
        return self.types[tag]

    def _inherited(self, kind: ComplexType) -> dict[str, Field]:
        base = self.types.get(kind.base or "")
        return (self._inherited(base) if base else {}) | kind.fields


@lru_cache(4)
def schema_of(wsdl: Wsdl) -> Schema:
    return Schema(wsdl)


def bare(tag: str) -> str:
    return tag.rpartition("}")[2]


def is_custom_record(name: str) -> bool:
    """Whether it is the script id of a custom record type or list."""
    return re.fullmatch(r"custom(record|list)(?!type$)[a-z0-9_]{1,100}", name) is not None


def child(parent: Element, name: str) -> Element | None:
    """The only one of this name, in whichever namespace."""
    found = [each for each in parent if local_name(each) == name]
    if len(found) > 1:
        raise Unfaithful(f"has more than one {name}")
    return found[0] if found else None


def is_absent(element: Element) -> bool:
    """Clients write out unset fields as nil or empty."""
    has_content = len(element) or element.text or any(value for name, value in element.items() if XSI not in str(name))
    return is_nil(element) or not has_content


def _complex_type(node: Element, declared: dict[str, str]) -> ComplexType:
    extension = node.find(f"{XSD}complexContent/{XSD}extension")
    kind = ComplexType(_own(node), None if extension is None else _resolved(extension, "base"))
    for each in node.iter(f"{XSD}element"):
        tag = _resolved(each, "ref") or _own(each)
        kind.fields[tag] = Field(
            tag, _resolved(each, "type") or declared.get(tag, ""), each.get("maxOccurs", "1") != "1"
        )
    kind.attributes = {each.get("name", ""): each.get("default", "") for each in node.iter(f"{XSD}attribute")}
    return kind


def _own(node: Element) -> str:
    namespace = next(node.iterancestors(f"{XSD}schema")).get("targetNamespace")
    return f"{{{namespace}}}{node.get('name')}"


def _resolved(node: Element, attribute: str) -> str:
    prefix, _, name = node.get(attribute, "").strip().rpartition(":")
    return f"{{{node.nsmap.get(prefix or None)}}}{name}" if name else ""
