import pytest

from gateway.http.cookie_ownership import CookieOwnership
from gateway.http.cookies import CookieSorter, SetCookie


def names(cookies):
    return [name for name, _, _ in cookies]


@pytest.mark.parametrize(
    ("header", "reserved", "the_apps"),
    [
        (b"sid=1; suitegate-session-main=x;; bare", [b"suitegate-session-main"], [b"sid", b"bare"]),
        (b"NS.IDENTITY=x; ns_identity2=y", [b"NS.IDENTITY"], [b"ns_identity2"]),
        (b"ns%5Fidentity=x; ns_identity[0]=x", [b"ns%5Fidentity", b"ns_identity[0]"], []),
        (b"a=1,ns_identity=x; b=2 ns_identity =x; c=1,d=2", [b"a", b"b"], [b"c"]),
    ],
)
def test_reserved_cookies_are_told_from_the_apps_in_any_spelling(header, reserved, the_apps):
    ours, rest = CookieSorter(["ns_identity"]).sort(header)
    assert (names(ours), names(rest)) == (reserved, the_apps)


@pytest.mark.parametrize(
    ("line", "name", "value", "path"),
    [
        (b"sid=a=b", b"sid", b"a=b", None),
        (b" sid = 1 ; PATH = /x", b"sid", b"1", b"/x"),
        (b"sid=; Path=/first; Path=/last", b"sid", b"", b"/last"),
        (b"=sid=1", b"sid", b"1", None),
    ],
)
def test_set_cookie_is_read_as_a_browser_reads_it_and_keeps_its_bytes(line, name, value, path):
    cookie = SetCookie.parse(line)
    assert (cookie.name, cookie.value, cookie.get(b"path"), cookie.line()) == (name, value, path, line)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"a=1", b"a=1; SameSite=None; Secure; Partitioned"),
        (b"a=1; samesite=Lax; secure;HttpOnly", b"a=1;HttpOnly; SameSite=None; Secure; Partitioned"),
    ],
)
def test_a_cookie_for_frames_is_partitioned(line, expected):
    assert SetCookie.parse(line).for_frames().line() == expected


@pytest.mark.parametrize(
    ("owner", "expected"), [("ada", [b"sid", b"lang", b"unmarked"]), ("zoe", [b"lang", b"unmarked"])]
)
def test_a_marked_cookie_goes_only_with_the_session_that_it_was_set_for(owner, expected):
    ownership = CookieOwnership(["lang*"])
    mark = ownership.mark(SetCookie.parse(b"sid=1; Path=/app"), "ada")
    assert mark.attributes == (b" Path=/app", b" HttpOnly")
    assert ownership.mark(SetCookie.parse(b"lang=en"), "ada") is None
    reserved, cookies = CookieSorter([]).sort(b"sid=1; lang=en; unmarked=1; " + mark.pair)
    assert names(ownership.owned(cookies, reserved, owner)) == expected
