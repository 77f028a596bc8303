"""Paths as bytes: how an app might read one, and which ones we may redirect to."""

import re
import unicodedata
from urllib.parse import quote, unquote_to_bytes

from gateway.basics.reasons import Reason, Refusal

GATEWAY_PREFIX = b"/_gateway"
MAX_DECODINGS = 5

_PLAIN = re.compile(rb"(?:/[A-Za-z0-9_~.-]*[A-Za-z0-9_~-])*+/?")
"""Nothing in such a path is decoded or dropped by any server, so it has one reading."""
_PARAMETERS = re.compile(rb";[^/]*")
_END_OF_PATH = re.compile(rb"[?#\x00]")
_IIS_ESCAPE = re.compile(rb"%u([0-9a-fA-F]{4})")
_OVERLONG = re.compile(rb"(?:[\xc0\xc1]|\xe0[\x80\x81]|\xf0\x80[\x80\x81])[\x80-\xbf]")
_PERCENT = ord("%")
_BLANKS = bytes(range(33))
_VISIBLE_ASCII = bytes(range(33, 127))
_LOCAL_TARGET = re.compile(rb"/(?![/\\])[^\x00-\x20\x7f]*")


def is_under(path: bytes, prefix: bytes) -> bool:
    """By whole segments. The prefix has no trailing slash, so the root is empty."""
    return path.startswith(prefix) and path[len(prefix) : len(prefix) + 1] in (b"", b"/")


def may_name(query: bytes, name: bytes) -> bool:
    """A quick test of whether a query is worth parsing for this parameter. It may say yes wrongly."""
    # `in` is quick for a number, and slower than `find` for bytes.
    return _PERCENT in query or query.find(name) >= 0


def readings(path: bytes) -> set[bytes]:
    """The paths that lenient servers may take this one for. Refuses dot segments in any spelling.

    Servers differ in whether they drop `;parameters` before or after decoding, and in how often they decode.
    """
    if _PLAIN.fullmatch(path):
        return {path.lower().rstrip(b"/")}
    forms: set[bytes] = set()
    for start in {path, _PARAMETERS.sub(b"", path)}:
        for decoded in _decodings(start):
            forms |= {decoded, _END_OF_PATH.split(decoded, 1)[0]}
    return {_tidy(form) for form in forms}


def loose_form(path: bytes) -> bytes:
    """The most lenient reading, under which routes are registered."""
    return _tidy(_decodings(path)[-1])


def local_target(target: bytes) -> bytes:
    """The one check of where a sign-in flow may send the browser."""
    if not _LOCAL_TARGET.fullmatch(target):
        raise Refusal(Reason.bad_return_target, "The place to return to must be a path on this site.")
    return target


def printable(target: str | bytes) -> str:
    """Escapes only what is not visible ASCII, so the escapes that it has already stay as they are."""
    return quote(target, safe=_VISIBLE_ASCII)


def _decodings(path: bytes) -> list[bytes]:
    rounds: list[bytes] = []
    while len(rounds) < MAX_DECODINGS:
        path = unquote_to_bytes(_IIS_ESCAPE.sub(lambda match: chr(int(match[1], 16)).encode(errors="ignore"), path))
        if not path.isascii():
            # Old servers read an ASCII character that is written in several bytes of UTF-8 as that character.
            path = _OVERLONG.sub(lambda match: bytes([(match[0][-2] & 1) << 6 | match[0][-1] & 0x3F]), path)
            text = unicodedata.normalize("NFKC", path.decode(errors="surrogateescape"))
            # Upper case first, as Windows compares names: it turns a dotless i into a plain one.
            path = text.upper().casefold().encode(errors="surrogateescape")
        path = path.lower()
        if rounds and path == rounds[-1]:
            return rounds
        rounds.append(path)
    raise Refusal(Reason.unsafe_path, "The path is percent-encoded too many times over.")


def _tidy(path: bytes) -> bytes:
    kept = []
    for segment in _PARAMETERS.sub(b"", path.replace(b"\\", b"/")).split(b"/"):
        if segment.strip(_BLANKS) in (b".", b".."):
            raise Refusal(Reason.unsafe_path, "The path has a . or .. segment.")
        # Windows ignores the dots and spaces that end a name.
        if name := segment.rstrip(_BLANKS + b".").lstrip(_BLANKS):
            kept.append(b"/" + name)
    return b"".join(kept)
