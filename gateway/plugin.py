"""All that a plugin may import. Plugins register under the entry-point group `suitegate.plugins`."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeVar
from urllib.parse import quote

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from gateway.http.media import declared_charset
from gateway.http.names import FROM_PROXIES, HOP_BY_HOP, OUR_HEADERS, REBUILT, is_our_cookie, spelling
from gateway.reasons import Reason, Refusal
from gateway.user import User
from gateway.values import HTTP_TOKEN, Credential, Many, Seconds, Secret, Settings, Template, default, matching

__all__ = [
    "AppAnswer",
    "AppBrowser",
    "AppLogin",
    "AppPath",
    "CookieName",
    "Credential",
    "HeaderName",
    "HeaderTemplates",
    "HeaderValue",
    "Identity",
    "LoginPlugin",
    "LoginSettings",
    "Many",
    "Plugin",
    "PluginContext",
    "Reason",
    "Refusal",
    "Seconds",
    "Secret",
    "Settings",
    "Template",
    "User",
    "declared_charset",
    "default",
]

S = TypeVar("S", bound=BaseModel)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MANAGED = {b"x-forwarded-" + name for name in (b"for", b"proto", b"host", b"prefix")}
_MANAGED |= HOP_BY_HOP | FROM_PROXIES | REBUILT | OUR_HEADERS


def _free_header(name: str) -> str:
    if spelling(name.encode()) in _MANAGED:
        raise ValueError("is a header that the gateway manages; choose another name")
    return name


def _free_cookie(name: str) -> str:
    if is_our_cookie(spelling(name.encode())):
        raise ValueError("starts like the gateway's own cookies; choose another name")
    return name


HeaderName = Annotated[str, matching(HTTP_TOKEN, "a header name such as X-Remote-User"), AfterValidator(_free_header)]
CookieName = Annotated[str, matching(HTTP_TOKEN, "a cookie name such as ns_identity"), AfterValidator(_free_cookie)]
AppPath = Annotated[str, matching(r"/(?!/)[!-~]*", "a path as the app sees it, such as /login")]


class HeaderValue(Settings):
    value: Template
    """The template."""
    encoding: Literal["utf-8", "percent", "latin-1", "base64"] = "utf-8"
    """How the text becomes bytes."""

    def render(self, user: User) -> bytes:
        text = self.value.render(user)
        if self.encoding == "percent":
            return quote(text, safe="@").encode()
        if self.encoding == "base64":
            return base64.b64encode(text.encode())
        fields = ", ".join(sorted(self.value.fields))
        if _CONTROL.search(text):
            raise Refusal(Reason.identity_unusable, f"There is a line break or control character in: {fields}.")
        try:
            # HTTP drops the spaces around a value, and a signature must cover what arrives.
            return text.strip(" ").encode(self.encoding)
        except UnicodeEncodeError:
            raise Refusal(Reason.identity_unusable, f"This cannot be written in {self.encoding}: {fields}.") from None


def _header_value(value: Any) -> Any:
    return value if isinstance(value, dict) and value.keys() & {"value", "encoding"} else {"value": value}


HeaderTemplates = Annotated[
    dict[HeaderName, Annotated[HeaderValue, BeforeValidator(_header_value, str | HeaderValue)]], Field(min_length=1)
]


@dataclass(frozen=True)
class PluginContext:
    route: str
    public_url: str
    keys: Sequence[bytes] = field(repr=False)
    """32-byte keys for this plugin alone, one for each gateway secret, newest first."""


@dataclass(frozen=True, slots=True)
class Identity:
    """What a plugin adds to a user's requests. The gateway reuses it for `valid_for` seconds."""

    headers: Mapping[str, bytes] = field(default_factory=dict)
    cookies: Mapping[str, str] = field(default_factory=dict)
    per_request: Callable[[bytes, bytes], Mapping[str, bytes]] | None = None
    """More headers, from the method and the request target as the app receives it."""
    valid_for: float = 60


class Plugin(ABC, Generic[S]):
    """Built once for each route that names it. A ValueError from the constructor is a config error."""

    settings_model: ClassVar[type[BaseModel]] = Settings
    header_names: Collection[str] = ()
    """Every header that it sets. Clients can send none of them, on any route."""
    cookie_names: Collection[str] = ()
    """Likewise for cookies."""

    def __init__(self, settings: S, context: PluginContext) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    def identify(self, user: User) -> Identity:
        """Runs on the event loop, so it must not block. Raise Refusal to stop the request."""

    def public_keys(self) -> Sequence[Mapping[str, Any]]:
        """JWKs to publish at /_gateway/jwks.json."""
        return ()


@dataclass(frozen=True)
class AppLogin:
    username: str
    password: str = field(repr=False)


class AppAnswer(NamedTuple):
    target: str
    """The path and query that were asked for, as the app sees them."""
    status: int
    content_type: str
    location: str | None
    """Where a redirect leads, in the same form as `target`, or a full URL if it leaves the app."""
    body: bytes
    """Decompressed. In `has_lapsed`, only the start of an HTML page."""


class AppBrowser(Protocol):
    """Talks to the route's app for one user, keeping its cookies on the server."""

    async def get(self, target: str) -> AppAnswer:
        """Follows redirects within the app."""

    async def post(self, target: str, form: bytes, content_type: str) -> AppAnswer:
        """Follows redirects within the app, and never sends the form twice."""

    def resolve(self, base: str, link: str) -> str | None:
        """The target that a link on the page at `base` leads to, or None if it leaves the app."""


class LoginSettings(Settings):
    username: Credential = default("{app_user}")
    """A template, or a secret."""
    password: Credential = default("{app_password}")
    """A template, or a secret."""
    login_url: AppPath
    """The login page, as the app sees its path."""
    retry_after: Seconds = default("24h")
    """How long a rejected password is not tried again."""


L = TypeVar("L", bound=LoginSettings)


class LoginPlugin(Plugin[L]):
    """Logs in to the app for the user. The gateway sees to it that a wrong password is tried once."""

    holds_cookies: ClassVar[bool] = True
    """The login lives in cookies, which the gateway keeps for the user. If not, `identify` must carry it."""
    browser_cookies: Collection[str] = ()
    """Cookies from the login that go to the browser instead, since the app's scripts read them."""

    def identify(self, user: User) -> Identity:
        return Identity()

    def login_for(self, user: User) -> AppLogin:
        return AppLogin(self.settings.username.render(user), self.settings.password.render(user))

    @abstractmethod
    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        """False if the app rejects the password."""

    @abstractmethod
    def has_lapsed(self, answer: AppAnswer) -> bool:
        """Whether this answer to an ordinary request shows that the app wants a new login."""
