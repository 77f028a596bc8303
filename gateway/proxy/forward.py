"""Carrying an admitted request to the app and its answer back, with back-pressure both ways."""

import asyncio

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.cookies import CookieSorter
from gateway.proxy.answer_head import answer_head, interim_head
from gateway.proxy.links import dav_request_to_app
from gateway.proxy.request_head import NO_LOGIN, LoginExtras, RequestHeads
from gateway.proxy.rewriting import changes_for, relay_changed, validators_for
from gateway.proxy.sending import send
from gateway.proxy.validators import VALIDATORS
from gateway.routing.request import ClientRequest
from gateway.routing.return_addresses import with_apps_addresses
from gateway.wire.answer import Answer
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import header, media_type
from gateway.wire.exchange import Exchange
from gateway.wire.upload import NO_BODY, Body, client_body, pump, tunnelled, whole_body

_UPGRADE = b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
_FORM = b"application/x-www-form-urlencoded"
_NAMES_RESOURCES = (b"REPORT", b"PROPPATCH")
_EXPECTS_BODY = frozenset(b"POST PUT PATCH PROPFIND PROPPATCH REPORT".split())


class Forwarder:
    """`forward` takes four steps: `body`, `ask`, `relay` and `release`. A login takes them one by one."""

    def __init__(self, heads: RequestHeads, sorter: CookieSorter) -> None:
        self.heads = heads
        self._sorter = sorter

    async def forward(self, client: Exchange, request: ClientRequest, admission: Admission) -> None:
        body = await self.body(client, request, admission) if request.has_body else NO_BODY
        answer = await self.ask(client, request, admission, body)
        try:
            await self.relay(client, request, admission, answer, [])
        finally:
            self.release(client, admission, answer)

    async def body(self, client: Exchange, request: ClientRequest, admission: Admission) -> Body:
        if not request.has_body:
            return NO_BODY
        route = admission.route
        if request.held_body is not None:
            body = whole_body(request.held_body)
        else:
            body = await client_body(client, request.fields, route.settings.max_body, route.settings.spool_uploads)
        if body.whole and request.method in _NAMES_RESOURCES and route.rewrites_links:
            return whole_body(dav_request_to_app(body.whole, route.urls.restored, request.site.origin))
        if body.whole and route.app_origin and request.fields.get(b"content-type", b"").lower().startswith(_FORM):
            return whole_body(with_apps_addresses(body.whole, route, request.site))
        return body

    async def ask(
        self, client: Exchange, request: ClientRequest, admission: Admission, body: Body, login: LoginExtras = NO_LOGIN
    ) -> AppConnection:
        route = admission.route
        head = self.heads.build(request, admission, login)
        # An app that ignores an unexpected body would read it as a second request, with headers of the sender's choice.
        odd_body = bool(body.whole or body.stream) and request.method not in _EXPECTS_BODY
        if request.is_websocket:
            head.append(_UPGRADE)
        elif odd_body or not route.settings.reuse_connections:
            head.append(b"Connection: close\r\n")

        def on_interim(answer: AppConnection) -> None:
            if answer.status != 100:  # The client has had ours.
                client.write_interim(interim_head(answer, request, admission))

        answer = await send(request, admission, head, body, client, on_interim)
        if odd_body:
            answer.forbid_reuse()
        return answer

    def release(self, client: Exchange, admission: Admission, answer: AppConnection) -> None:
        client.on_interrupt = None
        admission.route.pool.release(answer)

    async def relay(
        self, client: Exchange, request: ClientRequest, admission: Admission, answer: Answer, first: list[bytes]
    ) -> None:
        """`first` is any part of the body that the caller has already read."""
        if admission.route.changes_bodies and (changes := changes_for(answer, request, admission)):
            omit, etag = validators_for(answer, request, admission, changes)
            head = [*answer_head(answer, request, admission, self._sorter, omit), etag]
            return await relay_changed(client, answer, head, first, changes)
        # The browser keeps the ETag that it has, which says more than the app's.
        is_kept_page = answer.status == 304 and admission.route.has_script and request.is_page_load
        head = answer_head(answer, request, admission, self._sorter, VALIDATORS if is_kept_page else ())
        if answer.status == 101 and isinstance(answer, AppConnection):
            if not request.is_websocket or header(answer, b"upgrade").lower() != b"websocket":
                raise Refusal(Reason.app_broken, "The app switched protocols without being asked.")
            # Frames pass as bytes, so subprotocols, extensions and close codes need no help.
            head.append(_UPGRADE)
            answer.upload = asyncio.create_task(pump(answer, tunnelled(client)))
        is_whole = answer.complete and not client.is_behind
        client.start(answer.status, head, answer.length is not None, first + answer.take(), is_whole)
        if client.open_ended:
            client.is_endless = answer.status == 101 or media_type(answer) == b"text/event-stream"
        if not is_whole or client.is_behind:
            answer.shortcut = client.offer  # While the client keeps up, pieces pass without waking this task.
            await client.drain()
            while chunks := await answer.read():
                for chunk in chunks:
                    client.write(chunk)
                await client.drain()
        return client.finish()
