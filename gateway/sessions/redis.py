"""The store for replicas. Needs Redis 6.2 or newer; each operation is one atomic script."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from gateway.reasons import Reason, Refusal
from gateway.sessions.store import MAX_CHANGES, STORE_TIMEOUT, Changes, Entry

MAX_CONNECTIONS = 32
_PREFIX = "suitegate:"
_FEED = [f"{_PREFIX}changes", f"{_PREFIX}feed"]

# The feed is a capped list of changed keys, and a hash that counts them. The hash also names the feed's epoch,
# which is how a worker learns that Redis was emptied.
_ANNOUNCE = f"""
local function announce()
  redis.call('LPUSH', KEYS[2], KEYS[1])
  redis.call('LTRIM', KEYS[2], 0, {MAX_CHANGES - 1})
  redis.call('HINCRBY', KEYS[3], 'count', 1)
end
"""
_GET = "return {redis.call('GET', KEYS[1]), redis.call('PTTL', KEYS[1])}"
_REPLACE = f"""{_ANNOUNCE}
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'KEEPTTL')
announce()
return 1
"""
_REMOVE = f"""{_ANNOUNCE}
local value = redis.call('GET', KEYS[1])
if ARGV[2] and value ~= ARGV[2] then return false end
redis.call('DEL', KEYS[1])
if ARGV[1] == '1' then announce() end
return value
"""
_EXTEND = """
local gone = {}
for index, key in ipairs(KEYS) do
  local left = redis.call('PTTL', key)
  if left < 0 then table.insert(gone, key)
  elseif left < tonumber(ARGV[index]) then redis.call('PEXPIRE', key, ARGV[index]) end
end
return gone
"""
_CHANGES = """
redis.call('HSETNX', KEYS[2], 'epoch', ARGV[2])
local count = tonumber(redis.call('HGET', KEYS[2], 'count') or 0)
local missed = count - tonumber(ARGV[1])
return {redis.call('HGET', KEYS[2], 'epoch'), count, missed > 0 and redis.call('LRANGE', KEYS[1], 0, missed - 1) or {}}
"""


class RedisStore:
    def __init__(self, url: str, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        # No retries: a repeated `remove` would report a single-use code as already used.
        pool = BlockingConnectionPool.from_url(url, max_connections=MAX_CONNECTIONS, retry=Retry(NoBackoff(), 0))
        self._redis = Redis.from_pool(pool)

    async def get(self, key: str) -> Entry | None:
        value, left = await self._script(_GET, [_PREFIX + key])
        return Entry(value, self._clock() + left / 1000) if value else None

    async def add(self, key: str, value: bytes, expires: float) -> bool:
        return bool(await self._call(self._redis.set(_PREFIX + key, value, px=self._left(expires), nx=True)))

    async def replace(self, key: str, old: bytes, new: bytes) -> bool:
        return bool(await self._script(_REPLACE, [_PREFIX + key, *_FEED], old, new))

    async def remove(self, key: str, *, only: bytes | None = None, announce: bool = False) -> bytes | None:
        expected = [] if only is None else [only]
        return await self._script(_REMOVE, [_PREFIX + key, *_FEED], int(announce), *expected) or None

    async def extend(self, expiries: Mapping[str, float]) -> list[str]:
        gone = await self._script(_EXTEND, [_PREFIX + key for key in expiries], *map(self._left, expiries.values()))
        return [_unprefixed(key) for key in gone]

    async def changes(self, cursor: str) -> Changes:
        known_epoch, _, seen = cursor.partition("/")
        epoch, count, keys = await self._script(_CHANGES, _FEED, seen or "0", os.urandom(8).hex())
        complete = epoch.decode() == known_epoch and len(keys) == count - int(seen)
        return Changes(f"{epoch.decode()}/{count}", [_unprefixed(key) for key in keys] if complete else None)

    async def scan(self, prefix: str) -> AsyncIterator[tuple[str, Entry]]:
        position, seen = 0, set()
        while True:
            position, keys = await self._call(self._redis.scan(position, f"{_PREFIX}{prefix}*", 1000))
            for key in map(_unprefixed, keys):
                if key not in seen and (entry := await self.get(key)):
                    seen.add(key)
                    yield key, entry
            if not position:
                return

    async def purge(self) -> None:
        """Redis expires keys by itself, and the feed is capped."""

    async def close(self) -> None:
        await self._redis.aclose()

    def _left(self, expires: float) -> int:
        """Relative, so that Redis's clock need not agree with ours."""
        return max(1, int((expires - self._clock()) * 1000))

    async def _script(self, source: str, keys: list[str], *arguments: bytes | str | int) -> Any:
        return await self._call(self._redis.eval(source, len(keys), *keys, *arguments))

    async def _call(self, command: Awaitable[Any]) -> Any:
        try:
            async with asyncio.timeout(STORE_TIMEOUT):
                return await command
        except (RedisError, OSError) as error:
            await self._redis.connection_pool.disconnect(inuse_connections=False)
            raise Refusal(Reason.store_down, hint=f"Redis failed: {type(error).__name__}.") from None


def _unprefixed(key: bytes) -> str:
    return key.decode().removeprefix(_PREFIX)
