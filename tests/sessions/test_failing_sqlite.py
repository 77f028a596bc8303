import os
import sqlite3
import time
from contextlib import closing

import pytest

from tests.support.disk import SmallDisk
from tests.support.gateway import Gateway, cookie_header, reason, route
from tests.support.processes import wait_until

PAGE_SIZE = 4096
DOWN = (503, "store_down")


@pytest.fixture
def gateway(tmp_path, simulator, app):
    """Not yet started."""
    return Gateway(tmp_path, simulator, [route("app", app)], workers=3)


@pytest.fixture
def file(gateway):
    return gateway.folder / "data" / "sessions.db"


def statuses(gateway, cookie):
    client = gateway.browser(headers={"Cookie": cookie, "Connection": "close"})
    return {client.get("/app").status_code for _ in range(20)}


def execute(file, script):
    with closing(sqlite3.connect(file)) as db:
        db.executescript(script)


def set_aside(file):
    return sorted(file.parent.glob("*.corrupt-*"))


def overwrite(file, start, end):
    with file.open("r+b") as opened:
        opened.seek(start)
        opened.write(b"\xa5" * (end - start))


DAMAGE = {
    "header": lambda file: overwrite(file, 0, 100),
    "schema": lambda file: overwrite(file, 100, PAGE_SIZE),
    "inner pages": lambda file: overwrite(file, PAGE_SIZE, file.stat().st_size),
    "cut short": lambda file: os.truncate(file, PAGE_SIZE + 10),
}


def assert_service_resumes(gateway, old_cookie):
    wait_until(lambda: statuses(gateway, old_cookie) == {401})
    assert statuses(gateway, cookie_header(gateway.sign_on("/app"))) == {200}
    wait_until(lambda: gateway.ask("/readyz").status_code == 200)


def test_a_full_disk_fails_readiness_once_while_sessions_are_still_served(gateway, file, app):
    gateway.config["workers"] = 1
    gateway.write()
    disk = SmallDisk(gateway.process, file.parent)
    with gateway:
        staying, leaving = (cookie_header(gateway.sign_on("/app", user)) for user in "78")
        disk.fill()
        [down] = wait_until(lambda: gateway.events("store_down"))
        assert "full" in down["fix"]
        assert reason(gateway.ask("/readyz")) == reason(gateway.browser().get(gateway.landing("/app"))) == DOWN
        assert reason(gateway.browser(headers={"Cookie": leaving}).post("/_gateway/logout")) == DOWN
        assert (statuses(gateway, leaving), app.seen) == ({503}, [])
        time.sleep(2)
        assert statuses(gateway, staying) == {200}
        assert not gateway.events("store_recovered")

        disk.free()
        wait_until(lambda: gateway.events("store_recovered"))
        assert_service_resumes(gateway, leaving)
        assert statuses(gateway, staying) == {200}
        assert [len(gateway.events(f"store_{each}")) for each in ("down", "recovered", "corrupt")] == [1, 1, 0]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_file_found_corrupt_at_start_is_kept_and_replaced_once(gateway, file, damage):
    with gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
    execute(file, "PRAGMA wal_checkpoint(TRUNCATE)")
    DAMAGE[damage](file)
    damaged = file.read_bytes()
    with gateway:
        [event] = wait_until(lambda: gateway.events("store_corrupt"))
        assert_service_resumes(gateway, cookie)
    assert (str(set_aside(file)[0]), set_aside(file)[0].read_bytes()) == (event["moved_to"], damaged)
    assert (len(gateway.events("store_corrupt")), gateway.events("store_deleted")) == (1, [])


@pytest.mark.parametrize("damage", [*DAMAGE, "emptied"])
def test_a_file_corrupted_in_use_is_kept_with_its_wal_and_shm_and_replaced_once(gateway, file, damage):
    with gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
        assert statuses(gateway, cookie) == {200}
        time.sleep(1)  # Past the workers' first writes, which would cover the damage with good pages.
        execute(file, "PRAGMA wal_checkpoint(TRUNCATE)")
        inode = file.stat().st_ino
        DAMAGE.get(damage, lambda file: os.truncate(file, 0))(file)
        [event] = wait_until(lambda: gateway.events("store_corrupt"))
        assert_service_resumes(gateway, cookie)
    assert list(map(str, set_aside(file))) == [event["moved_to"] + suffix for suffix in ("", "-shm", "-wal")]
    assert set_aside(file)[0].stat().st_ino == inode
    assert (len(gateway.events("store_corrupt")), gateway.events("store_deleted")) == (1, [])


@pytest.mark.parametrize("deleted", ["the file", "its folder"])
def test_a_deleted_file_is_reported_and_its_sessions_end(gateway, file, deleted):
    with gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
        assert statuses(gateway, cookie) == {200}
        if deleted == "the file":
            file.unlink()
        else:
            file.parent.rename(gateway.folder / "trash")
        wait_until(lambda: gateway.events("store_deleted"))
        assert_service_resumes(gateway, cookie)
    assert (len(gateway.events("store_deleted")), gateway.events("store_corrupt")) == (1, [])


def test_a_newer_file_is_left_alone_even_if_its_schema_cannot_be_parsed(gateway, file):
    with gateway:
        gateway.sign_on("/app")
        execute(
            file,
            """BEGIN IMMEDIATE; PRAGMA user_version = 2; PRAGMA writable_schema = ON; PRAGMA schema_version = 99;
               UPDATE sqlite_master SET sql = sql || ' FUTURE SYNTAX' WHERE name = 'entries'; COMMIT;""",
        )
        wait_until(lambda: any("newer" in each["fix"] for each in gateway.events("store_down")))
        assert reason(gateway.ask("/readyz")) == DOWN
    assert set_aside(file) == []


def test_a_locked_file_fails_readiness_and_is_left_alone(gateway, file):
    with gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
        with closing(sqlite3.connect(file)) as db:
            db.execute("BEGIN EXCLUSIVE")
            wait_until(lambda: gateway.events("store_down"))
            assert statuses(gateway, cookie) == {200}
        wait_until(lambda: gateway.events("store_recovered"))
        assert (statuses(gateway, cookie), set_aside(file)) == ({200}, [])


def test_an_old_sqlite_is_named_at_start(gateway, tmp_path):
    pretence = "import sqlite3; sqlite3.sqlite_version_info = (3, 34, 1); sqlite3.sqlite_version = '3.34.1'"
    (tmp_path / "sitecustomize.py").write_text(pretence)
    gateway.process.env["PYTHONPATH"] = str(tmp_path)
    with pytest.raises(RuntimeError, match=r"SQLite 3\.34\.1.*3\.35 or newer"), gateway:
        pass
