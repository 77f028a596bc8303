"""An Exchange as ASGI, for the gateway's own endpoints and pages. A proxied request never comes here."""

import re
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from starlette.types import ASGIApp, Message

from gateway.wire.exchange import ClientGone, Exchange

_PHRASES = {status.value: status.phrase.encode() for status in HTTPStatus}
_HEADER_LINE = re.compile(rb"[\w!#$%&'*+.^`|~-]+: [^\x00-\x08\x0a-\x1f\x7f]*\r\n")


async def serve_asgi(app: ASGIApp, exchange: Exchange, **more_scope: Any) -> None:
    """A Response is such an app too. Reading the body may raise ClientGone or a Refusal."""
    path, _, query = exchange.target.partition(b"?")
    scope = {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "http_version": exchange.version,
        "method": exchange.method.decode(),
        "path": unquote(path.decode("latin-1")),
        "raw_path": path,
        "query_string": query,
        "headers": list(exchange.headers),
        "client": (exchange.peer, 0),
        "exchange": exchange,
        "app": app,  # Makes a router raise for 404 and 405, so that they are worded like other refusals.
    }

    async def receive() -> Message:
        chunk = await exchange.read()
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    async def send(message: Message) -> None:
        with suppress(ClientGone):
            if message["type"] == "http.response.start":
                start_own_answer(exchange, message["status"], message["headers"])
                return
            exchange.write(message.get("body", b""))
            await exchange.drain()
            if not message.get("more_body"):
                exchange.finish()

    await app(scope | more_scope, receive, send)


def start_own_answer(exchange: Exchange, status: int, headers: list[tuple[bytes, bytes]]) -> None:
    lines = [b"%b: %b\r\n" % header for header in [(b"date", formatdate(usegmt=True).encode()), *headers]]
    if not all(map(_HEADER_LINE.fullmatch, lines)):
        raise RuntimeError("invalid header")
    status_line = b"HTTP/1.1 %d %b\r\n" % (status, _PHRASES.get(status, b""))
    exchange.start(status, [status_line, *lines], has_length=any(name == b"content-length" for name, _ in headers))
