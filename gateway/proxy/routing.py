"""From a host and a path to one route, and from a connection to a Request."""

import ipaddress
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar
from urllib.parse import urlsplit

from gateway.config.model import Config
from gateway.origins import normalise_origin
from gateway.proxy.cookies import CookieSorter
from gateway.proxy.names import Header
from gateway.proxy.paths import GATEWAY_PREFIX, loose_form, readings
from gateway.proxy.request import Request
from gateway.proxy.route import Route
from gateway.reasons import Reason, Refusal

T = TypeVar("T")
MAX_PROXY_HOPS = 16


def route_origin(public_url: str, host: str | None) -> str:
    """A route's own host takes the scheme of `public_url`, and its port unless it names one."""
    if host is None:
        return public_url
    public = urlsplit(public_url)
    port = f":{public.port}" if public.port and not urlsplit(f"//{host}").port else ""
    return normalise_origin(f"{public.scheme}://{host}{port}") or public_url


class Site:
    """One public origin and the routes served on it."""

    def __init__(self, origin: str, routes: Sequence[Route]) -> None:
        self.origin = origin.encode()
        self.scheme, _, self.host = self.origin.partition(b"://")
        self.routes = {route.name: route for route in routes}
        in_order = sorted(routes, key=lambda route: route.settings.host is not None)
        self._exact = {route.prefix: route for route in in_order}
        self._loose: dict[bytes, object] = {loose_form(route.prefix): route for route in in_order}
        self._loose[GATEWAY_PREFIX] = "the gateway's own"
        self._longest = max(map(len, [b"", *self._exact, *self._loose]))

    def match(self, path: bytes) -> Route:
        if path[:1] != b"/":
            raise Refusal(Reason.bad_request, "The request target must be a path.")
        route = self._lookup(self._exact, path)
        for reading in readings(path):
            if route and self._lookup(self._loose, reading) is not route:
                raise Refusal(Reason.unsafe_path, "The app could take this path for one that has other rules.")
        if route is None:
            raise Refusal(Reason.no_route)
        return route

    def _lookup(self, table: dict[bytes, T], path: bytes) -> T | None:
        path = path[: self._longest + 1]
        while (route := table.get(path)) is None and path:
            path = path.rpartition(b"/")[0]
        return route


class Router:
    def __init__(self, config: Config, routes: Sequence[Route], cookies: CookieSorter) -> None:
        self._cookies = cookies
        self._proxies = config.trusted_proxies
        self._is_proxy = lru_cache(1024)(self._in_trusted_networks)
        origins = {route: route_origin(config.public_url, route.settings.host) for route in routes}
        self.sites = [
            Site(origin, [route for route in routes if route.settings.host is None or origins[route] == origin])
            for origin in dict.fromkeys([config.public_url, *origins.values()])
        ]
        self._by_host = {_without_port(site.host): site for site in reversed(self.sites)}
        self._by_host |= {site.host: site for site in self.sites}

    def read(
        self,
        method: bytes,
        target: bytes,
        headers: list[Header],
        fields: dict[bytes, bytes],
        peer: str,
        is_websocket: bool = False,
        from_proxy: bool = False,
    ) -> Request:
        host, cookie = fields.get(b"host", b""), fields.get(b"cookie")
        if len(fields) != len(headers):
            cookie = b"; ".join(value for name, value in headers if name == b"cookie")
            if sum(name == b"host" for name, _ in headers) > 1:
                host = b""
        hops = [peer]
        if from_proxy or (self._proxies and self._is_proxy(peer)):
            host = fields.get(b"x-forwarded-host", host).rpartition(b",")[2].strip()
            hops = self._believed_hops(headers) + hops
        # An unknown host is never echoed: the request is taken to be for `public_url`.
        site = self._by_host.get(host) or self._site_for(host.lower())
        path, _, query = target.partition(b"?")
        reserved, rest = self._cookies.sort(cookie) if cookie else ([], [])
        forwarded_for = ", ".join(hops).encode()
        return Request(
            method,
            target,
            path,
            query,
            headers,
            fields,
            site,
            hops[0],
            forwarded_for,
            reserved,
            rest,
            is_websocket,
            from_proxy,
        )

    def _site_for(self, host: bytes) -> Site:
        return self._by_host.get(host) or self._by_host.get(_without_port(host).removesuffix(b".")) or self.sites[0]

    def _believed_hops(self, headers: list[Header]) -> list[str]:
        """From the right, up to the first address that is not one of our proxies. The rest is the client's word."""
        listed = b",".join(value for name, value in headers if name == b"x-forwarded-for").split(b",")
        hops: list[str] = []
        for entry in listed[: -MAX_PROXY_HOPS - 1 : -1]:
            if (address := _address(entry.strip()[:64])) is None:
                break
            hops.insert(0, address)
            if not self._is_proxy(address):
                break
        return hops

    def _in_trusted_networks(self, address: str) -> bool:
        parsed = ipaddress.ip_address(address)
        return any((getattr(parsed, "ipv4_mapped", None) or parsed) in network for network in self._proxies)


@lru_cache(4096)
def _address(entry: bytes) -> str | None:
    """Some load balancers add the client's port."""
    for text in (entry, _without_port(entry).strip(b"[]")):
        try:
            return None if b"%" in text else str(ipaddress.ip_address(text.decode("latin-1")))
        except ValueError:
            continue
    return None


def _without_port(host: bytes) -> bytes:
    name, colon, port = host.rpartition(b":")
    return name if colon and port.isdigit() else host
