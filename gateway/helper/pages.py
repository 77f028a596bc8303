"""All pages of a search or a query as one stream of JSON Lines."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

from gateway.basics.reasons import Refusal
from gateway.helper.call import Call
from gateway.reporting.logs import request_id
from gateway.wire.asgi import start_own_answer

_LINES_TYPES = ("application/x-ndjson", "application/jsonl")


class PageFailed(Exception):
    """NetSuite answered with an error of its own."""

    def __init__(self, error: Any) -> None:
        self.error = error


def wants_all_pages(call: Call) -> bool:
    accept = call.request.headers.get("accept", "")
    return call.request.query_params.get("pages") == "all" or any(each in accept for each in _LINES_TYPES)


async def stream_pages(call: Call, first: list[Any], later: AsyncIterator[list[Any]]) -> None:
    """One `record` a line, and a last line that says whether they are complete."""
    headers = {"content-type": _LINES_TYPES[0], "cache-control": "no-store", "x-request-id": request_id.get()}
    start_own_answer(call.client, 200, [(name.encode(), value.encode()) for name, value in headers.items()])
    counts: list[int] = []
    last: dict[str, Any] = {"complete": True}
    try:
        counts.append(await _write_page(call, first))
        async for rows in later:
            counts.append(await _write_page(call, rows))
    except (Refusal, PageFailed) as failure:
        error = failure.error if isinstance(failure, PageFailed) else _describe(failure)
        call.audit.outcome = failure.reason.name if isinstance(failure, Refusal) else "incomplete"
        last = {"complete": False, "failed_page": len(counts) + 1, "error": error}
    last |= {"warnings": call.warnings} if call.warnings else {}
    call.client.write(json.dumps({**last, "count": sum(counts)}).encode() + b"\n")
    call.client.finish()


async def _write_page(call: Call, rows: list[Any]) -> int:
    call.client.write(await asyncio.to_thread(_lines, rows))
    await call.client.drain()
    return len(rows)


def _lines(rows: list[Any]) -> bytes:
    return "".join([json.dumps({"record": row}) + "\n" for row in rows]).encode()


def _describe(refusal: Refusal) -> dict[str, str]:
    return {"reason": refusal.reason.name, "message": refusal.detail or refusal.reason.title}
