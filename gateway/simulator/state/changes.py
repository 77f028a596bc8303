"""Applying a write to a record's values, once SOAP or REST has been read."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from gateway.simulator.state.fields import CUSTOM_FIELD, TEXT, Field, custom_field

Values = dict[str, Any]
NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
MAX_LINES = 500


class RecordError(Exception):
    """A refusal of one record, under NetSuite's code for it."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


@dataclass
class Lines:
    lines: list[Values]
    replace: bool
    """Whether the lines that are not named go."""


def merged(fields: Mapping[str, Field], values: Values, changes: Mapping[str, object]) -> Values:
    """The values after the changes. None or empty text clears a field."""
    result = dict(values)
    for name, value in changes.items():
        field = fields.get(name) or (custom_field(name, value) if CUSTOM_FIELD.fullmatch(name) else None)
        if (field := TEXT if name == "externalId" else field) is None:
            raise RecordError("INVALID_FLD", f"The simulator's record has no field {name[:80]!a}.")
        if field.is_read_only:
            message = f"You do not have permissions to set a value for element {name}, as it is read-only."
            raise RecordError("INSUFFICIENT_PERMISSION", message)
        result[name] = None if value in (None, "") else _checked(name, field, result.get(name), value)
        if result[name] in (None, [], {}):
            del result[name]
    return result


def _checked(name: str, field: Field, before: Any, value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63
    match field.kind:
        case "boolean" if isinstance(value, bool):
            return value
        case "number" if is_number and math.isfinite(value):
            return float(value)
        case "integer" if is_number and value == int(value):
            return int(value)
        case "text" | "reference" if isinstance(value, str) and not NOT_XML.search(value):
            return value
        case "choice" if isinstance(value, str) and value in field.choices:
            return value
        case "date" if isinstance(value, str) and _is_date(value):
            return value
        case "references" if isinstance(value, list) and all(isinstance(each, str) for each in value):
            return value
        case "subrecord" if isinstance(value, dict):
            return merged(field.fields, before or {}, value)
        case "lines" if isinstance(value, Lines) and len(value.lines) + len(before or ()) <= MAX_LINES:
            return _merged_lines(field, before or [], value)
    raise RecordError("INVALID_FLD_VALUE", f"You have entered an Invalid Field Value for the field: {name}")


def _merged_lines(field: Field, before: list[Values], change: Lines) -> list[Values]:
    by_key = {line[field.key]: line for line in before}
    result = {} if change.replace else dict(by_key)
    is_numbered = field.fields[field.key].kind == "integer"
    last_key = max(by_key, default=0) if is_numbered else 0
    for sent in change.lines:
        # In a transform, a line may be named by the order's line alone.
        same = (
            each[field.key] for each in before if "orderLine" in sent and each.get("orderLine") == sent["orderLine"]
        )
        key = sent.get(field.key) or next(same, None)
        if is_numbered and (not isinstance(key, int) or key not in by_key):
            key = last_key = last_key + 1
        elif key is None:
            raise RecordError("USER_ERROR", f"Please enter value(s) for: {field.key}")
        result[key] = line = merged(field.fields, by_key.get(key, {}), sent | {field.key: key})
        if "rate" in line and "amount" not in sent:
            line["amount"] = round(line["rate"] * line.get("quantity", 1), 2)
    return list(result.values())


def _is_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False
