"""A session as it is stored. Released formats must stay readable: migrate in `decode`."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from gateway.people.user import MAPPED_FIELDS, Selection, User

FORMAT = 1
_NO_FIELDS: Mapping[str, Any] = {}
# The first release refuses a record with a key that it does not know, but keeps any entry of `app_cookies`.
# So what is newer is stored there, under names that no route can have, and old and new gateways can share a store.
_SELECTIONS, _LOGINS = "*selections", "*logins"


@dataclass
class Tokens:
    sign_on: str = field(default="", repr=False)
    system_origin: str = ""
    api_origin: str = ""
    access: str = field(default="", repr=False)
    access_expires: float = 0
    refresh: str = field(default="", repr=False)
    id_token: str = field(default="", repr=False)


@dataclass
class Record:
    connection: str
    protocol: str
    """The name of the sign-on method."""
    user: User
    tokens: Tokens
    created: float
    confirmed: float
    """When NetSuite last vouched for the user."""
    owner: str
    """Marks the app cookies that belong to this session."""
    retry_at: float = 0
    """During a NetSuite outage, when to ask again."""
    app_cookies: dict[str, list[list[str]]] = field(default_factory=dict, repr=False)
    """By route: the name, value and path of each cookie that a login plugin holds."""
    app_logins: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    """By route: all else that is known of that login."""

    def note_confirmation(self, user: User, tokens: Tokens, moment: float) -> None:
        self.user, self.tokens, self.confirmed, self.retry_at = user, tokens, moment, 0

    def encode(self) -> bytes:
        data = asdict(self)
        data["user"] = {name: value for name, value in data["user"].items() if name not in MAPPED_FIELDS}
        selections = {name: data["user"].pop(name) for name in ("selections", "selections_known")}
        if self.user.fields or self.user.selections_known:
            data["app_cookies"][_SELECTIONS] = selections
        if logins := data.pop("app_logins"):
            data["app_cookies"][_LOGINS] = logins
        return json.dumps({"format": FORMAT, **data}, separators=(",", ":")).encode()

    @classmethod
    def decode(cls, plain: bytes) -> Self | None:
        data: dict[str, Any] = json.loads(plain)
        if data.pop("format") != FORMAT:
            return None
        # Thousands of cached sessions can share these.
        user = data["user"]
        user["account"] = sys.intern(user["account"])
        user["fields"] = {sys.intern(name): value for name, value in user["fields"].items()} or _NO_FIELDS
        user |= _read_selections(data)
        data["app_logins"] = data.get("app_cookies", {}).pop(_LOGINS, {})
        return cls(**data | {"user": User(**user), "tokens": Tokens(**data["tokens"])})


def _read_selections(data: dict[str, Any]) -> dict[str, Any]:
    if stored := data.get("app_cookies", {}).pop(_SELECTIONS, None):
        selections = {name: Selection(tuple(members), whole) for name, (members, whole) in stored["selections"].items()}
        return {"selections": selections or _NO_FIELDS, "selections_known": stored["selections_known"]}
    # In the first release's records, empty text from a lookup may be a multi-select whose members were not read.
    fields = data["user"]["fields"] if data["protocol"] == "oidc" else {}
    unread = {name: Selection((), complete=False) for name, text in fields.items() if not text}
    return {"selections": unread or _NO_FIELDS}
