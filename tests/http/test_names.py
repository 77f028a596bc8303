import pytest

from gateway.http.names import is_our_cookie, is_reserved_header, spelling


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (b"X-Remote-User", b"x-remote-user"),
        (b"X_Remote.User", b"x-remote-user"),
        (b"ns identity2", b"ns-identity2"),
        (b"caf\xe9", b"caf-"),
    ],
)
def test_names_that_servers_confuse_have_one_spelling(name, expected):
    assert spelling(name) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (b"Transfer-Encoding", True),
        (b"Content_Length", True),
        (b"Proxy", True),
        (b"X-Forwarded-Anything", True),
        (b"X-Gateway-Reason", True),
        (b"X-NetSuite-Grant", True),
        (b"Authorization", False),
        (b"Content-Type", False),
        (b"X-Remote-User", False),
    ],
)
def test_headers_of_the_connection_of_proxies_and_of_the_gateway_are_reserved(name, expected):
    assert is_reserved_header(spelling(name)) is expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (b"suitegate-session-main", True),
        (b"__Host-suitegate-session-main", True),
        (b"__Secure-Suitegate_x", True),
        (b"suitegate", False),
        (b"my-suitegate-theme", False),
        (b"__Host-sid", False),
    ],
)
def test_our_cookies_are_known_by_their_prefix(name, expected):
    assert is_our_cookie(spelling(name)) is expected
