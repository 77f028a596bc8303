"""A SOAP record as the body of a REST write."""

import re
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import Shape, is_custom
from gateway.translation.enums import enum_to_rest
from gateway.translation.pairing import Pair, pair
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.schema import XSI, ComplexType, Element, Field, Schema, allow_only, bare, is_absent
from gateway.translation.values import read_boolean, value_to_rest

Json = dict[str, Any]
_NEVER_WRITTEN = {
    r"cc[A-Z].*|creditCard.*|debitCard.*": "is a card field",
    r"taxItem|taxCode|isTaxable|taxRate\d?|tax1Amt|tax2Total|(shipping|handling)Tax(Code|\dRate)": "is for legacy tax",
    r"createdFrom": "would need a transform in REST",
    r"pricingMatrix": "has another structure in REST",
}
_LINE_KEYS = {"line", "orderline", "internalid"}


@dataclass
class RecordWriter:
    """For one record. It goes on past a problem, so that the fault names them all."""

    schema: Schema
    zone: ZoneInfo | None
    is_new: bool
    ignores_read_only: bool = False
    replaced: list[str] = field(default_factory=list)
    """What REST must replace, since by itself it would merge."""
    problems: list[str] = field(default_factory=list)

    def body(self, element: Element, kind: ComplexType, shape: Shape, path: str) -> Json:
        """`path` names it in messages. It has a dot once it is below the record's own fields."""
        body: Json = {}
        for each in element:
            where = f"{path}.{local_name(each)[:60]}"
            try:
                if (declared := kind.fields.get(str(each.tag))) is None:
                    raise Unfaithful(f"is not a field of {kind.name} in the WSDL, or is in the wrong namespace")
                if declared.name == "nullFieldList":
                    self._clear(each, kind, shape, path, body)
                elif declared.name == "customFieldList":
                    self._custom_fields(each, shape, path, body)
                elif not self._leaves_alone(each, declared):
                    self._field(each, declared, shape, where, body)
            except Unfaithful as error:
                self.problems.append(f"{where} {error}.")
        return body

    def _leaves_alone(self, element: Element, declared: Field) -> bool:
        """A list with no lines is not absent: it removes them all."""
        is_list = (kind := self.schema.types.get(declared.type)) is not None and kind.line is not None
        is_nil = element.get(f"{{{XSI}}}nil") in ("true", "1")
        return is_nil or (is_absent(element) and not (is_list and not self.is_new))

    def _field(self, element: Element, declared: Field, parent: Shape, where: str, body: Json) -> None:
        if (paired := self._writable(declared, parent)) is None:
            return
        value: Any
        match paired.form:
            case "value":
                value = self._value(element, declared.type, paired.shape)
            case "reference":
                value = _reference(element, paired.shape)
            case "subrecord" if paired.inner:
                value = self.body(element, paired.inner, paired.shape, where)
            case _:
                value = self._list(element, paired, where)
        _set(body, paired.shape, value)

    def _writable(self, declared: Field, parent: Shape) -> Pair | None:
        """None for a field that is to be ignored."""
        for pattern, cause in _NEVER_WRITTEN.items():
            if re.fullmatch(pattern, declared.name):
                raise Unfaithful(f"{cause}, and is never written")
        if (paired := pair(self.schema, declared, parent)) is None:
            raise Unfaithful("has no equal in this account's REST catalog")
        return paired if self._may_write(paired.shape, parent) else None

    def _may_write(self, shape: Shape, parent: Shape) -> bool:
        is_read_only = shape.is_read_only and shape.name.lower() not in (parent.key or ())
        if is_read_only and not self.ignores_read_only:
            raise Unfaithful("is read-only, and the call does not set ignoreReadOnlyFields")
        return not is_read_only

    def _value(self, element: Element, soap_type: str, shape: Shape) -> Any:
        allow_only(element)
        if soap_type not in self.schema.enums:
            return value_to_rest(bare(soap_type), element.text or "", shape, self.zone)
        rest_id = enum_to_rest(self.schema, soap_type, (element.text or "").strip(), shape)
        return {"id": rest_id} if shape.is_wrapped or shape.kind == "object" else rest_id

    def _list(self, element: Element, paired: Pair, where: str) -> Json:
        if paired.line is None or any(each.tag != paired.line.tag for each in element):
            raise Unfaithful("holds something other than its lines")
        if paired.inner is None:
            self._replace(paired.shape, where)
            return {"items": [_reference(each) for each in element]}
        if read_boolean(element.get("replaceAll", "true")) or not _is_keyed(paired.inner, paired.shape):
            self._replace(paired.shape, where)
        lines = enumerate(element, 1)
        return {"items": [self.body(each, paired.inner, paired.shape, f"{where}[{at}]") for at, each in lines]}

    def _replace(self, shape: Shape, where: str) -> None:
        if where.count(".") == 1:
            self.replaced.append(shape.name)
        elif not self.is_new:
            raise Unfaithful("is a list inside a line or subrecord, which REST would merge and not replace")

    def _clear(self, element: Element, kind: ComplexType, parent: Shape, path: str, body: Json) -> None:
        by_name = {each.name.lower(): each for each in kind.fields.values()}
        for name in filter(None, ((each.text or "").strip() for each in element)):
            try:
                if declared := by_name.get(name.lower()):
                    shape = paired.shape if (paired := self._writable(declared, parent)) else None
                elif is_custom(name) or name.lower() == "externalid":
                    shape = self._custom_shape(name, parent)
                else:
                    raise Unfaithful(f"is not a field of {kind.name} in the WSDL")
                if shape and shape.kind == "collection":
                    self._replace(shape, f"{path}.{name}")
                if shape:
                    body[shape.name] = None
            except Unfaithful as error:
                self.problems.append(f"{path}.{name[:60]}, in nullFieldList, {error}.")

    def _custom_fields(self, element: Element, parent: Shape, path: str, body: Json) -> None:
        for each in element:
            name = each.get("scriptId") or each.get("internalId") or ""  # Before 2013_2 it was sent as internalId.
            try:
                if not is_custom(name):
                    raise Unfaithful("is a custom field without a scriptId, and REST does not know their numbers")
                if shape := self._custom_shape(name, parent):
                    self._custom_value(each, shape, f"{path}.{name}", body)
            except Unfaithful as error:
                self.problems.append(f"{path}.{name[:60]} {error}.")

    def _custom_shape(self, name: str, parent: Shape) -> Shape | None:
        if (shape := parent.fields.get(name.lower())) is None:
            raise Unfaithful("is not in this account's REST catalog")
        return shape if self._may_write(shape, parent) else None

    def _custom_value(self, element: Element, shape: Shape, where: str, body: Json) -> None:
        kind = self.schema.type_of(element)
        declared = kind.fields.get(self.schema.core("value"))
        if declared is None or any(each.tag != declared.tag for each in element):
            raise Unfaithful("is not a custom field with a value")
        values = [each for each in element if not is_absent(each)]
        if declared.is_repeated and shape.kind == "collection":
            self._replace(shape, where)
            return _set(body, shape, {"items": [_reference(each) for each in values]})
        paired = pair(self.schema, declared, Shape("", "object", {"value": shape}))
        if paired is None or declared.is_repeated or len(values) > 1:
            raise Unfaithful(f"is sent as a {kind.name}, and this account's catalog has it as {shape.kind}")
        if not values and not self.is_new:
            raise Unfaithful("has no value, which may or may not clear it; use nullFieldList")
        for each in values:
            is_reference = paired.form == "reference"
            _set(body, shape, _reference(each, shape) if is_reference else self._value(each, declared.type, shape))
        return None


def _set(body: Json, shape: Shape, value: Any) -> None:
    if shape.name in body:
        raise Unfaithful("is given twice, or is also in nullFieldList")
    body[shape.name] = value


def _reference(element: Element, shape: Shape | None = None) -> Any:
    internal, external = element.get("internalId"), element.get("externalId")
    if shape and shape.kind != "object" and not shape.is_wrapped:
        if not internal:
            raise Unfaithful("needs an internalId, since REST takes only that here")
        return internal
    if not (internal or external):
        raise Unfaithful(f"refers to {quoted(element.findtext('{*}name') or '')} with no internalId or externalId")
    return {"id": internal} if internal else {"externalId": external}


def _is_keyed(line: ComplexType, shape: Shape) -> bool:
    """SOAP replaces a list without keys whatever replaceAll says. Where the two may disagree, lines could be lost."""
    names = {each.name.lower() for each in line.fields.values()}
    key = tuple(names & _LINE_KEYS & shape.fields.keys()) if shape.key is None else shape.key
    if key and set(key) <= names:
        return True
    if key or names & _LINE_KEYS:
        raise Unfaithful('has replaceAll="false", and REST does not match its lines as SOAP does')
    return False
