"""Who is calling SOAP or REST, and which records their role reaches."""

from dataclasses import dataclass
from typing import Literal

from gateway.simulator.account import Account
from gateway.simulator.records import Record, RecordError

CUSTOMER_CENTER = "14"


@dataclass
class Caller:
    account: Account
    credentials: Literal["suitesignon", "token_auth", "oidc"]
    user: str
    role: str

    def note(self) -> None:
        """Lets a test ask whose call NetSuite saw."""
        self.account.traffic.last_caller = {"credentials": self.credentials, "user": self.user, "role": self.role}

    def all(self, kind: str) -> list[Record]:
        return [record for record in self.account.records.all(kind) if self._reaches(record.id)]

    def get(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record:
        record = self.account.records.get(kind, id, external_id)
        self._require(record.id)
        return record

    def add(self, kind: str, values: dict[str, object]) -> Record:
        self._require(None)
        return self.account.records.add(kind, values)

    def _reaches(self, id: str | None) -> bool:
        return self.role != CUSTOMER_CENTER or id == self.user

    def _require(self, id: str | None) -> None:
        if not self._reaches(id):
            raise RecordError("INSUFFICIENT_PERMISSION", "Permission Violation: your role cannot access this record.")
