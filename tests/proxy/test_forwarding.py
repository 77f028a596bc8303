import gzip
import threading
import time

import pytest

from tests.support.gateway import Gateway, route
from tests.support.processes import wait_until

OK = b"HTTP/1.1 200 OK\r\n"
PRIVATE = b"Cache-Control: private\r\nVary: Cookie\r\n"
CHUNKED = b"Transfer-Encoding: chunked"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("root", upstream, path="/", framing=False, keep_cookies="*"),
        route("app", upstream, strip_prefix=True, framing=False, keep_cookies="*"),
        route("aware", upstream, strip_prefix=True, prefix_aware=True),
        route("renamed", upstream, upstream_host="legacy.test"),
        route("spool", upstream, spool_uploads=True),
        route("small", upstream, max_body="100KB"),
        route("fresh", upstream, reuse_connections=False),
        route("hosted", upstream, path="/app", host="other.localhost"),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


@pytest.mark.parametrize(
    "target",
    [b"/api/queues/%2F/x", b"/a//b", b"/x?a=1;b=2&c", b"/x", b"/x?", b"/X%7e%zz?%", b"/caf\xe9?q=\xff", b"/a;b=c"],
)
def test_the_target_keeps_its_bytes(wire, app, target):
    assert wire.request(target, method=b"POST").status == 200
    assert app.last.target == target


@pytest.mark.parametrize(
    ("target", "seen", "prefix"),
    [
        (b"/app/dir/", b"/dir/", "/app"),
        (b"/app/app", b"/app", "/app"),
        (b"/app?a", b"/?a", "/app"),
        (b"/apple", b"/apple", None),
    ],
)
def test_a_prefix_is_stripped_by_whole_segments(wire, app, target, seen, prefix):
    wire.request(target)
    assert (app.last.target, app.last.get("x-forwarded-prefix")) == (seen, prefix)


def test_a_host_narrows_a_route(gateway, wire, app):
    wire.request(b"/app/x", b"Host: OTHER.localhost")
    assert (app.last.target, app.last.get("host")) == (b"/app/x", f"other.localhost:{gateway.port}")


def test_an_absolute_target_is_reduced_to_its_path(gateway, wire, app):
    wire.request(b"http://other.example/app/x?y")
    assert (app.last.target, app.last.get("host")) == (b"/x?y", f"localhost:{gateway.port}")


@pytest.mark.parametrize(
    "method",
    b"PUT PATCH DELETE OPTIONS PROPFIND PROPPATCH MKCOL MKCALENDAR REPORT LOCK VERSION-CONTROL UNCHECKOUT".split(),
)
def test_every_method_passes_with_its_body(wire, app, method):
    for _ in range(2):
        assert wire.request(b"/x", method=method, body=b"<a/>").status == 200
        assert (app.last.method, app.last.body) == (method, b"<a/>")


def test_headers_keep_their_bytes_case_and_order_both_ways(wire, app):
    sent = [(b"x-ODD", b"caf\xe9 \xff"), (b"Authorization", b"Bearer own"), (b"x-ODD", b"2"), (b"X_Under", b"")]
    app.answers(b"x-MiXed: \xe9", b"Server: old", b"Date: yesterday", status=b"299 Quite Fine")
    wire.send(wire.head(b"/x", *(b": ".join(each) for each in sent)))
    head = wire.read_until(b"\r\n\r\n")
    assert app.last.headers[1:5] == sent
    apps = b"HTTP/1.1 299 Quite Fine\r\nx-MiXed: \xe9\r\nServer: old\r\nDate: yesterday\r\nContent-Length: 2\r\n"
    assert head == apps + PRIVATE + b"\r\n"


def test_the_public_host_is_passed_on_unless_overridden(gateway, wire, app):
    public = f"localhost:{gateway.port}"
    wire.request(b"/x"), wire.request(b"/renamed", b"Origin: " + gateway.url.encode())
    assert [(each.get("host"), each.get("x-forwarded-host")) for each in app.seen] == [
        (public, public),
        ("legacy.test", public),
    ]
    assert app.last.get("origin") == "http://legacy.test"
    assert (app.last.get("x-forwarded-for"), app.last.get("x-forwarded-proto")) == ("127.0.0.1", "http")


@pytest.mark.parametrize(
    ("path", "sent", "expected"),
    [
        ("/app", "/query?a=/b", "/app/query?a=/b"),
        ("/app", "{app}/query", "{public}/app/query"),
        ("/app", "{public}", "{public}/app/"),
        ("/app", "next", "next"),
        ("/app", "https://other.example/query", "https://other.example/query"),
        ("/app", "//other.example/query", "//other.example/query"),
        ("/app", "{app}.other.example/", "{app}.other.example/"),
        ("/aware", "/aware/query", "/aware/query"),
        ("/renamed", "http://legacy.test/renamed/x", "{public}/renamed/x"),
    ],
)
def test_redirects_are_mapped_back(gateway, wire, app, path, sent, expected):
    sent, expected = (each.format(app=app.origin, public=gateway.url) for each in (sent, expected))
    app.answers(b"Location: " + sent.encode(), b"Refresh: 0; url=" + sent.encode(), status=b"302 Found")
    response = wire.request(path.encode())
    assert (response.getheader("location"), response.getheader("refresh")) == (expected, f"0; url={expected}")


