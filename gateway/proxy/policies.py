"""Changing an app's policies just enough for our script to work, and for its own address to mean ours."""

import re
from collections.abc import Callable
from html import unescape

from gateway.proxy.page_fixes import INTEGRITY, SCRIPT_PATH
from gateway.routing.route import Route
from gateway.signon.typing_user import TYPING_PATH
from gateway.signon.windows import OFFER_PATH

LOGIN_ENDPOINTS = b"/_gateway/login/"
_ENDPOINTS_OF_FIXES = {"windows": OFFER_PATH.encode(), "typing": TYPING_PATH.encode()}
MAX_HEAD = 256 * 1024
"""A <meta> policy that comes later in the page stays as it is."""
FEATURE_POLICIES = {b"permissions-policy": b",", b"document-policy": b",", b"feature-policy": b";,"}
"""With what separates their members."""

# The first of these that a policy has is the one that decides.
_FOR_SCRIPTS = (b"script-src-elem", b"script-src", b"default-src")
_FOR_CALLS = (b"connect-src", b"default-src")
_SOURCE = re.compile(rb"(?:(https?|wss?)://)?([^/'*]+?)(:\*)?(/.*)?", re.IGNORECASE)

_END_OF_HEAD = re.compile(rb"</head[\s>]|<body[\s>]", re.IGNORECASE)
_META = re.compile(rb"""<meta\s(?:[^<>"']++|"[^"]*+"|'[^']*+')*+(>|(?:"[^"]*+|'[^']*+)?\Z)""", re.IGNORECASE)
_IS_POLICY = re.compile(rb"""http-equiv\s*=\s*["']?content-security-policy""", re.IGNORECASE)
_CONTENT = re.compile(rb"""(?<=[\s"'])(content\s*=\s*)(?:"([^"]*)"|'([^']*)')""", re.IGNORECASE)


def public_policy(header: bytes, route: Route, origin: bytes, is_page: bool, is_meta: bool = False) -> bytes:
    """A Content-Security-Policy. One in a <meta> element comes after our script, and so cannot stop it."""
    if route.app_origin and route.urls.may_be_named_in(header):
        header = re.sub(rb"[^;,]+", lambda directive: _with_public_sources(directive[0], route, origin), header)
    if is_page and (paths := _endpoints_called(route)):
        header = b",".join(_allowing_calls(policy, [origin + path for path in paths]) for policy in header.split(b","))
    if is_page and route.has_script and not is_meta:
        header = allowing_script(header, origin, always=route.browser_login is not None)
    return header


def allowing_script(header: bytes, origin: bytes, always: bool = False) -> bytes:
    """A Content-Security-Policy that lets our script run, and nothing else that it did not already.

    One that allows no script at all is left as it is, unless `always`.
    """
    return b",".join(_allowing_script(policy, origin, always) for policy in header.split(b","))


def allowing_sync_calls(name: bytes, value: bytes) -> bytes:
    """One of FEATURE_POLICIES, without its rule on synchronous XMLHttpRequest."""
    between = FEATURE_POLICIES[name]
    return re.sub(rb"(?<![^%b])\s*sync-xhr(?![\w-])[^%b]*[%b]?" % ((between,) * 3), b"", value).strip(b" ,;")


def _allowing_script(policy: bytes, origin: bytes, always: bool) -> bytes:
    directives = policy.split(b";")
    if (at := _governing(directives, _FOR_SCRIPTS)) is None:
        return policy
    url = origin + SCRIPT_PATH.encode()
    if not (sources := _sources(directives[at])):
        # Such a page runs no script that would need fixing, but it may have a login form.
        return _with_sources(directives, at, b"script-src", [url]) if always else policy
    # 'strict-dynamic' ignores addresses. Elsewhere a hash or a nonce would switch off the app's 'unsafe-inline'.
    ours = b"'%b'" % INTEGRITY.encode() if b"'strict-dynamic'" in map(bytes.lower, sources) else url
    directives[at] = directives[at].rstrip() + b" " + ours
    return b";".join(directives)


