import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.gateway import Gateway, cookie_header, route
from tests.support.processes import wait_until
from tests.support.wire import Wire


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    with Gateway(folder, netsuite, [route("app", upstream)], workers=2) as running:
        yield running


def test_a_line_says_who_asked_for_what(gateway, wire, app):
    app.answers(status=b"201 Created")
    wire.request(b"/app/orders?secret=1", method=b"POST", body=b"x")
    [line] = wait_until(lambda: gateway.events("request", path="/app/orders"))
    assert abs(datetime.fromisoformat(line.pop("timestamp")) - datetime.now(UTC)) < timedelta(minutes=1)
    assert line.pop("ms") > 0
    assert re.fullmatch(r"[0-9a-f]{10}-\d+", line.pop("request_id"))
    about = {"event": "request", "level": "info", "route": "app", "method": "POST", "path": "/app/orders"}
    assert line == about | {"status": 201, "client": "127.0.0.1", "subject": "1234567:7"}


@pytest.mark.parametrize("name", [b'","subject":"boss', b"caf\xc3\xa9\xff", b"{a}%0a"])
def test_a_path_stays_text(gateway, wire, app, name):
    wire.request(b"/app/" + name)
    [line] = wait_until(lambda: gateway.events("request", path="/app/" + name.decode("latin-1")))
    assert line["subject"] == "1234567:7"


def test_each_of_many_requests_gets_one_whole_line_with_its_own_user(gateway, app):
    cookies = {user: cookie_header(gateway.sign_on("/app", user)) for user in ("7", "8")}

    def visit(user):
        with Wire(gateway, cookies[user]) as wire:
            for _ in range(40):
                wire.request(b"/app/many/" + user.encode())

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(visit, "78" * 8))

    def lines():
        return [line for line in gateway.events("request") if line["path"].startswith("/app/many/")]

    wait_until(lambda: len(lines()) == 640)
    assert {(line["path"][-1], line["subject"][-1]) for line in lines()} == {("7", "7"), ("8", "8")}
    assert len({line["request_id"] for line in lines()}) == 640


def test_a_refusal_and_its_request_share_an_id(gateway, stranger):
    request_id = stranger.request(b"/app/private").getheader("x-request-id")
    wait_until(lambda: gateway.events("request", request_id=request_id, status=401))
    assert [line["event"] for line in gateway.events(request_id=request_id)] == ["refused", "request"]


def test_without_the_access_log_audit_lines_and_timings_remain(tmp_path, simulator, app):
    with Gateway(tmp_path, simulator, [route("app", app)], access_log=False) as quiet:
        quiet.sign_on("/app").get("/app")
        assert 'suitegate_request_seconds_count{route="app",status="2xx"} 1.0' in quiet.ask("/metrics").text
    assert (len(quiet.events("sign_on")), quiet.events("request")) == (1, [])


def test_as_text_a_line_has_the_same_facts(tmp_path, simulator, app):
    with Gateway(tmp_path, simulator, [route("app", app)], log_format="text") as plain:
        plain.sign_on("/app").get("/app/last")
    [line] = [line for line in plain.process.log.splitlines() if "/app/last" in line]
    assert re.search(r"request +route='app' method='GET' .*status=200 .*subject='1234567:7' request_id='\w+-\d+'", line)