def test_a_webdav_destination_is_mapped_and_kept_inside_the_route(gateway, wire, app):
    wire.request(b"/app/a", b"Destination: %b/app/b" % gateway.url.encode(), method=b"MOVE")
    assert app.last.get("destination") == f"{gateway.url}/b"
    assert wire.request(b"/a", b"Destination: /small/b", method=b"COPY").why == (400, "unsafe_path")
    assert len(app.seen) == 1


def test_cookie_lines_stay_apart_and_their_scope_is_mapped_back(wire, app):
    expires = "Expires=Wed, 21 Oct 2037 07:28:00 GMT"
    lines = [
        f"a=1; {expires}",
        "b=2; Path=/; Domain=127.0.0.1",
        "c=3; path=/x; Domain=other.example",
        "__Host-d=4; Path=/",
    ]
    app.answers(*(b"Set-Cookie: " + line.encode() for line in lines))
    assert wire.request(b"/app").headers.get_all("set-cookie") == [
        f"a=1; {expires}",
        "b=2; Path=/app",
        "c=3; Domain=other.example; Path=/app/x",
        "__Host-d=4; Path=/",
    ]


def test_our_cookie_goes_and_the_rest_keep_their_bytes(wire, app):
    app.answers(b"Set-Cookie: sid=set-for-one-request")
    wire.request(b"/x", b"Cookie: " + wire.cookie + b';sid=1;k="\xe9 2";  bare')
    wire.request(b"/x")
    assert [each.all("cookie") for each in app.seen] == [[b'sid=1;k="\xe9 2";  bare'], []]


def test_gzip_and_ranges_pass_unchanged(wire, app):
    packed = gzip.compress(b"text" * 100)
    app.answers(b"Content-Encoding: gzip", b"Content-Range: bytes 0-9/99", status=b"206 Partial", body=packed)
    response = wire.request(b"/x", b"Range: bytes=0-9", b"Accept-Encoding: br, gzip")
    assert (response.status, response.body, response.getheader("content-range")) == (206, packed, "bytes 0-9/99")
    assert (app.last.get("range"), app.last.get("accept-encoding")) == ("bytes=0-9", "br, gzip")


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


def test_interim_answers_pass_without_their_cookies(wire, app):
    hints = b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\nSet-Cookie: a=1\r\n\r\n"
    app.script = lambda request: (request.send(b"HTTP/1.1 100 Continue\r\n\r\n" + hints), request.answer())
    wire.send(wire.head(b"/app"))
    assert wire.read_until(b"\r\n\r\n") == b"HTTP/1.1 103 Early Hints\r\nLink: </app/a.css>; rel=preload\r\n\r\n"
    assert wire.response().read() == b"ok"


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
    app.script = lambda request: (request.send(start), seen.wait(30), request.send(b"0\r\n\r\n"))
    wire.send(wire.head(b"/x"))
    response = wire.response()
    assert response.read1() == b"data: 1\n\n"
    seen.set()
    assert response.read() == b""


@pytest.mark.parametrize("start", [b"Content-Length: 10\r\n\r\nabc", CHUNKED + b"\r\n\r\n3\r\nabc\r\n"])
@pytest.mark.parametrize("version", [b"1.0", b"1.1"])
def test_an_app_that_dies_in_mid_body_resets_the_client(wire, app, start, version):
    app.script = lambda request: (request.send(OK + start), time.sleep(0.2), request.hang_up())
    wire.send(wire.head(b"/x", version=version))
    with pytest.raises(ConnectionResetError):
        wire.read_to_end()


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        b"not http\r\n\r\n",
        OK + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        OK + b"Content-Length: 5\r\n" + CHUNKED + b"\r\n\r\n0\r\n\r\n",
        OK + b"Transfer-Encoding: gzip\r\n\r\n",
        OK + b"X-Big: " + b"x" * 600_000,
        b"HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n",
    ],
    ids=range(7),
)
def test_a_broken_answer_is_502(wire, app, answer):
    app.sends(answer, then_hang_up=True)
    assert wire.request(b"/x").why == (502, "app_broken")


@pytest.mark.parametrize(("method", "status", "arrivals"), [(b"GET", 200, 2), (b"PUT", 200, 2), (b"POST", 502, 1)])
def test_a_connection_closed_as_it_is_reused_is_retried_only_when_idempotent(wire, app, method, status, arrivals):
    wire.request(b"/x")
    reused = app.last.connection
    app.reset()
    app.script = lambda request: request.hang_up() if request.connection == reused else request.answer()
    assert wire.request(b"/x", method=method, body=b"a" * (method != b"GET")).status == status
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
