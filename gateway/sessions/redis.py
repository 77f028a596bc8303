"""The store for replicas. Needs Redis 6.2 or newer; each change is one atomic script."""

import os
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence

from gateway.config.store_url import parse_redis_url
from gateway.sessions.redis_finder import PrimaryFinder
from gateway.sessions.redis_primary import ONE_SLOT_PREFIX, PLAIN_PREFIX, Primary
from gateway.sessions.store import MAX_CHANGES, Changes, Entry, Swap

# The feed is a capped list of changed keys, and a hash that counts them. The hash also names the feed's epoch,
# which is how a worker learns that Redis was emptied, and holds a random mark for each recent count. A failover
# that loses changes uses their counts again, but with other marks.
_FEED_KEYS = ("changes", "feed")
_ANNOUNCE = f"""
local function announce(key)
  redis.call('LPUSH', KEYS[1], key)
  redis.call('LTRIM', KEYS[1], 0, {MAX_CHANGES - 1})
  local count = redis.call('HINCRBY', KEYS[2], 'count', 1)
  redis.call('HSET', KEYS[2], count % {MAX_CHANGES}, ARGV[1])
end
"""
_GET = """
local found = {}
for _, key in ipairs(KEYS) do
  table.insert(found, redis.call('GET', key))
  table.insert(found, redis.call('PTTL', key))
end
return found
"""
# In the next two, the feed's keys come first, and each other key has two arguments.
_REPLACE = f"""{_ANNOUNCE}
local replaced = 0
for index = 3, #KEYS do
  if redis.call('GET', KEYS[index]) == ARGV[2 * index - 4] then
    redis.call('SET', KEYS[index], ARGV[2 * index - 3], 'KEEPTTL')
    announce(KEYS[index])
    replaced = replaced + 1
  end
end
return replaced
"""
_PUT = f"""{_ANNOUNCE}
for index = 3, #KEYS do
  redis.call('SET', KEYS[index], ARGV[2 * index - 4], 'PX', ARGV[2 * index - 3])
  announce(KEYS[index])
end
"""
# At maxmemory, Redis lets a script finish whose first write frees memory. So logouts still work.
_REMOVE = f"""{_ANNOUNCE}
local value = redis.call('GET', KEYS[3])
if ARGV[3] and value ~= ARGV[3] then return false end
redis.call('DEL', KEYS[3])
if ARGV[2] == '1' then announce(KEYS[3]) end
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
# The HDEL deletes nothing. It fails on a replica, whose feed may be stale, and lets the rest run at maxmemory.
_CHANGES = f"""
redis.call('HDEL', KEYS[2], 'nothing')
redis.call('HSETNX', KEYS[2], 'epoch', ARGV[2])
local function cursor(count)
  local mark = redis.call('HGET', KEYS[2], count % {MAX_CHANGES}) or ''
  return count .. '/' .. redis.call('HGET', KEYS[2], 'epoch') .. '/' .. mark
