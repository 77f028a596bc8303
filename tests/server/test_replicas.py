import os
import re
import signal
import threading
import time
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from tests.support.gateway import (
    FRAME,
    PAGE,
    PROMISED_DELAY,
    Gateway,
    connection,
    cookie_header,
    reason,
    route,
    statuses,
)
from tests.support.processes import wait_until
from tests.support.services import Redis


@pytest.fixture(params=["sqlite", "redis"])
def store(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/sessions.db"
    else:
        with Redis(tmp_path) as redis:
            yield redis.url


@pytest.fixture
def replicas(tmp_path, simulator, app, store):
    routes = [route("app", app, helper={"soap": "getServerTime"})]
    shared = {"sessions": {"store": store}, "connections": {"main": connection(simulator, "suitesignon", "oidc")}}
    with ExitStack() as stack:
        first = stack.enter_context(Gateway(tmp_path, simulator, routes, workers=2, **shared))
        shared |= {"secret": first.config["secret"], "public_url": first.url}
        yield first, stack.enter_context(Gateway(tmp_path, simulator, routes, **shared))


def test_any_replica_serves_any_session_grant_callback_and_code(replicas, simulator, app):
    first, second = replicas
    assert statuses(second, cookie_header(first.sign_on("/app"))) == {200}
    first.sign_on("/app").get("/app")
    body = '<getServerTime xmlns="urn:messages_2025_2.platform.webservices.netsuite.com"/>'
    grant = {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}"}
    assert second.ask("/soap", "POST", content=body, headers=grant).status_code == 200

    page = first.browser().get("/app", headers=FRAME).text
    popup = first.browser()
    simulator.log_in(popup, "8")
    started = popup.get(re.search('href="(.*?)"', page)[1].replace("&amp;", "&"), headers=PAGE)
    done = popup.get(popup.get(started.headers["location"]).headers["location"].replace(first.url, second.url))
    form = dict(re.findall(r'name="(code|proof)" value="(.*?)"', page + done.text))
    first.browser().post("/_gateway/handoff", data=form, follow_redirects=True)
    assert app.last.get("x-remote-user") == "zoe@example.com"


def test_a_logout_or_revocation_holds_everywhere(replicas):
    first, second = replicas
    leaving, revoked, staying = (first.sign_on("/app", user) for user in ("7", "8", "-5"))
    cookies = [cookie_header(each) for each in (leaving, revoked, staying)]
    assert all(statuses(gateway, cookie) == {200} for gateway in replicas for cookie in cookies)
    assert second.command("sessions", "revoke", "--user", "ZOE@example.com").stdout == "Revoked 1 session.\n"
    leaving.post("/_gateway/logout")
    time.sleep(PROMISED_DELAY)
    for gateway in replicas:
        assert [statuses(gateway, cookie) for cookie in cookies] == [{401}, {401}, {200}]


def test_kill_9_in_mid_traffic_loses_no_answered_sign_on(replicas, simulator):
    gateway, answered = replicas[0], []
    landing = gateway.landing("/app")

    def keep_signing_on():
        client = gateway.browser()
        with suppress(httpx.HTTPError):
            while client.get(landing).status_code == 303:
                answered.append(cookie_header(client))
                client.cookies.clear()

    threads = [threading.Thread(target=keep_signing_on) for _ in range(4)]
    for thread in threads:
        thread.start()
    wait_until(lambda: len(answered) > 40)
    gateway.process.kill()
    for thread in threads:
        thread.join()
    client = gateway.start().browser()
    assert {client.get("/app", headers={"Cookie": cookie}).status_code for cookie in answered} == {200}


@pytest.mark.parametrize("outage", ["killed", "frozen", "emptied"])
def test_with_redis_down_nobody_is_let_in_and_it_recovers_unaided(tmp_path, simulator, app, outage):
    routes = [route("app", app, public_paths="/app/open")]
    with (
        # By default Redis puts off a write while the disk is busy, and a kill would then lose the session.
        Redis(tmp_path, durable=outage != "emptied", options=["--appendfsync", "always"]) as redis,
        Gateway(tmp_path, simulator, routes, sessions={"store": redis.url}) as gateway,
    ):
        client = gateway.sign_on("/app")
        assert client.get("/app").status_code == 200
        if outage == "frozen":
            redis.popen.send_signal(signal.SIGSTOP)
        else:
            redis.kill()
        time.sleep(PROMISED_DELAY)
        app.reset()
        assert reason(client.get("/app")) == reason(gateway.ask("/readyz")) == (503, "store_down")
        assert (reason(gateway.browser().get(gateway.landing("/app"))), app.seen) == ((503, "store_down"), [])
        assert gateway.ask("/healthz").status_code == gateway.browser().get("/app/open").status_code == 200
        if outage == "frozen":
            redis.popen.send_signal(signal.SIGCONT)
        else:
            redis.start()
        wait_until(lambda: gateway.events("store_recovered"))
        assert client.get("/app").status_code == (401 if outage == "emptied" else 200)
        assert gateway.sign_on("/app").get("/app").status_code == gateway.ask("/readyz").status_code == 200


def test_metrics_add_up_across_workers_and_survive_the_loss_of_one(tmp_path, simulator, app):
    with Gateway(tmp_path, simulator, [route("app", app)], workers=3, fresh=True) as gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
        supervisor = psutil.Process(gateway.process.popen.pid)
        workers = supervisor.children()
        for active in workers:
            others = [each for each in workers if each is not active]
            for each in others:
                each.suspend()
            assert statuses(gateway, cookie, 10) == {200}
            gateway.browser().get(f"/unknown-{active.pid}")
            for each in others:
                each.resume()
        os.kill(workers[0].pid, signal.SIGKILL)
        wait_until(lambda: gateway.events("worker_died") and len(supervisor.children()) == 3)
        metrics = gateway.ask("/metrics").text
    assert 'suitegate_request_seconds_count{route="app",status="2xx"} 30.0' in metrics
    assert 'suitegate_refusals_total{reason="no_route",route=""} 3.0' in metrics
    assert 'suitegate_sign_ons_total{connection="main",protocol="suitesignon"} 1.0' in metrics
    assert "unknown-" not in metrics
