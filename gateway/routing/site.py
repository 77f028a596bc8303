"""From a path to one route, on one public origin."""

from collections.abc import Sequence
from typing import TypeVar
from urllib.parse import urlsplit

from gateway.basics.bounded import Memo
from gateway.basics.reasons import Reason, Refusal
from gateway.config.routes import RouteSettings
from gateway.http.origins import normalise_origin
from gateway.http.paths import GATEWAY_PREFIX, loose_form, readings
from gateway.routing.route import Route

T = TypeVar("T")


def route_origin(public_url: str, host: str | None) -> str:
    """A route's own host takes the scheme of `public_url`, and its port unless it names one."""
    if host is None:
        return public_url
    public = urlsplit(public_url)
    port = f":{public.port}" if public.port and not urlsplit(f"//{host}").port else ""
    return normalise_origin(f"{public.scheme}://{host}{port}") or public_url


def route_url(public_url: str, route: RouteSettings) -> str:
    """Where NetSuite opens the route."""
    return route_origin(public_url, route.host) + route.public_start


class Site:
    """One public origin and the routes served on it."""

    def __init__(self, origin: str, routes: Sequence[Route]) -> None:
        self.origin = origin.encode()
        self.scheme, _, self.host = self.origin.partition(b"://")
        self.routes = {route.name: route for route in routes}
        # Those with a host of their own come last, and so win a path that two routes have.
        in_order = sorted(routes, key=lambda route: route.settings.host is not None)
        self._exact = {route.prefix: route for route in in_order}
        self._loose: dict[bytes, object] = {loose_form(route.prefix): route for route in in_order}
        self._loose[GATEWAY_PREFIX] = object()  # No route, so any other spelling of our own paths is refused.
        self._longest = max(map(len, [b"", *self._exact, *self._loose]))
        self.match = Memo(self._match).__getitem__
        """The one route for a path, or else a Refusal."""

    def _match(self, path: bytes) -> Route:
        if path[:1] != b"/":
            raise Refusal(Reason.bad_request, "The request target must be a path.")
        route = self.route_under(path)
        for reading in readings(path):
            if route and self._lookup(self._loose, reading) is not route:
                raise Refusal(Reason.unsafe_path, "The app could take this path for one that has other rules.")
        if route is None:
            raise Refusal(Reason.no_route)
        return route

    def route_under(self, path: bytes) -> Route | None:
        """By exact bytes, with none of the checks that `match` makes."""
        return self._lookup(self._exact, path)

    def _lookup(self, table: dict[bytes, T], path: bytes) -> T | None:
        """The longest prefix by whole segments. The path is cut first, so that a long one costs no more."""
        path = path[: self._longest + 1]
        while (route := table.get(path)) is None and path:
            path = path.rpartition(b"/")[0]
        return route
