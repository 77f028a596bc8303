"""One contract for SQLite and every way of running Redis."""

import asyncio
import sqlite3
import time

import pytest

from gateway.basics.reasons import Refusal
from gateway.sessions.sqlite import SqliteStore
from gateway.sessions.store import MAX_CHANGES, Entry, Swap
from gateway.sessions.stores import open_store
from tests.support.processes import third_party
from tests.support.redis_groups import Cluster, Sentinels, managed_endpoint
from tests.support.services import Certificates, Redis

pytestmark = pytest.mark.anyio

GROUPS = "sentinel", "cluster", "one-node cluster", "managed"


@pytest.fixture(scope="module", params=["sqlite", "redis", *third_party(*GROUPS)])
def servers(request, tmp_path_factory):
    """A URL, and the Redis servers that hold its data."""
    folder = tmp_path_factory.mktemp("store")
    match request.param:
        case "sqlite":
            yield None, []
        case "redis":
            with Redis(folder, durable=False) as redis:
                yield redis.url, [redis]
        case "sentinel":
            with Sentinels(folder, Certificates(folder)) as group:
                yield group.url, [group.primary]
        case "cluster":
            with Cluster(folder, 3, Certificates(folder), replicated=True) as cluster:
                yield cluster.url, cluster.primaries
        case "one-node cluster":
            with Cluster(folder) as cluster:
                yield cluster.primaries[0].url, cluster.primaries
        case "managed":
            with Cluster(folder) as cluster, managed_endpoint(cluster) as url:
                yield url, cluster.primaries


@pytest.fixture
def url(servers, tmp_path):
    url, primaries = servers
    for each in primaries:
        each.client.flushall()
    return url or f"sqlite:///{tmp_path}/new/sessions.db"


@pytest.fixture
async def stores(url):
    """Two workers' views of one store."""
    pair = open_store(url), open_store(url)
    yield pair
    for each in pair:
        await each.close()


def soon(seconds=60):
    return time.time() + seconds


async def test_only_the_first_add_wins(stores):
    results = await asyncio.gather(*(store.add("k", b"%d\xff" % n, soon()) for n, store in enumerate(stores * 5)))
    assert results.count(True) == 1
    entry = await stores[1].get("k")
    assert entry.value == b"%d\xff" % results.index(True)
    assert entry.expires == pytest.approx(soon(), abs=10)


async def test_an_expired_entry_does_not_exist(stores):
    store = stores[0]
    for key in "ab":
        await store.add(key, b"old", soon(0.05))
    await asyncio.sleep(0.1)
    assert (await store.get("a"), await store.replace("a", b"old", b"new"), await store.extend({"a": soon()})) == (
        None,
        False,
        ["a"],
    )
    assert [each async for each in store.scan("")] == []
    assert await store.remove("b") is None
    assert await store.add("a", b"new", soon())


async def test_replace_needs_the_current_value_and_keeps_the_expiry(stores):
    first, second = stores
    await first.add("k", b"1", soon(500))
    assert [await second.replace("k", b"1", b"2"), await first.replace("k", b"1", b"3")] == [True, False]
    assert await first.get("k") == (b"2", pytest.approx(soon(500), abs=10))


async def test_a_removed_value_goes_to_one_caller(stores):
    await stores[0].add("k", b"code", soon())
    assert await stores[0].remove("k", only=b"other") is None
    assert [each for each in await asyncio.gather(*(store.remove("k") for store in stores * 5)) if each] == [b"code"]


async def test_extend_never_shortens_or_revives(stores):
    store = stores[0]
    await store.add("a", b"1", soon(100))
    await store.add("b", b"1", soon(100))
    assert await store.extend({"a": soon(200), "b": soon(5), "gone": soon()}) == ["gone"]
    assert [(await store.get(key)).expires for key in "ab"] == pytest.approx([soon(200), soon(100)], abs=10)
    assert await store.get("gone") is None


async def test_changes_reach_another_worker_once(stores):
    first, second = stores
    cursor, keys = await second.changes("")
    assert keys is None
    for key in "abc":
        await first.add(key, b"1", soon())
    await first.replace("a", b"1", b"2")
    await first.remove("b", announce=True)
    await first.remove("c")
    cursor, keys = await second.changes(cursor)
    assert sorted(keys) == ["a", "b"]
    assert (await second.changes(cursor)).keys == []


async def test_a_worker_that_fell_behind_is_told_to_trust_nothing(stores):
    cursor, _ = await stores[0].changes("")
    await stores[1].add("k", b"1", soon())
    # Few at once: on a busy machine, opening a whole pool of TLS connections can outlast the store's timeout.
    for _ in range(MAX_CHANGES // 10):
        await asyncio.gather(*(stores[1].replace("k", b"1", b"1") for _ in range(10)))
    await stores[1].remove("k", announce=True)
    assert (await stores[0].changes(cursor)).keys is None


async def test_scan_finds_each_key_of_a_prefix_once(stores):
    for number in range(1100):
        await stores[0].add(f"session:{number}", b"1", soon())
    await stores[0].add("lock:1", b"1", soon())
    assert sorted([key async for key, _ in stores[1].scan("session:")]) == sorted(f"session:{n}" for n in range(1100))


async def test_sqlite_purges_expired_rows_and_keeps_its_file_private(tmp_path):
    now = [1000.0]
    store = SqliteStore(str(path := tmp_path / "s.db"), lambda: now[0])
    await store.add("old", b"1", 1010)
    await store.add("live", b"1", 9000)
    await store.remove("x", announce=True)
    now[0] = 2000
    await store.purge()
    await store.close()
    with sqlite3.connect(path) as db:
        assert db.execute("SELECT key FROM entries UNION ALL SELECT key FROM changes").fetchall() == [("live",)]
        db.execute("PRAGMA user_version = 99")
    assert path.stat().st_mode & 0o077 == 0
    store = SqliteStore(str(path))
    with pytest.raises(Refusal) as refused:
        await store.get("live")
    await store.close()
    assert "newer" in refused.value.hint


async def test_many_entries_are_put_and_replaced_at_once_and_announced(url):
    store, later = open_store(url), time.time() + 100
    await store.add("p:held", b"old", later + 500)
    cursor, _ = await store.changes("")
    await store.put_many({"p:held": Entry(b"1", later), "p:new": Entry(b"2", later)})
    swaps = [Swap("p:held", b"old", b"x"), Swap("p:gone", b"1", b"x"), Swap("p:new", b"2", b"3")]
    assert (await store.replace_many(swaps), await store.replace_many([])) == (1, 0)
    found = {key: (entry.value, round(entry.expires - later)) async for key, entry in store.scan("p:")}
    assert found == {"p:held": (b"1", 0), "p:new": (b"3", 0)}
    assert sorted((await store.changes(cursor)).keys) == ["p:held", "p:new", "p:new"]
    await store.close()
