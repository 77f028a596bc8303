"""One REST request for one record. A Plan makes them, and the helper sends them."""

from dataclasses import dataclass, replace
from typing import Any

from gateway.translation.records.transforms import Source
from gateway.translation.refusals import Unfaithful
from gateway.translation.rest import Sql
from gateway.translation.search.tables import query_by_external_id
from gateway.translation.targets import Target


@dataclass(frozen=True)
class Step:
    method: str
    target: Target
    after_key: str = ""
    """What follows the record's id in the URL: a query, or a path such as that of an attach."""
    body: dict[str, Any] | None = None
    lookup: Sql | None = None
    """Finds the internal id first, for an external id that cannot stand in a URL."""
    source: Source | None = None
    """For a transform."""
    is_form: bool = False
    """The transform only gives the record that it would save."""

    @property
    def path(self) -> str:
        """What is still to be looked up shows as {type} or {id}, which only `check --soap` prints."""
        if source := self.source:
            start = f"/{source.record_type or '{type}'}/{source.key}"
            return f"{start}/!transform/{self.target.record_type}{self.after_key}"
        is_new = self.method == "POST" and not self.after_key.startswith("/")
        key = "" if is_new else f"/{self.target.key or '{id}'}"
        return f"/{self.target.record_type}{key}{self.after_key}"

    def after_lookup(self, internal_id: str | None) -> "Step | None":
        """An upsert becomes an update or an add. None for any other step whose record was not found."""
        if internal_id:
            method = "PATCH" if self.method == "PUT" else self.method
            return replace(self, method=method, target=self.target._replace(internal_id=internal_id), lookup=None)
        body = {**(self.body or {}), "externalId": self.target.external_id}
        return replace(self, method="POST", body=body, lookup=None) if self.method == "PUT" else None


def step_by_id(method: str, target: Target, after_key: str, body: dict[str, Any] | None = None) -> Step:
    """For a record that the call must name by one of its ids."""
    if not (target.internal_id or target.external_id):
        raise Unfaithful("has neither an internalId nor an externalId")
    lookup = None if target.key else query_by_external_id(target.record_type, target.external_id)
    return Step(method, target, after_key, body, lookup)
