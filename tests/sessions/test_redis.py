"""What only Redis can do to the store: fail over, refuse writes, be misaddressed, and hold what release 0.1 wrote."""

import asyncio
import base64
import inspect
import json
import signal
import time
from contextlib import AsyncExitStack, ExitStack, suppress

import pytest
from redis import ResponseError
from redis.asyncio import SSLConnection

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import SessionSettings
from gateway.sessions.manager import Sessions
from gateway.sessions.redis import RedisStore
from tests.sessions.test_lifetime import FORMAT_1, START, keys, record, synchronise
from tests.support.processes import free_port, third_party, wait_until
from tests.support.redis_groups import LOGIN, PASSWORD, Cluster, Sentinels, follow, managed_endpoint, proxy
from tests.support.services import Certificates, Redis

pytestmark = pytest.mark.anyio


@pytest.fixture
async def connect():
    async with AsyncExitStack() as stack:

        def opened(url, clock=time.time):
            store = RedisStore(url, clock)
            stack.push_async_callback(store.close)
            return store

        yield opened


def soon():
    return time.time() + 600


async def hint(operation):
    with pytest.raises(Refusal) as refused:
        await operation
    assert refused.value.reason is Reason.store_down
    return refused.value.hint


async def once_it_answers(operation):
    async with asyncio.timeout(40):
        while True:
            with suppress(Refusal):
                return await operation()
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("kind", ["plain", *third_party("managed", "cluster")])
async def test_a_session_stored_in_format_1_opens_whole_is_listed_and_can_be_ended(tmp_path, connect, kind):
    """Never regenerate the file. It holds a DUMP of each key that release 0.1 wrote."""
    stored = json.loads(FORMAT_1.with_suffix(".redis.json").read_text())
    with ExitStack() as stack:
        if kind == "plain":
            servers = [stack.enter_context(Redis(tmp_path, durable=False))]
            url = servers[0].url
        else:
            cluster = stack.enter_context(Cluster(tmp_path, 3 if kind == "cluster" else 1))
            servers = cluster.primaries
            url = cluster.url if kind == "cluster" else stack.enter_context(managed_endpoint(cluster))
        for first_use in ("open", "list", "end"):
            for server in servers:
                server.client.flushall()
                for each in stored["keys"]:
                    with suppress(ResponseError):  # Another node holds this key's slot.
                        server.client.restore(each["key"], each["milliseconds"], base64.b64decode(each["dump"]))
            session_id = stored["keys"][-1]["key"].removeprefix("suitegate:session:")
            sessions = Sessions(connect(url, lambda: START), keys(), SessionSettings(), lambda: START)
            await synchronise(sessions)
            if first_use == "open":
                assert (await sessions.from_cookie(stored["cookie"].encode())).id == session_id
                assert (await sessions.store.get(f"session:{session_id}")).expires == pytest.approx(START + 1200, abs=9)
            if first_use == "list":
                assert [each.id async for each in sessions.all()] == [session_id]
            assert await sessions.end(session_id) == record()
            assert await sessions.from_cookie(stored["cookie"].encode()) is None


async def test_a_plain_redis_keeps_the_feed_that_release_0_1_reads_and_writes(tmp_path, connect):
    with Redis(tmp_path, durable=False) as redis:
        store = connect(redis.url)
        cursor, _ = await store.changes("")
        await store.remove("session:new", announce=True)
        assert redis.client.lrange("suitegate:changes", 0, -1) == [b"suitegate:session:new"]
        redis.client.lpush("suitegate:changes", "suitegate:session:old")
        assert redis.client.hincrby("suitegate:feed", "count") == 2
        assert (await store.changes(cursor)).keys == ["session:old", "session:new"]


