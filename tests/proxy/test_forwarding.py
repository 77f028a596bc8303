import gzip

import pytest

from tests.support.gateway import Gateway, route
from tests.support.wire import PRIVATE


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("root", upstream, path="/", framing=False, keep_cookies="*"),
        route("app", upstream, strip_prefix=True, framing=False, keep_cookies="*"),
        route("aware", upstream, strip_prefix=True, prefix_aware=True),
        route("renamed", upstream, upstream_host="legacy.test"),
        route("small", upstream),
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
    wire.request(b"/x")
    wire.request(b"/renamed", b"Origin: " + gateway.url.encode())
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


def test_interim_answers_pass_without_their_cookies(wire, app):
    hints = b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\nSet-Cookie: a=1\r\n\r\n"

    def hint_then_answer(request):
        request.send(b"HTTP/1.1 100 Continue\r\n\r\n" + hints)
        request.answer()

    app.script = hint_then_answer
    wire.send(wire.head(b"/app"))
    assert wire.read_until(b"\r\n\r\n") == b"HTTP/1.1 103 Early Hints\r\nLink: </app/a.css>; rel=preload\r\n\r\n"
    assert wire.response().read() == b"ok"
