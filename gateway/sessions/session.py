"""A session as each worker caches it."""

import sys
from typing import Any

from gateway.sessions.record import Record

_NOTHING: dict[str, Any] = {}
"""Shared by all sessions that have no login to an app, to save memory. Nothing writes to it."""


class Session:
    """The part of a record that requests need. Tokens stay in the store."""

    __slots__ = (
        "access_expires",
        "app_cookies",
        "app_logins",
        "confirmed",
        "connection",
        "created",
        "expires",
        "id",
        "owner",
        "protocol",
        "retry_at",
        "stamps",
        "user",
    )

    def __init__(self, session_id: str, record: Record, expires: float) -> None:
        self.id = session_id
        """A digest of the id in the cookie. It is safe to show, and cannot be turned back into a cookie."""
        self.expires = expires
        self.connection = sys.intern(record.connection)
        self.protocol = sys.intern(record.protocol)
        self.user = record.user
        self.created = record.created
        self.confirmed = record.confirmed
        self.access_expires = record.tokens.access_expires
        self.retry_at = record.retry_at
        self.owner = record.owner
        self.app_cookies = record.app_cookies or _NOTHING
        self.app_logins = record.app_logins or _NOTHING
        self.stamps: dict[object, Any] = {}
        """What the gate has worked out from this reading of the record, by route."""
