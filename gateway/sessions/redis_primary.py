"""Commands to the Redis that takes writes, with what differs between one server, Sentinel and a cluster."""

import time
from typing import Any

from redis.asyncio import Redis, RedisCluster
from redis.exceptions import ResponseError

from gateway.basics.reasons import Reason, Refusal

PLAIN_PREFIX = "suitegate:"
# The braces put every key in one slot, so that a change and its announcement stay one atomic step.
ONE_SLOT_PREFIX = "suitegate:{1}:"
REPLICA_TIMEOUT = 1
PROMOTION_TIME = 3
"""For how long after a replica's promotion a sentinel may still name the old primary."""

_COUNT_REPLICAS = """
local info, count = redis.pcall('INFO', 'replication'), 0
if type(info) ~= 'string' then return 0 end
for lag in string.gmatch(info, 'state=online,offset=%d+,lag=(%d+)') do
  if tonumber(lag) <= 2 then count = count + 1 end
end
return count
"""

Address = tuple[str, int]


class Primary:
    """A client, and what is known of the server behind it. It is replaced as a whole when anything goes wrong."""

    def __init__(self, client: Redis | RedisCluster, prefix: str, named_by_sentinel: Address | None = None) -> None:
        self.client: Any = client
        self.prefix = prefix
        self.named_by_sentinel = named_by_sentinel
        self.users = 0
        """The operations under way. Once it has been replaced, the last of them closes the client."""
        self._replicas = 0
        self._replicas_seen = 0.0

    async def run(self, script: str, keys: list[str], *arguments: bytes | str | int) -> Any:
        return await self.client.eval(script, len(keys), *keys, *arguments)

    async def run_replicated(self, script: str, keys: list[str], *arguments: bytes | str | int) -> Any:
        """For a change that a failover must not undo."""
        if not (replicas := await self.count_replicas()):
            return await self.run(script, keys, *arguments)
        # WAIT speaks only for its own connection, hence the pipeline.
        pipeline, target = self.client.pipeline(transaction=False), {}
        if isinstance(self.client, RedisCluster):
            target = {"target_nodes": self.client.get_node_from_key(keys[0])}
        pipeline.execute_command("EVAL", script, len(keys), *keys, *arguments, **target)
        pipeline.execute_command("WAIT", replicas, REPLICA_TIMEOUT * 1000, **target)
        result, confirmed = await pipeline.execute(raise_on_error=False)
        if isinstance(result, Exception):
            raise result
        if isinstance(confirmed, ResponseError):  # A managed Redis may not offer WAIT.
            return result
        if isinstance(confirmed, Exception):
            raise confirmed
        if confirmed < replicas:
            raise Refusal(Reason.store_down, hint="A Redis replica did not confirm a change, so it could be lost.")
        return result

    async def count_replicas(self) -> int:
        """Those that keep up. Under Sentinel, one that has just left still counts: it may be the new primary."""
        count, now = await self.run(_COUNT_REPLICAS, [f"{self.prefix}feed"]), time.monotonic()
        if not self.named_by_sentinel or count >= self._replicas or now - self._replicas_seen > PROMOTION_TIME:
            self._replicas, self._replicas_seen = count, now
        return self._replicas

    def nodes(self) -> list[str | None]:
        """What `scan` must visit: the names of a cluster's primaries, or None for the only server."""
        return [node.name for node in self.client.get_primaries()] if isinstance(self.client, RedisCluster) else [None]

    async def scan(self, node: str | None, position: int, pattern: str) -> tuple[int, list[bytes]]:
        if node not in self.nodes():
            raise Refusal(Reason.store_down, hint="The Redis cluster changed while its keys were listed. Try again.")
        if node is None:
            position, keys = await self.client.scan(position, pattern, 1000)
            return position, keys
        target = self.client.get_node(node_name=node)
        positions, keys = await self.client.scan(position, pattern, 1000, target_nodes=target)
        return positions[node], keys
