"""Which REST field stands for a SOAP field. Reading and writing both ask here, so they cannot disagree."""

from typing import Literal, NamedTuple

from gateway.translation.catalog import Shape
from gateway.translation.schema import ComplexType, Field, Schema, bare

Form = Literal["value", "reference", "references", "subrecord", "sublist"]
_NUMBERS = {"number", "integer"}
_KINDS_FOR_VALUE = {
    "string": {"text", "choice", *_NUMBERS},
    "double": {"text", *_NUMBERS},
    "long": {"text", *_NUMBERS},
    "int": {"text", *_NUMBERS},
    "boolean": {"boolean"},
    "dateTime": {"date", "time"},
}
_REFERENCES = ("RecordRef", "ListOrRecordRef")


class Pair(NamedTuple):
    form: Form
    shape: Shape
    inner: ComplexType | None = None
    """The subrecord's type, or that of a line."""
    line: Field | None = None


def pair(schema: Schema, field: Field, parent: Shape) -> Pair | None:
    """By name, in any case and with or without `List`, and only if the types can hold each other's values."""
    name = field.name.lower()
    shapes = (parent.fields.get(each) for each in dict.fromkeys([name, name.removesuffix("list")]))
    return next(filter(None, (_fitted(schema, field, shape) for shape in shapes if shape)), None)


def unpaired(schema: Schema, kind: ComplexType, shape: Shape) -> list[str]:
    """The fields that a read can never return."""
    names = []
    for field in kind.fields.values():
        if field.name in ("nullFieldList", "customFieldList"):
            continue
        if (found := pair(schema, field, shape)) is None:
            names.append(field.name)
        elif found.inner:
            names += [f"{field.name}.{each}" for each in unpaired(schema, found.inner, found.shape)]
    return names


def _fitted(schema: Schema, field: Field, shape: Shape) -> Pair | None:
    if (kind := schema.types.get(field.type)) is None:
        fitting = (
            {"choice", "object", "text"} if field.type in schema.enums else _KINDS_FOR_VALUE.get(bare(field.type), ())
        )
        return Pair("value", shape) if shape.kind in fitting else None
    if kind.name in _REFERENCES:
        return Pair("reference", shape) if shape.kind in ("object", "choice", "text") else None
    if kind.line is None:
        return Pair("subrecord", shape, kind) if shape.kind == "object" and shape.fields else None
    line = schema.types.get(kind.line.type)
    if shape.kind != "collection" or line is None or line.name == "CustomFieldRef":
        return None
    if line.name in _REFERENCES:
        return Pair("references", shape, None, kind.line)
    return Pair("sublist", shape, line, kind.line) if shape.fields else None
