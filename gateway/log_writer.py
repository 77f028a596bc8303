"""Getting lines to standard error without ever failing the caller."""

import mmap
import os
import select
import stat
import threading
from collections.abc import Callable
from contextlib import suppress

STALL_TIMEOUT = 2
_STDERR = 2
_STDERR_PATH = "/proc/self/fd/2"


class LogWriter:
    """A line that cannot be written is dropped and counted. `notice` words the line that later owns up to it."""

    def __init__(self, notice: Callable[[int], str], on_loss: Callable[[], None]) -> None:
        self._notice = notice
        self._on_loss = on_loss
        self._descriptor = _open_stderr()
        # Shared with the workers, since any of them may be the next to write after half a line.
        self._mid_line = mmap.mmap(-1, 1)
        self._mid_line[0] = _ends_mid_line()
        self._begin_process()
        os.register_at_fork(after_in_child=self._begin_process)

    def write(self, line: str) -> None:
        with self._lock:
            if not (self._own_up() and self._send(line)):
                self._lost += 1
                self._on_loss()

    info = warning = error = critical = write  # What structlog calls.

    def catch_up(self) -> None:
        with self._lock:
            self._own_up()

    def _begin_process(self) -> None:
        self._lock = threading.RLock()
        self._lost = 0

    def _own_up(self) -> bool:
        if self._lost and self._send(self._notice(self._lost)):
            self._lost = 0
        return not self._lost

    def _send(self, line: str) -> bool:
        text = f"\n{line}\n" if self._mid_line[0] else f"{line}\n"
        rest, last_sent = text.encode(errors="backslashreplace"), b""
        # A reader that has already cost a line is not waited for again.
        patience = 0 if self._lost else STALL_TIMEOUT
        with suppress(OSError):
            while rest and select.select([], [self._descriptor], [], patience)[1]:
                with suppress(BlockingIOError):
                    count = os.write(self._descriptor, rest)
                    rest, last_sent = rest[count:], rest[count - 1 : count]
        if last_sent and (rest or text[0] == "\n"):
            self._mid_line[0] = last_sent != b"\n"
        return not rest


def _open_stderr() -> int:
    # A closed standard stream's number would go to the next socket. Writes to this stand-in fail, and so are counted.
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
