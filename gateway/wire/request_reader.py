"""Reading a client's requests from the bytes that it sends, with the limits and the byte-exactness that a proxy needs.

llhttp parses, and nothing here touches a socket or a clock. Each request becomes an Exchange, even one that is refused.
"""

import re
from enum import Enum, auto
from typing import Protocol

import httptools

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Limits
from gateway.http.headers import RequestHeaders
from gateway.wire.exchange import Exchange, Listener

_LINE_START = re.compile(rb"([A-Z][A-Z0-9_-]{0,31})(?:\Z| (?:\Z|([^\x00-\x20\x7f]++)(?:\Z|( ))))")
"""As much of `METHOD target ` as has come. The third group is there once the target is whole."""
_STAND_IN = b"POST / "
"""What llhttp is given in place of a method and target that it would refuse. We keep the real ones."""
_ABSOLUTE_FORM = re.compile(rb"https?://[^/?#]*", re.IGNORECASE)
_FRAGMENT = ord("#")  # `in` finds a number many times faster than bytes.


class Reading(Enum):
    """What the client's next bytes would be. Each request goes round the first three, and any can lead to STOPPED."""

    NOTHING_YET = auto()
    HEAD = auto()
    BODY = auto()
    TUNNEL = auto()
    """After a request for a WebSocket. There is no way back."""
    STOPPED = auto()
    """After the last request or a refused one. All that comes is discarded."""


NOTHING_YET, HEAD, BODY, TUNNEL, STOPPED = Reading  # A global is much quicker to look up than an enum's member.


class Receiver(Listener, Protocol):
    def on_unfinished_head(self) -> None:
        """A head has begun, and the rest of it has to be waited for."""

    def on_request(self, exchange: Exchange) -> None: ...

    def on_progress(self, exchange: Exchange, unread: int) -> None:
        """More of its body has come, or the end. `unread` is how many bytes a new piece has left waiting."""


