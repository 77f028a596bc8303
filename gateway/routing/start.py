"""Leading a visitor who aims at a route's root to the app's first page."""

from urllib.parse import urljoin

from gateway.routing.request import ClientRequest
from gateway.routing.route import Route

_FROM_NETSUITE = frozenset(b"customer_id record_type record_id suitegate_user suitegate_role".split())
_ROOT_IS_MEANT = b"suitegate_root=1"
_MARKED = (b"?" + _ROOT_IS_MEANT, b"&" + _ROOT_IS_MEANT)


def aims_at_root(request: ClientRequest, route: Route) -> bool:
    """With a parameter of the app's own, as in `/?page=7`, the address names a page and not the app."""
    return _is_root(request.path, request.query, route) and request.is_read and request.is_page_load


def is_from_outside(request: ClientRequest) -> bool:
    if site := request.fields.get(b"sec-fetch-site"):
        return site != b"same-origin"
    return not request.fields.get(b"referer", b"").startswith(request.site.origin + b"/")


def aim_at_start(request: ClientRequest, route: Route) -> None:
    """Keeps the request's parameters, after those of `start`."""
    request.path, _, query = route.start.partition(b"?")
    own = query.split(b"&") if query else []
    request.replace_query(b"&".join([*own, *(each for each in request.query.split(b"&") if each and each not in own)]))


def meaning_the_root(location: bytes, request: ClientRequest, route: Route) -> bytes:
    """Marks the app's own redirect to its root. It would still look like an arrival, and go round for ever."""
    if not (route.start and request.is_page_load and is_from_outside(request)):
        return location
    address, hash_sign, fragment = location.partition(b"#")
    try:
        target = urljoin((request.site.origin + request.target).decode("latin-1"), address.decode("latin-1"))
    except ValueError:
        return location
    path, _, query = target.encode("latin-1").removeprefix(request.site.origin).partition(b"?")
    if not _is_root(path, query, route):
        return location
    return b"%b?%b%b%b" % (path or b"/", query + b"&" if query else b"", _ROOT_IS_MEANT, hash_sign + fragment)


def without_root_mark(address: bytes) -> bytes:
    return address[: -len(_ROOT_IS_MEANT) - 1] if address.endswith(_MARKED) else address


def _is_root(path: bytes, query: bytes, route: Route) -> bool:
    if not route.is_root(path):
        return False
    names = (each.partition(b"=")[0] for each in query.split(b"&"))
    return all(name in _FROM_NETSUITE for name in names if name)
