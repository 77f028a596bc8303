"""The records, shared by SOAP, REST, the verify call and the dashboard."""

import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gateway.simulator.state import transactions
from gateway.simulator.state.changes import RecordError, Values, merged
from gateway.simulator.state.fields import (
    CUSTOM_FIELD,
    ENTITIES,
    FIELDS,
    ITEMS,
    LISTS,
    TRANSACTIONS,
    Field,
    custom_field,
    family,
)

Value = str | bool | int | float
MAX_RECORDS = 20_000
MAX_FIELDS = 500
MAX_RECORD_TEXT = 64_000


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass
class Record:
    kind: str
    id: str
    values: Values = field(default_factory=dict)
    attached: dict[str, str | None] = field(default_factory=dict)
    """Contacts by id, each with its role."""
    modified: str = field(default_factory=_now)
    created: str = field(default_factory=_now)

    def text(self, name: str) -> str:
        return str(self.values.get(name, ""))

    def attach(self, contact: "Record", role: str | None, is_attached: bool) -> None:
        self.attached.pop(contact.id, None)
        self.attached |= {contact.id: role} if is_attached else {}

    @property
    def name(self) -> str:
        if self.kind not in ENTITIES:
            return next(filter(None, map(self.text, ("name", "acctName", "itemId", "tranId"))), "")
        person = " ".join(filter(None, (self.text("firstName"), self.text("lastName"))))
        return (person if self.values.get("isPerson") else self.text("companyName")) or person

    @property
    def custom(self) -> Values:
        return {name: value for name, value in self.values.items() if CUSTOM_FIELD.fullmatch(name)}

    @property
    def shown(self) -> Values:
        """With the fields that NetSuite works out."""
        worked_out = transactions.worked_out(self.values) if self.kind in TRANSACTIONS else ITEMS.get(self.kind, {})
        return self.values | {"lastModifiedDate": self.modified} | worked_out


class Records:
    """New records of all kinds draw on one series of internal ids."""

    def __init__(self) -> None:
        self._records: dict[tuple[str, str], Record] = {}
        self._last_id = 1000
        self.deleted: deque[Record] = deque(maxlen=MAX_RECORDS)
        """Each was last modified by its deletion."""

    def all(self, kind: str) -> list[Record]:
        """Of a kind or a family."""
        found = (each for (group, _), each in self._records.items() if kind in (each.kind, group))
        return sorted(found, key=lambda each: int(each.id))

    def find(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record | None:
        if id is not None:
            record = self._records.get((family(kind), id))
        else:
            related = self.all(family(kind)) if external_id else ()
            record = next((each for each in related if each.values.get("externalId") == external_id), None)
        return record if record and kind in (record.kind, family(record.kind)) else None

    def get(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record:
        if record := self.find(kind, id, external_id):
            return record
        raise RecordError("RCRD_DSNT_EXIST", "That record does not exist.")

    def name_of(self, target: str, id: str) -> str | None:
        if target in LISTS:
            return LISTS[target].get(id)
        return record.name if (record := self.find(target, id)) else None

    def referred_id(self, target: str, id: object, external_id: object) -> str:
        if not id and isinstance(external_id, str) and (record := self.find(target, external_id=external_id)):
            return record.id
        if not isinstance(id, str | int) or self.name_of(target, str(id)) is None:
            raise RecordError("INVALID_KEY_OR_REF", f"Invalid {target} reference key {str(id or external_id)[:40]!a}.")
        return str(id)

    def put(self, kind: str, id: str, values: Mapping[str, object]) -> Record:
        """Store a record under a chosen id, with no mandatory fields: test users may lack any of them."""
        return self._store(Record(kind, id, _merged(kind, {}, values)))

    def add(self, kind: str, values: Mapping[str, object], form: Values | None = None) -> Record:
        """A transform gives the form that the values change."""
        if form is None and (kind == "itemFulfillment" or values.get("createdFrom")):
            raise RecordError("USER_ERROR", "The simulator makes one record from another only by a transform.")
        id = str(self._last_id + 1)
        usual: Values = {"tranId": id, "tranDate": _now()[:10]} if kind in TRANSACTIONS else {"isInactive": False}
        usual |= {"orderStatus": "B"} if kind == "salesOrder" else {}
        draft = Record(kind, id, _merged(kind, usual | (form or {}), values))
        self._settle(draft)
        if kind in ENTITIES:
            draft.values = {"entityId": draft.name, **draft.values}
        return self._store(draft)

    def update(self, record: Record, changes: Mapping[str, object]) -> None:
        draft = Record(record.kind, record.id, _merged(record.kind, record.values, changes))
        self._settle(draft)
        record.values, record.modified = draft.values, draft.modified

    def delete(self, record: Record) -> None:
        del self._records[family(record.kind), record.id]
        record.modified = _now()
        self.deleted.append(record)

    def _store(self, record: Record) -> Record:
        key = family(record.kind), record.id
        if key not in self._records and len(self._records) >= MAX_RECORDS:
            raise RecordError("MAX_RCRDS_EXCEEDED", f"The simulator holds at most {MAX_RECORDS} records.")
        self._records[key] = record
        self._last_id = max(self._last_id, int(record.id))
        return record

    def _settle(self, draft: Record) -> None:
        if draft.kind in TRANSACTIONS:
            transactions.settle(draft.kind, draft.values, lambda bill: self.get("vendorBill", bill).shown["total"])
        elif draft.kind in ("customer", "vendor") and not draft.values.get("isPerson"):
            if not draft.text("companyName"):
                raise RecordError("USER_ERROR", "Please enter value(s) for: Company Name")
        elif not draft.name:
            raise RecordError("USER_ERROR", "Please enter value(s) for: Name")
        if (email := draft.text("email")) and not re.fullmatch(r"[^@\s]+@[^@\s]+", email):
            raise RecordError("INVALID_FLD_VALUE", "You have entered an Invalid Field Value for the field: email")
        twin = self.find(family(draft.kind), external_id=draft.text("externalId"))
        if twin and twin.id != draft.id:
            raise RecordError("DUP_RCRD", "This record already exists")


def check_box(is_ticked: bool) -> str:
    return "T" if is_ticked else "F"


def custom_fields(values: Values) -> dict[str, Field]:
    return {name: custom_field(name, value) for name, value in values.items() if CUSTOM_FIELD.fullmatch(name)}


def _merged(kind: str, values: Values, changes: Mapping[str, object]) -> Values:
    result = merged(FIELDS[kind], values, changes)
    if len(result) > MAX_FIELDS or sum(len(str(value)) for value in result.values()) > MAX_RECORD_TEXT:
        raise RecordError("USER_ERROR", f"A record holds at most {MAX_FIELDS} fields and {MAX_RECORD_TEXT} characters.")
    return result
