"""A route, with everything prepared that does not depend on the request."""

from typing import Any

from gateway.config.model import Config
from gateway.config.routes import RouteSettings
from gateway.http.cookie_ownership import CookieOwnership
from gateway.http.paths import is_under
from gateway.plugin import BrowserLoginPlugin, LoginPlugin, Plugin, PluginContext
from gateway.routing.mapping import UrlMap
from gateway.sessions.keys import Keys
from gateway.wire.pool import Pool
from gateway.wire.resting import Resting


class Route:
    def __init__(self, settings: RouteSettings, config: Config, keys: Keys, resting: Resting) -> None:
        self.settings = settings
        self.name = settings.name
        self.prefix = settings.prefix.encode()
        self.app_origin = (settings.app_origin or "").encode()
        self.own_host = (settings.upstream_host or "").encode() or self.app_origin.partition(b"://")[2]
        start = settings.public_start.encode()
        self.start = b"" if self.is_root(start) else start
        """As browsers ask for it. Empty where that is the root."""
        self.is_user_event = settings.connection_point == "user_event"
        self.public_prefixes = [path.rstrip("/").encode() for path in settings.public_paths]
        self.trusted_origins = frozenset(origin.encode() for origin in settings.trusted_origins)
        self.connections = {name: config.connections[name] for name in settings.connections}
        self.plugins: list[Plugin[Any]] = [
            use.plugin(use.settings, PluginContext(self.name, config.public_url, keys.derive(f"plugin/{use.name}")))
            for use in settings.identity
        ]
        logins = [plugin for plugin in self.plugins if isinstance(plugin, LoginPlugin) and not self.is_user_event]
        self.login = logins[0] if logins else None
        self.browser_login = next((each for each in self.plugins if isinstance(each, BrowserLoginPlugin)), None)
        self.title = settings.title or settings.name
        self.framing = settings.framing and not self.is_user_event
        netsuite = (origin for connection in self.connections.values() for origin in connection.system_origins)
        self.netsuite_origins = list(dict.fromkeys(netsuite))
        self.frame_ancestors = list(dict.fromkeys([*self.netsuite_origins, *settings.frame_ancestors]))
        self.framing_policy = (
            f"Content-Security-Policy: frame-ancestors 'self' {' '.join(self.frame_ancestors)}\r\n".encode()
        )
        self.scopes_of_user = settings.helper.scopes_of_user if settings.helper else ()
        self.page_fixes = settings.fixes_in_force
        self.has_script = bool(self.page_fixes or self.browser_login)
        self.rewrites_links = settings.rewrite_links or bool(self.app_origin)
        self.changes_bodies = self.rewrites_links or self.has_script
        reads_logins = self.login is not None and (self.login.holds_cookies or self.login.may_get_cookies)
        self.reads_bodies = self.changes_bodies or reads_logins
        self.ownership = CookieOwnership(settings.keep_cookies)
        self.urls = UrlMap(settings)
        self.pool = Pool(settings, resting)

    def is_root(self, path: bytes) -> bool:
        return path.removesuffix(b"/") == self.prefix

    def is_public(self, path: bytes) -> bool:
        """By exact bytes: any other spelling needs a session."""
        return any(is_under(path, prefix) for prefix in self.public_prefixes)
