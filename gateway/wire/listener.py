"""uvicorn's HTTP protocol, with the limits and the byte-exactness that a proxy needs. llhttp does the parsing."""

import asyncio
import re
from collections.abc import Callable
from enum import Enum, auto
from typing import Any
from urllib.parse import unquote

import httptools
from uvicorn.protocols.http.flow_control import HIGH_WATER_LIMIT
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from gateway.config.model import Limits
from gateway.reasons import Reason, Refusal
from gateway.wire.deadline import Deadline
from gateway.wire.exchange import Exchange

MAX_PIPELINED = 32
LINGER = 30
_LINE_START = re.compile(rb"([A-Z][A-Z0-9_-]{0,31})(?:\Z| (?:\Z|([^\x00-\x20\x7f]++)(?:\Z|( ))))")
_STAND_IN = b"POST / "
_ABSOLUTE_FORM = re.compile(rb"https?://[^/?#]*", re.IGNORECASE)


class _Reading(Enum):
    NOTHING_YET = auto()
    HEAD = auto()
    BODY = auto()
    TUNNEL = auto()
    STOPPED = auto()


NOTHING_YET, HEAD, BODY, TUNNEL, STOPPED = _Reading


class GatewayProtocol(HttpToolsProtocol):
    cycle: Exchange
    """The request being read. With pipelining, an earlier one is being answered."""

    def __init__(self, current_limits: Callable[[], Limits], **uvicorn_arguments: Any) -> None:
        super().__init__(**uvicorn_arguments)
        self._limits = current_limits()
        self._answering: Exchange | None = None
        self._reading = NOTHING_YET
        self._waiting = Deadline(self.loop, self._waited_too_long)
        self._draining = Deadline(self.loop, self._abort)
        self._since_progress = 0
        self._received = b""
        """The head so far, if it began a packet."""
        self._odd_line: tuple[bytes, bytes] | None = None
        self._begin_head()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._waiting.set(self._limits.header_timeout)

    def connection_lost(self, exc: Exception | None) -> None:
        self._waiting.close()
        self._draining.close()
        self.pipeline.clear()
        super().connection_lost(exc)
        if self._answering:
            self._answering.lose_client()
        self._answering = self.cycle = None  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        before = self._reading
        if before is TUNNEL:
            return self.on_body(data)
        if before is STOPPED:
            return None
        # llhttp gathers an unfinished header or trailer without limit.
        self._since_progress += len(data)
        if before is NOTHING_YET:
            self._received = data
        elif self._received:
            self._received += data
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            return self._after_upgrade_request(data[upgrade.args[0] :])
        except (httptools.HttpParserInvalidMethodError, httptools.HttpParserInvalidURLError) as error:
            self._after_odd_request_line(error)
        except httptools.HttpParserError as error:
            if self._reading is not STOPPED:
                cause = error.__context__
                self._reject(cause if isinstance(cause, Refusal) else _malformed(f"{error}."))
        if self._reading is STOPPED:
            return None
        if self._since_progress > self._limits.header_size + self._limits.url_length:
            self._reject(Refusal(Reason.headers_too_large, f"The limit is {self._limits.header_size} bytes."))
        elif before is NOTHING_YET and self._reading is HEAD and not self._answering:
            self._waiting.set(self._limits.header_timeout)
        return None

    def on_message_begin(self) -> None:
        self._reading = HEAD
        self._begin_head()

    def on_url(self, url: bytes) -> None:
        self.url += url
        if len(self.url) > self._limits.url_length:
            raise Refusal(Reason.url_too_long, f"The limit is {self._limits.url_length} bytes.")

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._reading is not HEAD:
            return  # A trailer, which must not join headers that were already checked.
        self._names.append(name)
        self.headers.append((name.lower(), value.rstrip(b" \t")))
        self._head_size += len(name) + len(value) + 4
        if self._head_size > self._limits.header_size:
            raise Refusal(Reason.headers_too_large, f"The limit is {self._limits.header_size} bytes.")
        if len(self._names) > self._limits.header_count:
            raise Refusal(Reason.headers_too_large, f"The limit is {self._limits.header_count} headers.")

    def on_headers_complete(self) -> None:
        self._since_progress = 0
        parser, fields = self.parser, dict(self.headers)
        raw_method, self.url = self._odd_line or (parser.get_method(), self.url)
        method, version = raw_method.decode(), parser.get_http_version()
        self._received = b""
        if version != "1.1" and version != "1.0":
            raise _malformed("Only HTTP/1.0 and HTTP/1.1 are spoken here.")
        if method == "CONNECT":
            raise Refusal(Reason.method_not_allowed, "This is not a forward proxy.")
        if b"transfer-encoding" in fields:
            codings = [value.lower() for name, value in self.headers if name == b"transfer-encoding"]
            if codings != [b"chunked"] or version == "1.0" or b"content-length" in fields:
                raise _malformed("The length of the body is ambiguous.")
        if b"#" in self.url:
            raise _malformed("The request target has a fragment.")
        upgrading = parser.should_upgrade()
        if upgrading and not _is_websocket(method, version, fields):
            self._odd_line = raw_method, self.url
            return
        self._odd_line = None
        exchange = self._new_exchange(method, version, fields)
        exchange.keep_alive = version == "1.1" and parser.should_keep_alive() and not upgrading
        exchange.wants_websocket = upgrading
        self._reading = BODY
        self._queue(exchange)

    def on_body(self, body: bytes) -> None:
        self._since_progress = 0
        exchange = self.cycle
        exchange.body += body
        if len(exchange.body) > HIGH_WATER_LIMIT:
            self.flow.pause_reading()
        if exchange is self._answering:
            self._waiting.clear()
        exchange.message_event.set()

    def on_message_complete(self) -> None:
        if self._reading is not BODY:
            return
        exchange = self.cycle
        exchange.more_body = False
        exchange.message_event.set()
        if exchange is self._answering:
            self._waiting.clear()
        self._reading = NOTHING_YET
        if not (exchange.keep_alive or exchange.wants_websocket):
            self._reading = STOPPED
            raise httptools.HttpParserError

    def on_response_complete(self) -> None:
        finished, self._answering = self._answering, None
        if finished is None or self.transport.is_closing():
            return
        self.flow.resume_reading()
        if not finished.keep_alive:
            self._close(unread=finished.more_body or finished.failure is not None or bool(self.pipeline))
        elif self.pipeline:
            self._answer(self.pipeline.pop()[0])  # type: ignore[arg-type]
        else:
            self._waiting.set(self._limits.header_timeout if self._reading is HEAD else self._limits.keep_alive)

    def await_body(self) -> None:
        self.flow.resume_reading()
        if self._reading is not TUNNEL:
            self._waiting.set(self._limits.client_stall)

    def resume_body(self) -> None:
        if not self.pipeline:
            self.flow.resume_reading()

    async def await_drain(self) -> None:
        self._draining.set(self._limits.client_stall)
        await self.flow.drain()
        self._draining.clear()

    def _begin_head(self) -> None:
        self.url = b""
        self.headers = []
        self._names: list[bytes] = []
        self._head_size = 0

    def _new_exchange(self, method: str, version: str, fields: dict[bytes, bytes]) -> Exchange:
        target = self.url
        if target[:1] != b"/" and (absolute := _ABSOLUTE_FORM.match(target)):
            target = b"/" + target[absolute.end() :].removeprefix(b"/")
        path, _, query = target.partition(b"?")
        scope: Any = {
            "type": "http",
            "asgi": {"version": "3.0", "spec_version": "2.3"},
            "http_version": version,
            "method": method,
            "scheme": self.scheme,
            "path": unquote(path.decode("latin-1")),
            "raw_path": path,
            "query_string": query,
            "headers": self.headers,
            "fields": fields,
            "client": self.client,
            "server": self.server,
        }
        exchange = scope["exchange"] = Exchange(
            scope,
            self.transport,
            self.flow,
            self.logger,
            self.access_logger,
            False,
            self.server_state.default_headers,
            asyncio.Event(),
            b"expect" in fields and fields[b"expect"].lower() == b"100-continue",
            False,
            self.on_response_complete,
        )
        exchange.protocol = self
        exchange.target = target
        exchange.header_names = self._names
        return exchange

    def _queue(self, exchange: Exchange) -> None:
        self.cycle = exchange
        if self._answering is None:
            return self._answer(exchange)
        self.flow.pause_reading()
        self.pipeline.appendleft((exchange, self.app))
        if len(self.pipeline) >= MAX_PIPELINED:
            exchange.keep_alive = False
        return None

    def _answer(self, exchange: Exchange) -> None:
        self._answering = exchange
        self._waiting.clear()
        self._start_asgi_task(exchange, self.app)

    def _after_upgrade_request(self, rest: bytes) -> None:
        if self._reading is HEAD:
            # An upgrade that we do not offer, such as h2c. llhttp has skipped the body, so parse it as plain HTTP.
            line = _STAND_IN + b"HTTP/%b\r\n" % self.parser.get_http_version().encode()
            lines = [
                b"%b: %b\r\n" % (name, value)
                for name, (lower, value) in zip(self._names, self.headers, strict=True)
                if lower != b"upgrade"
            ]
            self._parse_again(b"".join([line, *lines, b"\r\n", rest]))
        else:
            # Nothing reads these bytes unless the app agrees to the upgrade.
            self._reading = TUNNEL
            self.cycle.more_body = True
            self.on_body(rest)

    def _after_odd_request_line(self, error: Exception) -> None:
        """llhttp lacks some of WebDAV's methods, and refuses the bytes above 127 that old clients leave unescaped."""
        line = _LINE_START.match(self._received)
        if line is None or self._odd_line:
            self._reject(_malformed(f"{error}."))
        elif len(line[2] or b"") > self._limits.url_length:
            self._reject(Refusal(Reason.url_too_long, f"The limit is {self._limits.url_length} bytes."))
        elif line[3]:
            self._odd_line = line[1], line[2]
            self._parse_again(_STAND_IN + self._received[line.end() :])
        else:
            self._reading = HEAD  # llhttp repeats its error for each packet, until the target is whole.

    def _parse_again(self, data: bytes) -> None:
        self.parser = httptools.HttpRequestParser(self)
        self._reading, self._since_progress = NOTHING_YET, 0
        self.data_received(data)

    def _reject(self, refusal: Refusal) -> None:
        """The app words the refusal, in its turn. Whatever else the client sends is discarded."""
        if self._reading is not BODY:
            self._queue(self._new_exchange("GET", "1.1", dict(self.headers)))
        self._reading = STOPPED
        self.cycle.failure = refusal.with_traceback(None)
        self.cycle.keep_alive = False
        self.cycle.message_event.set()

    def _close(self, unread: bool) -> None:
        self._reading = STOPPED
        self.pipeline.clear()
        self._waiting.set(LINGER if unread else self._limits.client_stall)
        # Closing on unread input resets the connection, which can destroy the answer before the client reads it.
        if not unread:
            self.transport.close()
        elif self.transport.can_write_eof():
            self.transport.write_eof()

    def _waited_too_long(self) -> None:
        if self._reading is HEAD or self._reading is BODY:
            self._reject(Refusal(Reason.request_timeout))
        elif self.transport.is_closing():
            self._abort()
        else:
            self._close(unread=False)

    def _abort(self) -> None:
        if self._answering:
            self._answering.abort()
        else:
            self.transport.abort()


def _malformed(detail: str) -> Refusal:
    return Refusal(Reason.bad_request, detail)


def _is_websocket(method: str, version: str, fields: dict[bytes, bytes]) -> bool:
    has_body = b"transfer-encoding" in fields or fields.get(b"content-length", b"0") != b"0"
    return (method, version, fields[b"upgrade"].lower()) == ("GET", "1.1", b"websocket") and not has_body
