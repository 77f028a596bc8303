"""Reading a record's body without its sublists."""

from typing import Any

from gateway.translation.catalog import Shape, is_custom
from gateway.translation.pairing import pair
from gateway.translation.rest import EXPANDED
from gateway.translation.schema import Schema
from gateway.translation.search.codes import TRACKED_ITEMS

MAX_QUERY_STRING = 6000


class Body:
    """To SOAP, addresses and multi-selects are body fields. REST gives them as links, unless it is told to expand."""

    def __init__(self, schema: Schema, record_type: str, shape: Shape) -> None:
        kind = schema.records[record_type]
        pairs = filter(None, (pair(schema, each, shape) for each in kind.fields.values()))
        self._parts = {each.shape.name.lower() for each in pairs if each.form in ("subrecord", "references")}
        self._parts |= {name for name, each in shape.fields.items() if is_custom(name) and each.kind == "collection"}
        wanted = (each.name for name, each in shape.fields.items() if each.kind != "collection" or name in self._parts)
        named = f"{EXPANDED}&fields={','.join(dict.fromkeys(['id', *wanted]))}"
        expanding = named if len(named) <= MAX_QUERY_STRING else EXPANDED
        self.query_string = expanding if self._parts else ""

    def is_whole(self, record: dict[str, Any]) -> bool:
        return not any(
            name.lower() in self._parts and isinstance(value, dict) and value.keys() == {"links"}
            for name, value in record.items()
        )


def soap_type_of(record_type: str, record: dict[str, Any]) -> str:
    """REST has one type for an item, where SOAP has others for one with lots or serial numbers."""
    if record_type not in ("inventoryitem", "assemblyitem"):
        return record_type
    ticked = {name.lower() for name, value in record.items() if value is True}
    return next((prefix for name, prefix in TRACKED_ITEMS.items() if name in ticked), "") + record_type
