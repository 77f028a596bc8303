"""Cases from RFC 6265, sections 5.1.4 to 5.4, and the ways in which old servers depart from it."""

import pytest

from gateway.http.cookies import SetCookie
from gateway.logins.jar import MAX_COOKIES, Jar

PAST, FUTURE = "Expires=Thu, 01 Jan 1970 00:00:01 GMT", "Expires=Fri, 01 Jan 2100 00:00:00 GMT"


def sent(lines, path="/a/b", set_at="/a/login"):
    jar = Jar()
    for line in lines:
        jar.store(SetCookie.parse(line.encode()), set_at.encode())
    stored = Jar(jar.rows(), jar.expiries())
    return "; ".join(raw.decode() for _, _, raw in stored.cookies_for(path.encode()))


@pytest.mark.parametrize(
    ("lines", "path", "expected"),
    [
        (["k=1"], "/a", "k=1"),
        (["k=1"], "/ab", ""),
        (["k=1; Path=relative"], "/a/b", "k=1"),
        (["k=1; Path=relative"], "/", ""),
        (["k=1; Path=/x; PATH=/"], "/", "k=1"),
        (["k=1; Path=/", "j=2; Path=/a/b", "k=3; Path=/a"], "/a/b", "j=2; k=3; k=1"),
        (["k=1", "j=2", "k=3"], "/a", "k=3; j=2"),
        (['k = "a b" '], "/a", 'k="a b"'),
        (["k=1", f"k=; {PAST}"], "/a", ""),
        (["k=1", f"k=; Path=/; {PAST}"], "/a", "k=1"),
        (["k=1", "k=; expires=Mon, 01-Jan-1601 00:00:00 GMT"], "/a", ""),
        (["k=1", "k=; expires=Thursday, 01-Jan-70 00:00:01 GMT"], "/a", ""),
        (["k=1", f"k=2; Max-Age=-1; {FUTURE}"], "/a", ""),
        ([f"k=1; Max-Age=60; {PAST}"], "/a", "k=1"),
        ([f"k=1; Max-Age=soon; {FUTURE}"], "/a", "k=1"),
        (["k=1; Max-Age=; Expires=never"], "/a", "k=1"),
        (["k=1; Max-Age=" + "9" * 500], "/a", "k=1"),
    ],
)
def test_what_is_sent_back(lines, path, expected):
    assert sent(lines, path) == expected


def test_a_full_jar_keeps_what_it_has():
    assert sent([f"k{number}=1" for number in range(MAX_COOKIES + 9)]).count("=") == MAX_COOKIES


def test_pushing_a_cookies_end_back_a_little_is_not_worth_saving():
    jar = Jar()
    lines = [b"k=1; Max-Age=1000", b"k=1; Max-Age=1001", b"k=1; Max-Age=9000", b"k=1; Max-Age=5", b"k=2; Max-Age=5"]
    assert [jar.store(SetCookie.parse(line), b"/") for line in lines] == [True, False, True, True, True]
