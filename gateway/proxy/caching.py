"""Keeping a signed-in answer out of shared caches, and out of the next person's sight in a browser's own."""

import re
from functools import lru_cache

# A CDN or nginx obeys these in preference to Cache-Control.
FOR_SHARED_CACHES = frozenset(
    b"surrogate-control edge-control x-accel-expires cdn-cache-control akamai-cache-control "
    b"cloudflare-cdn-cache-control netlify-cdn-cache-control vercel-cdn-cache-control".split()
)
CACHE_HEADERS = FOR_SHARED_CACHES | {b"cache-control", b"vary"}

_LIST_ITEM = re.compile(rb'(?:[^,"]++|"[^"]*+"|")++')
# `private="Set-Cookie"` lets a shared cache keep the rest of the answer, so even `private` is written anew.
_SHARING_DIRECTIVE = re.compile(rb"(?:public|private|s-maxage)(?![\w-])", re.IGNORECASE)
_REMEMBERED_SIZE = 256


def private_lines(headers: list[tuple[bytes, bytes]], status: int, is_page: bool) -> bytes:
    """The header lines that take the place of the app's CACHE_HEADERS, which are given with lower-case names."""
    control = b",".join([value for name, value in headers if name == b"cache-control"])
    vary = b",".join([value for name, value in headers if name == b"vary"])
    build = _remembered_lines if len(control) + len(vary) <= _REMEMBERED_SIZE else _lines
    return build(control, vary, status == 304, is_page)


def _lines(control: bytes, vary: bytes, is_update: bool, is_page: bool) -> bytes:
    directives = [b"private", *(each for each in _items(control) if not _SHARING_DIRECTIVE.match(each))]
    # Only a request can show that someone else is now at the browser, so a page is never shown without one.
    if is_page and {b"no-cache", b"no-store"}.isdisjoint(each.lower() for each in directives):
        directives.insert(1, b"no-cache")
    names = _items(vary)
    if {b"cookie", b"*"}.isdisjoint(each.lower() for each in names):
        names.append(b"Cookie")
    lines = b""
    # A 304's headers replace the cached ones by name, so one that the app left out must stay out.
    if control or not is_update:
        lines += b"Cache-Control: %b\r\n" % b", ".join(directives)
    if vary or not is_update:
        lines += b"Vary: %b\r\n" % b", ".join(names)
    return lines


_remembered_lines = lru_cache(256)(_lines)


def _items(header: bytes) -> list[bytes]:
    return [item for each in _LIST_ITEM.findall(header) if (item := each.strip())]
