"""One log stream. Query strings and bodies never go into it, since they may hold tokens."""

import itertools
import logging
import os
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from gateway.reporting.log_writer import LogWriter

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()
request_id: ContextVar[str] = ContextVar("request_id", default="")
loss_listeners: list[Callable[[int], None]] = []
"""Told how many lines could not be written."""
audit_listeners: list[Callable[[dict[str, Any]], None]] = []
"""Told each audit line's event and fields."""

_writer: LogWriter | None = None
_as_text = False
_counter = itertools.count(1)
_prefix = os.urandom(5).hex()


def _new_prefix() -> None:
    global _prefix
    _prefix = os.urandom(5).hex()


os.register_at_fork(after_in_child=_new_prefix)


def begin_request() -> str:
    request_id.set(new_id := f"{_prefix}-{next(_counter)}")
    return new_id


def is_text() -> bool:
    return _as_text


def write_lines(lines: list[str]) -> None:
    """Lines that are already JSON."""
    if _writer and lines:
        _writer.write_lines(lines)


def audit(event: str, **fields: Any) -> None:
    log.info(event, audit=True, **fields)
    for listener in audit_listeners:
        listener({"event": event, **fields})


def log_fault(event: str, error: BaseException) -> None:
    """Logs where an unexpected error arose, but not its message, which may quote a token."""
    frames = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in traceback.extract_tb(error.__traceback__)]
    log.error(event, error=type(error).__qualname__, trace=frames)


def report_lost_lines() -> None:
    """Called now and then, so that the report need not wait for the next line."""
    if _writer:
        _writer.catch_up()


def configure(log_format: str) -> None:
    global _writer, _as_text
    _as_text = log_format == "text" or (log_format == "auto" and os.isatty(2))
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(colors=os.isatty(2), repr_native_str=True, sort_keys=False)
        if _as_text
        else structlog.processors.JSONRenderer()
    )
    add_time = structlog.processors.TimeStamper(fmt="iso")

    def notice(lost: int) -> str:
        event = {"event": "log_recovered", "lines_lost": lost, "pid": os.getpid(), "level": "warning"}
        return str(renderer(None, "warning", add_time(None, "warning", event)))

    def render(logger: Any, level: str, event: EventDict) -> dict[str, Any]:
        """structlog passes a last processor's dict to `LogWriter.write` as its arguments."""
        return {"keep": "audit" in event, "line": renderer(logger, level, event)}

    _writer = LogWriter(notice, _count_loss)
    structlog.configure(
        processors=[_add_context, add_time, render],
        logger_factory=lambda *_: _writer,
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        cache_logger_on_first_use=True,
    )
    # Below WARNING, httpx and oauthlib log URLs and signature inputs.
    logging.basicConfig(level=logging.WARNING, handlers=[_LibraryHandler()], force=True)


def _count_loss(count: int) -> None:
    for listener in loss_listeners:
        listener(count)


def _add_context(_: Any, level: str, event: EventDict) -> EventDict:
    event["level"] = level
    if current := request_id.get():
        event["request_id"] = current
    return event


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage().partition("\n")[0]
        if record.exc_info and record.exc_info[1]:
            log_fault(message, record.exc_info[1])
        else:
            log.warning(message, library=record.name)
