import pytest

from tests.support.gateway import APP_SECRET, Gateway, route
from tests.support.wire import Wire

TRUSTED = b"https://partner.example"
CROSS_SITE = b"Sec-Fetch-Site: cross-site"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    cookie = {"signed_cookie": {"name": "ns_identity", "secret": APP_SECRET, "claims": {"user": "{subject}"}}}
    routes = [
        route("root", upstream, path="/", public_paths=["/static"], identity=[]),
        route("admin", upstream, allow={"ids": [-5]}),
        route("app", upstream, trusted_origins=[TRUSTED.decode()]),
        route("cookie", upstream, identity=[cookie]),
    ]
    limits = {"header_timeout": "1s", "client_stall": "1s", "keep_alive": "2s"}
    with Gateway(folder, netsuite, routes, limits=limits) as running:
        yield running


FORGED = [
    *(name + b": forged" for name in (b"X_Remote_User", b"x.remote.user", b"X-REMOTE-USER", b"X-NetSuite-Grant")),
    *(name + b": forged" for name in (b"X_NetSuite_Signature", b"X-NetSuite-Assertion", b"Content_Length", b"Proxy")),
    *(name + b": forged" for name in (b"X-Forwarded-For", b"X_Forwarded_Host", b"X-Forwarded-Prefix", b"Forwarded")),
    *(name + b": forged" for name in (b"X-Forwarded-User", b"X-Real-IP", b"X-Original-URL", b"X-Forwarded-Proto")),
    b"Cookie: ns_identity=forged; NS.IDENTITY=forged; ns%5Fidentity=forged; ns_identity[0]=forged; ns identity=forged",
    b"Cookie: a=1,ns_identity=forged; b=2 ns_identity =forged; __Host-suitegate-session-x=forged",
]


@pytest.mark.parametrize("target", [b"/app", b"/cookie", b"/other", b"/static/a.css"])
def test_identity_from_the_client_is_dropped_in_every_spelling_on_every_route(wire, app, target):
    assert wire.request(target, *FORGED, b"Cookie: " + wire.cookie).status == 200
    assert b"forged" not in app.last.head


def test_a_preflight_passes_from_a_trusted_origin_only_and_without_identity(wire, app):
    asking = CROSS_SITE, b"Access-Control-Request-Method: PUT", *FORGED
    assert wire.request(b"/app", *asking, b"Origin: https://other.example", method=b"OPTIONS").why == (
        403,
        "cross_site",
    )
    assert wire.request(b"/app", *asking, b"Origin: " + TRUSTED, method=b"OPTIONS").status == 200
    [seen] = app.seen
    assert (b"forged" in seen.head, seen.get("x-remote-user")) == (False, None)


def test_connection_cannot_remove_identity_or_framing(wire, app):
    named = b"Connection: X-Remote-User, X-Forwarded-For, Content-Length, X-Hop"
    wire.request(b"/app", named, b"X-Hop: 1", method=b"POST", body=b"abc")
    assert (app.last.get("x-remote-user"), app.last.get("x-forwarded-for")) == ("ada@example.com", "127.0.0.1")
    assert (app.last.get("x-hop"), app.last.body) == (None, b"abc")


def test_trace_cannot_echo_the_identity(wire, app):
    wire.request(b"/app", method=b"TRACE")
    assert (app.last.method, app.last.get("x-remote-user")) == (b"TRACE", None)


@pytest.mark.parametrize(
    "segment",
    [
        *b".. . %2e%2e .%2E ..; ..;a=b %252e%252e %u002e%u002e %c0%ae%c0%ae ..%00 ..%20 ..%3b".split(),
        *b"x%2f.. x%5c.. x\\.. x;%2f..%2f.. %ef%bc%8e%ef%bc%8e ..%3f".split(),
    ],
)
def test_dot_segments_are_refused_in_any_spelling(stranger, wire, app, segment):
    for client in (stranger, wire):
        assert client.request(b"/static/" + segment + b"/admin").why == (400, "unsafe_path")
    assert app.seen == []


