"""Reading an app's answers from the bytes that it sends. llhttp parses, and nothing here does I/O."""

from enum import Enum, auto
from typing import Protocol

import httptools

from gateway.basics.reasons import Reason, Refusal
from gateway.http.challenges import continues_handshake
from gateway.wire.chunks import ChunkReader
from gateway.wire.repair import CONTROL, HEAD_END, repair_head

MAX_ANSWER_HEAD = 256 * 1024
AnswerHeader = tuple[bytes, bytes, bytes]
"""The name in lower case, the name as sent, and the value."""


class Reading(Enum):
    """What the app's next bytes would be. `expect` leads to HEAD, that to one of the next three, and those to DONE."""

    UNUSED = auto()
    HEAD = auto()
    """The head of the answer, or of an interim one."""
    BODY = auto()
    """Up to its length, or up to the end of the connection."""
    CHUNKS = auto()
    TUNNEL = auto()
    DONE = auto()
    """Whatever comes now was not asked for. A head with no body leads straight here."""


UNUSED, HEAD, BODY, CHUNKS, TUNNEL, DONE = Reading  # A global is much quicker to look up than an enum's member.


class Receiver(Protocol):
    def on_interim(self) -> None:
        """The reader's head is that of an interim answer, until this returns."""

    def on_body(self, piece: bytes) -> None: ...


class _StopParsing(Exception):
    """The one way to halt llhttp at the end of a head."""


def broken(detail: str) -> Refusal:
    return Refusal(Reason.app_broken, detail)


