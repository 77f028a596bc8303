"""A client's connection: its socket, its timeouts, and the order in which its requests are answered.

Its RequestReader makes an Exchange of each request. One at a time is handled, and the others wait in the pipeline.

uvicorn takes this class as its `http` setting. It accepts the connections, ends TLS, and drains them at shutdown.
"""

import asyncio
import socket
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, cast

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Limits
from gateway.reporting.logs import log_fault
from gateway.wire.asgi import start_own_answer
from gateway.wire.deadline import Deadline
from gateway.wire.exchange import ClientGone, Exchange
from gateway.wire.outbox import outbox_of
from gateway.wire.request_reader import BODY, HEAD, TUNNEL, RequestReader

MAX_PIPELINED = 32
HIGH_WATER = 64 * 1024
LINGER = 30

Handler = Callable[[Exchange], Awaitable[None]]


class ListenerProtocol(asyncio.Protocol):
    transport: asyncio.Transport
    peer: str

    def __init__(self, handle: Handler, current_limits: Callable[[], Limits], server_state: Any, **_: object) -> None:
        self._handle = handle
        self._limits = current_limits()
        self._server = server_state
        """uvicorn's. At shutdown it calls `shutdown` on each of its `connections`, and waits for its `tasks`."""
        self._loop = asyncio.get_running_loop()
        self._outbox = outbox_of(self._loop)
        self._reader = RequestReader(self, self._limits)
        self._answering: Exchange | None = None
        self._next_request: asyncio.Future[Exchange | None] | None = None
        """What the task that answered the last request is waiting on. A result of None ends that task."""
        self._pipeline: deque[Exchange] = deque()
        self._read_paused = self.write_paused = False
        self._writable: asyncio.Future[None] | None = None
        self._waiting = Deadline(self._loop, self._waited_too_long)
        """For the client to send."""
        self._draining = Deadline(self._loop, self._abort)
        """For the client to take what was written."""

    # asyncio's and uvicorn's side

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        address = transport.get_extra_info("peername")
        self.peer = address[0] if address else "0.0.0.0"  # noqa: S104 - the peer has already gone
        self._server.connections.add(self)
        self._waiting.set(self._limits.header_timeout)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self)
        self._waiting.close()
        self._draining.close()
        self._pipeline.clear()
        self.resume_writing()
        if self._answering:
            self._answering.lose_client()
        # These refer back to this object, which would otherwise wait for the garbage collector.
        self._answering = None
        self._wake_idle_task(None)
        self._reader.close()

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)

    def pause_writing(self) -> None:
        self.write_paused = True

    def resume_writing(self) -> None:
        self.write_paused = False
        if self._writable and not self._writable.done():
            self._writable.set_result(None)

    def shutdown(self) -> None:
        """The server is stopping: answer what has been asked, and no more."""
        self._outbox.send_now()
        if self._answering is None:
            _close_without_waiting(self.transport)
        else:
            self._reader.latest.keep_alive = False

    # The RequestReader's side

    def on_unfinished_head(self) -> None:
        if not self._answering:
            self._waiting.set(self._limits.header_timeout)

    def on_request(self, exchange: Exchange) -> None:
        if self._answering is None:
            return self._answer(exchange)
        self._pause_reading()
        self._pipeline.append(exchange)
        if len(self._pipeline) >= MAX_PIPELINED:
            exchange.keep_alive = False
        return None

    def on_progress(self, exchange: Exchange, unread: int) -> None:
        if unread > HIGH_WATER:
            self._pause_reading()
        if exchange is self._answering:
            self._waiting.clear()

    # An Exchange's side

    def expect_body(self) -> None:
        self._resume_reading()
        if self._reader.reading is not TUNNEL:
            self._waiting.set(self._limits.client_stall)

    def make_room_for_body(self) -> None:
        if not self._pipeline:
            self._resume_reading()

    def send_last(self, message: bytes) -> None:
        # The next request is handled after the outbox is sent, so its answer cannot overtake this one.
        self._outbox.send_soon(self.transport, message)

    async def drain(self) -> None:
        self._draining.set(self._limits.client_stall)
        self._writable = self._loop.create_future()
        await self._writable
        self._draining.clear()

    def on_answer_complete(self) -> None:
        finished, self._answering = self._answering, None
        if finished is None or self.transport.is_closing():
            return
        self._resume_reading()
        if not finished.keep_alive:
            self._close(unread=finished.more_body or finished.failure is not None or bool(self._pipeline))
        elif self._pipeline:
            self._answer(self._pipeline.popleft())
        else:
            limits = self._limits
            self._waiting.set(limits.header_timeout if self._reader.reading is HEAD else limits.keep_alive)

    def _answer(self, exchange: Exchange) -> None:
        self._answering = exchange
        self._waiting.clear()
        if not self._wake_idle_task(exchange):
            task = self._loop.create_task(self._answer_each(exchange))
            self._server.tasks.add(task)
            task.add_done_callback(self._server.tasks.discard)

    def _wake_idle_task(self, exchange: Exchange | None) -> bool:
        """Whether there was one."""
        idle, self._next_request = self._next_request, None
        if idle is None or idle.done():
            return False
        idle.set_result(exchange)
        return True

    async def _answer_each(self, exchange: Exchange | None) -> None:
        """It then waits for the connection's next request, which is cheaper than a new task."""
        while exchange:
            try:
                await self._handle(exchange)
            except Exception as error:
                log_fault("fault", error)
            finally:
                if not exchange.response_complete:
                    _give_up(exchange)
                if exchange.failure:
                    exchange.failure.with_traceback(None)  # Its frames refer back to the exchange.
            if self.transport.is_closing() or not exchange.keep_alive or self._next_request:
                return  # No more will come, or another task is already waiting for them.
            exchange = None  # An idle connection is not to keep its last request in memory.
            self._next_request = self._loop.create_future()
            exchange = await self._next_request

    def _pause_reading(self) -> None:
        if not self._read_paused:
            self._read_paused = True
            self.transport.pause_reading()

    def _resume_reading(self) -> None:
        if self._read_paused:
            self._read_paused = False
            self.transport.resume_reading()

    def _close(self, unread: bool) -> None:
        self._reader.stop()
        self._pipeline.clear()
        self._waiting.set(LINGER if unread else self._limits.client_stall)
        # Closing on unread input resets the connection, which can destroy the answer before the client reads it.
        if not unread:
            self.transport.close()
        elif self.transport.can_write_eof():
            self.transport.write_eof()

    def _waited_too_long(self) -> None:
        if self._reader.reading in (HEAD, BODY):
            self._reader.reject(Refusal(Reason.request_timeout))
        elif self.transport.is_closing():
            self._abort()
        else:
            self._close(unread=False)

    def _abort(self) -> None:
        if self._answering:
            self._answering.abort()
        else:
            self.transport.abort()


def _close_without_waiting(transport: asyncio.Transport) -> None:
    """TLS waits for the client's goodbye, which a browser never sends on an idle connection. So we stop listening.

    Unlike `abort`, that still sends what the socket holds. It would lose what TLS itself holds, so then we do wait.
    """
    raw = transport.get_extra_info("socket")
    if raw is not None and transport.get_extra_info("sslcontext") and not transport.get_write_buffer_size():
        with suppress(OSError), socket.fromfd(raw.fileno(), raw.family, raw.type) as same_socket:
            same_socket.shutdown(socket.SHUT_RD)
    transport.close()


def _give_up(exchange: Exchange) -> None:
    """For a handler that failed, or that was cancelled because the time to drain ran out."""
    if exchange.status:
        return exchange.abort()
    exchange.keep_alive = False
    with suppress(ClientGone):
        start_own_answer(exchange, 500, [(b"content-length", b"0")])
        exchange.finish()
    return None