@pytest.mark.parametrize(
    "target",
    [
        b"/static\\..\\admin",
        b"/admin?/static",
        b"/admin%23/static",
        b"/admin#/static",
        b"/staticx",
        b"/STATIC/a",
        b"/static%2Fa",
    ],
)
def test_only_the_exact_prefix_is_public(stranger, app, target):
    assert stranger.request(target).status in (400, 401)
    assert app.seen == []


@pytest.mark.parametrize(
    "target",
    [
        *b"/admin /ADMIN /%61dmin //admin /admin;x /;x/admin /;a%2fb/admin /admin%2fx".split(),
        *b"/admin./x /admin%20 /\\admin".split(),
        *b"/%2561dmin /admin%00 /admin%3fx /adm%c4%b1n /%ef%bd%81dmin /_GATEWAY/whoami".split(),
    ],
)
def test_a_stricter_route_is_never_served_under_a_laxer_one(wire, app, target):
    assert wire.request(target).why in [(400, "unsafe_path"), (403, "access_denied")]
    assert app.seen == []


@pytest.mark.parametrize("target", [b"/a..b/.well-known/...", b"/Administrator", b"/100%25", b"/caf%C3%A9/Admin"])
def test_harmless_oddities_pass(wire, app, target):
    assert (wire.request(target).status, app.last.target) == (200, target)


@pytest.mark.parametrize("hosts", [[b"other.example"], [b"a b/c@\xff"], [b""], [b"localhost", b"other.example"]])
def test_an_unknown_or_malformed_host_is_rebuilt(gateway, wire, app, hosts):
    wire.request(b"/app", *(b"Host: " + host for host in hosts))
    assert app.last.get("host") == app.last.get("x-forwarded-host") == f"localhost:{gateway.port}"


def test_a_trusted_proxy_is_believed_only_as_far_as_it_can_know(folder, simulator, app):
    routes = [route("a", app, public_paths="/a")]
    with (
        Gateway(folder, simulator, routes, trusted_proxies=["127.0.0.0/8", "198.51.100.0/24"]) as gateway,
        Wire(gateway) as wire,
    ):
        wire.request(b"/a", b"X-Forwarded-For: 203.0.113.9, 192.0.2.1:555", b"X-Forwarded-For: 198.51.100.7")
        wire.request(b"/a", b"X-Forwarded-For: <script>", b"X-Forwarded-Host: other.example")
    assert [each.get("x-forwarded-for") for each in app.seen] == ["192.0.2.1, 198.51.100.7, 127.0.0.1", "127.0.0.1"]
    assert b"other.example" not in app.last.head


def test_the_app_cannot_set_our_cookies_or_speak_as_the_gateway(wire, app):
    names = [b"suitegate-session-main=x", b"__Host-Suitegate-a=x", b"=suitegate-session-main=x", b"ns_identity=x"]
    app.answers(*(b"Set-Cookie: " + each for each in names), b"X-Gateway-Reason: no_session")
    response = wire.request(b"/app")
    assert (response.getheader("set-cookie"), response.why) == (None, (200, None))


