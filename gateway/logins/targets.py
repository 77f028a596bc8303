"""Addresses as the app sees them: where a link leads, and whether the user may go there."""

from urllib.parse import urljoin

from gateway.basics.reasons import Reason, Refusal
from gateway.config.rules import check_access
from gateway.gate.admission import Admission
from gateway.http.paths import is_under, printable
from gateway.proxy.request_head import app_origin
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route


def home_of(route: Route) -> str:
    return route.urls.to_app(route.start or route.prefix + b"/").decode()


def encoded(target: str) -> bytes:
    return printable(target).encode()


def resolve(route: Route, request: ClientRequest, base: str, link: str) -> str | None:
    """None if the link leaves the app."""
    try:
        url = urljoin(app_origin(request, route).decode() + base, encoded(link).decode()).partition("#")[0]
    except ValueError:
        return None
    if (local := route.urls.local_part(url.encode(), request.site.host)) is None:
        return None
    is_public_form = route.settings.prefix_aware and is_under(local.partition(b"?")[0], route.urls.stripped)
    return (route.urls.to_app(local) if is_public_form else local).decode()


def is_permitted(request: ClientRequest, admission: Admission, target: str) -> bool:
    """False if the user's own request for it would meet a stricter route to the same app."""
    route, session = admission.route, admission.session
    path = route.urls.stripped + encoded(target).partition(b"?")[0]
    try:
        other = request.site.match(path)
        is_same_app = is_under(path, route.prefix) or other.settings.upstream == route.settings.upstream
        if other is route or session is None or not is_same_app or other.is_public(path):
            return True
        check_access(session.user, other.settings.allow, other.settings.deny)
    except Refusal as refusal:
        return refusal.reason is Reason.no_route  # A login page may lie outside the route's path.
    return session.connection in other.connections and not other.is_user_event
