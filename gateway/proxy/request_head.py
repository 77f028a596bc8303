"""The request line and headers for the app: strip first, then rebuild, and add identity last."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from gateway.basics.bounded import Memo
from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.gate.stamps import declared_lines
from gateway.http.cookies import Cookie
from gateway.http.headers import RequestHeaders, by_spelling
from gateway.http.names import is_reserved_header, is_script_authorization, spelling
from gateway.http.paths import is_under
from gateway.netsuite.suitesignon import is_outbound_call
from gateway.proxy.page_fixes import edition
from gateway.proxy.validators import CONDITIONS, apps_etags
from gateway.routing.cross_site import is_apps_own, origin_of
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.routing.start import without_root_mark
from gateway.signon.frame_hints import without_hints

_ADJUSTED = frozenset((b"referer", b"origin", b"destination", b"accept-encoding", b"authorization", *CONDITIONS))
_LEFT_OUT = b"%.0b"
"""In a format, a precision of 0 takes a value and writes none of it. See _Layout."""
_RAW = itemgetter(2)
"""A Cookie's `name=value` as it was written."""
_ORIGIN_LINES = Memo(lambda origin: b"X-Forwarded-Proto: %b\r\nX-Forwarded-Host: %b\r\n" % tuple(origin.split(b"://")))
ECHOING_METHODS = (b"TRACE", b"TRACK")


class LoginExtras(NamedTuple):
    """What a login plugin holds for the user."""

    cookies: Sequence[Cookie]
    headers: Mapping[str, bytes]


NO_LOGIN = LoginExtras((), {})


class _Layout(NamedTuple):
    """What follows from a request's header names alone.

    A browser sends the same names again and again. So they are sifted once, into a format, and each request then costs
    one `%` in place of a loop over its headers.
    """

    lines: bytes
    """A format that takes every header's value, and writes the lines of those that may pass."""
    to_adjust: list[int]
    """The places of those that are in _ADJUSTED."""


class RequestHeads:
    def __init__(self, routes: Iterable[Route]) -> None:
        # A name that any route uses for identity is dropped on all, since two routes may lead to one app.
        self._owned = {
            route: {spelling(name.encode()) for each in route.plugins for name in each.header_names} for route in routes
        }
        self._identity_names = set().union(*self._owned.values()) - {b"authorization"}
        self._layouts = by_spelling(self._layout)

    def build(self, request: ClientRequest, admission: Admission, login: LoginExtras = NO_LOGIN) -> list[bytes]:
        """Everything but the framing and the blank line."""
        route = admission.route
        target, host = route.urls.to_app(request.target), route.own_host or request.site.host
        first_lines = b"%b %b HTTP/1.1\r\nHost: %b\r\n" % (request.method, target, host)
        head = [first_lines, self._clients_lines(request, admission), forwarding_lines(request, route)]
        if request.method in ECHOING_METHODS:
            return head  # The answer would show the identity, and any password in it, to the client.
        if cookies := cookie_header(request, admission, login.cookies):
            head.append(b"Cookie: %b\r\n" % cookies)
        if admission.stamp:
            head.append(admission.stamp.header_lines(route, request.method, target))
        if login.headers and route.login:
            head.append(declared_lines(route.login, login.headers))
        return head

    def _clients_lines(self, request: ClientRequest, admission: Admission) -> bytes:
        headers = request.headers
        lines, to_adjust = self._layouts[headers.spelling]
        values, withheld = headers.values.copy(), _named_in_connection(headers)
        for at in to_adjust:
            if (adjusted := self._adjust(headers.names[at], values[at], request, admission)) is None:
                withheld.append(at)
            else:
                values[at] = adjusted
        if withheld:
            lines = self._layout(headers.spelling, set(withheld)).lines
        return lines % tuple(values)

    def _layout(self, names: bytes, withheld: Collection[int] = ()) -> _Layout:
        lines, to_adjust = [], []
        for at, name in enumerate(names.split()):
            if at in withheld or is_reserved_header(spelling(name)) or spelling(name) in self._identity_names:
                lines.append(_LEFT_OUT)
            else:
                lines.append(name.replace(b"%", b"%%") + b": %b\r\n")
                if name.lower() in _ADJUSTED:
                    to_adjust.append(at)
        return _Layout(b"".join(lines), to_adjust)

    def _adjust(self, name: bytes, value: bytes, request: ClientRequest, admission: Admission) -> bytes | None:
        """The value for the app, or None to withhold the header."""
        route = admission.route
        if name == b"referer":
            if (query := value.partition(b"?")[2]) and is_outbound_call(query):
                return None
            return _referer(without_root_mark(without_hints(value)) if query else value, request, route)
        if name == b"authorization":
            return None if name in self._owned[route] or is_script_authorization(value) else value
        if name == b"accept-encoding":
            if not route.reads_bodies:
                return value
            return b"gzip" if b"gzip" in value.lower() else b"identity"  # What we can read.
        if name == b"origin":
            if value == request.site.origin:
                return app_origin(request, route)
            return b"null" if route.app_origin and is_apps_own(value, request, route) else value
        if name in CONDITIONS:
            if not (route.has_script and request.is_page_load and request.is_read):
                return value
            return apps_etags(value, edition(request, admission)) or None
        return _destination(value, request, route) if request.method in (b"COPY", b"MOVE") else value


