"""What the listener refuses to read, and how long it waits."""

import pytest

from tests.support.gateway import Gateway, route


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [route("root", upstream, path="/", public_paths=["/static"], identity=[]), route("app", upstream)]
    limits = {"header_timeout": "1s", "client_stall": "1s", "keep_alive": "2s"}
    with Gateway(folder, netsuite, routes, limits=limits) as running:
        yield running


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