@pytest.mark.parametrize("later_changes", [0, 1, 2])
async def test_a_failover_that_loses_changes_ends_all_trust_even_if_the_count_catches_up(
    tmp_path, connect, later_changes
):
    with Redis(tmp_path, durable=False) as redis:
        store = connect(redis.url)
        cursor, _ = await store.changes("")
        await store.remove("replicated", announce=True)
        behind = {key: redis.client.dump(key) for key in redis.client.scan_iter()}
        await store.remove("lost", announce=True)
        cursor, _ = await store.changes(cursor)
        # As a managed endpoint fails over: the connection stays, and the data is the replica's.
        for key, dump in behind.items():
            redis.client.restore(key, 0, dump, replace=True)
        for number in range(later_changes):
            await store.remove(f"session:{number}", announce=True)
        assert (await store.changes(cursor)).keys is None


async def test_a_removal_that_a_failover_could_undo_is_not_reported_as_done(tmp_path, connect):
    with Redis(tmp_path, durable=False) as primary, Redis(tmp_path, durable=False) as replica:
        follow(replica, primary)
        store = connect(primary.url)
        await store.add("code", b"once", soon())
        replica.popen.send_signal(signal.SIGSTOP)
        assert "did not confirm" in await hint(store.remove("code"))
        await once_it_answers(lambda: store.remove("other"))


@pytest.mark.third_party
async def test_in_a_planned_failover_each_code_is_handed_out_at_most_once(tmp_path, connect):
    """The old primary goes on taking writes for some seconds, and those are lost."""
    with Sentinels(tmp_path, Certificates(tmp_path)) as group:
        group.wait_until_able_to_fail_over()
        first, second = connect(group.url), connect(group.url)
        codes, handed_out = [f"code:{number}" for number in range(300)], []
        for code in codes:
            await first.add(code, code.encode(), soon())
        await first.remove("nothing")
        group.sentinels[-1].client.sentinel_failover("main")
        failover = asyncio.create_task(asyncio.to_thread(group.wait_for_failover))
        for code in codes:
            with suppress(Refusal):
                handed_out.append(await first.remove(code))
            await asyncio.sleep(0 if failover.done() else 0.02)
        await failover
        assert handed_out[-1] == codes[-1].encode()
        await first.add("after", b"1", soon())
        assert await second.remove("after") == b"1"
        handed_out += [await second.remove(code) for code in codes]
        assert len(used := [each for each in handed_out if each]) == len(set(used))


