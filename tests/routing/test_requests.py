"""How a request's path, host, address and site are read, however the client spells them."""

import pytest

from tests.support.gateway import Gateway, route
from tests.support.wire import CROSS_SITE, Wire

TRUSTED = b"https://partner.example"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("root", upstream, path="/", public_paths=["/static"], identity=[]),
        route("admin", upstream, allow={"ids": [-5]}),
        route("app", upstream, trusted_origins=[TRUSTED.decode()]),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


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
    assert len(app.seen) == (1 if passes else 0)
