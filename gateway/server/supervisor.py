"""Binding the listeners, and keeping `workers` processes on them."""

import gc
import os
import resource
import shutil
import signal
import socket
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from gateway.config.load import Loaded
from gateway.config.model import Config
from gateway.config.store_url import SQLITE_PREFIX
from gateway.reporting.logs import log, log_fault, report_lost_lines
from gateway.reporting.version import VERSION
from gateway.server.reload import CHECK_EVERY, ConfigWatch
from gateway.server.signals import SIGNALS
from gateway.sessions.sqlite_file import require_recent_sqlite
from gateway.settings.values import Address

BACKLOG = 2048
MAX_OPEN_FILES = 65536
MEMORY = "/dev/shm"  # noqa: S108 - only as the parent of a private folder


class CannotListen(Exception):
    pass


def serve(loaded: Loaded) -> None:
    config = loaded.config
    _exit_unless_supported(config.sessions.store.reveal())
    # Held until each process is ready to act on them.
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    _raise_open_files_limit()
    public, internal = _listen(config.listen), _listen(config.internal_listen)
    with _metrics_in_files() if config.workers > 1 else nullcontext():
        # Imported only now, since prometheus-client looks for that folder when it is imported.
        from gateway.server.worker import Listeners, Worker

        gc.freeze()  # Or each worker's first collection would visit, and so copy, all that has been imported.
        watch, listeners, supervisor = ConfigWatch(loaded), Listeners(public, internal), os.getpid()
        log.info(
            "listening",
            version=VERSION,
            public=str(config.listen),
            internal=str(config.internal_listen),
            workers=config.workers,
        )
        if config.workers == 1:
            Worker(watch, listeners).run()
        else:
            _supervise(config, watch, listeners, lambda: Worker(watch, listeners, supervisor).run())


def _supervise(
    config: Config, watch: ConfigWatch, listeners: Iterable[socket.socket], work: Callable[[], None]
) -> None:
    workers = {_fork(work) for _ in range(config.workers)}
    while (received := _next_signal()) not in (signal.SIGTERM, signal.SIGINT):
        report_lost_lines()
        if received == signal.SIGHUP:
            _signal_all(workers, received)
        if received == signal.SIGHUP or watch.has_changed():
            watch.reload(quietly=True)  # So that a replacement starts from the last good config.
        for pid in _reap(workers):
            log.error("worker_died", pid=pid, fix="It is being replaced.")
            workers.add(_fork(work))
    for listener in listeners:
        listener.close()
    _stop(workers, received, config.drain_delay + config.drain_timeout + 5)


def _fork(work: Callable[[], None]) -> int:
    """The child leaves by `os._exit`, so that it never runs the supervisor's clean-up."""
    if pid := os.fork():
        return pid
    try:
        work()
    except BaseException as error:
        log_fault("worker_failed", error)
        os._exit(1)
    os._exit(0)


def _raise_open_files_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, MAX_OPEN_FILES)), hard))


def _exit_unless_supported(store: str) -> None:
    try:
        if store.startswith(SQLITE_PREFIX):
            require_recent_sqlite()
    except sqlite3.NotSupportedError as error:
        raise SystemExit(f"Error: {error}") from None


@contextmanager
def _metrics_in_files() -> Iterator[None]:
    """So that workers can add theirs up. In memory where possible: a full disk kills whoever writes a mapped file."""
    folder = tempfile.mkdtemp(prefix="suitegate-metrics-", dir=MEMORY if os.access(MEMORY, os.W_OK) else None)
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family, backlog=BACKLOG, dualstack_ipv6=address.host == "::")
    except OSError as error:
        raise CannotListen(f"cannot listen on {address}: {(error.strerror or '').partition(' (')[0]}") from None
    # All workers share this flag, and `dup` writes it anew. Were it ever off, a worker could wait in `accept`.
    listener.setblocking(False)
    return listener


def _next_signal() -> int | None:
    """Polls, since macOS has no sigtimedwait."""
    time.sleep(CHECK_EVERY / 2)
    return signal.sigwait(pending) if (pending := signal.sigpending() & SIGNALS) else None


def _reap(workers: set[int]) -> set[int]:
    ended = {pid for pid in workers if os.waitpid(pid, os.WNOHANG)[0]}
    workers -= ended
    return ended


def _signal_all(workers: set[int], number: int) -> None:
    for pid in workers:
        os.kill(pid, number)


def _stop(workers: set[int], number: int, patience: float) -> None:
    _signal_all(workers, number)
    give_up = time.monotonic() + patience
    while workers and time.monotonic() < give_up:
        time.sleep(0.05)
        _reap(workers)
    _signal_all(workers, signal.SIGKILL)