def _endpoints_called(route: Route) -> list[bytes]:
    of_fixes = [path for fix, path in _ENDPOINTS_OF_FIXES.items() if fix in route.page_fixes]
    return [LOGIN_ENDPOINTS, *of_fixes] if route.browser_login else of_fixes


def _allowing_calls(policy: bytes, urls: list[bytes]) -> bytes:
    directives = policy.split(b";")
    if (at := _governing(directives, _FOR_CALLS)) is None:
        return policy
    places = [each for each in _sources(directives[at]) if each[:1] != b"'" or each.lower() == b"'self'"]
    return _with_sources(directives, at, b"connect-src", [*places, *urls])


def _governing(directives: list[bytes], candidates: tuple[bytes, ...]) -> int | None:
    names = [b"".join(directive.split()[:1]).lower() for directive in directives]
    return next((names.index(name) for name in candidates if name in names), None)


def _sources(directive: bytes) -> list[bytes]:
    return [each for each in directive.split()[1:] if each.lower() != b"'none'"]


def _with_sources(directives: list[bytes], at: int, specific: bytes, sources: list[bytes]) -> bytes:
    """default-src also decides about other things, so it gets a `specific` directive beside it."""
    name = directives[at].split()[0]
    before, name = (directives[: at + 1], specific) if name.lower() == b"default-src" else (directives[:at], name)
    return b";".join([*before, b" ".join([b"", name, *sources]), *directives[at + 1 :]]).lstrip()


def _with_public_sources(directive: bytes, route: Route, origin: bytes) -> bytes:
    words = directive.split()
    mapped = [_public_source(each, route, origin) for each in words[1:]]
    return directive if mapped == words[1:] else b" ".join([b"", words[0], *mapped])


def _public_source(source: bytes, route: Route, origin: bytes) -> bytes:
    if not (match := _SOURCE.fullmatch(source)):
        return source
    scheme, host, any_port, path = match.groups(b"")
    is_named = any_port and route.app_origin.split(b":")[1] == b"//" + host.lower()
    if not (is_named or route.urls.is_own(b"//" + host)):
        return source
    public = origin.replace(b"http", b"ws", 1) if scheme.lower().startswith(b"ws") else origin
    public += route.urls.restored + (path or b"/")
    return b"%b %b" % (source, public) if any_port else public


class MetaPolicies:
    """Applies a change to each policy in a <meta> element. A browser obeys only those in the page's head."""

    def __init__(self, change: Callable[[bytes], bytes]) -> None:
        self._change = change
        self._pending = b""
        self._room = MAX_HEAD
        """How much more may be head. Once that is over, all passes unread."""

    def feed(self, data: bytes, final: bool = False) -> bytes:
        if self._room <= 0:
            return data
        text = self._pending + data
        end_of_head = _END_OF_HEAD.search(text)
        self._room = 0 if end_of_head or final else self._room - len(data)
        if self._room > 0:
            cut = _unfinished_from(text)
            self._pending = text[cut:]
            return _META.sub(self._element, text[:cut])
        cut, self._pending = end_of_head.start() if end_of_head else len(text), b""
        return _META.sub(self._element, text[:cut]) + text[cut:]

    def _element(self, meta: re.Match[bytes]) -> bytes:
        return _CONTENT.sub(self._content, meta[0], 1) if _IS_POLICY.search(meta[0]) else meta[0]

    def _content(self, attribute: re.Match[bytes]) -> bytes:
        policy = unescape((attribute[2] or attribute[3] or b"").decode("latin-1")).encode("latin-1", "replace")
        if (changed := self._change(policy)) == policy:
            return attribute[0]
        return b'%b"%b"' % (attribute[1], changed.replace(b"&", b"&amp;").replace(b'"', b"&quot;"))


def _unfinished_from(text: bytes) -> int:
    """Where a tag that matters here may have begun, whose end is still to come."""
    for meta in _META.finditer(text):
        if meta[1] != b">":
            return meta.start()
    opening = text.rfind(b"<", -len(b"</head"))
    return opening if opening >= 0 and b">" not in text[opening:] else len(text)
