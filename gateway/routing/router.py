"""Reading a request: which site it is for, who sent it, and which of its cookies are ours."""

import ipaddress
from collections.abc import Sequence
from functools import lru_cache

from gateway.config.model import Config
from gateway.http.cookies import CookieSorter
from gateway.http.headers import RequestHeaders
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.routing.site import Site, route_origin

MAX_PROXY_HOPS = 16


class Router:
    def __init__(self, config: Config, routes: Sequence[Route], sorter: CookieSorter) -> None:
        self._sorter = sorter
        self._proxies = config.trusted_proxies
        self._is_proxy = lru_cache(1024)(self._in_trusted_networks)
        origins = {route: route_origin(config.public_url, route.settings.host) for route in routes}
        self.sites = [
            Site(origin, [route for route in routes if route.settings.host is None or origins[route] == origin])
            for origin in dict.fromkeys([config.public_url, *origins.values()])
        ]
        # A name without a port stands for the first site that has it, unless a site has just that host.
        self._by_host = {_without_port(site.host): site for site in reversed(self.sites)}
        self._by_host |= {site.host: site for site in self.sites}

    def read(
        self,
        method: bytes,
        target: bytes,
        headers: RequestHeaders,
        peer: str,
        is_websocket: bool = False,
        from_proxy: bool = False,
    ) -> ClientRequest:
        fields = headers.fields
        host, cookie = fields.get(b"host", b""), fields.get(b"cookie")
        if headers.has_repeats:
            cookie = b"; ".join(headers.all(b"cookie"))
            if len(headers.all(b"host")) > 1:
                host = b""
        hops = [peer]
        if from_proxy or (self._proxies and self._is_proxy(peer)):
            host = fields.get(b"x-forwarded-host", host).rpartition(b",")[2].strip()
            hops = self._believed_hops(headers) + hops
        # An unknown host is never echoed: the request is taken to be for `public_url`.
        site = self._by_host.get(host) or self._site_for(host.lower())
        path, _, query = target.partition(b"?")
        reserved, rest = self._sorter.sort(cookie) if cookie else ([], [])
        forwarded_for = ", ".join(hops).encode()
        return ClientRequest(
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

    def _believed_hops(self, headers: RequestHeaders) -> list[str]:
        """From the right, up to the first address that is not one of our proxies. The rest is the client's word."""
        listed = b",".join(headers.all(b"x-forwarded-for")).split(b",")
        hops: list[str] = []
        for entry in reversed(listed[-MAX_PROXY_HOPS:]):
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
