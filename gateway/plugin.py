"""All that a plugin may import. Plugins register under the entry-point group `suitegate.plugins`."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeVar
from urllib.parse import quote, unquote

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from gateway.basics.reasons import Reason, Refusal
from gateway.http.challenges import Challenge, parse_challenges
from gateway.http.media import declared_charset
from gateway.http.names import FROM_PROXIES, HOP_BY_HOP, OUR_HEADERS, REBUILT, is_our_cookie, spelling
from gateway.people.user import User
from gateway.settings.values import HTTP_TOKEN, Credential, Many, Seconds, Secret, Settings, Template, default, matching

__all__ = [
    "AppAnswer",
    "AppBrowser",
    "AppCookie",
    "AppLogin",
    "AppPath",
    "BrowserLoginPlugin",
    "BrowserLoginSettings",
    "Challenge",
    "CookieName",
    "Credential",
    "Dialogue",
    "HeaderName",
    "HeaderTemplates",
    "HeaderValue",
    "Identity",
    "Leg",
    "LoginInterrupted",
    "LoginNotFound",
    "LoginPlugin",
    "LoginSettings",
    "LoginWatch",
    "Many",
    "NoLoginPage",
    "Notes",
    "Plugin",
    "PluginContext",
    "Reason",
    "Refusal",
    "Reply",
    "Seconds",
    "Secret",
    "Settings",
    "StartDialogue",
    "Survey",
    "Template",
    "User",
    "declared_charset",
    "default",
    "is_session_cookie",
    "means_logout",
    "parse_challenges",
]

S = TypeVar("S", bound=BaseModel)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LOGOUT = re.compile(
    r"(log[-_ +]?(out|off)|sign[-_ +]?out|abmelden|uitloggen|d[eé]conne(xion|cter)|cerrar.sesi[oó]n)(\.\w+)?\W*$",
    re.IGNORECASE,
)
_SESSION_COOKIE = re.compile(r"sess(ion)?([-_.]?(id|key|token).*)?$|(^|[-_.])sid$|^cf(id|token)$|^aspsessionid", re.I)
_SHORT_FORM, _LONGEST_WORD = 400, 40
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
        if _CONTROL.search(text):
            raise self._unusable("There is a line break or control character in")
        try:
            # HTTP drops the spaces around a value, and a signature must cover what arrives.
            return text.strip(" ").encode(self.encoding)
        except UnicodeEncodeError:
            raise self._unusable(f"This cannot be written in {self.encoding}") from None

    def _unusable(self, cause: str) -> Refusal:
        return Refusal(Reason.identity_unusable, f"{cause}: {', '.join(sorted(self.value.fields))}.")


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


class Leg(NamedTuple):
    """One sending of a request, in a Dialogue."""

    authorization: bytes = b""
    is_proof: bool = False
    """It depends on the password."""


class Reply(NamedTuple):
    """The app's answer to a Leg. A 401 has `challenges`, `host` and `certificate`. Any other has `info`."""

    status: int
    challenges: Sequence[Challenge] = ()
    info: str = ""
    """The Authentication-Info header."""
    host: str = ""
    certificate: bytes = b""
    """The app's, in DER, if the connection has TLS."""


class Dialogue(ABC):
    """Answers the app's challenges for one request. It runs on the event loop, and the gateway does the sending."""

    ties_connection: ClassVar[bool] = False
    """The proof must go on the connection that carried its challenge, and logs that connection in."""

    @abstractmethod
    def open(self) -> Leg:
        """A Leg that draws a challenge, and is no proof. It may be sent to another page than the request's."""

    @abstractmethod
    def resume(self, is_logged_in: bool) -> Leg | None:
        """A Leg that builds on earlier requests, or on a connection that is logged in. None to start with `open`."""

    @abstractmethod
    def follow(self, reply: Reply) -> Leg | None:
        """None if this answer is the last. Go on only if the app has not acted, and has not refused the password."""


StartDialogue = Callable[[bytes, bytes], Dialogue]
"""From the method and the request target as the app receives it."""


