"""`routes:` - a path, the app behind it, and who it is told about."""

import re
from typing import Annotated, Any, Literal, get_args
from urllib.parse import quote

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from gateway.basics.reasons import Refusal
from gateway.config.connections import RecordType
from gateway.config.helper import HelperAccess
from gateway.config.identity import IdentityEntry
from gateway.config.origins import Host, Origin
from gateway.config.rules import Rules
from gateway.config.upstream_tls import UpstreamTls
from gateway.config.user_map.settings import UserMapSetting
from gateway.http.origins import normalise_origin
from gateway.http.paths import GATEWAY_PREFIX, is_under, readings
from gateway.settings.values import (
    Count,
    Many,
    Name,
    Seconds,
    Settings,
    Size,
    Some,
    default,
    loading,
    matching,
    suggest,
)


def _path(text: str) -> str:
    if not text.startswith("/") or any(part in text for part in ("*", "?", "#", ";", "\\", "//")):
        raise ValueError("must be a plain path such as /orders; it covers everything below it, with no wildcard")
    path = quote(text.rstrip("/"), safe="/%:@!$&'()+,=") or "/"
    try:
        if any(is_under(reading, GATEWAY_PREFIX) for reading in readings(path.encode())):
            raise ValueError("/_gateway is the gateway's own; choose another path")
    except Refusal:
        raise ValueError("must not have . or .. segments") from None
    return path


def _start(text: str) -> str:
    if "://" in text.partition("?")[0]:
        raise ValueError("must be a path such as /admin/; the scheme and host belong in app_origin")
    if not text.startswith("/") or text.startswith("//") or "\\" in text or not text.isprintable():
        raise ValueError("must be a path as the app sees it, such as /admin/ or /index.php?page=home")
    if "#" in text:
        raise ValueError("must not have a # part, which a browser never sends to the app")
    start = quote(text, safe="/%:@!$&'()*+,;=?[]")
    try:
        readings(start.partition("?")[0].encode())
    except Refusal:
        raise ValueError("must not have . or .. segments") from None
    return start


def _app_origin(text: str) -> str:
    if origin := normalise_origin(text.strip()):
        return origin
    raise ValueError("must look like http://orders.internal:8080, with no path; the first page belongs in start")


def _one_upstream(value: Any) -> Any:
    if isinstance(value, list) or (isinstance(value, str) and re.search(r"[,\s]https?://", value)):
        raise ValueError(
            "names several, but a route has one upstream; put a load balancer before the app's servers and name that, "
            "or give each app a route"
        )
    return value


def _upstream(text: str, info: ValidationInfo) -> str:
    if text.startswith("unix:") and (path := text.removeprefix("unix:").removeprefix("//")):
        return f"unix:{loading(info).folder / path}"
    if origin := normalise_origin(text):
        return origin
    raise ValueError("must look like http://127.0.0.1:3000, https://host or unix:/run/app.sock, with no URL path")


def _known_connection(name: str, info: ValidationInfo) -> str:
    if name not in (names := loading(info).connection_names):
        raise ValueError(f"there is no connection {name}; {suggest(name, names)}")
    return name


UrlPath = Annotated[str, AfterValidator(_path)]
ALL_INTERNAL_ROLES = "internal"
Audience = Annotated[
    str, matching(r"[A-Za-z]\w*", "internal, or a role's script id such as customer_center or customrole_dealer")
]
PageFix = Literal["cookies", "frame_busting", "urls", "windows", "typing", "reload"]


class Timeouts(Settings):
    connect: Seconds = default("5s")
    """For a connection to the app, TLS included."""
    response: Seconds = default("5m")
    """For the app to take more of the request, and then to send its headers."""
    idle: Seconds = default("1h")
    """Longest silence inside an answer or on a WebSocket. There is no total deadline."""
    queue: Seconds = default("2s")
    """For one of `max_connections` to become free."""


