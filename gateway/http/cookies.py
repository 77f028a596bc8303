"""Cookie headers as bytes: telling ours from the app's, and reading and changing a Set-Cookie."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self
from urllib.parse import unquote_to_bytes

from gateway.basics.bounded import Memo
from gateway.http.names import is_our_cookie, spelling

Cookie = tuple[bytes, bytes, bytes]
"""The name, the value, and the bytes that stood between two semicolons."""

_NO_SEPARATORS = bytes.maketrans(b" \t\n\r\x0b\x0c,", b"-------")
"""A text has one of these if translating changes it, which is quicker to ask than a pattern."""
_INNER_NAME = re.compile(rb"(?<![^\s,])([^\s,=]++)\s*+=")


class CookieSorter:
    def __init__(self, identity_names: Iterable[str]) -> None:
        self._identity_names = {spelling(name.encode()) for name in identity_names}
        self.is_reserved = Memo(self._is_reserved).__getitem__

    def sort(self, header: bytes) -> tuple[list[Cookie], list[Cookie]]:
        """Cookies with reserved names, which never reach the app, and the app's own."""
        reserved: list[Cookie] = []
        rest: list[Cookie] = []
        is_reserved = self.is_reserved
        for raw in header.split(b";"):
            if pair := raw.strip():
                name, _, value = pair.partition(b"=")
                # Some parsers also end a cookie at a space or a comma, so one cookie could hide another.
                if is_reserved(name) or (pair.translate(_NO_SEPARATORS) != pair and self._hides_one(pair)):
                    reserved.append((name, value, raw))
                else:
                    rest.append((name, value, raw))
        return reserved, rest

    def _hides_one(self, pair: bytes) -> bool:
        return any(map(self.is_reserved, _INNER_NAME.findall(pair)))

    def _is_reserved(self, name: bytes) -> bool:
        # PHP decodes names, and reads `name[key]` as `name`.
        decoded = unquote_to_bytes(name).strip(b' \t"')
        spellings = {spelling(name), spelling(decoded), spelling(decoded.partition(b"[")[0])}
        return any(is_our_cookie(each) or each in self._identity_names for each in spellings)


class SetCookie(NamedTuple):
    name: bytes
    value: bytes
    pair: bytes
    attributes: tuple[bytes, ...]
    """As sent, each with the space that led it."""

    @classmethod
    def parse(cls, line: bytes) -> Self:
        pair, *attributes = line.split(b";")
        name, _, value = pair.partition(b"=")
        if not name.strip():  # Browsers send `=a=b` back as `a=b`.
            name, _, value = value.partition(b"=")
        return cls(name.strip(), value.strip(), pair, tuple(each for each in attributes if each.strip()))

    def get(self, attribute: bytes) -> bytes | None:
        values = [each.partition(b"=")[2].strip() for each in self.attributes if _attribute_name(each) == attribute]
        return values[-1] if values else None

    def changed(self, without: Iterable[bytes], *added: bytes) -> Self:
        kept = (each for each in self.attributes if _attribute_name(each) not in without)
        return self._replace(attributes=(*kept, *(b" " + each for each in added)))

    def for_frames(self) -> Self:
        return self.changed((b"samesite", b"secure", b"partitioned"), b"SameSite=None", b"Secure", b"Partitioned")

    def line(self) -> bytes:
        return b";".join((self.pair, *self.attributes))


def _attribute_name(attribute: bytes) -> bytes:
    return attribute.partition(b"=")[0].strip().lower()
