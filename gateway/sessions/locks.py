"""Locks in the store, which hold across workers and replicas."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Collection
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from gateway.basics.reasons import Reason, Refusal
from gateway.sessions.store import Store

LEASE = 3
"""How long a lock or a reservation outlasts a worker that has died."""


@asynccontextmanager
async def locked(store: Store, name: str, hold: float, busy: Reason) -> AsyncIterator[None]:
    """Excludes all workers and replicas, for about `hold` seconds at most."""
    key, holder = f"lock:{name}", os.urandom(16)
    give_up = time.monotonic() + hold + LEASE
    while not await store.add(key, holder, time.time() + min(hold, LEASE)):
        if time.monotonic() > give_up:
            raise Refusal(busy, hint="Another request of this user held a lock for too long.")
        await asyncio.sleep(0.05)
    try:
        async with renewed(store, [key], hold):
            yield
    finally:
        with suppress(Refusal):
            await store.remove(key, only=holder)


def locked_for_refresh(store: Store, name: str, netsuite_timeout: float) -> AbstractAsyncContextManager[None]:
    """A public client's refresh token is single-use, so only one worker may spend it."""
    return locked(store, name, netsuite_timeout + 15, Reason.netsuite_slow)


@asynccontextmanager
async def renewed(store: Store, keys: Collection[str], longest: float) -> AsyncIterator[None]:
    """Keeps entries that were added for a LEASE alive meanwhile."""
    until = time.time() + longest

    async def renew() -> None:
        while time.time() < until:
            await asyncio.sleep(LEASE / 6)
            with suppress(Refusal):
                await store.extend(dict.fromkeys(keys, min(time.time() + LEASE, until)))

    renewal = asyncio.create_task(renew())
    try:
        yield
    finally:
        renewal.cancel()
