"""Getting lines to standard error without ever failing the caller."""

import mmap
import os
import select
import stat
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

STALL_TIMEOUT = 2
MAX_KEPT = 8 * 1024 * 1024
_STDERR = 2
_STDERR_PATH = "/proc/self/fd/2"


class LogWriter:
    """A line that cannot be written is dropped and counted, unless it is one to `keep` until the log works again.

    `notice` words the line that later owns up to the loss.
    """

    def __init__(self, notice: Callable[[int], str], on_loss: Callable[[int], None]) -> None:
        self._notice = notice
        self._on_loss = on_loss
        self._descriptor = _open_stderr()
        # Shared with the workers, since any of them may be the next to write after half a line.
        self._mid_line = mmap.mmap(-1, 1)
        self._mid_line[0] = _ends_mid_line()
        self._begin_process()
        os.register_at_fork(after_in_child=self._begin_process)

    def write(self, line: str, keep: bool = False) -> None:
        with self._lock:
            if self._catch_up() and self._send([line]):
                return
            if keep and self._kept_size + len(line) <= MAX_KEPT:
                self._kept.append(line)
                self._kept_size += len(line)
            else:
                self._lose(1)

    info = warning = error = critical = write  # What structlog calls.

    def write_lines(self, lines: list[str]) -> None:
        with self._lock:
            written = self._send(lines) if self._catch_up() else 0
            self._lose(len(lines) - written)

    def catch_up(self) -> None:
        with self._lock:
            self._catch_up()

    def _begin_process(self) -> None:
        self._lock = threading.RLock()
        self._lost = self._kept_size = 0
        self._kept = deque[str]()

    def _lose(self, count: int) -> None:
        if count:
            self._lost += count
            self._on_loss(count)

    def _catch_up(self) -> bool:
        """Writes the kept lines and then the notice of those that were lost. Returns whether the log works."""
        while self._kept and self._send([self._kept[0]]):
            self._kept_size -= len(self._kept.popleft())
        if self._lost and not self._kept and self._send([self._notice(self._lost)]):
            self._lost = 0
        return not (self._lost or self._kept)

    def _send(self, lines: list[str]) -> int:
        """Returns how many of them were written whole."""
        was_mid_line = self._mid_line[0]
        data = "\n".join(["", *lines, ""] if was_mid_line else [*lines, ""]).encode(errors="backslashreplace")
        # A reader that has already cost a line is not waited for again.
        patience = 0 if self._lost or self._kept else STALL_TIMEOUT
        sent = 0
        with suppress(OSError):
            while sent < len(data) and select.select([], [self._descriptor], [], patience)[1]:
                # Whole lines, and no more than a pipe keeps together when several workers write to it.
                end = data.rfind(b"\n", sent, sent + select.PIPE_BUF) + 1 or data.index(b"\n", sent) + 1
                with suppress(BlockingIOError):
                    sent += os.write(self._descriptor, data[sent:end])
        # The usual whole write leaves the mark alone, since another worker may just have set it.
        if sent and (was_mid_line or sent < len(data)):
            self._mid_line[0] = data[sent - 1 : sent] != b"\n"
        return max(0, len(lines) - data.count(b"\n", sent))


def _open_stderr() -> int:
    # The number of a closed standard stream would go to the next socket. So each gets a read-only stand-in, to which
    # a write fails and is counted as lost.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= _STDERR:
        pass
    os.close(spare)
    if stat.S_ISFIFO(os.fstat(_STDERR).st_mode):
        # Opened anew, since the flag would otherwise reach every program that shares the pipe.
        with suppress(OSError):
            return os.open(_STDERR_PATH, os.O_WRONLY | os.O_NONBLOCK)
    return _STDERR


def _ends_mid_line() -> bool:
    """Whether an earlier run left half a line in the file."""
    if stat.S_ISREG(os.fstat(_STDERR).st_mode):
        with suppress(OSError), open(_STDERR_PATH, "rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read(1) != b"\n"
    return False
