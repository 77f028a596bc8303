"""Where a message ends, in both directions, and when a connection to the app is used again."""

import threading
import time

import pytest

from tests.support.gateway import Gateway, route
from tests.support.processes import wait_until
from tests.support.wire import PRIVATE

OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = b"Transfer-Encoding: chunked"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("root", upstream, path="/", framing=False, keep_cookies="*"),
        route("spool", upstream, spool_uploads=True),
        route("small", upstream, max_body="100KB"),
        route("fresh", upstream, reuse_connections=False),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        (b"HEAD", OK + b"Content-Length: 500\r\n\r\n"),
        (b"HEAD", OK + b"\r\n"),
        (b"GET", b"HTTP/1.1 204 No Content\r\n\r\n"),
        (b"GET", b"HTTP/1.1 304 Not Modified\r\nContent-Length: 500\r\n\r\n"),
    ],
)
def test_answers_without_a_body_keep_their_framing(wire, app, method, answer):
    app.sends(answer)
    for _ in range(2):
        wire.send(wire.head(b"/x", method=method))
        assert wire.read_until(b"\r\n\r\n").replace(PRIVATE, b"") == answer


def test_an_http_10_app_may_end_its_answer_by_closing(wire, app):
    app.sends(b"HTTP/1.0 200 OK\r\n\r\nall of it", then_hang_up=True)
    assert [wire.request(b"/x").body for _ in range(2)] == [b"all of it"] * 2


def test_an_http_10_client_gets_no_chunks(wire, app):
    app.sends(OK + CHUNKED + b"\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n")
    wire.send(wire.head(b"/x", version=b"1.0"))
    assert wire.read_to_end() == OK + PRIVATE + b"Connection: close\r\n\r\nabc"


@pytest.mark.parametrize("size", [4, 200_000])
def test_expect_100_continue(wire, stranger, app, size):
    headers = b"Expect: 100-continue", b"Content-Length: %d" % size
    wire.send(wire.head(b"/x", *headers, method=b"PUT"))
    assert wire.read_until(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
    wire.send(b"x" * size)
    assert (wire.response().status, len(app.last.body)) == (200, size)
    stranger.send(stranger.head(b"/x", *headers, method=b"PUT"))
    assert stranger.read_until(b"\r\n").startswith(b"HTTP/1.1 401")


@pytest.mark.parametrize(("path", "length"), [(b"/x", None), (b"/spool", "300003")])
def test_a_chunked_body_stays_chunked_unless_spooled(wire, app, path, length):
    big = b"y" * 300_000
    wire.send(
        wire.head(path, CHUNKED, method=b"POST")
        + b"3\r\nabc\r\n%x\r\n%b\r\n0\r\nX-Remote-User: no\r\n\r\n" % (len(big), big)
    )
    assert wire.response().status == 200
    assert (app.last.get("content-length"), app.last.body) == (length, b"abc" + big)
    assert app.last.get("x-remote-user") == "ada@example.com"


def test_an_h2c_upgrade_is_ignored_and_keeps_its_body(wire, app):
    headers = b"Connection: Upgrade, HTTP2-Settings", b"Upgrade: h2c", b"HTTP2-Settings: AAMA"
    assert wire.request(b"/x", *headers, method=b"POST", body=b"abc").status == 200
    assert (app.last.body, app.last.get("upgrade"), app.last.get("http2-settings")) == (b"abc", None, None)


def test_pipelined_requests_are_answered_in_order(wire, app):
    app.script = lambda request: request.answer(body=b"<%b>" % request.target)
    wire.send(
        wire.head(b"/1")
        + wire.head(b"/2", b"Content-Length: 1", method=b"POST")
        + b"x"
        + wire.head(b"/3", b"Connection: close")
    )
    answers = wire.read_to_end()
    assert answers.index(b"</1>") < answers.index(b"</2>") < answers.index(b"</3>")


def test_a_server_sent_event_arrives_before_the_stream_ends(wire, app):
    seen = threading.Event()
    start = OK + b"Content-Type: text/event-stream\r\n" + CHUNKED + b"\r\n\r\n9\r\ndata: 1\n\n\r\n"

    def end_once_seen(request):
        request.send(start)
        seen.wait(30)
        request.send(b"0\r\n\r\n")

    app.script = end_once_seen
    wire.send(wire.head(b"/x"))
    response = wire.response()
    assert response.read1() == b"data: 1\n\n"
    seen.set()
    assert response.read() == b""


@pytest.mark.parametrize("start", [b"Content-Length: 10\r\n\r\nabc", CHUNKED + b"\r\n\r\n3\r\nabc\r\n"])
@pytest.mark.parametrize("version", [b"1.0", b"1.1"])
def test_an_app_that_dies_in_mid_body_resets_the_client(wire, app, start, version):

    def die_in_mid_body(request):
        request.send(OK + start)
        time.sleep(0.2)
        request.hang_up()

    app.script = die_in_mid_body
    wire.send(wire.head(b"/x", version=version))
    with pytest.raises(ConnectionResetError):
        wire.read_to_end()


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        b"not http\r\n\r\n",
        OK + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        OK + b"Transfer-Encoding: gzip\r\n\r\n",
        OK + b"X-Big: " + b"x" * 600_000,
        b"HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n",
    ],
    ids=range(6),
)
def test_a_broken_answer_is_502(wire, app, answer):
    app.sends(answer, then_hang_up=True)
    assert wire.request(b"/x").why == (502, "app_broken")


