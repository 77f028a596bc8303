"""Reading an app's chunked body.

llhttp cannot do it for old servers: with its leniencies on, it misses an end of `0 LF LF`, and takes a chunk's first
byte for part of the line before it.
"""

import re
from enum import Enum, auto

from gateway.basics.reasons import Reason, Refusal

MAX_LINE = 8 * 1024
MAX_TRAILERS = 256 * 1024
_SIZE_LINE = re.compile(rb"0*([0-9A-Fa-f]{1,16})([ \t]*)(?:;[^\r\n\0]*)?\r?\n")


class _Line(Enum):
    """What the next line is, once any data that is still owed has come."""

    SIZE = auto()
    END_OF_DATA = auto()
    """Empty. A SIZE follows."""
    TRAILER = auto()
    """After a size of 0. An empty one ends the body."""


SIZE, END_OF_DATA, TRAILER = _Line


class ChunkReader:
    def __init__(self) -> None:
        self.is_sloppy = False
        self.rest: bytes | None = None
        """Once the body has ended: whatever came after it."""
        self._pending = b""
        self._data_left = 0
        self._next_line = SIZE
        self._trailer_room = MAX_TRAILERS

    def feed(self, data: bytes) -> list[bytes]:
        text, at, pieces = self._pending + data, 0, []
        while at < len(text) and self.rest is None:
            if self._data_left:
                pieces.append(piece := text[at : at + self._data_left])
                self._data_left -= len(piece)
                at += len(piece)
            elif end := text.find(b"\n", at, at + MAX_LINE) + 1:
                if self._read_line(text[at:end]):
                    self.rest = text[end:]
                at = end
            elif len(text) - at >= MAX_LINE:
                raise _invalid(f"a line of more than {MAX_LINE} bytes")
            else:
                break
        self._pending = text[at:]
        return pieces

    def _read_line(self, line: bytes) -> bool:
        """Whether it was the last."""
        if line[-2:] != b"\r\n":
            self.is_sloppy = True
        if self._next_line is END_OF_DATA:
            self._next_line = SIZE
            if line not in (b"\r\n", b"\n"):
                raise _invalid("more data than its size")
        elif self._next_line is TRAILER:
            self._trailer_room -= len(line)
            if self._trailer_room < 0:
                raise _invalid(f"more than {MAX_TRAILERS} bytes of trailers")
            # A line that is no header may be the start of another answer.
            self.is_sloppy |= len(line) > 2 and b":" not in line
            return line in (b"\r\n", b"\n")
        elif size := _SIZE_LINE.fullmatch(line):
            self.is_sloppy |= bool(size[2])
            self._data_left = int(size[1], 16)
            self._next_line = END_OF_DATA if self._data_left else TRAILER
        else:
            raise _invalid("a size that is no number")
        return False


def _invalid(cause: str) -> Refusal:
    return Refusal(Reason.app_broken, f"The app sent a chunk with {cause}.")
