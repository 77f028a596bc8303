"""The cookies of one login, kept by the rules of RFC 6265.

A jar serves one app, so `Domain` and `Secure` say nothing here: the app may still name the host that it had before.
"""

import math
import re
import time
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import NamedTuple, Self

from gateway.http.cookies import Cookie, SetCookie
from gateway.http.paths import is_under

MAX_COOKIES = 50
MAX_COOKIE_SIZE = 8192
_MAX_AGE = re.compile(rb"-?[0-9]+")


class _Held(NamedTuple):
    value: bytes
    expires: float


class Jar:
    def __init__(self, rows: Iterable[list[str]] = (), expiries: Mapping[str, float] | None = None) -> None:
        """As a session stores it: rows of name, value and path, and the end of those cookies that have one."""
        ends = expiries or {}
        self._held = {
            (_bytes(name), _bytes(path)): _Held(_bytes(value), ends.get(f"{name};{path}", math.inf))
            for name, value, path in rows
        }

    def rows(self) -> list[list[str]]:
        return [[_text(name), _text(held.value), _text(path)] for (name, path), held in self._held.items()]

    def expiries(self) -> dict[str, float]:
        return {_text(b";".join(key)): held.expires for key, held in self._held.items() if held.expires < math.inf}

    def values(self) -> dict[str, str]:
        return {name: value for name, value, _ in self.rows()}

    def holds(self, name: bytes) -> bool:
        return any(held == name for held, _ in self._held)

    def copy(self) -> Self:
        twin = type(self)()
        twin._held = self._held.copy()
        return twin

    def only(self, names: Collection[str]) -> Self:
        return type(self)([row for row in self.rows() if row[0] in names], self.expiries())

    def cookies_for(self, *paths: bytes) -> list[Cookie]:
        """Longer paths first. An app may mean its own path or the public one, so a match with either counts."""
        now = time.time()
        return [
            (name, value, name + b"=" + value)
            for (name, scope), (value, expires) in sorted(self._held.items(), key=_longest_path_first)
            if now < expires and (not scope or any(is_under(path, scope) for path in paths))
        ]

    def store_all(self, cookies: Iterable[SetCookie], request_path: bytes) -> bool:
        """True if the jar is now worth saving."""
        is_worth_saving = False
        for cookie in cookies:
            is_worth_saving |= self.store(cookie, request_path)
        return is_worth_saving

    def store(self, cookie: SetCookie, request_path: bytes) -> bool:
        """True if the jar is now worth saving."""
        # Old Java servers put the path in quotes.
        path = (cookie.get(b"path") or b"").strip(b'"')
        key = cookie.name, (path if path[:1] == b"/" else request_path.rpartition(b"/")[0]).rstrip(b"/")
        now, expires, before = time.time(), expiry(cookie), self._held.get(key)
        if expires <= now:
            return self._held.pop(key, None) is not None
        self._held = {each: held for each, held in self._held.items() if held.expires > now}
        if len(cookie.pair) > MAX_COOKIE_SIZE or (key not in self._held and len(self._held) >= MAX_COOKIES):
            return False
        self._held[key] = _Held(cookie.value, expires)
        # An app that pushes the end back with every answer must not cost a write each time. So a later end
        # counts as new only once it makes the time that is left half as long again.
        is_same_end = before is not None and before.expires <= expires <= now + 1.5 * (before.expires - now)
        return not (before and before.value == cookie.value and is_same_end)


def _longest_path_first(item: tuple[tuple[bytes, bytes], _Held]) -> int:
    (_, path), _ = item
    return -len(path)


def expiry(cookie: SetCookie) -> float:
    if _MAX_AGE.fullmatch(max_age := cookie.get(b"max-age") or b""):
        return time.time() + float(max_age) if float(max_age) > 0 else 0
    try:
        expires = parsedate_to_datetime(_text(cookie.get(b"expires") or b""))
    except (ValueError, OverflowError):
        return math.inf
    return expires.replace(tzinfo=UTC).timestamp()  # RFC 6265 ignores the zone.


def _text(data: bytes) -> str:
    return data.decode("latin-1")


def _bytes(text: str) -> bytes:
    return text.encode("latin-1")
