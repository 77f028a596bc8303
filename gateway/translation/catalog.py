"""REST's fields, as an account's metadata catalog describes them in JSON Schema."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["text", "number", "integer", "boolean", "date", "time", "choice", "object", "collection"]
MAX_DEPTH = 8
_CUSTOM = re.compile(r"cust(entity|body|col|item|itemnumber|event|record)|cseg", re.IGNORECASE)
_FORMATS: dict[str, Kind] = {
    "date": "date",
    "date-time": "time",
    "integer": "integer",
    "int32": "integer",
    "int64": "integer",
}
_TYPES: dict[str, Kind] = {"string": "text", "number": "number", "integer": "integer", "boolean": "boolean"}


@dataclass(frozen=True)
class Shape:
    """A record or one of its fields. An `object` is a reference or a subrecord, and SOAP's type tells which."""

    name: str
    kind: Kind
    fields: dict[str, "Shape"] = field(default_factory=dict)
    """By name in lower case, since Oracle has changed the case over time. Of a collection: those of each line."""
    choices: frozenset[str] = frozenset()
    is_wrapped: bool = False
    """A choice that is written as {"id": …}."""
    is_read_only: bool = False
    key: tuple[str, ...] | None = None
    """The fields that identify a line. Empty if the catalog says that none do, and None if it does not say."""


def is_custom(name: str) -> bool:
    return _CUSTOM.match(name) is not None


def read_shape(name: str, node: Any, depth: int = 0) -> Shape:
    node = _object(node)
    inner, types = _object(node.get("properties")), node.get("type")
    plain = next(
        (_TYPES[each] for each in (types if isinstance(types, list) else [types]) if str(each) in _TYPES), None
    )
    read_only = node.get("readOnly") is True
    if isinstance(choices := node.get("enum") or _object(inner.get("id")).get("enum"), list):
        return Shape(name, "choice", {}, frozenset(map(str, choices)), plain is None, read_only)
    if plain:
        return Shape(name, _FORMATS.get(str(node.get("format")), plain), is_read_only=read_only)
    is_field = depth > 0  # A whole record is never a collection.
    if is_field and "items" in inner and _is_array(_object(inner["items"])):
        line = _object(_object(inner["items"]).get("items"))
        return Shape(name, "collection", _fields(line, depth), is_read_only=read_only, key=_key(line))
    return Shape(name, "object", _fields(node, depth), is_read_only=read_only)


def _is_array(node: dict[str, Any]) -> bool:
    """A collection's `items` is one. A field that happens to have that name is not."""
    return "properties" not in node and "array" in str(node.get("type", "array"))


def _fields(node: dict[str, Any], depth: int) -> dict[str, Shape]:
    inner = _object(node.get("properties")) if depth < MAX_DEPTH else {}
    return {name.lower(): read_shape(name, each, depth + 1) for name, each in inner.items() if name != "links"}


def _key(line: dict[str, Any]) -> tuple[str, ...] | None:
    match line.get("x-ns-sublistkey"):
        case None:
            return None
        case {"value": {"existing": [*names]}}:
            return tuple(str(name).lower() for name in names)
    return ()


def _object(node: Any) -> dict[str, Any]:
    return node if isinstance(node, dict) else {}
