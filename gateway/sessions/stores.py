"""Choosing the store. Only the chosen one is imported, since the Redis client is slow to load."""

from gateway.config.store_url import SQLITE_PREFIX
from gateway.sessions.store import Store


def open_store(url: str) -> Store:
    if url.startswith(SQLITE_PREFIX):
        from gateway.sessions.sqlite import SqliteStore

        return SqliteStore(url.removeprefix(SQLITE_PREFIX))
    from gateway.sessions.redis import RedisStore

    return RedisStore(url)
