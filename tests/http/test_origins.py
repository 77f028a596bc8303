import pytest

from gateway.http.origins import is_loopback, normalise_origin


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("HTTPS://Apps.Example.com/", "https://apps.example.com"),
        ("https://example.com:443", "https://example.com"),
        ("http://example.com:80", "http://example.com"),
        ("http://example.com:443", "http://example.com:443"),
        ("http://[::1]:8080", "http://[::1]:8080"),
    ],
)
def test_an_origin_has_one_spelling(text, expected):
    assert normalise_origin(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "null",
        "example.com",
        "ftp://example.com",
        "https://example.com/path",
        "https://example.com?a",
        "https://user@example.com",
        "https://*.example.com",
        "https://example.com:0",
        "https://example.com:65536",
        "https://example.com\n",
    ],
)
def test_anything_more_or_less_is_not_an_origin(text):
    assert normalise_origin(text) is None


@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        ("http://localhost:8080", True),
        ("http://app.localhost", True),
        ("http://127.0.0.2", True),
        ("http://[::1]", True),
        ("http://localhost.example.com", False),
        ("http://127.0.0.1.example.com", False),
        ("http://notlocalhost", False),
        ("http://192.0.2.1", False),
    ],
)
def test_loopback_is_known_by_address_or_by_the_whole_name(origin, expected):
    assert is_loopback(origin) is expected
