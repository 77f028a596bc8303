"""Everything built from one config. A reload builds another; requests in flight finish on their own."""

from gateway.config.model import Config
from gateway.gate.decision import Gate
from gateway.http.cookies import CookieSorter
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OidcClient
from gateway.proxy.forward import Forwarder
from gateway.proxy.request_head import RequestHeads
from gateway.routing.route import Route
from gateway.routing.router import Router
from gateway.sessions.keys import Keys
from gateway.sessions.manager import Sessions
from gateway.sessions.store import open_store
from gateway.signon.cookies import GatewayCookies
from gateway.signon.endpoints import Endpoints
from gateway.signon.entrance import Entrance
from gateway.signon.oidc import OidcFlow
from gateway.signon.pages import Pages
from gateway.signon.renewal import Renewal
from gateway.signon.suitesignon import OutboundFlow
from gateway.signon.throttle import Throttle
from gateway.wire.pool import Resting


class Runtime:
    def __init__(self, config: Config, sessions: Sessions, http: NetSuiteHttp, throttle: Throttle) -> None:
        self.config = config
        self.keys = Keys(config.secret)
        resting: Resting = {}
        routes = [Route(settings, config, self.keys, resting) for settings in config.routes]
        self.routes = {route.name: route for route in routes}
        cookies = CookieSorter(name for route in routes for plugin in route.plugins for name in plugin.cookie_names)
        self.router = Router(config, routes, cookies)
        self.forwarder = Forwarder(RequestHeads(routes), cookies)
        self.pages = pages = Pages(origin for route in routes for origin in route.frame_ancestors)

        clients = {name: OidcClient(http, each, each.oidc) for name, each in config.connections.items() if each.oidc}
        browser = GatewayCookies(config, sessions)
        entrance = Entrance(sessions, browser, pages)
        oidc = OidcFlow(clients, sessions, browser, entrance, pages, throttle)
        outbound = OutboundFlow(http, sessions, browser, entrance, throttle)
        self.renewal = Renewal(http, sessions, config.connections, clients)
        self.gate = Gate(sessions, browser, outbound, oidc, self.renewal)
        self.endpoints = Endpoints(routes, list(config.connections), browser, entrance, oidc, self.renewal, pages)


class Gateway:
    """What outlives a reload, and the current Runtime."""

    def __init__(self, config: Config) -> None:
        self.sessions = Sessions(open_store(config.sessions.store.reveal()), Keys(config.secret), config.sessions)
        self.http = NetSuiteHttp()
        self._throttle = Throttle(config.limits)
        self.runtime = self.prepare(config)

    def prepare(self, config: Config) -> Runtime:
        """Changes nothing yet, so it may run on a thread."""
        return Runtime(config, self.sessions, self.http, self._throttle)

    def switch_to(self, runtime: Runtime) -> None:
        previous, self.runtime = self.runtime, runtime
        self.sessions.configure(runtime.keys, runtime.config.sessions)
        self.http.forget_certificates()
        self._throttle.limits = runtime.config.limits
        for route in previous.routes.values():
            route.pool.retire()

    async def close(self) -> None:
        await self.http.close()
        await self.sessions.store.close()