@dataclass(frozen=True, slots=True)
class Identity:
    """What a plugin adds to a user's requests. The gateway reuses it for `valid_for` seconds."""

    headers: Mapping[str, bytes] = field(default_factory=dict)
    cookies: Mapping[str, str] = field(default_factory=dict)
    per_request: Callable[[bytes, bytes], Mapping[str, bytes]] | None = None
    """More headers, from the method and the request target as the app receives it."""
    valid_for: float = 60
    dialogue: StartDialogue | None = None
    """For a login plugin with `answers_challenges`, and with Authorization among its `header_names`."""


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


class AppCookie(NamedTuple):
    name: str
    value: str
    scripts_can_read: bool


Notes = dict[str, Any]
"""What a plugin learns during a login. It must fit in JSON, and is stored encrypted with the session."""


class AppBrowser(Protocol):
    """Talks to the route's app for one user, keeping its cookies on the server."""

    home: str
    """The app's front page."""
    wanted: str
    """The page that the user asked for, or else `home`. Fetch it only as a last resort, and after the password has
    been sent: it may be a GET that changes something. The user then gets that very answer, so it is sent once."""
    in_doubt: bool
    """The app has just asked for a login again, or the password was typed just now."""
    notes: Notes
    """Starts as the notes of the login that has lapsed, if there was one."""
    lessons: Notes
    """What earlier logins on this route have learned as visitors, so that it need not be asked again. Kept a day."""
    challenge: str
    """The WWW-Authenticate header of the last answer."""

    @property
    def cookies(self) -> Sequence[AppCookie]: ...

    async def fetch(self, target: str) -> AppAnswer:
        """One GET, with no redirect followed."""

    async def get(self, target: str) -> AppAnswer:
        """Follows redirects within the app."""

    async def post(
        self, target: str, form: bytes, content_type: str, headers: Mapping[str, str] | None = None
    ) -> AppAnswer:
        """Follows redirects within the app, and never sends the form twice."""

    def resolve(self, base: str, link: str) -> str | None:
        """The target that a link on the page at `base` leads to. None if it leaves the app, or the user may not."""

    def as_visitor(self, keeping: Collection[str] = ()) -> "AppBrowser":
        """Another browser, with no credentials and only the cookies of these names."""

    def hand_to_browser(self, name: str) -> None:
        """Gives one of the login's cookies to the user's browser, since the app's scripts read it."""


class Survey(NamedTuple):
    """What can be seen of an app's login without a password."""

    found: str
    """Such as "it has a login form on /login"."""
    doubt: str = ""
    """Why it may not work, such as "the form has a captcha"."""
    page: str | None = None
    """The login page."""


class LoginNotFound(Refusal):
    """From `log_in` or `survey`: the plugin found no login of its kind, as opposed to one that it cannot pass."""


class NoLoginPage(LoginNotFound):
    """From `log_in`: none of the pages seen asks for a login. Reads pass without one, until a page does ask."""


class LoginInterrupted(Refusal):
    """From `log_in`: the app failed, so the same password may be tried again soon. Other refusals wait longer."""


def means_logout(text: str) -> bool:
    """For a link's text, or one word of an address. "Sign off" is none: it is how an order is approved."""
    return _LOGOUT.search(text) is not None


def is_session_cookie(name: str) -> bool:
    """By its name alone, for old apps that do not mark theirs HttpOnly."""
    return _SESSION_COOKIE.search(name) is not None


