"""One call of an app to the helper: its slots, its retries, and what the audit log will say of it."""

import asyncio
import json
import random
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from gateway.helper.caller import Caller
from gateway.helper.slots import Slots
from gateway.logs import request_id
from gateway.netsuite.http import Answer, NetSuiteHttp, NotSent
from gateway.reasons import Reason, Refusal
from gateway.wire.asgi import start_own_answer
from gateway.wire.exchange import ClientGone, Exchange

T = TypeVar("T")
MAX_ANSWER = 256 * 1024 * 1024
MAX_ATTEMPTS = 12
MAX_BACKOFF = 3
OFF_LOOP_SIZE = 64 * 1024
_LINES_TYPES = ("application/x-ndjson", "application/jsonl")


class Call:
    def __init__(self, request: Request, caller: Caller, body: bytes, http: NetSuiteHttp, slots: Slots) -> None:
        self.request = request
        self.caller = caller
        self.body = body
        self.client: Exchange = request.scope["exchange"]
        self._http = http
        self._slots = slots
        self.operation = ""
        self.credentials = caller.session.protocol + " user"
        self.outcome = "ok"
        self.code: str | None = None
        """NetSuite's, when it refused."""
        self.attempts = 0
        self.is_writing = False
        """A write is at NetSuite. It runs to its end even if the caller hangs up, so that its outcome is logged."""

    @property
    def wants_all_pages(self) -> bool:
        accept = self.request.headers.get("accept", "")
        return self.request.query_params.get("pages") == "all" or any(each in accept for each in _LINES_TYPES)

    @asynccontextmanager
    async def turn(self, per_user: bool = False) -> AsyncIterator[AsyncIterator[int]]:
        """Waits for a slot, and gives the attempts that may be made in it, spaced by a backoff."""
        api, user = self.caller.connection.api, self.caller.session.user
        give_up_at = asyncio.get_running_loop().time() + api.queue_wait
        async with AsyncExitStack() as held:
            if per_user:  # First, so that one user's backlog takes none of the account's slots.
                await held.enter_async_context(self._slots.hold(user.subject, api.user_concurrency, give_up_at))
            await held.enter_async_context(self._slots.hold(user.account, self.caller.account_slots, give_up_at))
            yield _attempts(give_up_at)

    async def send(self, method: str, url: str, headers: Mapping[str, str], content: bytes, is_write: bool) -> Answer:
        if self.client.disconnected:
            raise ClientGone
        connection = self.caller.connection
        self.attempts += 1
        self.is_writing = is_write
        try:
            answer = await self._http.call(
                method,
                url,
                headers=headers,
                content=content,
                timeout=connection.api.timeout,
                max_answer=MAX_ANSWER,
                ca_file=connection.ca_file,
            )
        except Refusal as refusal:
            if is_write and not isinstance(refusal, NotSent):
                raise Refusal(Reason.outcome_unknown, hint=refusal.hint) from None
            raise
        finally:
            self.is_writing = False
        if is_write and answer.status in (502, 504):
            raise Refusal(Reason.outcome_unknown, f"A proxy in front of NetSuite answered {answer.status}.")
        return answer

    async def stream(self, rows: list[Any], more: AsyncIterator[list[Any]]) -> None:
        """JSON Lines: one `record` a line, and a last line that says whether they are complete."""
        headers = {"content-type": _LINES_TYPES[0], "cache-control": "no-store", "x-request-id": request_id.get()}
        start_own_answer(self.client, 200, [(name.encode(), value.encode()) for name, value in headers.items()])
        count, page = 0, 1
        last: dict[str, Any] = {"complete": True}
        try:
            while True:
                self.client.write(await asyncio.to_thread(_lines, rows))
                await self.client.drain()
                count, page = count + len(rows), page + 1
                rows = await anext(more)
        except StopAsyncIteration:
            pass
        except (Refusal, PageFailed) as failure:
            error = failure.error if isinstance(failure, PageFailed) else _describe(failure)
            self.outcome = failure.reason.name if isinstance(failure, Refusal) else "incomplete"
            last = {"complete": False, "failed_page": page, "error": error}
        self.client.write(json.dumps({**last, "count": count}).encode() + b"\n")
        self.client.finish()


class PageFailed(Exception):
    def __init__(self, error: Any) -> None:
        self.error = error


def garbled(answer: Answer, cause: str, is_write: bool) -> Refusal:
    is_html = b"<html" in answer.body[:2048].lower()
    what = "It is an HTML page, as during maintenance." if is_html else cause
    warning = " The write may still have been saved." if is_write and answer.status != 503 else ""
    return Refusal(Reason.netsuite_garbled, f"NetSuite answered with status {answer.status}. {what}{warning}")


async def off_loop(size: int, work: Callable[[], T]) -> T:
    """Large documents are handled on a thread, so that other users' pages go on."""
    return await asyncio.to_thread(work) if size > OFF_LOOP_SIZE else work()


def json_response(content: Any, status: int = 200) -> Response:
    # Piece by piece: one call of the C encoder would hold the interpreter lock for the whole document.
    return Response("".join(json.JSONEncoder().iterencode(content)), status, media_type="application/json")


async def _attempts(give_up_at: float) -> AsyncIterator[int]:
    for attempt in range(MAX_ATTEMPTS):
        if attempt:
            pause = min(MAX_BACKOFF, 0.05 * 2**attempt) * random.uniform(0.5, 1)  # noqa: S311 - jitter
            if asyncio.get_running_loop().time() + pause > give_up_at:
                return
            await asyncio.sleep(pause)
        yield attempt


def _lines(rows: list[Any]) -> bytes:
    return "".join([json.dumps({"record": row}) + "\n" for row in rows]).encode()


def _describe(refusal: Refusal) -> dict[str, str]:
    return {"reason": refusal.reason.name, "message": refusal.detail or refusal.reason.title}
