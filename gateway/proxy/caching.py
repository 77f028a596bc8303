"""Keeping a signed-in answer out of shared caches, and out of the next person's sight in a browser's own."""

import re
from functools import partial
from itertools import product

from gateway.basics.bounded import Memo

# A CDN or nginx obeys these in preference to Cache-Control.
FOR_SHARED_CACHES = frozenset(
    b"surrogate-control edge-control x-accel-expires cdn-cache-control akamai-cache-control "
    b"cloudflare-cdn-cache-control netlify-cdn-cache-control vercel-cdn-cache-control".split()
)
CACHE_HEADERS = FOR_SHARED_CACHES | {b"cache-control", b"vary"}

_LIST_ITEM = re.compile(rb'(?:[^,"]++|"[^"]*+"|")++')
# `private="Set-Cookie"` lets a shared cache keep the rest of the answer, so even `private` is written anew.
_SHARING_DIRECTIVE = re.compile(rb"(?:public|private|s-maxage)(?![\w-])", re.IGNORECASE)


def private_lines(headers: list[tuple[bytes, bytes]], status: int, is_page: bool) -> bytes:
    """The header lines that take the place of the app's CACHE_HEADERS, which are given with lower-case names."""
    control = vary = b""
    for name, value in headers:
        if name == b"cache-control":
            control = b"%b,%b" % (control, value) if control else value
        elif name == b"vary":
            vary = b"%b,%b" % (vary, value) if vary else value
    is_update = status == 304
    return _CONTROL_LINES[is_update, is_page][control] + _VARY_LINES[is_update][vary]


def _control_line(control: bytes, is_update: bool, is_page: bool) -> bytes:
    if is_update and not control:
        return b""  # A 304's headers replace the cached ones by name, so one that the app left out must stay out.
    directives = [b"private", *(each for each in _items(control) if not _SHARING_DIRECTIVE.match(each))]
    # Only a request can show that someone else is now at the browser, so a page is never shown without one.
    if is_page and {b"no-cache", b"no-store"}.isdisjoint(each.lower() for each in directives):
        directives.insert(1, b"no-cache")
    return b"Cache-Control: %b\r\n" % b", ".join(directives)


def _vary_line(vary: bytes, is_update: bool) -> bytes:
    if is_update and not vary:
        return b""
    names = _items(vary)
    if {b"cookie", b"*"}.isdisjoint(each.lower() for each in names):
        names.append(b"Cookie")
    return b"Vary: %b\r\n" % b", ".join(names)


def _items(header: bytes) -> list[bytes]:
    return [item for each in _LIST_ITEM.findall(header) if (item := each.strip())]


# An app sends few different values, so each line is worked out once.
_CONTROL_LINES = {
    (is_update, is_page): Memo(partial(_control_line, is_update=is_update, is_page=is_page))
    for is_update, is_page in product((False, True), repeat=2)
}
_VARY_LINES = {is_update: Memo(partial(_vary_line, is_update=is_update)) for is_update in (False, True)}
