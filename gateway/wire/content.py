"""Reading an app's compressed answer in pieces of bounded size."""

import zlib
from collections.abc import Iterator

from gateway.basics.reasons import Reason, Refusal
from gateway.wire.answer import Answer

PIECE = 64 * 1024
READABLE_CODINGS = (b"", b"gzip", b"x-gzip", b"deflate")
_GZIP_START = b"\x1f\x8b"
_CODINGS = frozenset(b"gzip x-gzip deflate br zstd compress x-compress dcb dcz aes128gcm".split())


def header(answer: Answer, name: bytes) -> bytes:
    return b",".join([value.strip() for lower, _, value in answer.headers if lower == name])


def media_type(answer: Answer) -> bytes:
    return header(answer, b"content-type").partition(b";")[0].strip().lower()


def coding(answer: Answer) -> bytes:
    """Old apps put `UTF-8` or `none` there, and browsers then read the body as it is."""
    named = header(answer, b"content-encoding").lower()
    return named if _CODINGS.issuperset(map(bytes.strip, named.split(b","))) else b""


class Decompressor:
    def __init__(self, content_coding: bytes) -> None:
        self._plain = not content_coding
        self._start = b""
        self._inflater: zlib._Decompress | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        if self._plain:
            yield from (data[at : at + PIECE] for at in range(0, len(data), PIECE))
            return
        while data:
            if self._inflater is None or self._inflater.eof:
                data, self._start = self._start + data, b""
                if len(data) < 2:
                    self._start = data
                    return
                if self._inflater is not None and data[:2] != _GZIP_START:
                    return  # Padding after the end, which browsers ignore too.
                self._inflater = zlib.decompressobj(_format_of(data[:2]))
            try:
                while piece := self._inflater.decompress(data, PIECE):
                    yield piece
                    if self._inflater.eof:
                        break
                    data = self._inflater.unconsumed_tail
            except zlib.error:
                raise Refusal(Reason.app_broken, "The app's compressed answer is corrupt.") from None
            data = self._inflater.unused_data

    def finish(self) -> None:
        if self._inflater is not None and not self._inflater.eof:
            raise Refusal(Reason.app_broken, "The app's compressed answer is cut short.")


def _format_of(start: bytes) -> int:
    """As zlib's `wbits`, from the first two bytes. Old servers send `deflate` without its zlib wrapper."""
    is_zlib = start[0] & 15 == zlib.DEFLATED and int.from_bytes(start) % 31 == 0  # RFC 1950, section 2.2
    gzip_or_zlib, bare = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS
    return gzip_or_zlib if start == _GZIP_START or is_zlib else bare
