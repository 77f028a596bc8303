"""Records to and from REST's JSON, and the metadata catalog that describes it."""

from collections.abc import Collection, Mapping
from typing import Any

from gateway.simulator.state.account import Account
from gateway.simulator.state.changes import Lines, RecordError, Values
from gateway.simulator.state.fields import (
    CUSTOM_FIELD,
    FIELDS,
    TEXT,
    Field,
    custom_body_fields,
    custom_field,
    declared_custom,
)
from gateway.simulator.state.records import Record, custom_fields

Json = dict[str, Any]
RECORD_PATH = "/services/rest/record/v1"
_SCHEMAS: dict[str, Json] = {
    "text": {"type": "string"},
    "boolean": {"type": "boolean"},
    "number": {"type": "number", "format": "double"},
    "integer": {"type": "integer", "format": "int64"},
    "date": {"type": "string", "format": "date"},
    "time": {"type": "string", "format": "date-time"},
}
_LINKS = {"type": "array", "readOnly": True, "items": {"$ref": f"{RECORD_PATH}/metadata-catalog/nsLink"}}


class JsonReader:
    def __init__(self, account: Account, replaced: Collection[str]) -> None:
        self._records = account.records
        self._replaced = {each.lower() for each in replaced}
        self.unknown: list[str] = []

    def changes(self, body: Any, fields: Mapping[str, Field], before: Values) -> Values:
        if not isinstance(body, dict):
            raise _invalid("a line or subrecord")
        named = {
            (field.rest_name or name).lower(): (name, field) for name, field in {**fields, "externalId": TEXT}.items()
        }
        changes = {}
        for sent, value in body.items():
            if CUSTOM_FIELD.fullmatch(key := sent.lower()):
                named[key] = key, custom_field(key, value)
            if key in named:
                name, field = named[key]
                changes[name] = None if value is None else self._read(key, field, value, before.get(name))
            elif key not in ("id", "links"):
                self.unknown.append(sent)
        return changes

    def _read(self, name: str, field: Field, value: Any, before: Any) -> Any:
        match field.kind, value:
            case "lines", {"items": [*lines]}:
                return Lines([self.changes(each, field.fields, {}) for each in lines], replace=name in self._replaced)
            case "references", {"items": [*members]}:
                kept = [] if name in self._replaced else before or []
                return list(dict.fromkeys([*kept, *(self._referred(name, field, each) for each in members)]))
            case "subrecord", _:
                return self.changes(value, field.fields, {})
            case "reference", _:
                return self._referred(name, field, value)
            case "choice", {"id": id}:
                return id
            case "lines" | "references", _:
                raise _invalid(name)
        return value

    def _referred(self, name: str, field: Field, value: Any) -> str:
        if not isinstance(value, dict):
            raise _invalid(name)
        return self._records.referred_id(field.target, value.get("id"), value.get("externalId"))


class JsonWriter:
    def __init__(self, account: Account, *, is_expanded: bool = False) -> None:
        self._account = account
        self._is_expanded = is_expanded

    def record(self, record: Record) -> Json:
        path = f"{record.kind}/{record.id}"
        fields = {"externalId": TEXT, **FIELDS[record.kind]}
        return {"links": self.links(path), "id": record.id} | self._object(fields, record.shown, path)

    def form(self, kind: str, values: Values) -> Json:
        """A record that is not saved, and so has no id."""
        return {"links": []} | self._object(FIELDS[kind], values, kind)

    def links(self, path: str) -> list[Json]:
        return [{"rel": "self", "href": record_url(self._account, path)}]

    def _object(self, fields: Mapping[str, Field], values: Values, path: str) -> Json:
        return {
            field.rest_name or name: self._value(field, values.get(name, []), f"{path}/{field.rest_name or name}")
            for name, field in {**fields, **custom_fields(values)}.items()
            if name in values or field.kind == "lines"
        }

    def _value(self, field: Field, value: Any, path: str) -> Any:
        if field.kind in ("lines", "references", "subrecord") and not self._is_expanded:
            return {"links": self.links(path)}
        match field.kind:
            case "lines":
                paths = [f"{path}/{line[field.key]}" for line in value]
                lines = zip(value, paths, strict=True)
                return self._collection(
                    [{"links": self.links(at)} | self._object(field.fields, line, at) for line, at in lines], path
                )
            case "references":
                return self._collection([self._reference(field.target, each) for each in value], path)
            case "subrecord":
                return {"links": self.links(path)} | self._object(field.fields, value, path)
            case "reference":
                return self._reference(field.target, value)
            case "choice":
                return {"id": value, "refName": field.choices[value][1]}
            case "time":
                return f"{value[:16]}:00Z"  # No recorded time stamp has seconds.
        return value

    def _reference(self, target: str, id: str) -> Json:
        return {"links": self.links(f"{target}/{id}"), "id": id, "refName": self._account.records.name_of(target, id)}

    def _collection(self, items: list[Json], path: str) -> Json:
        return {"links": self.links(path), "items": items, "totalResults": len(items)}


def record_url(account: Account, path: str) -> str:
    return f"{account.origin}{RECORD_PATH}/{path}"


def catalog(account: Account, kind: str) -> Json:
    fields = {"id": TEXT, "externalId": TEXT, **FIELDS[kind]}
    for record in account.records.all(kind):
        fields |= custom_fields(record.values)
    schema = _object_schema(fields | custom_body_fields(kind))
    return {"$schema": "http://json-schema.org/draft-06/hyper-schema#", **schema}


def _object_schema(fields: Mapping[str, Field]) -> Json:
    described = {field.rest_name or name: _schema(name, field) for name, field in fields.items()}
    return {"type": "object", "properties": {"links": _LINKS, **described}}


def _schema(name: str, field: Field) -> Json:
    marks = {"readOnly": field.is_read_only, "x-ns-custom-field": CUSTOM_FIELD.fullmatch(name) is not None}
    match field.kind:
        case "lines":
            key = {"present": True, "value": {"new": [], "existing": [field.key]}}
            line = _object_schema(
                {**field.fields, **({} if field.line in ("addressbook", "apply") else declared_custom("custcol"))}
            )
            schema = _collection_schema(line | {"x-ns-sublistkey": key})
        case "references":
            schema = _collection_schema({"$ref": f"{RECORD_PATH}/metadata-catalog/{field.target}"})
        case "subrecord":
            schema = _object_schema(field.fields)
        case "reference":
            schema = _object_schema(dict.fromkeys(("id", "refName", "externalId"), TEXT))
        case "choice":
            choices = {"id": {"type": "string", "enum": list(field.choices)}, "refName": _SCHEMAS["text"]}
            schema = {"type": "object", "properties": choices}
        case _:
            schema = _SCHEMAS[field.kind]
    return schema | {mark: True for mark, is_set in marks.items() if is_set}


def _collection_schema(item: Json) -> Json:
    counts = {"totalResults": _SCHEMAS["integer"], "hasMore": _SCHEMAS["boolean"]}
    return {"type": "object", "properties": {"links": _LINKS, **counts, "items": {"type": "array", "items": item}}}


def _invalid(name: str) -> RecordError:
    return RecordError("INVALID_FLD_VALUE", f"Invalid value for the resource or sub-resource field '{name}'.")