class RequestReader:
    """All that it holds is about one request. It serves a whole connection, since one packet may carry several."""

    latest: Exchange
    """The request being read. With pipelining, an earlier one is being answered."""

    def __init__(self, receiver: Receiver, limits: Limits) -> None:
        self._receiver = receiver
        self._limits = limits
        self._parser = httptools.HttpRequestParser(self)
        self.reading = NOTHING_YET
        self._since_progress = 0
        self._received = b""
        """The head so far, if it began a packet."""
        self._odd_line: tuple[bytes, bytes] | None = None
        """The real method and target, while llhttp parses a stand-in."""
        self._target = b""
        self._names: list[bytes] = []
        self._values: list[bytes] = []
        self._head_size = 0

    def feed(self, data: bytes) -> None:
        before = self.reading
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
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            return self._after_upgrade_request(data[upgrade.args[0] :])
        except (httptools.HttpParserInvalidMethodError, httptools.HttpParserInvalidURLError) as error:
            self._after_odd_request_line(error)
        except httptools.HttpParserError as error:
            if self.reading is not STOPPED:
                cause = error.__context__
                self.reject(cause if isinstance(cause, Refusal) else _malformed(f"{error}."))
        if self.reading is STOPPED:
            return None
        if self._since_progress > self._limits.header_size + self._limits.url_length:
            self.reject(Refusal(Reason.headers_too_large, f"The limit is {self._limits.header_size} bytes."))
        elif self.reading is HEAD and (excess := self._excess_of_headers()):
            self.reject(excess)
        elif before is NOTHING_YET and self.reading is HEAD:
            self._receiver.on_unfinished_head()
        return None

    def reject(self, refusal: Refusal) -> None:
        """The handler words the refusal, in its turn. Whatever else the client sends is discarded."""
        if self.reading is not BODY:
            self.latest = self._new_exchange(b"GET", "1.1", RequestHeaders(self._names, self._values.copy()))
            self._receiver.on_request(self.latest)
        self.reading = STOPPED
        self.latest.failure = refusal.with_traceback(None)
        self.latest.keep_alive = False
        self.latest.wake_reader()

    def stop(self) -> None:
        self.reading = STOPPED

    def close(self) -> None:
        """These refer back to this object, which would otherwise wait for the garbage collector."""
        del self._parser, self._receiver
        vars(self).pop("latest", None)  # There is none if the client never sent a head.

    # llhttp's side

    def on_message_begin(self) -> None:
        self.reading, self._target, self._names, self._values, self._head_size = HEAD, b"", [], [], 0

    def on_url(self, url: bytes) -> None:
        self._target += url
        if len(self._target) > self._limits.url_length:
            raise Refusal(Reason.url_too_long, f"The limit is {self._limits.url_length} bytes.")

    def on_header(self, name: bytes, value: bytes) -> None:
        # Trailers arrive here too, after the head has been copied out and checked.
        self._names.append(name)
        self._values.append(value.rstrip())
        self._head_size += len(name) + len(value) + 4  # With the colon, the space and the line's end.

    def on_headers_complete(self) -> None:
        self._since_progress = 0
        if excess := self._excess_of_headers():
            raise excess
        parser, headers = self._parser, RequestHeaders(self._names, self._values.copy())
        fields = headers.fields
        method, self._target = self._odd_line or (parser.get_method(), self._target)
        version = parser.get_http_version()
        self._received = b""
        if version != "1.1" and version != "1.0":
            raise _malformed("Only HTTP/1.0 and HTTP/1.1 are spoken here.")
        if method == b"CONNECT":
            raise Refusal(Reason.method_not_allowed, "This is not a forward proxy.")
        if b"transfer-encoding" in fields:
            codings = [value.lower() for value in headers.all(b"transfer-encoding")]
            if codings != [b"chunked"] or version == "1.0" or b"content-length" in fields:
                raise _malformed("The length of the body is ambiguous.")
        if _FRAGMENT in self._target:
            raise _malformed("The request target has a fragment.")
        upgrading = parser.should_upgrade()
        if upgrading and not _is_websocket(method, version, fields):
            self._odd_line = method, self._target  # _after_upgrade_request has it parsed again.
            return
        self._odd_line = None
        exchange = self._new_exchange(method, version, headers)
        exchange.keep_alive = version == "1.1" and parser.should_keep_alive() and not upgrading
        exchange.wants_websocket = upgrading
        self.reading, self.latest = BODY, exchange
        self._receiver.on_request(exchange)

    def on_body(self, body: bytes) -> None:
        self._since_progress = 0
        self._receiver.on_progress(self.latest, self.latest.add_body(body))

    def on_message_complete(self) -> None:
        if self.reading is not BODY:
            return
        exchange = self.latest
        exchange.more_body = False
        exchange.wake_reader()
        self._receiver.on_progress(exchange, 0)
        self.reading = NOTHING_YET
        if not (exchange.keep_alive or exchange.wants_websocket):
            self.reading = STOPPED
            raise httptools.HttpParserError  # The one way to halt llhttp.

    def _excess_of_headers(self) -> Refusal | None:
        limits = self._limits
        if len(self._names) > limits.header_count:
            return Refusal(Reason.headers_too_large, f"The limit is {limits.header_count} headers.")
        if self._head_size > limits.header_size:
            return Refusal(Reason.headers_too_large, f"The limit is {limits.header_size} bytes.")
        return None

    def _new_exchange(self, method: bytes, version: str, headers: RequestHeaders) -> Exchange:
        target = self._target
        if target[:1] != b"/" and (absolute := _ABSOLUTE_FORM.match(target)):
            target = b"/" + target[absolute.end() :].removeprefix(b"/")
        return Exchange(self._receiver, method, target, version, headers)

    def _after_upgrade_request(self, rest: bytes) -> None:
        if self.reading is HEAD:
            # An upgrade that we do not offer, such as h2c. llhttp has skipped the body, so parse it as plain HTTP.
            line = _STAND_IN + b"HTTP/%b\r\n" % self._parser.get_http_version().encode()
            lines = [
                b"%b: %b\r\n" % (name, value)
                for name, value in zip(self._names, self._values, strict=True)
                if name.lower() != b"upgrade"
            ]
            self._parse_again(b"".join([line, *lines, b"\r\n", rest]))
        else:
            # Nothing reads these bytes unless the app agrees to the upgrade.
            self.reading = TUNNEL
            self.latest.more_body = True
            self.on_body(rest)

    def _after_odd_request_line(self, error: Exception) -> None:
        """llhttp lacks some of WebDAV's methods, and refuses the bytes above 127 that old clients leave unescaped."""
        line = _LINE_START.match(self._received)
        if line is None or self._odd_line:
            self.reject(_malformed(f"{error}."))
        elif len(line[2] or b"") > self._limits.url_length:
            self.reject(Refusal(Reason.url_too_long, f"The limit is {self._limits.url_length} bytes."))
        elif line[3]:
            self._odd_line = line[1], line[2]
            self._parse_again(_STAND_IN + self._received[line.end() :])
        else:
            self.reading = HEAD  # llhttp repeats its error for each packet, until the target is whole.

    def _parse_again(self, data: bytes) -> None:
        self._parser = httptools.HttpRequestParser(self)
        self.reading, self._since_progress = NOTHING_YET, 0
        self.feed(data)


def _malformed(detail: str) -> Refusal:
    return Refusal(Reason.bad_request, detail)


def _is_websocket(method: bytes, version: str, fields: dict[bytes, bytes]) -> bool:
    has_body = b"transfer-encoding" in fields or fields.get(b"content-length", b"0") != b"0"
    return (method, version, fields[b"upgrade"].lower()) == (b"GET", "1.1", b"websocket") and not has_body