class RouteSettings(Settings):
    name: Name
    """Appears in logs, metrics and signatures."""
    title: Annotated[str, matching(r"[^\x00-\x1f\x7f]{1,60}", "one line of at most 60 characters")] | None = None
    """What users know the app as, on the gateway's pages and in NetSuite. By default the name."""
    path: UrlPath = "/"
    """Matched by whole segments; the longest match wins."""
    host: Host | None = None
    """Serve this route on that host only."""
    upstream: Annotated[str, BeforeValidator(_one_upstream), AfterValidator(_upstream)] | None = None
    """The app: `http://`, `https://` or `unix:`. A route used only by forward auth may leave it out."""
    app_origin: Annotated[str, AfterValidator(_app_origin)] | None = None
    """The address that the app believes it has. The app sees only this one, and browsers only the gateway's."""
    start: Annotated[str, AfterValidator(_start)] | None = None
    """The app's first page, as the app sees it, so without a stripped prefix. By default the route's root."""
    strip_prefix: bool = False
    """Remove `path` before forwarding, and put it back in redirects and cookie paths."""
    prefix_aware: bool = False
    """The app builds its URLs from `X-Forwarded-Prefix`, so the prefix is not put back."""
    rewrite_links: bool = False
    """Map links in HTML, CSS and WebDAV answers: those on the app's own origins, and root-relative ones."""
    page_fixes: Many[Literal[PageFix, "all"]] = ()
    """What to mend in the app's pages: `all`, or some of the [page fixes](framing.md#page-fixes)."""
    connections: Many[Annotated[str, AfterValidator(_known_connection)]] = ()
    """Whose users may sign in. May be left out when there is only one connection."""
    connection_point: Literal["page", "user_event"] = "page"
    """`user_event` verifies and forwards in one request, with no cookie or redirect."""
    record_types: Many[RecordType] = ("customer",)
    """Where `suitegate suitecloud` deploys this route's subtab, or its user event."""
    audience: Some[Audience] = (ALL_INTERNAL_ROLES,)
    """The roles for which `suitecloud` deploys it: all `internal` ones, and script ids such as `customer_center`."""
    allow: Annotated[Rules, Field(min_length=1)]
    """`everyone`, a rule, or a list of rules of which one must fit."""
    deny: Rules = ()
    """Written like `allow`, and wins over it. It also refuses a user if NetSuite did not send a field that it needs."""
    public_paths: Many[UrlPath] = ()
    """Full paths served without sign-in, and without identity."""
    identity: Many[IdentityEntry] = ()
    """The plugins that tell the app who the user is."""
    user_map: UserMapSetting | None = None
    """A CSV or YAML file that supplies `{app_user}` and `{app_password}`: its path, or these settings."""
    link_accounts: bool = False
    """Ask a user for their own app password, once, if the map has none for them or it stops working."""
    helper: HelperAccess | None = None
    """What the app may ask of NetSuite. Without it, nothing."""
    framing: bool = True
    """Let NetSuite frame the app, and keep the app's cookies working there."""
    frame_ancestors: Many[Origin] = ()
    """More origins that may frame the app."""
    trusted_origins: Many[Origin] = ()
    """Other sites that may post to the app, open its WebSockets or load its resources."""
    keep_cookies: Many[str] = ()
    """App cookies that outlive a session, such as a language choice. `*` is a wildcard."""
    upstream_host: Host | None = None
    """The `Host` header for the app, in place of the public one or that of `app_origin`."""
    upstream_tls: UpstreamTls = default({})
    """For an `https://` upstream."""
    timeouts: Timeouts = default({})
    """Waits on the app."""
    max_connections: Count = 1024
    """Connections to the app from each worker, WebSockets included."""
    reuse_connections: bool = True
    """Turn off for an app that mishandles keep-alive, such as by leaving a request body unread."""
    max_body: Size = default("10GB")
    """Largest request body."""
    spool_uploads: bool = False
    """Collect a chunked request on disk and send it with a length, for apps that need one."""

    @property
    def prefix(self) -> str:
        """`path` without a slash at its end, so it is empty for the root."""
        return self.path.rstrip("/")

    @property
    def public_start(self) -> str:
        """The path and query of the first page, as browsers ask for it."""
        if not self.start:
            return self.prefix + "/"
        return self.prefix + self.start if self.strip_prefix else self.start

    @property
    def has_urls_to_map(self) -> bool:
        return bool(self.app_origin) or (self.strip_prefix and not self.prefix_aware)

    @property
    def fixes_in_force(self) -> tuple[str, ...]:
        """`all` is every fix that applies to the route, and `app_origin` brings `urls` with it."""
        wanted = {*self.page_fixes, *(["urls"] if self.app_origin else [])}
        fixes = [fix for fix in get_args(PageFix) if fix in wanted or "all" in wanted]
        return tuple(fix for fix in fixes if fix != "urls" or self.has_urls_to_map)

    @property
    def used_fields(self) -> set[str]:
        """What its rules, templates and user map read of a user."""
        used = {name for rule in (*self.allow, *self.deny) for name in rule.needed_fields}
        used |= {name for use in self.identity for name in use.fields}
        return used | ({"email"} if self.user_map is not None else set())

    @field_validator("connections")
    @classmethod
    def _default_to_only_connection(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = loading(info).connection_names
        if not names and len(known) > 1:
            raise ValueError(f"is missing; list one or more of: {', '.join(known)}")
        return tuple(dict.fromkeys(names or known))
