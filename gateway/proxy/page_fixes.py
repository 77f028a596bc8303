"""Adding our one script to an app's pages. page_script has what it does there."""

import base64
import hashlib
import re
from functools import lru_cache
from html import escape
from typing import NamedTuple

from starlette.responses import Response

from gateway.gate.admission import Admission
from gateway.http.cookie_ownership import person_mark
from gateway.proxy.documents import cannot_show_pdfs
from gateway.proxy.page_script import SOURCE
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.routing.site import Site
from gateway.signon.endpoint import Endpoint

SCRIPT_PATH = "/_gateway/page.js"
MAX_PROLOGUE = 64 * 1024
_DIGEST = hashlib.sha256(SOURCE)
INTEGRITY = "sha256-" + base64.b64encode(_DIGEST.digest()).decode()

_FLAGS = re.IGNORECASE | re.DOTALL
_ATTRIBUTES = rb"""(?:\s(?:[^>"']++|"[^"]*+"|'[^']*+')*+)?>"""
_BETWEEN = rb"(?:\s++|<!--.*?-->|<\?[^>]*+>|<!(?!--)[^>]*+>)*+"
# All that must stay first: a script before the doctype changes the layout, and one before <head> hides its attributes.
_PROLOGUE = re.compile(
    rb"(?:\xef\xbb\xbf)?%b(?:<html%b%b)?(?P<head><head%b)?" % (_BETWEEN, _ATTRIBUTES, _BETWEEN, _ATTRIBUTES), _FLAGS
)
_UNFINISHED = re.compile(rb"\xef\xbb?\Z|<(?:[!?]|html\s|head\s|(?:h(?:t(?:ml?)?|e(?:ad?)?)?)?\Z)|\Z", _FLAGS)


def script_endpoint() -> Endpoint:
    async def serve(request: ClientRequest) -> Response:
        headers = {"Cache-Control": "max-age=86400", "X-Content-Type-Options": "nosniff"}
        return Response(SOURCE, headers=headers, media_type="text/javascript")

    return Endpoint(SCRIPT_PATH, get=serve)


class _Page(NamedTuple):
    """What our script cannot find out for itself."""

    needs_hash: bool
    is_sealed: bool
    """Its policy would block an inline script whose text was changed."""
    limits_scripts: bool
    """Its policy may block a changed copy of a script file."""
    is_repeatable: bool
    """Its address alone opens it again."""
    cannot_show_pdfs: bool


def script_tag(request: ClientRequest, admission: Admission, policy: bytes, status: int) -> bytes:
    """A file and not inline text, so that a <meta charset> stays near the start."""
    way_in = admission.stamp.way_in if admission.stamp else None
    policy = policy.lower()
    page = _Page(
        needs_hash=b"'strict-dynamic'" in policy,
        is_sealed=b"'sha" in policy or b"trusted-types" in policy,
        limits_scripts=b"-src" in policy,
        is_repeatable=request.is_read and status == 200,
        cannot_show_pdfs=cannot_show_pdfs(request, admission),
    )
    return _tag(admission.route, request.site, admission.person, way_in, page)


def edition(request: ClientRequest, admission: Admission) -> bytes:
    """Changes with all that we put into a page."""
    about = script_tag(request, admission, b"", 200) + (b"links" if admission.route.rewrites_links else b"")
    return hashlib.sha256(about).hexdigest()[:12].encode()


@lru_cache(1024)
def _tag(route: Route, site: Site, person: str, way_in: str | None, page: _Page) -> bytes:
    """`way_in` is None for a visitor."""
    attributes = {
        "src": f"{SCRIPT_PATH}?{_DIGEST.hexdigest()[:8]}",
        "integrity": INTEGRITY if page.needs_hash else "",
        "data-fixes": " ".join(route.page_fixes),
        "data-prefix": route.urls.restored.decode(),
        "data-person": "" if way_in is None else person_mark(person).decode(),
        "data-route": route.name,
        "data-path": route.prefix.decode(),
        "data-framed": "1" if route.framing else "",
        "data-sealed": "1" if page.is_sealed else "",
        "data-limited": "1" if page.limits_scripts else "",
        "data-no-pdf": "1" if page.cannot_show_pdfs else "",
        "data-keep": ";".join(route.settings.keep_cookies),
    }
    if route.browser_login and way_in is not None:
        attributes |= {"data-login": route.name, "data-way-in": way_in}
    if "reload" in route.page_fixes and way_in is not None and page.is_repeatable:
        attributes |= {"data-netsuite": " ".join(route.netsuite_origins), "data-start": "1" if route.start else ""}
    if "urls" in route.page_fixes:
        attributes["data-routes"] = " ".join(each.prefix.decode() for each in site.routes.values() if each.prefix)
    if route.app_origin:
        attributes["data-app-origin"] = route.app_origin.decode()
    written = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items() if value)
    return f"<script{written}></script>".encode("ascii", "xmlcharrefreplace")


class ScriptInserter:
    """Puts the tag before anything that could run."""

    def __init__(self, tag: bytes, is_xml: bool = False) -> None:
        self._tag = tag
        self._is_xml = is_xml
        self._start: bytes | None = b""
        """What is held back until the tag's place is known. None from then on."""

    def feed(self, data: bytes, final: bool = False) -> bytes:
        if self._start is None:
            return data
        text = self._start + data
        prologue = _PROLOGUE.match(text)
        end, has_head = (prologue.end(), prologue["head"]) if prologue else (0, None)
        may_go_on = not has_head and _UNFINISHED.match(text, end) is not None
        if may_go_on and not final and len(text) < MAX_PROLOGUE:
            self._start = text
            return b""
        self._start = None
        if not text or (may_go_on and end < len(text)) or (self._is_xml and not has_head):
            return text
        return text[:end] + self._tag + text[end:]
