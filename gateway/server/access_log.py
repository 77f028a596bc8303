"""The line and the timing of each request.

They are noted as requests end and written together at the next turn of the event loop, which costs a fraction of one
write for each. Audit lines do not come here: they are written before their request is answered.
"""

import asyncio
import time
from contextvars import Context
from functools import lru_cache
from json.encoder import encode_basestring_ascii as quoted

from prometheus_client import Histogram

from gateway.reporting import logs
from gateway.reporting.metrics import REQUESTS
from gateway.routing.request import ClientRequest

Finished = tuple[ClientRequest, int, float, str, bool]
"""The request, its status, its seconds, its id, and whether it gets a line. A plain tuple is the quickest to make."""


class AccessLog:
    def __init__(self) -> None:
        self._finished: list[Finished] = []

    def note(self, finished: Finished) -> None:
        if not self._finished:
            asyncio.get_running_loop().call_soon(self._write, context=Context())  # It is no one request's.
        self._finished.append(finished)

    def _write(self) -> None:
        finished, self._finished = self._finished, []
        for request, status, seconds, _, _ in finished:
            _timings(request.route_name, status // 100).observe(seconds)
        if logs.is_text():
            for request, status, seconds, request_id, is_logged in finished:
                if not is_logged:
                    continue
                about = {"route": request.route_name, "method": request.method.decode(), "path": request.loggable_path}
                who = {"client": request.client, "subject": request.subject, "request_id": request_id}
                logs.log.info("request", **about, status=status, ms=round(seconds * 1000, 1), **who)
            return
        now = time.time()
        timestamp = f"{_second(int(now))}.{int(now % 1 * 1e6):06}Z"
        # Written by hand, which is quicker than a JSON encoder. Only the path and the subject need escaping: the route,
        # method, client and id are our own or checked words.
        logs.write_lines(
            [
                f'{{"route": "{request.route_name}", "method": "{request.method.decode()}", '
                f'"path": {quoted(request.loggable_path)}, "status": {status}, "ms": {seconds * 1000:.1f}, '
                f'"client": "{request.client}", "subject": {quoted(request.subject)}, "event": "request", '
                f'"level": "info", "request_id": "{request_id}", "timestamp": "{timestamp}"}}'
                for request, status, seconds, request_id, is_logged in finished
                if is_logged
            ]
        )


@lru_cache(1)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


@lru_cache(4096)
def _timings(route: str, status_class: int) -> Histogram:
    return REQUESTS.labels(route, f"{status_class}xx")
