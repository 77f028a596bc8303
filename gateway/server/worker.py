"""One process: both listeners under uvicorn, with the background work beside them."""

import asyncio
import gc
import os
import signal
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import uvicorn
import uvloop

from gateway.basics.reasons import Refusal
from gateway.reporting.logs import log, log_fault, report_lost_lines
from gateway.reporting.metrics import BUILD, RELOADS
from gateway.reporting.version import VERSION
from gateway.server.internal import InternalListener
from gateway.server.public import PublicListener
from gateway.server.reload import CHECK_EVERY, ConfigWatch
from gateway.server.runtime import Gateway
from gateway.server.signals import SIGNALS
from gateway.server.streams import OpenStreams
from gateway.sessions.audit_relay import relay_audit_lines
from gateway.sessions.rotation import follow_rotation
from gateway.wire.listener import Handler, ListenerProtocol

ACCEPTS_PER_TURN = 32


class Listeners(NamedTuple):
    public: socket.socket
    internal: socket.socket


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The worker stops its two servers in order.


class Worker:
    def __init__(self, watch: ConfigWatch, listeners: Listeners, supervisor: int | None = None) -> None:
        self._watch = watch
        self._listeners = listeners
        self._supervisor = supervisor
        self._config = config = watch.loaded.config
        self._gateway = Gateway(config)
        self._streams = OpenStreams(self._gateway)
        self._tls = config.tls.context() if config.tls else None
        self._stop = asyncio.Event()
        self._reload_asked = asyncio.Event()

    def run(self) -> None:
        BUILD.labels(VERSION).set(1)
        _tune_memory()
        uvloop.run(self._serve())

    async def _serve(self) -> None:
        loop, sessions = asyncio.get_running_loop(), self._gateway.sessions
        loop.add_signal_handler(signal.SIGTERM, self._stop_after_delay)
        loop.add_signal_handler(signal.SIGINT, self._stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload_asked.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

        public = self._server(PublicListener(self._gateway, self._streams).handle, self._listener_tls())
        internal = self._server(InternalListener(self._gateway).handle, None)
        jobs = (
            sessions.feed.follow,
            sessions.keep_house,
            sessions.health.watch,
            partial(follow_rotation, sessions),
            partial(relay_audit_lines, sessions),
            self._streams.watch,
            self._follow_config,
        )
        background = [asyncio.create_task(_keep_running(job)) for job in jobs]
        serving_public = asyncio.create_task(public.serve(_many_of(self._listeners.public)))
        serving_internal = asyncio.create_task(internal.serve([self._listeners.internal]))
        for task in (serving_public, serving_internal):
            task.add_done_callback(lambda _: self._stop.set())
        await self._stop.wait()

        self._gateway.is_stopping = True
        log.info("draining", pid=os.getpid())
        drained_by = loop.time() + self._config.drain_timeout
        self._streams.close_endless()
        public.should_exit = True
        await serving_public
        # The helper stays up meanwhile, since the requests that are draining may need it.
        internal.config.timeout_graceful_shutdown = max(drained_by - loop.time(), 0.1)  # type: ignore[assignment]
        internal.should_exit = True
        await serving_internal
        for task in background:
            task.cancel()
        with suppress(Refusal):
            await sessions.save_activity()
        await self._gateway.close()

    def _stop_after_delay(self) -> None:
        """A load balancer goes on sending requests until it has noticed that we are not ready."""
        if not self._gateway.is_stopping:
            self._gateway.is_stopping = True
            log.info("stopping", pid=os.getpid(), drain_delay=self._config.drain_delay)
            asyncio.get_running_loop().call_later(self._config.drain_delay, self._stop.set)

    def _server(self, handle: Handler, tls: ssl.SSLContext | None) -> uvicorn.Server:
        protocol: Any = partial(ListenerProtocol, handle, lambda: self._gateway.runtime.config.limits)
        drain_timeout: Any = self._config.drain_timeout  # uvicorn takes a fraction, though it says int.
        config = uvicorn.Config(
            handle,  # Required here, but only the protocol calls it.
            http=protocol,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=drain_timeout,
        )
        # uvicorn makes a context only from files. Loaded now, it does not replace ours when it starts.
        config.load()
        config.ssl = tls
        return _Server(config)

    def _listener_tls(self) -> ssl.SSLContext | None:
        """The listener keeps its first context, so each handshake switches to that of the latest reload."""

        def use_current_certificate(connection: Any, *_: object) -> None:
            connection.context = self._tls

        if self._tls:
            self._tls.sni_callback = use_current_certificate
        return self._tls

    async def _follow_config(self) -> None:
        while True:
            await asyncio.sleep(CHECK_EVERY)
            report_lost_lines()
            if self._supervisor and os.getppid() != self._supervisor:
                self._stop.set()  # The supervisor has died, and nobody else would stop this worker.
            if self._reload_asked.is_set() or await asyncio.to_thread(self._watch.has_changed):
                self._reload_asked.clear()
                await self._reload()

    async def _reload(self) -> None:
        if (config := await asyncio.to_thread(self._watch.reload)) is None:
            RELOADS.labels("failed").inc()
            return
        runtime = await asyncio.to_thread(self._gateway.prepare, config)
        if config.tls and self._tls:
            self._tls = await asyncio.to_thread(config.tls.context)
        self._gateway.switch_to(runtime)
        RELOADS.labels("applied").inc()
        log.info("reloaded", pid=os.getpid(), routes=len(config.routes))


def _tune_memory() -> None:
    # What is left of start-up lives for good, and the objects of a request are freed by their reference counts.
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)
    # Freeing one large block raises glibc's thresholds. Otherwise it returns the heap to the kernel after each piece
    # of a large answer and faults it back in for the next.
    bytes(4 * 1024 * 1024)


def _many_of(listener: socket.socket) -> list[socket.socket]:
    """libuv accepts one connection a socket in each turn of the loop, so a busy worker would leave a burst waiting."""
    return [listener, *(listener.dup() for _ in range(ACCEPTS_PER_TURN - 1))]


async def _keep_running(job: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await job()
        except Exception as error:
            log_fault("fault", error)
            await asyncio.sleep(1)
