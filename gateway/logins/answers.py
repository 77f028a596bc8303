"""Reading enough of an app's answer for a login plugin to judge it."""

import asyncio
from contextlib import nullcontext
from typing import NamedTuple

from gateway.basics.reasons import Refusal
from gateway.logins.targets import resolve
from gateway.plugin import AppAnswer
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.wire.answer import Answer
from gateway.wire.content import READABLE_CODINGS, Decompressor, coding, header, media_type


class Opened(NamedTuple):
    """An answer whose start has been read."""

    answer: Answer
    first: list[bytes]
    """That start, as it came. It goes to the user before the rest."""
    seen: AppAnswer


def is_readable_page(answer: Answer) -> bool:
    is_html = media_type(answer) in (b"text/html", b"application/xhtml+xml")
    return is_html and answer.status != 206 and coding(answer) in READABLE_CODINGS


def describe(route: Route, request: ClientRequest, target: str, answer: Answer, body: bytes) -> AppAnswer:
    location = _location(answer)
    leads_to = (resolve(route, request, target, location) or location) if location else None
    return AppAnswer(target, answer.status, header(answer, b"content-type").decode("latin-1"), leads_to, body)


async def read_start(answer: Answer, limit: int, patience: float) -> tuple[list[bytes], bytes]:
    """About the first `limit` bytes of the body, or what comes in time: as they came, and decompressed."""
    decompressor, raw, text, size = Decompressor(coding(answer)), [], b"", 0
    try:
        async with nullcontext() if answer.complete else asyncio.timeout(patience):
            while size < limit and len(text) < limit and (chunks := await answer.read()):
                raw += chunks
                size += sum(map(len, chunks))
                for piece in decompressor.feed(b"".join(chunks)):
                    if len(text := text + piece) >= limit:
                        break
    except TimeoutError:
        pass
    except Refusal:
        if not _location(answer):  # A browser follows a redirect without reading its body.
            raise
    return raw, text


async def read_rest(answer: Answer, limit: int, patience: float) -> list[bytes]:
    """Up to about `limit` more bytes as they came, in the hope of reaching the end."""
    raw: list[bytes] = []
    size = 0
    try:
        async with asyncio.timeout(patience):
            while not answer.complete and size < limit:
                raw += (chunks := await answer.read())
                size += sum(map(len, chunks))
    except (TimeoutError, Refusal):
        pass  # Whoever reads on meets the same fault.
    return raw


def _location(answer: Answer) -> str:
    return header(answer, b"location").decode("latin-1") if 300 <= answer.status < 400 else ""
