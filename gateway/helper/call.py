"""One call of an app to the helper: its slots, its retries, and what the audit log will say of it."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import unquote

from starlette.requests import Request
from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.caller import Caller
from gateway.netsuite.http import Answer, NetSuiteHttp, NotSent
from gateway.wire.exchange import ClientGone, Exchange

T = TypeVar("T")
MAX_ANSWER = 128 * 1024 * 1024
MAX_WARNINGS = 20
OFF_LOOP_SIZE = 64 * 1024
_large_documents = ThreadPoolExecutor(1)


@dataclass
class AuditLine:
    """What the audit log will say of a call. Nothing else reads it."""

    credentials: str
    operation: str = ""
    outcome: str = "ok"
    code: str | None = None
    """NetSuite's, when it refused."""
    attempts: int = 0
    tally: dict[str, int] = field(default_factory=dict)
    """Of a list of writes, how many records met each fate."""


class Call:
    def __init__(self, request: Request, caller: Caller, body: bytes, http: NetSuiteHttp) -> None:
        self.request = request
        self.caller = caller
        self.body = body
        self.client: Exchange = request.scope["exchange"]
        self._http = http
        self.audit = AuditLine(f"{caller.session.protocol} user")
        self.warnings: list[Any] = []
        """For the last line of a stream of pages."""
        self.received = 0
        """Bytes, in all of NetSuite's answers."""
        self.has_written = False
        """A write has been sent, so an error must not say that nothing was changed."""
        self.must_finish = False
        """A list of writes has begun."""
        self._is_writing = False

    @property
    def outlasts_hang_up(self) -> bool:
        """A write that is at NetSuite, or a list of them, runs to its end, so that its outcome is logged."""
        return self._is_writing or self.must_finish

    def turn(self, per_user: bool = False) -> AbstractAsyncContextManager[AsyncIterator[int]]:
        caller = self.caller
        user = caller.session.user.subject if per_user else None
        return self._http.slots.turn(caller.connection, caller.workers, "helper", user)

    async def work_on(self, size: int, work: Callable[[], T]) -> T:
        """Large documents are handled on a thread, so that pages go on, and one at a time, which bounds memory."""
        try:
            if size <= OFF_LOOP_SIZE:
                return work()
            return await asyncio.get_running_loop().run_in_executor(_large_documents, work)
        except MemoryError:
            detail = "The write may still have been saved." if self.has_written else "Nothing was changed."
            raise Refusal(Reason.out_of_memory, detail) from None

    def note_warnings(self, warnings: Iterable[Any]) -> None:
        self.warnings = [*self.warnings, *(each for each in warnings if each not in self.warnings)][:MAX_WARNINGS]

    async def send(self, method: str, url: str, headers: Mapping[str, str], content: bytes, is_write: bool) -> Answer:
        if self.client.disconnected and not self.must_finish:
            raise ClientGone
        if (grant := self.caller.grant) in unquote(url) + "".join(headers.values()) or grant.encode() in content:
            raise Refusal(
                Reason.bad_payload, "The grant is in the URL, a header or the body that would go to NetSuite."
            )
        connection = self.caller.connection
        self.audit.attempts += 1
        self._is_writing = is_write
        self.has_written |= is_write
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
            self._is_writing = False
        self.received += len(answer.body)
        if is_write and answer.status in (502, 504):
            raise Refusal(Reason.outcome_unknown, f"A proxy in front of NetSuite answered {answer.status}.")
        return answer


def garbled(answer: Answer, cause: str, is_write: bool) -> Refusal:
    is_html = b"<html" in answer.body[:2048].lower()
    what = "It is an HTML page, as during maintenance." if is_html else cause
    warning = " The write may still have been saved." if is_write and answer.status != 503 else ""
    return Refusal(Reason.netsuite_garbled, f"NetSuite answered with status {answer.status}. {what}{warning}")


def json_response(content: Any, status: int = 200) -> Response:
    # Piece by piece: one call of the C encoder would hold the interpreter lock for the whole document.
    return Response("".join(json.JSONEncoder().iterencode(content)), status, media_type="application/json")
