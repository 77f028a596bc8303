"""Backups and rotations, with the real commands beside real gateways."""

import asyncio
import json
import secrets
import stat
import subprocess
from contextlib import ExitStack
from dataclasses import replace

import pytest

from gateway.config.load import load
from gateway.server import runtime
from gateway.sessions import backup
from gateway.sessions.links import AccountLinks, Link
from tests.logins.browsing import link, visit
from tests.logins.old_app import OldApp
from tests.support.gateway import Gateway, cookie_header, route
from tests.support.processes import SUITEGATE, wait_until
from tests.support.services import Redis

OLD, NEW = secrets.token_hex(32), secrets.token_hex(32)
ADA = Link("a", "1234567:7", "ada@example.com", "ada", "ada-secret")


@pytest.fixture
def made(tmp_path, simulator, app):
    """Gateways with a linked route. They share one SQLite file, unless they are given another store."""
    app.script = OldApp()
    routes = [route("a", app, identity="form_login", strip_prefix=True, link_accounts=True)]

    def made(secret=OLD, store=f"sqlite:///{tmp_path}/shared.db", **settings):
        return Gateway(tmp_path, simulator, routes, secret=secret, sessions={"store": store}, **settings)

    return made


def with_sessions(gateway, work):
    async def run():
        opened = runtime.Gateway(load(gateway.path).config)
        try:
            return await work(opened.sessions)
        finally:
            await opened.close()

    return asyncio.run(run())


def put(gateway, each=ADA):
    with_sessions(gateway, lambda sessions: AccountLinks(sessions).put(each))


def links(gateway):
    async def read(sessions):
        return [each async for each in AccountLinks(sessions).all()]

    return with_sessions(gateway, read)


def status(gateway):
    result = gateway.command("store", "status", "--json")
    row = json.loads(result.stdout.splitlines()[0])
    assert row.pop("kind") == "linked accounts"
    return result.returncode, *row.values()


def test_a_backup_made_while_serving_moves_links_to_redis_and_back_and_no_session(made, tmp_path):
    file = tmp_path / "nightly"
    with made(workers=2) as first, Redis(tmp_path, durable=False) as redis:
        client, _ = link(first)
        assert "linked accounts: 1" in first.command("store", "backup", file).stdout
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        assert not any(word in file.read_bytes() for word in (b"secret", b"example", b"link:"))
        with made(store=redis.url) as second:
            assert "Restored linked accounts: 1." in second.command("store", "restore", file).stdout
            assert second.browser(headers={"Cookie": cookie_header(client)}).get("/a/x").status_code == 401
            assert visit(second.sign_on("/a"), "/a/y").text == "hello ada at /y"
            third = made(store=f"sqlite:///{tmp_path}/third.db")
            piped = subprocess.check_output([*SUITEGATE, "store", "backup", "-", "-c", second.path])
            subprocess.run([*SUITEGATE, "store", "restore", "-", "-c", third.path], input=piped, check=True)
            assert links(third) == links(first)


def test_a_restore_says_what_it_would_replace_and_keeps_the_rest(made, tmp_path):
    put(gateway := made())
    gateway.command("store", "backup", file := tmp_path / "nightly")
    put(gateway, changed := replace(ADA, password="newer"))
    put(gateway, zoe := replace(ADA, subject="1234567:8"))
    refused = gateway.command("store", "restore", file)
    assert (refused.returncode, "would replace linked accounts: 1" in refused.stderr) == (1, True)
    assert changed in links(gateway)
    assert "Replacing linked accounts: 1" in gateway.command("store", "restore", file, "--force").stdout
    assert sorted(links(gateway), key=repr) == [ADA, zoe]


def test_every_kind_of_damage_is_found_before_anything_is_returned(made, tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "PART_SIZE", 0)
    gateway, files = made(), [tmp_path / "one", tmp_path / "other"]
    for number in range(3):
        put(gateway, replace(ADA, subject=f"1234567:{number}"))
    for file in files:
        with file.open("wb") as stream:
            with_sessions(gateway, lambda sessions, stream=stream: backup.write_backup(sessions, stream))
    lines, others = (file.read_bytes().splitlines(keepends=True) for file in files)
    keys = runtime.Gateway(load(gateway.path).config).sessions.keys

    def read(content):
        files[0].write_bytes(b"".join(content))
        with files[0].open("rb") as stream:
            return backup.read_backup(keys, stream)

    assert len(read(lines)) == len(read(line.replace(b"\n", b"\r\n") for line in lines)) == 3
    damaged = [
        *(lines[:at] + lines[at + 1 :] for at in range(len(lines))),
        *(lines[:at] for at in range(len(lines))),
        *([*lines[:at], line[:9] + line[13:], *lines[at + 1 :]] for at, line in enumerate(lines)),
        [*lines[:2], lines[3], lines[2], *lines[4:]],
        [*lines[:3], others[3], *lines[4:]],
        [*lines, *lines],
    ]
    for content in damaged:
        with pytest.raises(backup.BadBackup):
            read(content)