@pytest.mark.parametrize(
    ("method", "headers", "passes"),
    [
        (b"POST", [CROSS_SITE, b"Sec-Fetch-Mode: navigate", b"Sec-Fetch-Dest: document"], False),
        (b"GET", [CROSS_SITE, b"Sec-Fetch-Mode: no-cors", b"Sec-Fetch-Dest: image"], False),
        (b"GET", [CROSS_SITE, b"Sec-Fetch-Mode: navigate", b"Sec-Fetch-Dest: object"], False),
        (b"GET", [b"Origin: https://other.example", b"Connection: Upgrade", b"Upgrade: websocket"], False),
        (b"POST", [b"Origin: https://other.example"], False),
        (b"POST", [b"Origin: null"], False),
        (b"POST", [CROSS_SITE, b"Origin: " + TRUSTED + b".other.example"], False),
        (b"GET", [CROSS_SITE, b"Sec-Fetch-Mode: navigate", b"Sec-Fetch-Dest: iframe"], True),
        (b"POST", [b"Sec-Fetch-Site: same-origin", b"Origin: null"], True),
        (b"POST", [CROSS_SITE, b"Origin: " + TRUSTED], True),
        (b"GET", [CROSS_SITE, b"Sec-Fetch-Mode: no-cors", b"Referer: " + TRUSTED + b"/page"], True),
        (b"POST", [], True),
    ],
)
def test_cross_site_requests(wire, app, method, headers, passes):
    assert wire.request(b"/app", *headers, method=method).why == ((200, None) if passes else (403, "cross_site"))
    assert len(app.seen) == passes


def test_another_site_may_load_a_public_file_but_without_cookies(stranger, app):
    app.answers(b"Set-Cookie: sid=2")
    response = stranger.request(b"/static/logo.png", CROSS_SITE, b"Sec-Fetch-Mode: no-cors", b"Cookie: sid=1")
    assert (response.status, response.getheader("set-cookie"), app.last.get("cookie")) == (200, None, None)


@pytest.mark.parametrize(
    "headers",
    [
        [b"Content-Length: 1", b"Transfer-Encoding: chunked"],
        [b"Transfer-Encoding: chunked", b"Content-Length: 1"],
        [b"Content-Length: 1", b"Content-Length: 2"],
        [b"Content-Length: +1"],
        [b"Content-Length: 1, 1"],
        [b"Transfer-Encoding: gzip, chunked"],
        [b"Transfer-Encoding: chunked", b"Transfer-Encoding: chunked"],
        [b"Transfer-Encoding: identity"],
        [b"Transfer-Encoding : chunked"],
        [b"X-A: 1", b" folded"],
        [b"X-A: 1\nX-Remote-User: forged"],
        [b"X-A: \x00"],
    ],
)
def test_ambiguous_framing_is_refused(wire, app, headers):
    wire.send(wire.head(b"/app", *headers, method=b"POST") + b"0\r\n\r\n" + wire.head(b"/app"))
    answer = wire.read_to_end()
    assert (answer[:12], answer.count(b"HTTP/1.1 "), app.seen) == (b"HTTP/1.1 400", 1, [])


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (b"GET /" + b"a" * 17_000, (414, "url_too_long")),
        (b"GET / HTTP/1.1\r\nX-A: " + b"a" * 5_000_000, (431, "headers_too_large")),
        (b"GET / HTTP/1.1\r\nX-A: " + b"a" * 66_000 + b"\r\n\r\n", (431, "headers_too_large")),
        (b"GET / HTTP/1.1\r\n" + b"X-A: 1\r\n" * 202, (431, "headers_too_large")),
        (b"GET / HTTP/1.1\r\nX-A: 1", (408, "request_timeout")),
        (b"POST /static HTTP/1.1\r\nContent-Length: 5\r\n\r\nab", (408, "request_timeout")),
        (b"CONNECT localhost:1 HTTP/1.1\r\n\r\n", (405, "method_not_allowed")),
        (b"\x16\x03\x01\x02\x00", (400, "bad_request")),
    ],
    ids=range(8),
)
def test_limits_give_a_quick_refusal(stranger, app, start, expected):
    stranger.send(start)
    response = stranger.response()
    assert (response.why, response.getheader("cache-control"), app.seen) == (expected, "no-store", [])


def test_input_just_inside_the_limits_passes(wire, app):
    assert wire.request(b"/app?" + b"a" * 16_000, b"X-A: " + b"a" * 60_000, *[b"X-B: 1"] * 190).status == 200


def test_silent_and_idle_connections_are_closed(stranger, wire, app):
    wire.request(b"/app")
    assert stranger.read_to_end() == wire.read_to_end() == b""
