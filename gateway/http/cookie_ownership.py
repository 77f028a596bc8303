"""Keeping the cookies that an app set in one session from the next person at that browser."""

import hashlib
import re
import zlib
from collections.abc import Iterable
from fnmatch import translate
from functools import lru_cache

from gateway.http.cookies import Cookie, SetCookie
from gateway.http.names import COOKIE_PREFIX

NOBODY = "-"
"""The owner of cookies that the app sets on a public path while nobody is signed in."""
_MARK_PREFIX = COOKIE_PREFIX + b"of-"
_SCRIPT_MARK_PREFIX = COOKIE_PREFIX + b"by-"
_MARKS = (_MARK_PREFIX, _SCRIPT_MARK_PREFIX)
_NEVER = "(?!)"
"""Matches nothing, whereas the empty pattern of a route without `keep_cookies` would match every name."""


class CookieOwnership:
    """Beside each cookie that the app sets goes a mark, with the same scope and lifetime, naming its session.

    The app's cookie keeps its bytes, so its scripts can read it, and the store is not involved. Under `page_fixes`,
    our script in the page marks the cookies that the app's scripts set. Those marks name the person, not the session.

    A mark's name has a digest of the cookie's name. Its value is the owner, a dot and a digest of the cookie's value.
    """

    def __init__(self, shared_names: Iterable[str]) -> None:
        self._shared = re.compile("|".join([*map(translate, shared_names), _NEVER]).encode())

    def mark(self, cookie: SetCookie, owner: str) -> SetCookie | None:
        if self._shared.match(cookie.name):
            return None
        name, value = _mark_name(cookie.name), b"%b.%b" % (owner.encode(), _short_digest(cookie.value))
        return SetCookie(name, value, name + b"=" + value, cookie.attributes).changed((b"httponly",), b"HttpOnly")

    def owned(self, cookies: list[Cookie], reserved: list[Cookie], owner: str, person: str = "") -> list[Cookie]:
        """Drops the cookies that were set for another session, or by another person's scripts.

        A name is contested if someone else has a mark for it. Such a cookie passes only if this owner marked its value.
        """
        session, contested = owner.encode() + b".", set()
        for name, value, _ in reserved:
            if not value.startswith(session) and name.startswith(_MARKS) and not value.startswith(_person(person)):
                contested.add(name)
        if not contested:
            return cookies
        marks = {(name, value) for name, value, _ in reserved}

        def may_pass(name: bytes, value: bytes) -> bool:
            own_marks = {
                _mark_name(name): session + _short_digest(value),
                _SCRIPT_MARK_PREFIX + _checksum(name): _person(person) + _checksum(value),
            }
            is_free = contested.isdisjoint(own_marks) or self._shared.match(name) is not None
            return is_free or not marks.isdisjoint(own_marks.items())

        return [cookie for cookie in cookies if may_pass(cookie[0].strip(), cookie[1].strip())]


@lru_cache(4096)
def person_mark(person: str) -> bytes:
    return _short_digest(person.encode(errors="replace"))


def _person(person: str) -> bytes:
    return person_mark(person) + b"."


def _checksum(data: bytes) -> bytes:
    """Adler-32, since a page's script has no digest that it can use without waiting."""
    return b"%x" % zlib.adler32(data)


def _mark_name(cookie_name: bytes) -> bytes:
    return _MARK_PREFIX + _short_digest(cookie_name)


def _short_digest(data: bytes) -> bytes:
    return hashlib.blake2s(data, digest_size=4).hexdigest().encode()
