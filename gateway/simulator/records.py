"""Customer and employee records, shared by SOAP, REST, the verify call and the dashboard."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

Value = str | bool | int | float

# In the order of NetSuite's schemas, which SOAP answers must keep.
FIELDS: dict[str, dict[str, type]] = {
    "customer": {
        "entityId": str,
        "isPerson": bool,
        "firstName": str,
        "middleName": str,
        "lastName": str,
        "companyName": str,
        "phone": str,
        "fax": str,
        "email": str,
        "url": str,
        "isInactive": bool,
        "title": str,
        "comments": str,
        "accountNumber": str,
        "creditLimit": float,
    },
    "employee": {
        "entityId": str,
        "firstName": str,
        "middleName": str,
        "lastName": str,
        "phone": str,
        "email": str,
        "isInactive": bool,
        "comments": str,
    },
}
CUSTOM_FIELD = re.compile(r"custentity[a-z0-9_]{1,60}")
NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
MAX_RECORDS = 20_000
MAX_FIELDS = 500
MAX_RECORD_TEXT = 64_000


class RecordError(Exception):
    """A refusal of one record, under NetSuite's code for it."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


@dataclass
class Record:
    kind: str
    id: str
    values: dict[str, Value] = field(default_factory=dict)

    def text(self, name: str) -> str:
        return str(self.values.get(name, ""))

    @property
    def name(self) -> str:
        person = " ".join(filter(None, (self.text("firstName"), self.text("lastName"))))
        return (person if self.values.get("isPerson") else self.text("companyName")) or person

    @property
    def custom(self) -> dict[str, Value]:
        return {name: value for name, value in self.values.items() if CUSTOM_FIELD.fullmatch(name)}


class Records:
    """All kinds of entity draw on one series of internal ids, as in NetSuite."""

    def __init__(self) -> None:
        self._records: dict[str, Record] = {}
        self._last_id = 1000

    def all(self, kind: str) -> list[Record]:
        return sorted((each for each in self._records.values() if each.kind == kind), key=lambda each: int(each.id))

    def find(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record | None:
        if id is not None:
            record = self._records.get(id)
        else:
            everything = self._records.values() if external_id else ()
            record = next((each for each in everything if each.values.get("externalId") == external_id), None)
        return record if record and record.kind == kind else None

    def get(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record:
        if record := self.find(kind, id, external_id):
            return record
        raise RecordError("RCRD_DSNT_EXIST", "That record does not exist.")

    def put(self, kind: str, id: str, values: Mapping[str, object]) -> Record:
        """Store a record under a chosen id, with no mandatory fields: test users may lack any of them."""
        if id not in self._records and len(self._records) >= MAX_RECORDS:
            raise RecordError("MAX_RCRDS_EXCEEDED", f"The simulator holds at most {MAX_RECORDS} records.")
        record = self._records[id] = Record(kind, id, _merged(kind, {}, values))
        self._last_id = max(self._last_id, int(id))
        return record

    def add(self, kind: str, values: Mapping[str, object]) -> Record:
        draft = Record(kind, str(self._last_id + 1), _merged(kind, {"isInactive": False}, values))
        self._check(draft)
        return self.put(kind, draft.id, {"entityId": draft.name, **draft.values})

    def update(self, record: Record, changes: Mapping[str, object]) -> None:
        draft = Record(record.kind, record.id, _merged(record.kind, record.values, changes))
        self._check(draft)
        record.values = draft.values

    def delete(self, record: Record) -> None:
        del self._records[record.id]

    def _check(self, draft: Record) -> None:
        if draft.kind == "customer" and not draft.values.get("isPerson"):
            if not draft.text("companyName"):
                raise RecordError("USER_ERROR", "Please enter value(s) for: Company Name")
        elif not draft.name:
            raise RecordError("USER_ERROR", "Please enter value(s) for: Name")
        if (email := draft.text("email")) and not re.fullmatch(r"[^@\s]+@[^@\s]+", email):
            raise RecordError("INVALID_FLD_VALUE", "You have entered an Invalid Field Value for the field: email")
        twins = (self.find(kind, external_id=draft.text("externalId")) for kind in FIELDS)
        if any(twin and twin.id != draft.id for twin in twins):
            raise RecordError("DUP_RCRD", "This record already exists")


def _merged(kind: str, values: Mapping[str, Value], changes: Mapping[str, object]) -> dict[str, Value]:
    """The values after the changes. None or empty text clears a field."""
    merged = dict(values)
    for name, value in changes.items():
        if name not in FIELDS[kind] and name != "externalId" and not CUSTOM_FIELD.fullmatch(name):
            raise RecordError("INVALID_FLD", f"The simulator's {kind} has no field {name[:80]!a}.")
        if value is None or value == "":
            merged.pop(name, None)
        else:
            merged[name] = _checked(name, value, str if name == "externalId" else FIELDS[kind].get(name))
    if len(merged) > MAX_FIELDS or sum(len(str(value)) for value in merged.values()) > MAX_RECORD_TEXT:
        raise RecordError("USER_ERROR", f"A record holds at most {MAX_FIELDS} fields and {MAX_RECORD_TEXT} characters.")
    return merged


def _checked(name: str, value: object, expected: type | None) -> Value:
    if isinstance(value, bool):
        if expected in (bool, None):
            return value
    elif isinstance(value, str):
        if expected in (str, None) and not NOT_XML.search(value):
            return value
    elif isinstance(value, int | float) and expected in (float, None) and abs(value) < 2**63 and math.isfinite(value):
        return float(value) if expected else value
    raise RecordError("INVALID_FLD_VALUE", f"You have entered an Invalid Field Value for the field: {name}")
