"""Requests that lack their route's prefix, because the app's scripts built the address."""

from gateway.routing.request import ClientRequest
from gateway.routing.route import Route

_OTHER_SITES = (b"cross-site", b"same-site")


def intended_route(request: ClientRequest) -> Route | None:
    """For a request that matches no route: the one whose page made it. That decides nothing about access."""
    site = request.site
    stripping = [route for route in site.routes.values() if route.urls.stripped and not route.is_user_event]
    if request.is_websocket:
        # It has no Referer, so only where there is no choice can we know.
        is_own = request.fields.get(b"origin") == site.origin
        return stripping[0] if is_own and len(stripping) == 1 else None
    referer = request.fields.get(b"referer", b"")
    if not referer.startswith(site.origin + b"/") or request.fields.get(b"sec-fetch-site") in _OTHER_SITES:
        return None
    route = site.route_under(referer.removeprefix(site.origin).partition(b"?")[0])
    return route if route in stripping else None
