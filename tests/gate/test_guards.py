"""Only the gateway says who the user is, and some requests pass without an identity."""

import pytest

from tests.support.gateway import APP_SECRET, Gateway, route
from tests.support.wire import CROSS_SITE

TRUSTED = b"https://partner.example"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    cookie = {"signed_cookie": {"name": "ns_identity", "secret": APP_SECRET, "claims": {"user": "{subject}"}}}
    routes = [
        route("root", upstream, path="/", public_paths=["/static"], identity=[]),
        route("app", upstream, trusted_origins=[TRUSTED.decode()]),
        route("cookie", upstream, identity=[cookie]),
    ]
    with Gateway(folder, netsuite, routes) as running:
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


def test_the_app_cannot_set_our_cookies_or_speak_as_the_gateway(wire, app):
    names = [b"suitegate-session-main=x", b"__Host-Suitegate-a=x", b"=suitegate-session-main=x", b"ns_identity=x"]
    app.answers(*(b"Set-Cookie: " + each for each in names), b"X-Gateway-Reason: no_session")
    response = wire.request(b"/app")
    assert (response.getheader("set-cookie"), response.why) == (None, (200, None))


def test_another_site_may_load_a_public_file_but_without_cookies(stranger, app):
    app.answers(b"Set-Cookie: sid=2")
    response = stranger.request(b"/static/logo.png", CROSS_SITE, b"Sec-Fetch-Mode: no-cors", b"Cookie: sid=1")
    assert (response.status, response.getheader("set-cookie"), app.last.get("cookie")) == (200, None, None)
