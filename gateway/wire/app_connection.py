"""One HTTP/1.1 connection to an app: its socket, its timeouts, and back-pressure both ways.

A request goes through `begin`, then `send_whole` or else `write` and `end_request`, then `next_event` until `has_head`,
and then `read` until `complete`. Its pool then calls `rest` or `discard`. What is known of the answer is in the
AnswerReader, and callers see it through the connection.

One user's answer must never reach another, so `reusable` holds only after exactly one whole request and one whole
answer, with nothing left over and nothing repaired.
"""

import asyncio
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import cast

from gateway.basics.reasons import Reason, Refusal
from gateway.config.routes import Timeouts
from gateway.wire.answer_reader import DONE, HEAD, UNUSED, AnswerHeader, AnswerReader, broken
from gateway.wire.deadline import Deadline
from gateway.wire.outbox import outbox_of

HIGH_WATER = 128 * 1024


class Unanswered(Refusal):
    """The app hung up without sending a byte, as it does when it closes an idle connection just as we reuse it."""

    def __init__(self, detail: str = "The app hung up without answering.") -> None:
        super().__init__(Reason.app_broken, detail)


def peer_certificate(transport: asyncio.BaseTransport) -> bytes:
    """In DER. Empty without TLS."""
    tls = transport.get_extra_info("ssl_object")
    return (tls and tls.getpeercert(binary_form=True)) or b""