end
local count = tonumber(redis.call('HGET', KEYS[2], 'count') or 0)
local seen = tonumber(string.match(ARGV[1], '^%d+') or 0)
if cursor(seen) ~= ARGV[1] then return {{cursor(count), false}} end
local keys = count > seen and redis.call('LRANGE', KEYS[1], 0, count - seen - 1) or {{}}
return {{cursor(count), #keys == count - seen and keys}}
"""
# The second key outlives the original, so that a slow worker cannot bring back an entry that has been removed since.
_ADOPT = """
if redis.call('EXISTS', KEYS[2]) == 1 then return end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2], 'NX')
redis.call('SET', KEYS[2], 1, 'PX', ARGV[2] + 60000)
"""


class RedisStore:
    def __init__(self, url: str, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._finder = PrimaryFinder(parse_redis_url(url))

    async def get(self, key: str) -> Entry | None:
        async with self._finder.primary() as redis:
            value, left = await redis.run(_GET, [redis.prefix + key])
            if not value and redis.prefix == ONE_SLOT_PREFIX:
                await _move_into_slot(redis, key)
                value, left = await redis.run(_GET, [redis.prefix + key])
        return Entry(value, self._clock() + left / 1000) if value else None

    async def add(self, key: str, value: bytes, expires: float) -> bool:
        async with self._finder.primary() as redis:
            return bool(await redis.client.set(redis.prefix + key, value, px=self._left(expires), nx=True))

    async def replace(self, key: str, old: bytes, new: bytes) -> bool:
        return await self.replace_many([Swap(key, old, new)]) == 1

    async def replace_many(self, swaps: Sequence[Swap]) -> int:
        values = [value for swap in swaps for value in (swap.old, swap.new)]
        async with self._finder.primary() as redis:
            keys = [*_feed(redis), *(redis.prefix + swap.key for swap in swaps)]
            return int(await redis.run(_REPLACE, keys, _mark(), *values))

    async def put_many(self, entries: Mapping[str, Entry]) -> None:
        values = [value for entry in entries.values() for value in (entry.value, self._left(entry.expires))]
        async with self._finder.primary() as redis:
            await redis.run(_PUT, [*_feed(redis), *(redis.prefix + key for key in entries)], _mark(), *values)

    async def remove(self, key: str, *, only: bytes | None = None, announce: bool = False) -> bytes | None:
        expected = [] if only is None else [only]
        async with self._finder.primary() as redis:
            if redis.prefix == ONE_SLOT_PREFIX:
                await _move_into_slot(redis, key)
            keys = [*_feed(redis), redis.prefix + key]
            return await redis.run_replicated(_REMOVE, keys, _mark(), int(announce), *expected) or None

    async def extend(self, expiries: Mapping[str, float]) -> list[str]:
        async with self._finder.primary() as redis:
            keys = [redis.prefix + key for key in expiries]
            gone = await redis.run(_EXTEND, keys, *map(self._left, expiries.values()))
        return [_unprefixed(key) for key in gone]

    async def changes(self, cursor: str) -> Changes:
        async with self._finder.primary() as redis:
            if redis.named_by_sentinel:  # A replica can be promoted while this primary still answers.
                await redis.count_replicas()
            latest, keys = await redis.run(_CHANGES, _feed(redis), cursor, _mark())
        return Changes(latest.decode(), None if keys is None else [_unprefixed(key) for key in keys])

    async def scan(self, prefix: str) -> AsyncIterator[tuple[str, Entry]]:
        async with self._finder.primary() as redis:
            # In this order, a key that moves into the slot meanwhile is still found.
            patterns = [f"{each}{prefix}*" for each in dict.fromkeys([PLAIN_PREFIX, redis.prefix])]
            nodes = redis.nodes()
        seen = set(_FEED_KEYS)  # They are no entries.
        for pattern in patterns:
            for node in nodes:
                async for page in self._scan_node(node, pattern):
                    async for key, entry in self._get_many([key for key in dict.fromkeys(page) if key not in seen]):
                        seen.add(key)
                        yield key, entry

    async def purge(self) -> None:
        """Redis expires keys by itself, and the feed is capped."""

    async def close(self) -> None:
        await self._finder.close()

    async def _get_many(self, keys: list[str]) -> AsyncIterator[tuple[str, Entry]]:
        async with self._finder.primary() as redis:
            found = await redis.run(_GET, [redis.prefix + key for key in keys]) if keys else []
        for key, value, left in zip(keys, found[::2], found[1::2], strict=True):
            # One that is missing may still be under its plain name.
            if entry := Entry(value, self._clock() + left / 1000) if value else await self.get(key):
                yield key, entry

    async def _scan_node(self, node: str | None, pattern: str) -> AsyncIterator[list[str]]:
        position = 0
        while True:
            async with self._finder.primary() as redis:
                position, keys = await redis.scan(node, position, pattern)
            yield [_unprefixed(key) for key in keys]
            if not position:
                return

    def _left(self, expires: float) -> int:
        """Relative, so that Redis's clock need not agree with ours."""
        return max(1, int((expires - self._clock()) * 1000))


async def _move_into_slot(redis: Primary, key: str) -> None:
    """Takes over an entry that was stored under its plain name, by release 0.1 or before Redis became a cluster."""
    value, left = await redis.run(_GET, [PLAIN_PREFIX + key])
    if value and left > 0:
        await redis.run(_ADOPT, [redis.prefix + key, f"{redis.prefix}moved:{key}"], value, left)
        await redis.client.delete(PLAIN_PREFIX + key)


def _feed(redis: Primary) -> list[str]:
    return [redis.prefix + key for key in _FEED_KEYS]


def _mark() -> str:
    return os.urandom(8).hex()


def _unprefixed(key: bytes) -> str:
    return key.decode().removeprefix(ONE_SLOT_PREFIX).removeprefix(PLAIN_PREFIX)
