"""Finds the Redis that takes writes, whether it stands alone, under Sentinel or in a cluster, and follows failovers."""

import asyncio
import inspect
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from redis.asyncio import ConnectionPool, Redis, RedisCluster
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import Connection, SSLConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, RedisClusterException, RedisError, ResponseError

from gateway.basics.reasons import Reason, Refusal
from gateway.config.store_url import RedisUrl
from gateway.sessions.redis_causes import cause
from gateway.sessions.redis_primary import ONE_SLOT_PREFIX, PLAIN_PREFIX, REPLICA_TIMEOUT, Address, Primary
from gateway.sessions.store import STORE_TIMEOUT

MAX_CONNECTIONS = 32
SENTINEL_TIMEOUT = 0.5

_FAILURES = (RedisError, RedisClusterException, OSError)
_OLDEST_MAJOR_VERSION = 6
_SCATTERED_KEYS = [f"{PLAIN_PREFIX}probe:{number}" for number in range(16)]


class PrimaryFinder:
    def __init__(self, url: RedisUrl) -> None:
        self._url = url
        # No retries: a repeated `remove` would report a single-use code as already used.
        self._options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 0)} | url.options
        if url.tls:
            self._options.setdefault("ssl_check_hostname", url.options.get("ssl_cert_reqs") != "none")
        self._cluster_nodes = url.addresses if url.mode == "cluster" else []
        self._sentinels: list[Redis] = []
        if url.mode == "sentinel":
            waits = {"socket_timeout": SENTINEL_TIMEOUT, "socket_connect_timeout": SENTINEL_TIMEOUT}
            self._sentinels = [self._client(each, db=0, **waits, **url.sentinel_login) for each in url.addresses]
        self._current: Primary | None = None
        self._connecting = asyncio.Lock()
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)

    @asynccontextmanager
    async def primary(self) -> AsyncIterator[Primary]:
        """For one operation, which gets STORE_TIMEOUT and fails as `store_down`."""
        primary = None
        try:
            async with asyncio.timeout(STORE_TIMEOUT), self._turns:
                primary = await self._find()
                primary.users += 1
                yield primary
        except _FAILURES as error:
            if primary is self._current and not isinstance(error, OutOfMemoryError):
                self._current = None
            raise Refusal(Reason.store_down, hint=cause(error)) from None
        finally:
            if primary:
                primary.users -= 1
                await self._close_if_retired(primary)

    async def close(self) -> None:
        await self._retire()
        for sentinel in self._sentinels:
            await _close(sentinel)

    async def _find(self) -> Primary:
        # Asked every time: after a planned failover, the old primary answers as if nothing had happened.
        address = await self._ask_sentinels() if self._sentinels else None
        async with self._connecting:
            if self._current and self._current.named_by_sentinel != address:
                await self._retire()
            if not self._current:
                self._current = await self._connect(address)
            return self._current

    async def _retire(self) -> None:
        primary, self._current = self._current, None
        if primary:
            await self._close_if_retired(primary)

    async def _close_if_retired(self, primary: Primary) -> None:
        if primary is not self._current and not primary.users:
            await _close(primary.client)

    async def _ask_sentinels(self) -> Address:
        hint = ""
        for sentinel in list(self._sentinels):
            try:
                found = await sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._url.service)  # type: ignore[no-untyped-call]
            except _FAILURES as error:
                hint = hint or f"No sentinel answered. {cause(error)}"
            else:
                if found:
                    return found[0].decode(), int(found[1])
                hint = "Sentinel knows no primary by the name in sessions.store."
            # It goes to the back, so that the next operation does not wait for it again.
            self._sentinels.remove(sentinel)
            self._sentinels.append(sentinel)
        raise Refusal(Reason.store_down, hint=hint)

    async def _connect(self, named_by_sentinel: Address | None) -> Primary:
        if self._cluster_nodes:
            return await self._connect_to_cluster(self._cluster_nodes)
        client = self._client(named_by_sentinel or self._url.addresses[0])
        try:
            await _require_recent_version(client)
            if not await _enforces_slots(client):
                return Primary(client, PLAIN_PREFIX, named_by_sentinel)
            if not await _has_other_nodes(client):
                return Primary(client, ONE_SLOT_PREFIX, named_by_sentinel)
        except BaseException:
            await _close(client)
            raise
        await _close(client)
        return await self._connect_to_cluster(self._url.addresses)

    async def _connect_to_cluster(self, addresses: list[Address]) -> Primary:
        # Shorter than an operation's time, so that a silent node leaves time to ask the next.
        waits = {"socket_connect_timeout": 1, "socket_timeout": REPLICA_TIMEOUT + 0.5}
        options: dict[str, Any] = waits | self._options
        if unknown := options.keys() - inspect.signature(RedisCluster).parameters.keys():
            raise Refusal(Reason.store_down, hint=f"The client for a Redis cluster cannot take {min(unknown)}.")
        nodes = [ClusterNode(*each) for each in addresses]
        client = RedisCluster(startup_nodes=nodes, require_full_coverage=False, ssl=self._url.tls, **options)
        try:
            await client.initialize()
            await _require_recent_version(client, target_nodes=client.get_node_from_key(ONE_SLOT_PREFIX))
        except BaseException:
            await _close(client)
            raise
        # Remembered, so that the cluster can be found again without the nodes in the URL.
        found = [(node.host, int(node.port)) for node in client.get_nodes()]
        self._cluster_nodes = list(dict.fromkeys([*found, *self._url.addresses]))
        return Primary(client, ONE_SLOT_PREFIX)

    def _client(self, address: Address, **overrides: Any) -> Redis:
        options = self._options | overrides | {"host": address[0], "port": address[1]}
        kind = SSLConnection if self._url.tls else Connection
        return Redis.from_pool(ConnectionPool(connection_class=kind, **options))


async def _require_recent_version(client: Any, **target: Any) -> None:
    try:
        version = str((await client.info("server", **target)).get("redis_version"))
    except ResponseError:  # INFO may be withheld. Any other cause comes up again with the next command.
        return
    if (match := re.match(r"(\d+)\.\d+", version)) and int(match[1]) < _OLDEST_MAJOR_VERSION:
        raise Refusal(Reason.store_down, hint=f"Redis {match[0]} is too old. Use 6.2 or newer.")


async def _enforces_slots(client: Any) -> bool:
    """Tried, not asked, because a managed proxy may enforce slots and deny being a cluster."""
    try:
        await client.eval("return 1", len(_SCATTERED_KEYS), *_SCATTERED_KEYS)
    except ResponseError as error:
        if not re.search("cross.?slot|same (hash )?slot", f"{type(error).__name__} {error}".lower()):
            raise
        return True
    return False


async def _has_other_nodes(client: Any) -> bool:
    try:
        ranges = await client.execute_command("CLUSTER", "SLOTS")
    except ResponseError:
        return False
    return len({(node[0], node[1]) for _first, _last, *nodes in ranges for node in nodes}) > 1


async def _close(client: Redis | RedisCluster) -> None:
    # Closing TLS waits for the other side, which may be gone.
    with suppress(*_FAILURES):
        async with asyncio.timeout(SENTINEL_TIMEOUT):
            await client.aclose()