class AppConnection(asyncio.Protocol):
    def __init__(self, on_close: Callable[["AppConnection"], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._outbox = outbox_of(self._loop)
        self._on_close = on_close
        self._answer = AnswerReader(self)
        self._deadline = Deadline(self._loop, self._timed_out)

        # The socket
        self.closed = False
        self._error: Exception | None = None
        self._paused = False
        self._writable = asyncio.Event()
        self._writable.set()

        # Whom it may serve next, which its pool goes by
        self.reused = False
        self._idle_since = 0.0
        self.holder: Hashable = None
        """Set once the app may have tied it to a login. From then on it serves nobody else."""
        self.is_logged_in = False
        """A login plugin has proved the holder's password on it."""
        self.next_leg_from: object = None
        """The client's connection whose handshake it is in the middle of."""

        # The request under way. `begin` sets the rest.
        self.upload: asyncio.Task[None] | None = None
        self._request_sent = False
        self._waiter: asyncio.Future[None] | None = None

    # Sending a request

    def begin(
        self, method: bytes, timeouts: Timeouts, on_interim: Callable[["AppConnection"], None] | None = None
    ) -> None:
        self._timeouts = timeouts
        self._on_interim = on_interim
        self.shortcut: Callable[[bytes], bool] | None = None
        """Is offered each piece of the body that has none waiting before it, and says whether it took it."""
        self._chunks: list[bytes] = []
        self._buffered = 0
        self._request_sent = False
        self._answer.expect(method)
        self._deadline.clear()
        if self.closed:
            self._error = Unanswered()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def send_whole(self, request: bytes) -> None:
        self._outbox.send_soon(self._transport, request)
        self.end_request()

    async def drain(self) -> None:
        if not self._writable.is_set():
            self._expect_head()
            await self._writable.wait()
            if not self.has_head:
                self._deadline.clear()

    def end_request(self) -> None:
        self._request_sent = True
        self._expect_head()

    # Its answer

    def next_event(self) -> asyncio.Future[None]:
        """Is done when the head, more of the body or the end has come, or the connection has closed."""
        if self.closed:
            raise self._error or broken("The connection to the app was closed.")
        self._waiter = self._loop.create_future()
        return self._waiter

    @property
    def has_head(self) -> bool:
        reading = self._answer.reading
        return reading is not HEAD and reading is not UNUSED

    @property
    def complete(self) -> bool:
        """No answer is under way."""
        reading = self._answer.reading
        return reading is DONE or reading is UNUSED

    @property
    def status(self) -> int:
        return self._answer.status

    @property
    def reason(self) -> bytes:
        return self._answer.reason

    @property
    def headers(self) -> list[AnswerHeader]:
        return self._answer.headers

    @headers.setter
    def headers(self, headers: list[AnswerHeader]) -> None:
        self._answer.headers = headers

    @property
    def length(self) -> int | None:
        return self._answer.length

    @property
    def in_handshake(self) -> bool:
        """The answer goes on with a login that belongs to the connection."""
        return self._answer.in_handshake

    @property
    def repairs(self) -> set[str]:
        """What was wrong with the answer."""
        return self._answer.repairs

    def take(self) -> list[bytes]:
        """The body that has arrived so far."""
        chunks, self._chunks, self._buffered = self._chunks, [], 0
        if self._paused and not self.closed:
            self._paused = False
            self._transport.resume_reading()
        return chunks

    async def read(self) -> list[bytes]:
        """More of the body, or nothing at its end."""
        while not self._chunks and not self.complete:
            self.postpone_idle_timeout()
            await self.next_event()
        self._deadline.clear()
        return self.take()

    def postpone_idle_timeout(self) -> None:
        if self.has_head and not self._chunks:
            self._deadline.set(self._timeouts.idle)

    # Between requests, and the end

    @property
    def reusable(self) -> bool:
        answer = self._answer
        finished = answer.reading is DONE and answer.keep_alive and not answer.repairs and self._request_sent
        return finished and not (self._chunks or self.closed or self._transport.get_write_buffer_size())

    def forbid_reuse(self) -> None:
        self._answer.keep_alive = False

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    @property
    def certificate(self) -> bytes:
        return peer_certificate(self._transport)

    @property
    def idle_for(self) -> float:
        return self._loop.time() - self._idle_since

    def rest(self, longest: float) -> None:
        self.reused = True
        self._idle_since = self._loop.time()
        self._on_interim = self.shortcut = None
        self._deadline.set(longest)

    def discard(self) -> None:
        """For a connection that nobody will read again."""
        self.close()
        self._error = None  # Its traceback refers back to this object, which would wait for the garbage collector.

    def fail(self, error: Exception) -> None:
        self._error = self._error or error
        self.close()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._deadline.close()
            self._transport.abort()
            self._writable.set()
            self._wake()
            self._on_close(self)

    # asyncio's side

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        answer = self._answer
        before = answer.reading
        if self.closed or before is DONE or before is UNUSED:
            return self.close()
        if self._transport in self._outbox.waiting:  # Our request has not left yet, so this is no answer to it.
            return self.fail(Unanswered("The app spoke before it was asked."))
        try:
            answer.feed(data)
        except Refusal as refusal:
            return self.fail(refusal)
        if answer.reading is not before:
            if before is HEAD:
                self._deadline.clear()
            self._wake()
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        if not (self.closed or self.complete):
            if exc:
                self._read_what_is_left()
            else:
                self._answer.end_with_connection()
        if not (self.closed or self.complete):
            if self._answer.has_begun:
                self.fail(broken("The app hung up in the middle of its answer."))
            else:
                self.fail(Unanswered())
        self.close()
        self._answer.close()

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    # The AnswerReader's side

    def on_interim(self) -> None:
        if self._on_interim:
            self._on_interim(self)

    def on_body(self, piece: bytes) -> None:
        if self.shortcut and not self._chunks and self.shortcut(piece):
            self.postpone_idle_timeout()
            return
        self._chunks.append(piece)
        self._buffered += len(piece)
        if self._buffered > HIGH_WATER and not self._paused:
            self._paused = True
            self._transport.pause_reading()
        self._wake()

    def _expect_head(self) -> None:
        if self._answer.reading is HEAD:
            self._deadline.set(self._timeouts.response)

    def _timed_out(self) -> None:
        waited = self._timeouts.idle if self.has_head else self._timeouts.response
        self.fail(Refusal(Reason.app_slow, f"The app was silent for {waited:g} s."))

    def _wake(self) -> None:
        if (waiter := self._waiter) is not None:
            self._waiter = None
            if not waiter.done():
                waiter.set_result(None)

    def _read_what_is_left(self) -> None:
        """An app that refuses an upload may answer and hang up, so that our write fails before we have read."""
        if self._transport.get_extra_info("ssl_object") is None:
            self._paused = True  # So that nothing tries to pause a transport that is gone.
            with suppress(OSError, AttributeError, OverflowError):
                descriptor = self._transport.get_extra_info("socket").fileno()
                while not (self.complete or self.closed) and (data := os.read(descriptor, HIGH_WATER)):
                    self.data_received(data)
                # A reset is the only end that such an app can give to an answer without a length.
                if self.status >= 400 and not self._request_sent:
                    self._answer.end_with_connection()
