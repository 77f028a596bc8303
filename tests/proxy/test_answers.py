import gzip
import zlib

import pytest

from tests.support.gateway import Gateway, cookie_header, route

HTML = b"Content-Type: text/html"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route(
            "app", upstream, frame_ancestors="https://portal.example", keep_cookies="lang*", public_paths="/app/open"
        ),
        route("unframed", upstream, framing=False),
        route("links", upstream, strip_prefix=True, rewrite_links=True),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


def test_the_apps_framing_rules_are_replaced_and_the_rest_of_its_policy_stays(wire, netsuite, app):
    policy = b"Content-Security-Policy: default-src 'self'; Frame-Ancestors 'none'; img-src *, frame-ancestors 'self'"
    app.answers(b"X-Frame-Options: DENY", policy, b"Content-Security-Policy: frame-ancestors 'none'")
    response = wire.request(b"/app")
    assert response.getheader("x-frame-options") is None
    assert response.headers.get_all("content-security-policy") == [
        "default-src 'self'; img-src *",
        f"frame-ancestors 'self' {netsuite.origin} https://portal.example",
    ]
    assert wire.request(b"/unframed").getheader("x-frame-options") == "DENY"


def test_a_304_does_not_wipe_out_the_apps_cached_policy(wire, app):
    app.sends(b"HTTP/1.1 304 Not Modified\r\n\r\n")
    assert wire.request(b"/app").getheader("content-security-policy") is None


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (b"lang=1; HttpOnly; samesite=Strict; secure", "lang=1; HttpOnly; SameSite=None; Secure; Partitioned"),
        (b"lang=; Max-Age=0; Path=/app;", "lang=; Max-Age=0; Path=/app; SameSite=None; Secure; Partitioned"),
    ],
)
def test_cookies_are_set_and_deleted_in_the_frames_partition(wire, app, sent, expected):
    app.answers(b"Set-Cookie: " + sent)
    assert wire.request(b"/app").headers.get_all("set-cookie") == [expected]


def with_app_cookies(gateway, app):
    client = gateway.sign_on("/app")
    app.answers(
        b"Set-Cookie: sid=ada; Path=/", b"Set-Cookie: deep=ada; Path=/app/deep", b"Set-Cookie: language=fr; Path=/"
    )
    client.get("/app")
    app.reset()
    client.get("/app/deep")
    assert set(app.last.get("cookie").split("; ")) == {"sid=ada", "deep=ada", "language=fr"}
    return client


def test_the_next_person_never_brings_the_earlier_ones_app_cookies(gateway, app):
    client = gateway.sign_on("/app", "8", client=with_app_cookies(gateway, app))
    app.answers(b"Set-Cookie: sid=zoe; Path=/app")
    client.get("/app/deep")
    client.get("/app/deep")
    assert [set(each.get("cookie").split("; ")) for each in app.seen[1:]] == [
        {"language=fr"},
        {"language=fr", "sid=zoe"},
    ]


def test_after_logout_they_reach_neither_a_public_path_nor_a_new_session(gateway, app):
    client = with_app_cookies(gateway, app)
    client.post("/_gateway/logout")
    client.get("/app/open")
    gateway.sign_on("/app", client=client).get("/app/deep")
    assert [each.get("cookie") for each in app.seen[1:]] == ["language=fr"] * 2


def test_nor_after_expiry(folder, simulator, app):
    routes = [route("app", app, keep_cookies="lang*")]
    with Gateway(folder, simulator, routes, sessions={"idle_timeout": "60s"}) as gateway:
        client = with_app_cookies(gateway, app)
        gateway.clock.move(61)
        assert client.get("/app", headers={"Cookie": cookie_header(client)}).status_code == 401
        gateway.sign_on("/app", "8", client=client).get("/app/deep")
    assert app.last.get("cookie") == "language=fr"


@pytest.mark.parametrize(
    ("coding", "pack"),
    [
        ("identity", bytes),
        ("gzip", gzip.compress),
        ("deflate", zlib.compress),
        ("deflate", lambda data: zlib.compress(data)[2:-4]),
    ],
)
def test_links_are_rewritten_through_compression(gateway, app, coding, pack):
    page = b'<a href="/x">caf\xe9</a>' * 20_000
    app.answers(HTML, b"Content-Encoding: " + coding.encode(), b'ETag: "1"', body=pack(page))
    response = gateway.sign_on("/links").get("/links/", headers={"Accept-Encoding": "br, gzip"})
    assert response.content == page.replace(b'"/x', b'"/links/x')
    assert (response.headers["etag"], app.last.get("accept-encoding")) == ('W/"1"', "gzip")


@pytest.mark.parametrize(
    "headers",
    [[b"Content-Type: application/json"], [HTML, b"Content-Disposition: attachment"], [HTML, b"Content-Encoding: br"]],
)
def test_other_content_is_not_rewritten(wire, app, headers):
    app.answers(*headers, body=b'<a href="/x">')
    assert wire.request(b"/links").body == b'<a href="/x">'


def test_rewriting_streams(wire, app):
    app.sends(b"HTTP/1.1 200 OK\r\n" + HTML + b'\r\n\r\n<a href="/x">more to come')
    wire.send(wire.head(b"/links"))
    assert wire.response().read1() == b'<a href="/links/x">more to come'


def test_a_truncated_compressed_page_is_not_passed_off_as_whole(wire, app):
    app.answers(HTML, b"Content-Encoding: gzip", body=gzip.compress(b"<p>text" * 1000)[:-20])
    with pytest.raises(ConnectionResetError):
        wire.request(b"/links")
