"""Carrying an admitted request to the app and its answer back, with back-pressure both ways."""

import asyncio
import zlib

from gateway.gate.admission import Admission
from gateway.http.cookies import CookieSorter
from gateway.http.media import declared_charset
from gateway.proxy.answer_head import answer_head, interim_head
from gateway.proxy.links import LinkRewriter
from gateway.proxy.request_head import NO_LOGIN, LoginExtras, RequestHeads
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import READABLE_CODINGS, Decompressor, coding, header, media_type
from gateway.wire.exchange import Exchange
from gateway.wire.upload import NO_BODY, Body, ask_app, client_body, pump, tunnelled

_WITH_LINKS = (b"text/html", b"application/xhtml+xml", b"text/css")
_ABOUT_ORIGINAL_BYTES = (b"content-length", b"content-encoding", b"content-md5", b"digest", b"accept-ranges", b"etag")
_UPGRADE = b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
_EXPECTS_BODY = frozenset(b"POST PUT PATCH PROPFIND PROPPATCH REPORT".split())


class Forwarder:
    def __init__(self, heads: RequestHeads, sorter: CookieSorter) -> None:
        self.heads = heads
        self._sorter = sorter

    async def forward(self, client: Exchange, request: ClientRequest, admission: Admission) -> None:
        body = await self.body(client, request, admission)
        answer = await self.ask(client, request, admission, body)
        try:
            await self.relay(client, request, admission, answer, [])
        finally:
            self.release(client, admission, answer)

    async def body(self, client: Exchange, request: ClientRequest, admission: Admission) -> Body:
        if not request.has_body:
            return NO_BODY
        settings = admission.route.settings
        return await client_body(client, request.fields, settings.max_body, settings.spool_uploads)

    async def ask(
        self, client: Exchange, request: ClientRequest, admission: Admission, body: Body, login: LoginExtras = NO_LOGIN
    ) -> AppConnection:
        route = admission.route
        head = self.heads.build(request, client.header_names, admission, login)
        # An app that ignores an unexpected body would read it as a second request, with headers of the sender's choice.
        odd_body = bool(body.whole or body.stream) and request.method not in _EXPECTS_BODY
        if request.is_websocket:
            head.append(_UPGRADE)
        elif odd_body or not route.settings.reuse_connections:
            head.append(b"Connection: close\r\n")
        head += (body.framing, b"\r\n")

        def on_interim(answer: AppConnection) -> None:
            if answer.status != 100:  # The client has had ours.
                client.write_interim(interim_head(answer, request, admission))

        answer = await ask_app(route.pool, request.method, b"".join(head), body, client, on_interim)
        if odd_body:
            answer.forbid_reuse()
        return answer

    def release(self, client: Exchange, admission: Admission, answer: AppConnection) -> None:
        client.on_interrupt = None
        admission.route.pool.release(answer)

    async def relay(
        self, client: Exchange, request: ClientRequest, admission: Admission, answer: AppConnection, first: list[bytes]
    ) -> None:
        """`first` is any part of the body that the caller has already read."""
        if admission.route.settings.rewrite_links and _has_links(answer):
            return await self._relay_rewritten(client, request, admission, answer, first)
        head = answer_head(answer, request, admission, self._sorter)
        if answer.status == 101:
            if not request.is_websocket or header(answer, b"upgrade").lower() != b"websocket":
                raise Refusal(Reason.app_broken, "The app switched protocols without being asked.")
            # Frames pass as bytes, so subprotocols, extensions and close codes need no help.
            head.append(_UPGRADE)
            answer.upload = asyncio.create_task(pump(answer, tunnelled(client)))
        client.start(answer.status, head, answer.length is not None, first + answer.take())
        if client.open_ended:
            client.is_endless = answer.status == 101 or media_type(answer) == b"text/event-stream"
        if client.is_behind or not answer.complete:
            answer.shortcut = client.offer  # While the client keeps up, pieces pass without waking this task.
            await client.drain()
            while chunks := await answer.read():
                for chunk in chunks:
                    client.write(chunk)
                await client.drain()
        return client.finish()

    async def _relay_rewritten(
        self, client: Exchange, request: ClientRequest, admission: Admission, answer: AppConnection, first: list[bytes]
    ) -> None:
        charset = declared_charset(header(answer, b"content-type").decode("latin-1")) or ""
        rewriter = LinkRewriter(admission.route.urls.stripped, media_type(answer) == b"text/css", charset)
        decompressor = Decompressor(coding(answer))
        head = answer_head(answer, request, admission, self._sorter, _ABOUT_ORIGINAL_BYTES)
        if etag := header(answer, b"etag"):
            head.append(b"ETag: W/%b\r\n" % etag.removeprefix(b"W/"))
        gzip = zlib.compressobj(1, wbits=16 + zlib.MAX_WBITS) if coding(answer) == b"gzip" else None
        if gzip:
            head.append(b"Content-Encoding: gzip\r\n")
        client.start(answer.status, head, False)
        while chunks := first or await answer.read():
            first = []
            for piece in decompressor.feed(b"".join(chunks)):
                text = rewriter.feed(piece)
                client.write(gzip.compress(text) + gzip.flush(zlib.Z_SYNC_FLUSH) if gzip else text)
                await client.drain()
                await asyncio.sleep(0)  # A small compressed answer can unpack to a great many pieces.
        decompressor.finish()
        text = rewriter.feed(b"", final=True)
        client.write(gzip.compress(text) + gzip.flush() if gzip else text)
        client.finish()


def _has_links(answer: AppConnection) -> bool:
    whole = answer.status not in (101, 204, 206, 304)
    download = header(answer, b"content-disposition").lower().startswith(b"attachment")
    return whole and not download and media_type(answer) in _WITH_LINKS and coding(answer) in READABLE_CODINGS
