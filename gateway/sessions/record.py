"""A session as it is stored. Released formats must stay readable: migrate in `decode`."""

import json
import math
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from gateway.user import MAPPED_FIELDS, User

FORMAT = 1
_NO_FIELDS: Mapping[str, str] = {}
SignOnProtocol = Literal["suitesignon", "oidc"]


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
    protocol: SignOnProtocol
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

    @property
    def renew_by(self) -> float:
        """Three quarters into the life of an OIDC access token."""
        if self.protocol != "oidc":
            return math.inf
        return self.confirmed + 0.75 * (self.tokens.access_expires - self.confirmed)

    def encode(self) -> bytes:
        data = asdict(self)
        data["user"] = {name: value for name, value in data["user"].items() if name not in MAPPED_FIELDS}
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
        return cls(**data | {"user": User(**user), "tokens": Tokens(**data["tokens"])})
