import threading
import time
from contextlib import ExitStack

import psutil
import pytest

from tests.support.gateway import Gateway, route
from tests.support.processes import free_port, wait_until
from tests.support.services import Certificates
from tests.support.wire import App, Wire

GIGABYTE, BLOCK = 1 << 30, bytes(1 << 20)


@pytest.fixture(scope="module")
def others(folder):
    certificates = Certificates(folder)
    with (
        App(tls=certificates.server("app.test", require_client=True)) as secure,
        App(unix_path=folder / "app.sock") as local,
    ):
        yield certificates, secure, local


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, others):
    certificates, secure, local = others
    trust = {"ca_file": certificates.ca_file, "server_name": "app.test"}
    client = certificates.issue("gateway.test")
    routes = [
        route("app", upstream),
        route("tls", secure, upstream_tls=trust | client),
        route("untrusted", secure, upstream_tls={"server_name": "app.test"} | client),
        route("misnamed", secure, upstream_tls={"ca_file": certificates.ca_file} | client),
        route("anonymous", secure, upstream_tls=trust),
        route("unix", local),
        route("down", f"http://127.0.0.1:{free_port()}"),
        route("quick", upstream, timeouts={"response": "1s", "idle": "1s"}),
        route("narrow", upstream, max_connections=2, timeouts={"queue": "200ms"}),
    ]
    with Gateway(folder, netsuite, routes, fresh=True) as running:
        yield running


def test_tls_and_unix_upstreams(wire, others):
    _, secure, local = others
    assert [wire.request(path).body for path in (b"/tls", b"/unix")] == [b"ok", b"ok"]
    assert secure.last.get("x-remote-user") == local.last.get("x-remote-user") == "ada@example.com"


@pytest.mark.parametrize("path", [b"/down", b"/untrusted", b"/misnamed", b"/anonymous"])
def test_an_app_that_is_down_or_fails_tls_is_502(wire, others, path):
    others[1].reset()
    assert wire.request(path).why in [(502, "app_down"), (502, "app_broken")]
    assert others[1].seen == []


def test_slow_headers_are_fine_within_the_timeout_and_504_after_it(wire, app):

    def answer_late(request):
        time.sleep(1.5)
        request.answer()

    app.script = answer_late
    assert wire.request(b"/quick").why == (504, "app_slow")
    assert wire.request(b"/app").status == 200


def test_a_stream_has_no_total_deadline_but_silence_ends_it(wire, app):
    def trickle(request):
        request.send(b"HTTP/1.1 200 OK\r\n\r\n")
        for _ in range(5):
            time.sleep(0.4)
            request.send(b"x")

    app.script = trickle
    wire.send(wire.head(b"/quick"))
    response = wire.response()
    assert response.read(5) == b"xxxxx"
    with pytest.raises(ConnectionResetError):
        response.read()


def test_a_full_pool_is_503_and_holds_up_no_other_route(gateway, cookie, wire, app):
    release = threading.Event()

    def hold_the_narrow_route(request):
        if request.target == b"/narrow":
            release.wait(30)
        request.answer()

    app.script = hold_the_narrow_route
    with Wire(gateway, cookie) as first, Wire(gateway, cookie) as second:
        first.send(first.head(b"/narrow"))
        second.send(second.head(b"/narrow"))
        wait_until(lambda: len(app.seen) == 2)
        refused = wire.request(b"/narrow")
        assert (refused.why, refused.getheader("retry-after")) == ((503, "app_busy"), "2")
        assert wire.request(b"/app").status == 200
        release.set()
        assert first.response().status == second.response().status == wire.request(b"/narrow").status == 200


def test_a_thousand_hang_ups_leak_nothing(gateway, cookie, app):
    def endless(request):
        request.send(b"HTTP/1.1 200 OK\r\n\r\nstart")
        request.reader.read()

    app.script = endless
    process = psutil.Process(gateway.process.popen.pid)
    descriptors, connections = process.num_fds(), len(app.open)
    for _ in range(10):
        with ExitStack() as stack:
            wires = [stack.enter_context(Wire(gateway, cookie)) for _ in range(100)]
            for wire in wires:
                wire.send(wire.head(b"/app"))
            for wire in wires:
                wire.read_until(b"start")
    assert len(app.seen) == 1000
    wait_until(lambda: process.num_fds() <= descriptors and len(app.open) <= connections, what="connections to close")


def test_a_gigabyte_each_way_against_a_slow_peer_adds_under_30_mb(gateway, wire, app):
    process = psutil.Process(gateway.process.popen.pid)
    wire.request(b"/app")
    memory = [process.memory_info().rss]

    def consume_slowly(chunks):
        total = pause_at = 0
        for chunk in chunks:
            total += len(chunk)
            if total > pause_at:
                pause_at += GIGABYTE // 8
                time.sleep(0.3)
                memory.append(process.memory_info().rss)
        return total

    def echo_size(request):
        request.send(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % consume_slowly(request.chunks()))
        for _ in range(1024):
            request.send(BLOCK)

    app.script = echo_size
    wire.send(wire.head(b"/app", b"Content-Length: %d" % GIGABYTE, method=b"PUT"))
    for _ in range(1024):
        wire.send(BLOCK)
    response = wire.response()
    assert consume_slowly(iter(lambda: response.read(len(BLOCK)), b"")) == response.length + GIGABYTE == GIGABYTE
    assert app.last.get("content-length") == response.getheader("content-length") == str(GIGABYTE)
    assert max(memory) - memory[0] < 30_000_000


def test_a_client_that_stops_reading_gives_up_its_connection_to_the_app(folder, simulator, app):
    def flood(request):
        request.send(b"HTTP/1.1 200 OK\r\n\r\n")
        while True:
            request.send(BLOCK)

    app.script = flood
    routes = [route("a", app, public_paths="/a")]
    with Gateway(folder, simulator, routes, limits={"client_stall": "500ms"}) as gateway, Wire(gateway) as wire:
        wire.send(wire.head(b"/a"))
        wait_until(lambda: app.seen and app.last.socket not in app.open, what="the app's connection to close")