@pytest.mark.parametrize("outage", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.third_party
async def test_a_cluster_is_followed_when_the_only_node_in_the_url_fails(tmp_path, connect, outage):
    with Cluster(tmp_path, 3, replicated=True) as cluster:
        store = connect(cluster.primaries[-1].url)
        await store.add("kept", b"1", soon())
        await store.add("code", b"once", soon())
        assert await store.remove("code") == b"once"
        cluster.primaries[-1].popen.send_signal(outage)
        assert (await once_it_answers(lambda: store.get("kept"))).value == b"1"
        assert await once_it_answers(lambda: store.remove("code")) is None


async def test_a_read_only_replica_is_named_and_its_feed_is_not_trusted(tmp_path, connect):
    with Redis(tmp_path, durable=False) as redis:
        store = connect(redis.url)
        await store.add("k", b"1", soon())
        await store.changes("")
        redis.client.replicaof("127.0.0.1", free_port())
        assert "read-only replica" in await hint(store.add("new", b"1", soon()))
        assert "read-only replica" in await hint(store.replace("k", b"1", b"2"))
        assert "read-only replica" in await hint(store.remove("k"))
        assert "read-only replica" in await hint(store.extend({"k": soon() + 60}))
        assert "read-only replica" in await hint(store.changes(""))


async def test_at_maxmemory_the_cause_is_named_and_a_logout_still_reaches_other_workers(tmp_path, connect):
    with Redis(tmp_path, durable=False) as redis:
        store = connect(redis.url)
        await store.add("k", b"1", soon())
        redis.client.config_set("maxmemory", 1)
        assert "out of memory" in await hint(store.add("new", b"1", soon()))
        assert "out of memory" in await hint(store.replace("k", b"1", b"2"))
        cursor, _ = await store.changes("")
        assert await store.remove("k", announce=True) == b"1"
        assert (await store.changes(cursor)).keys == ["k"]


@pytest.mark.third_party
async def test_a_failure_to_connect_names_its_cause_and_never_the_password(tmp_path, connect):
    certificates = Certificates(tmp_path)
    with (
        Redis(tmp_path, False, password=PASSWORD) as plain,
        Redis(tmp_path, False) as unprotected,
        Sentinels(tmp_path, certificates) as group,
        Cluster(tmp_path, 2, certificates) as cluster,
    ):
        secure, stranger = group.primary.url, Certificates(tmp_path).ca_file
        plain.client.execute_command("ACL", "SETUSER", "narrow", "on", f">{PASSWORD}", "~other:*", "+@all")
        causes = {
            secure.partition("?")[0]: "certificate is not trusted",
            secure.replace(certificates.ca_file, stranger): "certificate is not trusted",
            secure.replace("127.0.0.1", "localhost"): "certificate is for another name",
            secure.partition("?")[0].replace("rediss", "redis"): "TLS",
            plain.url.replace("redis", "rediss"): "TLS",
            plain.url.replace("Qx9z", "Qx9zz"): "Authentication",
            plain.url.replace(LOGIN, ""): "Authentication",
            plain.url.replace("//", "//narrow"): "ACL",
            unprotected.url.replace("//", f"//{LOGIN}"): "no password",
            plain.url.replace("/0", "/99"): "no database of that number",
            plain.url.replace(str(plain.port), str(free_port())): "refused the connection",
            plain.url.replace("redis", "redis+cluster"): "does not answer as a cluster",
            group.url.replace("/main/", "/other/"): "knows no primary",
            group.url.replace("Vt4", "Vt44"): "No sentinel answered. Authentication",
            group.url.replace("Qx9z", "Qx9zz"): "Authentication",
            group.url.replace(certificates.ca_file, stranger): "certificate is not trusted",
            cluster.url.replace("Qx9z", "Qx9zz"): "Authentication",
            cluster.url.replace(certificates.ca_file, stranger): "certificate is not trusted",
            cluster.primaries[0].url.replace("/0?", "/1?"): "no database of that number",
        }
        if "ssl_password" in inspect.signature(SSLConnection).parameters:  # Not in redis-py 6.
            causes[f"{cluster.primaries[0].url}&ssl_password=unused"] = "cannot take ssl_password"
        said = {url: await hint(connect(url).add("k", b"1", soon())) for url in causes}
        assert {url: text for url, text in said.items() if causes[url] not in text} == {}
        assert not any(part in text for text in said.values() for part in ("Qx9z", "Vt4"))


async def test_a_client_certificate_is_presented_and_its_lack_is_named(tmp_path, connect):
    certificates = Certificates(tmp_path)
    files = certificates.issue("gateway")
    with Redis(tmp_path, False, ["--tls-auth-clients", "yes"], certificates=certificates) as redis:
        assert "client certificate" in await hint(connect(redis.url).get("k"))
        url = f"{redis.url}&ssl_certfile={files['cert_file']}&ssl_keyfile={files['key_file']}"
        assert await connect(url).add("k", b"1", soon())


async def test_a_redis_that_is_too_old_is_named(tmp_path, connect):
    with Redis(tmp_path, durable=False) as redis:
        major = redis.client.info("server")["redis_version"][0].encode()
        with proxy(redis.port, {b"redis_version:" + major: b"redis_version:5"}) as port:
            assert "too old" in await hint(connect(f"redis://127.0.0.1:{port}").get("k"))


async def test_outages_leave_no_connection_behind(tmp_path):
    with Redis(tmp_path, durable=False) as redis:
        store = RedisStore(redis.url)
        for _ in range(3):
            redis.client.replicaof("127.0.0.1", free_port())
            await asyncio.gather(*(hint(store.add(f"k{number}", b"1", soon())) for number in range(100)))
            redis.client.replicaof("NO", "ONE")
            await asyncio.gather(*(store.get("k") for _ in range(100)))
            assert len(redis.client.client_list()) <= 1 + 32
        await store.close()
        wait_until(lambda: len(redis.client.client_list()) == 1)