class AnswerReader:
    """All that it holds is about one answer. It serves a whole connection only because a new parser is costly."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._parser = httptools.HttpResponseParser(self)
        self._is_closed = False
        self.reading = UNUSED
        self.keep_alive = False
        """Another answer may follow this one."""
        self._is_to_head_request = False
        self._start = b""
        """All that has come, until the head is whole."""
        self._interims = 0
        """How many interim answers lie in `_start` and have been passed on."""
        self._chunk_reader: ChunkReader | None = None
        self.on_message_begin()

        # Nobody can be sure where a repaired answer ends. It is the connection's last, so these are never reset.
        self.repairs: set[str] = set()
        self._is_repairing = False
        self._repaired_up_to = 0

    def expect(self, method: bytes) -> None:
        # llhttp has not seen the end of a chunked answer, and still waits for a body after the answer to a HEAD.
        if (self._chunk_reader or self._is_to_head_request) and not self._is_closed:
            self._chunk_reader, self._parser = None, httptools.HttpResponseParser(self)
        self._is_to_head_request = method == b"HEAD"
        self.reading, self.keep_alive, self._interims = HEAD, False, 0

    def feed(self, data: bytes) -> None:
        """Raises a Refusal for what cannot be read. It must then be fed no more."""
        if self.reading is HEAD:
            if len(self._start) + len(data) > MAX_ANSWER_HEAD:
                return self._feed_up_to_limit(data)
            self._start += data
            if self._is_repairing:
                self._repair()
            else:
                self._parse(data)
            if self.reading is not HEAD:
                self._start = b""
        elif self.reading is BODY:
            self._parse(data)
        elif self.reading is TUNNEL:
            self.on_body(data)
        elif self.reading is CHUNKS and self._chunk_reader:
            self._read_chunks(self._chunk_reader, data)
        else:
            raise broken("The app went on after the end of its answer.")
        return None

    @property
    def has_begun(self) -> bool:
        return self.reading is not HEAD or bool(self._start)

    def end_with_connection(self) -> None:
        """That completes an answer which has no other way to mark its end."""
        if self.reading is not HEAD and self.length is None and not self._chunked:
            self.reading = DONE

    def close(self) -> None:
        """Both refer back to this object, which would otherwise wait for the garbage collector."""
        self._is_closed = True
        del self._parser, self._receiver

    # llhttp's side

    def on_message_begin(self) -> None:
        if self.reading is not HEAD and self.reading is not UNUSED:
            raise broken("The app sent a second answer.")
        self.status = 0
        self.reason = b""
        self.headers: list[AnswerHeader] = []
        self.length: int | None = None
        self._chunked = False
        self.in_handshake = False

    def on_status(self, reason: bytes) -> None:
        self.reason += reason

    def on_header(self, name: bytes, value: bytes) -> None:
        lower = name.lower()
        if lower == b"content-length":
            self.length = int(value)
        elif lower == b"transfer-encoding":
            if self._chunked or value.strip().lower() != b"chunked":
                raise broken("The app used a transfer coding other than chunked.")
            self._chunked = True
        elif lower == b"www-authenticate" and continues_handshake(value):
            self.in_handshake = True
        self.headers.append((lower, name, value))

    def on_headers_complete(self) -> None:
        self.status = status = self._parser.get_status_code()
        if self.reason != b"OK" and CONTROL.search(self.reason):  # llhttp lets these through, even NUL.
            raise broken("The app sent a control character in its status line.")
        if status < 200 and status != 101:
            if status < 100 or self.length or self._chunked:
                raise broken("The app sent an invalid interim answer.")
            self._interims += 1
            self._receiver.on_interim()
        # Careless apps send a body where none belongs, and it could be taken for the next answer.
        elif self._is_to_head_request or (status in (204, 304) and (self.length or self._chunked)):
            self.reading = DONE
            # A handshake cannot do without its connection, and a stray body would reach only the same holder.
            self.keep_alive = self.in_handshake and status == 401 and not self._announces_close()
        elif status == 101:
            self.reading, self.keep_alive = TUNNEL, False
        elif self._chunked:
            self.reading, self.keep_alive = CHUNKS, self._parser.should_keep_alive()
            self._chunk_reader = ChunkReader()
            raise _StopParsing
        else:
            self.reading, self.keep_alive = BODY, self._parser.should_keep_alive()

    def on_body(self, piece: bytes) -> None:
        if piece and self.reading is not DONE:
            self._receiver.on_body(piece)

    def on_message_complete(self) -> None:
        if self.reading is BODY or self.reading is CHUNKS:
            self.reading = DONE

    def _feed_up_to_limit(self, data: bytes) -> None:
        """What is over the limit may be body, if the head ends before it."""
        if not (room := MAX_ANSWER_HEAD - len(self._start)):
            raise broken(f"The app sent more than {MAX_ANSWER_HEAD} bytes of headers.")
        self.feed(data[:room])
        self.feed(data[room:])

    def _parse(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            if self.status != 101:
                raise broken("The app tried to switch protocols.") from None
            self.on_body(data[upgrade.args[0] :])
        except httptools.HttpParserError as error:
            if self._chunk_reader:  # We stopped it ourselves.
                self._read_chunks(self._chunk_reader, b"" if self._is_repairing else self._after_clean_head())
            elif self.reading is HEAD and not self._is_repairing:
                self._is_repairing = True
                self._repair()
            else:
                raise _cause_of(error) from None

    def _repair(self) -> None:
        """Reads the answer again from its start, one whole head at a time."""
        while self.reading is HEAD:
            unread = self._start[self._repaired_up_to :].lstrip()
            if not (end := HEAD_END.search(self._start, len(self._start) - len(unread))):
                if not b"HTTP/".startswith(unread[:5].upper()):
                    raise broken("The app sent invalid HTTP: its first line is not a status line.")
                return
            head, faults = repair_head(self._start[end.pos : end.end()])
            self.repairs |= faults or {"irregular headers"}
            self._repaired_up_to = end.end()
            if self._interims:
                self._interims -= 1  # It was clean, and has been passed on.
            else:
                self._parser = httptools.HttpResponseParser(self)
                self._parse(head)
                self._interims = 0
        if rest := self._start[self._repaired_up_to :]:
            self.feed(rest)

    def _read_chunks(self, reader: ChunkReader, data: bytes) -> None:
        for piece in reader.feed(data):
            self.on_body(piece)
        if reader.is_sloppy:
            self.repairs.add("irregular chunk lines")
        if reader.rest is not None:
            self.on_message_complete()
            if reader.rest:
                self.feed(reader.rest)

    def _after_clean_head(self) -> bytes:
        """llhttp does not say where it stopped. Blank lines may precede a head, so each is sought from its `HTTP/`."""
        at = 0
        for _ in range(self._interims + 1):
            at = self._start.index(b"\r\n\r\n", self._start.index(b"/", at)) + 4
        return self._start[at:]

    def _announces_close(self) -> bool:
        """llhttp cannot tell after a HEAD, since it waits for a body."""
        said = b",".join(value for name, _, value in self.headers if name == b"connection").lower()
        return b"close" in said or (self._parser.get_http_version() != "1.1" and b"keep-alive" not in said)


def _cause_of(error: httptools.HttpParserError) -> Refusal:
    """httptools wraps what a callback raises in an error of its own."""
    cause = error.__context__
    return cause if isinstance(cause, Refusal) else broken(f"The app sent invalid HTTP: {error}.")
