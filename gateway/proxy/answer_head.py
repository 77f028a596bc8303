"""The app's status line and headers, as the client gets them."""

import re
from collections.abc import Collection

from gateway.gate.admission import Admission
from gateway.http.cookies import CookieSorter, SetCookie
from gateway.http.names import HOP_BY_HOP
from gateway.proxy.caching import CACHE_HEADERS, private_lines
from gateway.proxy.documents import saving_line
from gateway.proxy.policies import FEATURE_POLICIES, allowing_sync_calls, public_policy
from gateway.routing.request import ClientRequest
from gateway.routing.start import meaning_the_root
from gateway.wire.answer import Answer
from gateway.wire.answer_reader import AnswerHeader
from gateway.wire.app_connection import AppConnection

_POLICIES = (b"content-security-policy", b"content-security-policy-report-only")
_URLS = (b"location", b"content-location")
_DROPPED = HOP_BY_HOP | {b"x-gateway-reason", b"set-cookie2"}
_ONLY_WHEN_FINAL = _DROPPED | {b"set-cookie", b"x-frame-options", b"refresh", *_POLICIES, *_URLS}
_NOT_PLAIN = _ONLY_WHEN_FINAL | {
    b"link",
    b"access-control-allow-origin",
    b"cross-origin-opener-policy",
    *FEATURE_POLICIES,
}
"""Any other header is copied as it is. Those that are not dropped each have a case in `_adjust`."""
_NOT_PLAIN_OR_CACHING = _NOT_PLAIN | CACHE_HEADERS
_REDIRECTS = (301, 302, 303, 307, 308)
_REFRESH = re.compile(rb"""(\s*[\d.]*\s*[;,]\s*(?:url\s*=\s*)?["']?)(.*)""", re.IGNORECASE | re.DOTALL)
_FRAME_ANCESTORS = re.compile(rb"\s*frame-ancestors(\s|$)", re.IGNORECASE)


def answer_head(
    answer: Answer,
    request: ClientRequest,
    admission: Admission,
    sorter: CookieSorter,
    omit: Collection[bytes] = (),
) -> list[bytes]:
    route, headers = admission.route, answer.headers
    head = [b"HTTP/1.1 %d %b\r\n" % (answer.status, answer.reason)]
    if route.framing and (saving := saving_line(answer, request, admission)):
        head.append(saving)
        omit = (*omit, b"content-disposition")
    is_personal = admission.stamp is not None and answer.status != 101
    not_plain, caching = _NOT_PLAIN_OR_CACHING if is_personal else _NOT_PLAIN, []
    for lower, name, value in _end_to_end(headers, omit):
        if lower not in not_plain:
            head.append(b"%b: %b\r\n" % (name, value))
        elif lower in CACHE_HEADERS:
            caching.append((lower, value))
        elif lower not in _DROPPED:
            head += [b"%b: %b\r\n" % (name, each) for each in _adjust(lower, value, request, admission, sorter)]
    if is_personal:
        head.append(private_lines(caching, answer.status, request.is_page_load))
    if admission.on_arrival and answer.status not in _REDIRECTS:
        head.append(admission.on_arrival)
    # A 304's headers replace the cached ones by name, so our policy alone would wipe out the app's.
    if route.framing and (answer.status != 304 or any(lower == _POLICIES[0] for lower, _, _ in headers)):
        head.append(route.framing_policy)
    elif route.is_user_event:
        head.append(b"Referrer-Policy: no-referrer\r\n")  # Should a browser open it, its URL holds the token.
    return head


def interim_head(answer: AppConnection, request: ClientRequest, admission: Admission) -> bytes:
    lines = [
        b"%b: %b\r\n" % (name, _map_links(value, request, admission) if lower == b"link" else value)
        for lower, name, value in _end_to_end(answer.headers, ())
        if lower not in _ONLY_WHEN_FINAL
    ]
    return b"".join([b"HTTP/1.1 %d %b\r\n" % (answer.status, answer.reason), *lines, b"\r\n"])


def without_frame_ancestors(header: bytes) -> bytes:
    policies = (
        b";".join(directive for directive in policy.split(b";") if not _FRAME_ANCESTORS.match(directive))
        for policy in header.split(b",")
    )
    return b",".join(policy for policy in policies if policy.strip(b"; \t")).strip()


def _end_to_end(headers: list[AnswerHeader], omit: Collection[bytes]) -> list[AnswerHeader]:
    for lower, _, value in headers:
        if lower == b"connection" and value != b"keep-alive":
            omit = {*omit, *({token.strip() for token in value.lower().split(b",")} - {b"content-length"})}
    return [header for header in headers if header[0] not in omit] if omit else headers


def _adjust(
    name: bytes, value: bytes, request: ClientRequest, admission: Admission, sorter: CookieSorter
) -> list[bytes]:
    route, origin = admission.route, request.site.origin
    if name == b"set-cookie":
        return _cookie_lines(SetCookie.parse(value), admission, sorter)
    if name in _URLS:
        url = route.urls.to_public(value.strip(), origin)
        return [meaning_the_root(url, request, route) if name == b"location" else url]
    if name == b"refresh":
        match = _REFRESH.fullmatch(value)
        return [match[1] + route.urls.to_public(match[2], origin) if match else value]
    if name == b"link":
        return [_map_links(value, request, admission) if route.app_origin else value]
    if name == b"access-control-allow-origin":
        # The app is shown our origin as its own, so that is whom it allows, unless its own really was the sender.
        allows_itself = route.app_origin and value.strip() == route.app_origin
        return [origin if allows_itself and request.fields.get(b"origin") != route.app_origin else value]
    if name == b"cross-origin-opener-policy":
        # The frame is under NetSuite's policy, so the app's own would cut each of its windows off from it.
        return [] if "windows" in route.page_fixes else [value]
    if name in FEATURE_POLICIES:
        value = allowing_sync_calls(name, value) if route.browser_login else value
        return [value] if value else []
    if name == b"x-frame-options":
        return [] if route.framing else [value]
    if route.has_script:  # Only _POLICIES are left.
        value = public_policy(value, route, origin, request.is_page_load)
    if not route.framing:
        return [value]
    return [policy] if (policy := without_frame_ancestors(value)) else []


def _cookie_lines(cookie: SetCookie, admission: Admission, sorter: CookieSorter) -> list[bytes]:
    route = admission.route
    if admission.owner is None or sorter.is_reserved(cookie.name):
        return []
    cookie = route.urls.cookie_to_public(cookie)
    if route.framing:
        cookie = cookie.for_frames()
    mark = route.ownership.mark(cookie, admission.owner)
    return [cookie.line(), mark.line()] if mark else [cookie.line()]


def _map_links(value: bytes, request: ClientRequest, admission: Admission) -> bytes:
    urls = admission.route.urls
    return re.sub(rb"<([^<>]*)>", lambda link: b"<%b>" % urls.to_public(link[1], request.site.origin), value)
