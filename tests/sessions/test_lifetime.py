import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gateway.basics.reasons import Refusal
from gateway.config.model import SessionSettings
from gateway.people.user import User
from gateway.sessions.cache import TRUST_WINDOW
from gateway.sessions.grants import issue_grant, read_grant
from gateway.sessions.keys import Keys, digest
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.sqlite import SqliteStore
from gateway.settings.values import SecretText

pytestmark = pytest.mark.anyio
START = 1_800_000_000.0
MINUTE = 60
FORMAT_1 = Path(__file__).with_name("format-1")


def keys(*secrets):
    return Keys([SecretText(secret) for secret in secrets or ["first"]])


def record():
    user = User(
        "1234567", "7", "zoe@example.com", "Zoë", None, "山田", "Zoë 山田", "E7", "3", {"custentity_dept": "Sales"}
    )
    tokens = Tokens(
        "sign-on-token", "https://a", "https://b", "access-token", START + 3600, "refresh-token", "id-token"
    )
    return Record("main", "oidc", user, tokens, START, START, "owner", 0, {"wiki": [["sid", "app-cookie", "/"]]})


def id_behind(cookie):
    return digest(cookie.rpartition(b".")[0])


async def synchronise(sessions):
    await sessions.feed.catch_up()
    assert sessions.feed.failure is None


class World:
    def __init__(self, path):
        self.path, self.now, self.stores = path, START, []

    def worker(self, *secrets):
        self.stores.append(SqliteStore(str(self.path), lambda: self.now))
        return Sessions(self.stores[-1], keys(*secrets), SessionSettings(), lambda: self.now)

    async def visit(self, sessions, cookie, after=0):
        self.now += after
        await synchronise(sessions)
        if session := await sessions.from_cookie(cookie):
            sessions.touch(session, self.now)
            await sessions.save_activity()
        return session


@pytest.fixture
async def world(tmp_path):
    yield (world := World(tmp_path / "sessions.db"))
    for store in world.stores:
        await store.close()


async def test_activity_on_any_worker_keeps_a_session_and_20_idle_minutes_end_it(world):
    first, second = world.worker(), world.worker()
    _, cookie = await first.create(record())
    for worker in (first, second, second, first):
        assert await world.visit(worker, cookie, after=19 * MINUTE)
    assert not await world.visit(first, cookie, after=20 * MINUTE)
    assert not await world.visit(second, cookie)


async def test_max_age_ends_an_active_session(world):
    sessions = world.worker()
    _, cookie = await sessions.create(record())
    visits = [bool(await world.visit(sessions, cookie, after=10 * MINUTE)) for _ in range(73)]
    assert visits == [True] * 71 + [False] * 2


async def test_the_cache_is_trusted_only_while_the_store_answers(world):
    first, second = world.worker(), world.worker()
    session, cookie = await first.create(record())
    await world.visit(second, cookie)
    await first.end(session.id)
    assert second.cache.get(id_behind(cookie), world.now)
    assert not second.cache.get(id_behind(cookie), world.now + TRUST_WINDOW)
    assert not second.cache.get(id_behind(cookie), world.now - MINUTE)
    await synchronise(second)
    assert not second.cache.get(id_behind(cookie), world.now)


async def test_a_read_that_races_a_revocation_is_not_cached(world):
    first, second = world.worker(), world.worker()
    session, cookie = await first.create(record())
    await synchronise(second)
    real_get = second.store.get

    async def slow_get(key):
        entry = await real_get(key)
        await first.end(session.id)
        await synchronise(second)
        return entry

    second.store.get = slow_get
    assert await second.from_cookie(cookie)
    assert not second.cache.get(id_behind(cookie), world.now)


async def test_an_update_never_brings_a_session_back(world):
    sessions = world.worker()
    session, cookie = await sessions.create(record())
    await sessions.end(session.id)
    assert await sessions.update(session.id, lambda each: None) is None
    assert not await world.visit(sessions, cookie)


async def test_the_store_gives_away_no_token_identity_or_cookie(world):
    _, cookie = await world.worker().create(record())
    stored = b"".join(path.read_bytes() for path in world.path.parent.iterdir())
    assert b"session:" in stored
    assert not any(text in stored for text in (b"-token", b"example.com", b"app-cookie", cookie.rpartition(b".")[0]))


def test_a_sealed_value_opens_only_under_its_own_key_name_and_secret():
    sealed = keys().seal("session:a", b"plain")
    assert keys("second", "first").unseal("session:a", sealed) == b"plain"
    for secret, name, value in [
        ("first", "session:b", sealed),
        ("second", "session:a", sealed),
        ("first", "session:a", sealed[:5]),
    ]:
        assert keys(secret).unseal(name, value) is None


def test_a_grant_cannot_be_moved_to_another_route_or_outlive_its_lifetime():
    grant = issue_grant(keys(), "orders", "abc").decode()
    assert read_grant(keys("second", "first"), grant, 300) == "abc"
    for text, lifetime, cause in [
        (grant.replace("orders", "admin"), 300, "not valid"),
        ("é.\x00.", 300, "not valid"),
        (grant, -1, "expired"),
    ]:
        with pytest.raises(Refusal, match=cause):
            read_grant(keys(), text, lifetime)


async def test_a_session_stored_in_format_1_opens_whole(world):
    """Never regenerate these files. A new format gets new ones beside them."""
    with closing(sqlite3.connect(world.path)) as db:
        db.executescript(FORMAT_1.with_suffix(".sql").read_text())
    sessions = world.worker()
    session = await world.visit(sessions, FORMAT_1.with_suffix(".cookie").read_bytes().strip())
    assert await sessions.record(session.id) == record()