@pytest.mark.parametrize(("method", "status", "arrivals"), [(b"GET", 200, 2), (b"PUT", 200, 2), (b"POST", 502, 1)])
def test_a_connection_closed_as_it_is_reused_is_retried_only_when_idempotent(wire, app, method, status, arrivals):
    wire.request(b"/x")
    reused = app.last.connection
    app.reset()

    def hang_up_if_reused(request):
        if request.connection == reused:
            request.hang_up()
        else:
            request.answer()

    app.script = hang_up_if_reused
    body = b"" if method == b"GET" else b"a"
    assert wire.request(b"/x", method=method, body=body).status == status
    assert len(app.seen) == arrivals


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        (b"GET", OK + b"Content-Length: 2\r\n\r\nok" + OK + b"Content-Length: 6\r\n\r\nsecret"),
        (b"GET", OK + b"Content-Length: 2\r\n\r\nokH"),
        (b"GET", OK + b"Content-Length: 2\r\nConnection: close\r\n\r\nok"),
        (b"GET", b"HTTP/1.1 204 No Content\r\nContent-Length: 6\r\n\r\n"),
        (b"HEAD", OK + b"Content-Length: 6\r\n\r\n"),
    ],
)
def test_a_doubtful_connection_is_never_reused(wire, app, method, answer):
    app.sends(answer)
    assert wire.request(b"/x", method=method).status in (200, 204)
    app.script = None
    assert wire.request(b"/x").body == b"ok"
    assert app.seen[0].connection != app.seen[1].connection


def test_a_healthy_connection_is_reused_unless_the_route_or_an_odd_body_forbids_it(wire, app):
    for target, body in [(b"/x", b""), (b"/x", b""), (b"/x", b"GET"), (b"/x", b""), (b"/fresh", b""), (b"/fresh", b"")]:
        wire.request(target, body=body)
    first, second, with_body, after_body, *fresh = (each.connection for each in app.seen)
    assert (first == second, with_body == after_body, fresh[0] == fresh[1]) == (True, False, False)
    assert [each.get("connection") for each in app.seen] == [None, None, "close", None, "close", "close"]


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_early_answer_gets_through_in_mid_upload(wire, app, hangs_up):
    def refuse(request):
        request.reader.read(100_000)
        request.send(b"HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\n\r\nstop")
        if hangs_up:
            raise OSError
        wait_until(lambda: not request.reader.read1())

    app.script = refuse
    wire.send(wire.head(b"/x", b"Content-Length: 50000000", method=b"POST") + bytes(50_000_000))
    response = wire.response()
    assert (response.status, response.read()) == (413, b"stop")


def test_a_declared_body_past_the_limit_is_refused_unread(wire, app):
    assert wire.request(b"/small", method=b"POST", body=bytes(100_001)).why == (413, "body_too_large")
    assert app.seen == []


@pytest.mark.parametrize(
    ("rest", "expected"),
    [(b"20000\r\n" + bytes(0x20000), (413, "body_too_large")), (b"zz\r\n", (400, "bad_request"))],
    ids="ab",
)
def test_a_chunked_body_that_goes_wrong_never_ends_cleanly_at_the_app(wire, app, rest, expected):
    wire.send(wire.head(b"/small", CHUNKED, method=b"POST") + b"1\r\na\r\n")
    wait_until(lambda: app.seen)
    wire.send(rest)
    assert wire.response().why == expected
    assert app.last.body is None
