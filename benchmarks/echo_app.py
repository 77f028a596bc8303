"""The fault run's app. It says whom it was told about, and prints a line when that is not who asked."""

import asyncio
import random
from collections.abc import AsyncIterator

from starlette.requests import Request
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send


async def app(scope: Scope, receive: Receive, send: Send) -> None:
    request = Request(scope, receive)
    told = request.headers.getlist("x-remote-user")
    if told != [request.headers.get("x-asker")]:
        print(f"VIOLATION: {request.headers.get('x-asker')} arrived as {told}", flush=True)

    async def pieces() -> AsyncIterator[str]:
        yield f"{told[0]} {request.url.path} "
        await asyncio.sleep(random.choice([0, 0, 0.02]))
        yield "x" * random.choice([0, 2000, 300_000]) + "."

    await request.body()
    await StreamingResponse(pieces())(scope, receive, send)
