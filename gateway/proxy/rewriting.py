"""Changing an answer's body as it streams: unpack it, pass it through each change, and pack it again."""

import asyncio
import codecs
import zlib
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache, partial
from typing import Protocol

from gateway.basics.bounded import Memo
from gateway.gate.admission import Admission
from gateway.http.media import declared_charset
from gateway.proxy.links import Kind, LinkMap, LinkRewriter
from gateway.proxy.page_fixes import ScriptInserter, edition, script_tag
from gateway.proxy.policies import MetaPolicies, public_policy
from gateway.proxy.validators import VALIDATORS, page_etag
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.routing.site import Site
from gateway.wire.answer import Answer
from gateway.wire.content import READABLE_CODINGS, Decompressor, coding, header, media_type
from gateway.wire.exchange import Exchange

ABOUT_ORIGINAL_BYTES = (b"content-length", b"content-encoding", b"content-md5", b"digest", b"accept-ranges", b"etag")
_KINDS: dict[bytes, Kind] = {b"text/html": "html", b"application/xhtml+xml": "html", b"text/css": "css"}
_KIND_BY_TYPE = Memo(lambda content_type: _KINDS.get(content_type.partition(b";")[0].strip().lower()))
_MULTI_STATUS = 207
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_WIDE_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_WIDE_LABELS = {"utf-16": "utf-16-le", "utf-16le": "utf-16-le", "utf-16be": "utf-16-be"}


class Change(Protocol):
    def feed(self, data: bytes, final: bool = False) -> bytes: ...


def changes_for(answer: Answer, request: ClientRequest, admission: Admission) -> list[Change]:
    route = admission.route
    kind = "dav" if answer.status == _MULTI_STATUS else _kind_of(answer)
    if kind is None:
        return []
    is_whole = answer.status not in (101, 204, 206, 304)
    is_download = header(answer, b"content-disposition").lower().startswith(b"attachment")
    if not is_whole or is_download or coding(answer) not in READABLE_CODINGS:
        return []
    changes: list[Change] = []
    if route.rewrites_links:
        changes.append(LinkRewriter(_link_map(route, request.site), kind))
    if route.has_script and kind == "html" and request.is_page_load:
        if route.app_origin or route.browser_login:
            origin = request.site.origin
            changes.append(MetaPolicies(partial(public_policy, route=route, origin=origin, is_page=True, is_meta=True)))
        tag = script_tag(request, admission, header(answer, b"content-security-policy"), answer.status)
        changes.append(ScriptInserter(tag, is_xml=media_type(answer) != b"text/html"))
    return changes


def _kind_of(answer: Answer) -> Kind | None:
    """Every answer on the route comes by here, so this does as little as it can."""
    for lower, _, value in answer.headers:
        if lower == b"content-type":
            return _KIND_BY_TYPE[value]
    return None


def validators_for(
    answer: Answer, request: ClientRequest, admission: Admission, changes: Sequence[Change]
) -> tuple[Collection[bytes], bytes]:
    """Which of the app's headers no longer hold for a changed body, and the ETag line that does."""
    omit: Collection[bytes] = ABOUT_ORIGINAL_BYTES
    etag = header(answer, b"etag")
    if isinstance(changes[-1], ScriptInserter):
        omit, etag = (*omit, *VALIDATORS), etag and page_etag(etag, edition(request, admission))
    return omit, b"ETag: W/%b\r\n" % etag.removeprefix(b"W/") if etag else b""


class Changes:
    """Runs the changes in turn. They need ASCII to be as it is, so UTF-16 goes through UTF-8 and back."""

    def __init__(self, changes: Sequence[Change], charset: str = "") -> None:
        self._changes = changes
        self._wide = _WIDE_LABELS.get(charset.lower(), "")
        self._start: bytes | None = b""
        """What is held back until it can show a byte order mark. None from then on."""
        self._decode: Callable[[bytes, bool], str] | None = None
        self._reassemble = codecs.getincrementaldecoder("utf-8")().decode  # A cut may fall inside a character.

    def feed(self, data: bytes, final: bool = False) -> bytes:
        if self._start is not None:
            data = self._start + data
            if len(data) < 2 and not final:
                self._start = data
                return b""
            self._start, self._wide = None, _WIDE_MARKS.get(data[:2], self._wide)
            self._decode = codecs.getincrementaldecoder(self._wide)("replace").decode if self._wide else None
        if self._decode:
            data = self._decode(data, final).encode()
        for change in self._changes:
            data = change.feed(data, final)
        return self._reassemble(data, final).encode(self._wide) if self._decode else data


async def relay_changed(
    client: Exchange, answer: Answer, head: list[bytes], first: list[bytes], wanted: Sequence[Change]
) -> None:
    changes = Changes(wanted, declared_charset(header(answer, b"content-type").decode("latin-1")) or "")
    decompressor = Decompressor(coding(answer))
    gzip = zlib.compressobj(zlib.Z_BEST_SPEED, wbits=_GZIP_FORMAT) if coding(answer) == b"gzip" else None
    if gzip:
        head.append(b"Content-Encoding: gzip\r\n")
    client.start(answer.status, head, has_length=False)
    while chunks := first or await answer.read():
        first = []
        for piece in decompressor.feed(b"".join(chunks)):
            text = changes.feed(piece)
            client.write(gzip.compress(text) + gzip.flush(zlib.Z_SYNC_FLUSH) if gzip else text)
            await client.drain()
            await asyncio.sleep(0)  # A small compressed answer can unpack to a great many pieces.
    decompressor.finish()
    text = changes.feed(b"", final=True)
    client.write(gzip.compress(text) + gzip.flush() if gzip else text)
    client.finish()


@lru_cache(256)
def _link_map(route: Route, site: Site) -> LinkMap:
    taken = [each.prefix for each in site.routes.values() if each.prefix and route.urls.restored]
    return LinkMap(route.urls.restored, site.origin, route.urls.host_patterns(site.host, taken))