class LoginWatch:
    """Tells from the app's answers whether one login still holds. Unless it is subclassed, it asks `has_lapsed`."""

    serves_visitors = False
    """The app would take a write from nobody, so `is_logged_in` is asked before each."""
    is_proven = False
    """The app was seen to treat this login differently from a visitor."""
    headers: Mapping[str, bytes] = MappingProxyType({})
    """For each request. Their names must be in the plugin's `header_names`."""
    websocket_greeting: str | None = None
    """The first message on each WebSocket."""

    def __init__(self, plugin: "LoginPlugin[Any]") -> None:
        self.plugin = plugin
        self.reads_pages = plugin.holds_cookies
        """Whether `may_have_lapsed` needs the start of each HTML page."""

    async def study(self, answer: AppAnswer) -> AppAnswer:
        """The place for slow work, such as parsing on a thread. The methods below get the answer that it returns."""
        return answer

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        """Asked of every answer, so it must be quick. `is_logged_in` has the last word."""
        return self.plugin.has_lapsed(answer)

    async def is_logged_in(self, app: AppBrowser, doubted: AppAnswer | None) -> bool | None:
        """Asks the app. `doubted` is the answer that raised the question, if one did.

        None if there is no telling. Then a new login is tried, and a write's answer is passed on as it is.
        """
        return False

    def rejects_password(self, answer: AppAnswer) -> bool:
        """Whether this answer shows by itself that the password has stopped working, so that no other try is made."""
        return False

    def knows_user(self, answer: AppAnswer) -> bool:
        """Whether this page, which raised no doubt, shows that the login still holds."""
        return False

    def is_logout(self, target: str, form: bytes) -> bool:
        """Whether the user is asking the app to log them out."""
        path, _, query = unquote(target).partition("?")
        words = [path.rstrip("/").rpartition("/")[2], *re.split("[&=]", query)]
        if len(form) < _SHORT_FORM:
            words += re.split(r'[&=":,{}]', form.decode("latin-1"))
        # A longer word is a page's title or an address to return to.
        return any(means_logout(word) for word in words if "/" not in word and len(word) < _LONGEST_WORD)

    def way_around(self, target: str, is_arrival: bool) -> str | None:
        """If this is the login page, which a logged-in user need not open: a page to show instead."""
        return None

    def way_past(self, answer: AppAnswer) -> str | None:
        """If this is the login form, though the user is logged in: a page to show instead."""
        return None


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
    may_get_cookies: ClassVar[bool] = False
    """It does not depend on cookies, but any that the login sets are kept."""
    answers_challenges: ClassVar[bool] = False
    """Its Identity has a `dialogue`, so the gateway must see the app's answers."""
    ties_connections: ClassVar[bool] = False
    """That dialogue needs connections that last."""
    browser_cookies: Collection[str] = ()
    """Cookies from the login that go to the browser instead, since the app's scripts read them."""

    @property
    def needs_answers(self) -> bool:
        """It cannot work where the gateway only adds headers: for user events, and behind forward auth."""
        return self.holds_cookies or self.answers_challenges

    def identify(self, user: User) -> Identity:
        return Identity()

    def login_for(self, user: User) -> AppLogin:
        return AppLogin(self.settings.username.render(user), self.settings.password.render(user))

    @abstractmethod
    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        """False if the app rejects the password. To say what was seen, raise `app_password_rejected` instead."""

    @abstractmethod
    def has_lapsed(self, answer: AppAnswer) -> bool:
        """Whether this answer to an ordinary request shows that the app wants a new login."""

    async def survey(self, app: AppBrowser) -> Survey | None:
        """For `doctor`, with a visitor's browser. Raise Refusal if no password could work."""
        return None

    def watch(self, notes: Notes) -> LoginWatch:
        """With the notes of the user's login, which are empty before the first. Their requests may share the result."""
        return LoginWatch(self)


class BrowserLoginSettings(Settings):
    reveal: bool = False
    """Give the page the real password, for an app whose scripts hash or encrypt it before they send it."""


class BrowserLoginPlugin(Plugin[BrowserLoginSettings]):
    """Has the user's browser log in on the app's own page. The gateway does the work, and this reads the words."""

    settings_model = BrowserLoginSettings

    def identify(self, user: User) -> Identity:
        return Identity()

    @abstractmethod
    def says_login(self, text: str) -> bool | None:
        """For a button's text or a word of an address: True for a login, False for another purpose, or else None."""

    @abstractmethod
    def names_user(self, text: str) -> bool:
        """Whether an input of this name asks who the user is."""

    @abstractmethod
    def failure_words(self, text: str) -> set[str]:
        """Those words of a page with which an app might say that a login has failed."""