def test_a_bad_file_changes_nothing_and_a_backup_overwrites_nothing_of_value(made, tmp_path):
    put(gateway := made())
    gateway.command("store", "backup", file := tmp_path / "nightly")
    good, empty = file.read_bytes(), made(store=f"sqlite:///{tmp_path}/empty.db")
    (cut := tmp_path / "cut").write_bytes(good[:-20])
    assert "cut short" in empty.command("store", "restore", cut).stderr
    assert "secret that the config does not list" in made(NEW).command("store", "restore", file, "--force").stderr
    assert "is not a backup" in empty.command("store", "restore", tmp_path / "shared.db").stderr
    assert "is not a backup" in gateway.command("store", "backup", tmp_path / "shared.db").stderr
    assert "The store is empty" in empty.command("store", "backup", file).stderr
    assert "No such file" in gateway.command("store", "backup", tmp_path / "none" / "x").stderr
    assert (links(empty), links(gateway), file.read_bytes(), list(tmp_path.glob(".backup*"))) == ([], [ADA], good, [])


def test_a_secret_removed_too_soon_is_reported_everywhere_and_putting_it_back_recovers(made, tmp_path):
    put(made())
    with made(NEW) as hasty:
        wait_until(lambda: hasty.events("store_unreadable", entries=1))
        assert status(hasty) == (1, 0, 1)
        assert "FAIL  session store: no secret opens linked accounts: 1" in hasty.command("doctor").stdout
        assert hasty.command("store", "reseal").returncode == 1
        assert "no secret opens" in hasty.command("store", "backup", tmp_path / "nightly").stderr
    both = made([NEW, OLD])
    assert status(both) == (0, 0, 1, 0)
    assert "Resealed 1" in both.command("store", "reseal").stdout
    assert (status(hasty), links(hasty)) == ((0, 1, 0), [ADA])
    elsewhere = made([NEW, OLD], f"sqlite:///{tmp_path}/elsewhere.db")
    elsewhere.command("store", "restore", tmp_path / "nightly")
    assert status(elsewhere) == (0, 1, 0, 0)


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_a_replica_that_lags_or_restarts_reseals_nothing_backwards(made, tmp_path, kind):
    with ExitStack() as stack:
        shared = {"store": stack.enter_context(Redis(tmp_path, durable=False)).url} if kind == "redis" else {}
        ahead, lagging = (stack.enter_context(made([OLD, NEW], **shared)) for _ in range(2))
        link(lagging)
        ahead.reload(secret=[NEW, OLD])
        wait_until(lambda: ahead.events("store_resealed", entries=1))
        lagging.process.stop()
        lagging.start()
        wait_until(lambda: lagging.events("reseal_held_back", entries=1))
        assert status(ahead) == (0, 1, 0, 0)

        link(lagging, "8", username="zoe", password="zoe-secret")
        assert status(ahead) == (0, 1, 1, 0)
        lagging.reload(secret=[NEW, OLD])
        wait_until(lambda: lagging.events("store_resealed", entries=1))
        ahead.reload(secret=NEW)
        assert visit(ahead.sign_on("/a", "8"), "/a/y").text == "hello zoe at /y"
        assert visit(ahead.sign_on("/a"), "/a/y").text == "hello ada at /y"


def test_on_a_store_from_before_ranks_the_secret_in_use_counts_as_the_older(made):
    put(made())
    with made([NEW, OLD]) as ahead:
        wait_until(lambda: ahead.events("store_resealed", entries=1))
    with made([OLD, NEW]) as lagging:
        wait_until(lambda: lagging.events("reseal_held_back"))
        assert "Resealed 1" in lagging.command("store", "reseal").stdout
    assert links(made(OLD)) == [ADA]


def test_a_commands_audit_lines_reach_the_gateways_log_once_even_if_it_was_stopped(made):
    put(gateway := made(workers=2))
    gateway.command("logins", "unlink", "--user", "7")
    with gateway:
        gateway.sign_on("/a")
        gateway.command("sessions", "revoke", "--all")
        wait_until(lambda: gateway.events("session_ended", command="sessions revoke", audit=True))
    assert len(gateway.events("account_unlinked", subject=ADA.subject, command="logins unlink", audit=True)) == 1
    assert len(gateway.events("session_ended")) == 1