def app_origin(request: ClientRequest, route: Route) -> bytes:
    """The public origin as the app sees it, which is what it compares `Origin` with."""
    if route.app_origin:
        return route.app_origin
    return b"%b://%b" % (request.site.scheme, route.own_host) if route.own_host else request.site.origin


def forwarding_lines(request: ClientRequest, route: Route) -> bytes:
    origin_lines = _ORIGIN_LINES[route.app_origin or request.site.origin]
    lines = b"X-Forwarded-For: %b\r\n%b" % (request.forwarded_for, origin_lines)
    return lines + b"X-Forwarded-Prefix: %b\r\n" % route.urls.stripped if route.urls.stripped else lines


def cookie_header(request: ClientRequest, admission: Admission, held: Sequence[Cookie] = ()) -> bytes:
    """Ours come first, where an unclosed quote in one of the client's cannot swallow them."""
    ours = admission.stamp.cookies if admission.stamp else b""
    if not (request.app_cookies or held) or admission.owner is None:
        return ours
    cookies = admission.route.ownership.owned(
        request.app_cookies, request.reserved_cookies, admission.owner, admission.person
    )
    if held:
        taken = {spelling(name) for name, _, _ in held}
        cookies = [cookie for cookie in cookies if spelling(cookie[0].strip()) not in taken]
        ours = b"; ".join(filter(None, (ours, *map(_RAW, held))))
    theirs = b";".join(map(_RAW, cookies)).lstrip()
    return ours + b"; " + theirs if ours and theirs else ours or theirs


def _named_in_connection(headers: RequestHeaders) -> list[int]:
    """The places of the headers that the client has marked as meant for us alone."""
    if not headers.has_repeats and headers.fields.get(b"connection", b"keep-alive") == b"keep-alive":
        return []
    named = {token.strip() for value in headers.all(b"connection") for token in value.lower().split(b",")}
    return [at for at, name in enumerate(headers.names) if name in named]


def _referer(url: bytes, request: ClientRequest, route: Route) -> bytes | None:
    """An app that sends the user back to it, or checks its host, expects an address of its own."""
    if not (route.urls.restored or route.own_host):
        return url
    target = url.removeprefix(request.site.origin)
    if target[:1] != b"/" or target == url:
        return None if route.app_origin and is_apps_own(origin_of(url), request, route) else url
    if route.urls.restored and is_under(target.partition(b"?")[0], route.prefix):
        target = route.urls.to_app(target)
    return app_origin(request, route) + target


def _destination(url: bytes, request: ClientRequest, route: Route) -> bytes:
    """WebDAV names a second path, which must pass the same rules as the first."""
    local = url if url[:1] == b"/" else route.urls.local_part(url, request.site.host)
    path = (local or b"").partition(b"?")[0]
    if (
        not local
        or request.site.match(path) is not route
        or (route.is_public(request.path) and not route.is_public(path))
    ):
        raise Refusal(Reason.unsafe_path, "The Destination is outside this route.")
    mapped = local if route.settings.prefix_aware else route.urls.to_app(local)
    if local is url:
        return mapped
    is_unchanged = mapped == local and not route.own_host
    return url if is_unchanged else app_origin(request, route) + mapped
