"""Who is calling SOAP or REST, and which records their role reaches."""

from dataclasses import dataclass
from typing import Literal

from gateway.simulator.state.account import Account
from gateway.simulator.state.changes import RecordError, Values
from gateway.simulator.state.records import Record

CUSTOMER_CENTER = "14"
INTEGRATION_USER = "integration"
INTEGRATION_ROLE = "3"


@dataclass
class Caller:
    account: Account
    credentials: Literal["suitesignon", "token_auth", "oidc", "client_credentials"]
    user: str
    role: str

    @property
    def name(self) -> str:
        """One user in one role, who alone may see their searches."""
        return f"{self.role};{self.user}"

    def note(self) -> None:
        """Lets a test ask whose call NetSuite saw."""
        self.account.traffic.last_caller = {"credentials": self.credentials, "user": self.user, "role": self.role}

    def all(self, kind: str) -> list[Record]:
        return [record for record in self.account.records.all(kind) if self._reaches(record)]

    def get(self, kind: str, id: str | None = None, external_id: str | None = None) -> Record:
        record = self.account.records.get(kind, id, external_id)
        self._require(record)
        return record

    def add(self, kind: str, values: Values, form: Values | None = None) -> Record:
        self._require(None)
        return self.account.records.add(kind, values, form)

    def deleted(self) -> list[Record]:
        return [record for record in self.account.records.deleted if self._reaches(record)]

    def _reaches(self, record: Record | None) -> bool:
        return self.role != CUSTOMER_CENTER or (record is not None and record is self.account.users[self.user].record)

    def _require(self, record: Record | None) -> None:
        if not self._reaches(record):
            raise RecordError("INSUFFICIENT_PERMISSION", "Permission Violation: your role cannot access this record.")


def bearer_caller(account: Account, token: str | None, scope: str) -> Caller | None:
    issued = account.integration_tokens.get(token or "")
    if issued and scope in issued.scopes and account.now() < issued.expires:
        return Caller(account, "client_credentials", INTEGRATION_USER, INTEGRATION_ROLE)
    grant = account.live_grant("access", token or "")
    if grant and scope in grant.chain.scopes:
        return Caller(account, "oidc", grant.chain.user.id, grant.chain.role)
    return None
