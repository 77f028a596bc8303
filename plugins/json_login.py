"""Logs in by posting JSON, as the app's own scripts would, and keeps the cookie or token on the server."""

import json
import re
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import AfterValidator

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    AppPath,
    HeaderName,
    LoginPlugin,
    LoginSettings,
    Notes,
    PluginContext,
    Survey,
)

from ._judging.lapses import LearnedWatch, contrast, hand_over_script_cookies, note_lapse_signs
from ._judging.visitors import Visitor, walk
from ._reading import pages

_PLACE = "{token}"
_USUAL_TOKENS = [
    f"{wrapper}{name}"
    for wrapper in ("", "data.", "result.")
    for name in ("access_token", "accessToken", "token", "auth_token", "authToken", "jwt")
]
_TOKEN = re.compile(r"[!-~]{1,16384}")
_BAD_CREDENTIALS = re.compile(rb"password|credential|invalid.(grant|login|user)|unauthori[sz]ed|incorrect", re.I)
_BAD_REQUEST = re.compile(rb"required|missing|csrf|xsrf|invalid.(client|request|scope)|unsupported|captcha", re.I)


def _has_place(text: str) -> str:
    if _PLACE not in text or not text.isprintable():
        raise ValueError('must be one line with {token} in it, in quotes, such as "Bearer {token}"')
    return text


WithToken = Annotated[str, AfterValidator(_has_place)]


class JsonLoginSettings(LoginSettings):
    login_url: AppPath
    """Where the app's scripts post the login, as the app sees its path."""
    username_field: str = "username"
    """The key for the user name. Dots nest it, as in `user.email`."""
    password_field: str = "password"  # noqa: S105 - a key's name
    """The key for the password."""
    fields: dict[str, str] = {}  # noqa: RUF012 - pydantic copies it
    """More keys to post, with their text."""
    token_field: str | None = None
    """Where the answer has the token, such as `data.jwt`. By default `access_token`, `token` and their like."""
    header: HeaderName = "Authorization"
    """The header that carries the token to the app."""
    header_value: WithToken = "Bearer {token}"
    """Its value."""
    websocket_greeting: WithToken | None = None
    """A first message for each WebSocket, for an app that wants the token there."""
    check_url: AppPath | None = None
    """A path that only logged-in users can GET. It proves a login, and tells a lapse from a true 403."""


class JsonLogin(LoginPlugin[JsonLoginSettings]):
    settings_model = JsonLoginSettings

    def __init__(self, settings: JsonLoginSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.header_names = [settings.header]

    def watch(self, notes: Notes) -> "JsonWatch":
        return JsonWatch(self, notes)

    def has_lapsed(self, answer: AppAnswer) -> bool:
        return answer.status == 401

    async def survey(self, app: AppBrowser) -> Survey | None:
        if self.settings.check_url is None:
            return None
        answer = await app.fetch(self.settings.check_url)
        doubt = "that does not look like a page for logged-in users" if answer.status in (200, 404) else ""
        return Survey(f"a visitor gets {pages.describe(answer)}", doubt)

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        settings = self.settings
        app.notes.clear()
        await app.get(app.home)  # As a browser would have, which is when an app sets its CSRF cookie.
        early_cookies = list(app.cookies)
        values = {**settings.fields, settings.username_field: login.username, settings.password_field: login.password}
        headers = {"Accept": "application/json", "X-Requested-With": "XMLHttpRequest", **_csrf_headers(app)}
        result = await app.post(settings.login_url, json.dumps(_nested(values)).encode(), "application/json", headers)
        content = _json(result)
        pages.require_login_served(result)
        if result.status >= 400 or _says_no(content):
            if result.status == 401 or (_BAD_CREDENTIALS.search(result.body) and not _BAD_REQUEST.search(result.body)):
                return False
            raise pages.unclear(f"The app refused the login at {pages.describe(result)}, without blaming the password.")

        token = _token(content, [settings.token_field] if settings.token_field else _USUAL_TOKENS)
        if token:
            app.notes["token"] = token
        elif settings.token_field or not app.cookies:
            keys = ", ".join(key[:30] for key in list(content)[:10] if key.isidentifier()) or "none"
            raise pages.unclear(
                f"The answer to the login has no token and no cookie. Its keys are: {keys}. See token_field."
            )
        target = settings.check_url or app.home
        member = await walk(app, target)
        found = await contrast(Visitor(app, self.has_lapsed), target, member)
        if not found and (settings.check_url or self.has_lapsed(member.sight)):
            raise pages.unclear(f"The login was answered, but {pages.describe(member.sight)} treats it like a visitor.")
        note_lapse_signs(app, [found] if found else [], [])
        await hand_over_script_cookies(app, self.watch(app.notes), [cookie.name for cookie in early_cookies])
        return True


class JsonWatch(LearnedWatch):
    def __init__(self, plugin: JsonLogin, notes: Notes) -> None:
        super().__init__(plugin, notes)
        settings = plugin.settings
        if token := notes.get("token"):
            self.is_proven = True
            self.headers = {settings.header: settings.header_value.replace(_PLACE, token).encode()}
            if settings.websocket_greeting:
                self.websocket_greeting = settings.websocket_greeting.replace(_PLACE, json.dumps(token)[1:-1])

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        return answer.status == 403 or self.is_a_visitors(answer)

    async def is_logged_in(self, app: AppBrowser, doubted: AppAnswer | None) -> bool | None:
        if self.witness is None and doubted and doubted.status == 403:
            return None
        return await super().is_logged_in(app, doubted)


def _nested(values: dict[str, str]) -> dict[str, Any]:
    root: dict[str, Any] = {}
    for path, value in values.items():
        *parents, name = path.split(".")
        place = root
        for parent in parents:
            if not isinstance(place.get(parent), dict):
                place[parent] = {}
            place = place[parent]
        place[name] = value
    return root


def _csrf_headers(app: AppBrowser) -> dict[str, str]:
    """The conventions of Angular and axios, Django, and Tornado."""
    names = {"XSRF-TOKEN": "X-XSRF-TOKEN", "csrftoken": "X-CSRFToken", "_xsrf": "X-XSRFToken"}
    values = {names[each.name]: unquote(each.value) for each in app.cookies if each.name in names}
    return {name: value for name, value in values.items() if _TOKEN.fullmatch(value)}


def _json(answer: AppAnswer) -> dict[str, Any]:
    try:
        content = json.loads(answer.body)
    except (ValueError, RecursionError):
        # Some apps answer with the bare token.
        text = answer.body.decode("latin-1").strip()
        return {"token": text} if re.fullmatch(r"[\w.~+/=-]{20,}", text) else {}
    return content if isinstance(content, dict) else {}


def _says_no(content: dict[str, Any]) -> bool:
    """For apps that answer 200 whatever happened."""
    return bool(content.get("error")) or any(content.get(key) is False for key in ("success", "ok", "authenticated"))


def _token(content: dict[str, Any], paths: list[str]) -> str | None:
    for path in paths:
        value: Any = content
        for name in path.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        if isinstance(value, str) and _TOKEN.fullmatch(value := value.removeprefix("Bearer ")):
            return value
    return None
