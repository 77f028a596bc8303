"""Fills in the app's own login form on the server, for an app that accepts nothing else."""

import codecs
import re
import secrets
from urllib.parse import parse_qsl, urlencode, urlsplit

import lxml.html
from lxml import etree

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    LoginPlugin,
    LoginSettings,
    Many,
    PluginContext,
    Reason,
    Refusal,
    declared_charset,
)

Element = lxml.html.HtmlElement
_PASSWORD_INPUT = re.compile(rb"type\s*=\s*[\"']?password", re.IGNORECASE)
_URLENCODED = "application/x-www-form-urlencoded"
_NAME_ESCAPES = str.maketrans({'"': "%22", "\r": "%0D", "\n": "%0A"})


class FormLoginSettings(LoginSettings):
    username_field: str | None = None
    """The input's name. By default, the last text input before the password."""
    password_field: str | None = None
    """The input's name. By default, the form's only password input."""
    fields: dict[str, str] = {}  # noqa: RUF012 - pydantic copies it
    """More values to submit, by input name."""
    failure_text: str | None = None
    """Text that shows a rejected password, for an app that does not show its form again."""
    logged_out_text: str | None = None
    """Text in the HTML that shows a lapsed login, for an app that serves pages to visitors too."""
    browser_cookies: Many[str] = ()
    """Cookies set during the login that the app's scripts must read, such as a CSRF token."""


class FormLogin(LoginPlugin[FormLoginSettings]):
    settings_model = FormLoginSettings

    def __init__(self, settings: FormLoginSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.browser_cookies = settings.browser_cookies

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        page = await app.get(self.settings.login_url)
        if (form := self._login_form(page)) is None:
            raise _unexpected(f"The login page (status {page.status}) has no form with one password field.")
        if form.get("method", "get").lower() != "post":
            raise _unexpected("The login form uses GET, which would put the password in the app's logs.")
        bases = form.getroottree().findall(".//base[@href]")
        base = app.resolve(page.target, bases[0].get("href", "")) if bases and form.get("action") else page.target
        if base is None or (action := app.resolve(base, form.get("action", "").strip())) is None:
            raise _unexpected("The login form posts to another site, so the password was not sent.")
        result = await app.post(action, *_encode(form, self._fill(form, login), _charset(page)))
        if result.status in (401, 403) or _shows(result, self.settings.failure_text):
            return False
        if self._login_form(result) is not None or _shows(result, self.settings.logged_out_text):
            return False
        if result.status >= 400 and result.target == action:
            raise _unexpected(f"The app answered the login with status {result.status}.")
        if result.target == action and self.settings.login_url != "/":
            # A page in place of a redirect may be an error in words that we do not know.
            home = await app.get("/")
            return not (self._is_login_page(home.target) or self.has_lapsed(home))
        return True

    def has_lapsed(self, answer: AppAnswer) -> bool:
        if answer.location is not None:
            return self._is_login_page(answer.location)
        if answer.status == 401 or _shows(answer, self.settings.logged_out_text):
            return True
        return self._login_form(answer, strictly=True) is not None

    def _is_login_page(self, target: str) -> bool:
        wanted, actual = urlsplit(self.settings.login_url), urlsplit(target)
        same_path = not actual.netloc and actual.path.partition(";")[0] == wanted.path
        return same_path and set(parse_qsl(wanted.query)) <= set(parse_qsl(actual.query))

    def _login_form(self, page: AppAnswer, strictly: bool = False) -> Element | None:
        """A form with one password input. Strictly, it also looks like no profile or settings form."""
        if not _PASSWORD_INPUT.search(page.body):
            return None
        parser = lxml.html.HTMLParser(encoding="utf-8", no_network=True)
        try:
            root = lxml.html.document_fromstring(page.body.decode(_charset(page), "replace").encode(), parser)
        except etree.LxmlError:
            return None
        for form in root.iter("form"):
            passwords = _inputs(form, "password")
            if len(passwords) != 1 or self.settings.password_field not in (None, passwords[0].get("name")):
                continue
            if not strictly or len(_inputs(form, "text", "email")) == 1:
                return form
        return None

    def _fill(self, form: Element, login: AppLogin) -> list[tuple[str, str]]:
        [password] = _inputs(form, "password")
        inputs = _inputs(form, "text", "email", "password")
        earlier = inputs[: inputs.index(password)]
        if not (username := self.settings.username_field or (earlier[-1].get("name") if earlier else None)):
            raise _unexpected("The login form has no text field before the password; set username_field.")
        ours = {**self.settings.fields, username: login.username, password.get("name", ""): login.password}
        return [(name, value) for name, value in _defaults(form) if name not in ours] + list(ours.items())


def _unexpected(detail: str) -> Refusal:
    return Refusal(Reason.app_login_failed, detail)


def _inputs(form: Element, *kinds: str) -> list[Element]:
    return [each for each in form.iter("input") if each.get("name") and (each.get("type") or "text").lower() in kinds]


def _defaults(form: Element) -> list[tuple[str, str]]:
    """What a browser would send on Enter: hidden and preset values, and the first submit button."""
    values = list(form.form_values()) if isinstance(form, lxml.html.FormElement) else []
    for button in form.iter("input", "button"):
        kind = button.get("type", "submit" if button.tag == "button" else "text").lower()
        name = button.get("name")
        if kind == "image":
            values += [(f"{name}.{axis}" if name else axis, "0") for axis in "xy"]
        elif kind == "submit" and name:
            values.append((name, button.get("value", "")))
        if kind in ("image", "submit"):
            break
    return [(name, value or "") for name, value in values]


def _charset(page: AppAnswer) -> str:
    for text in (page.content_type, page.body[:2048].decode("latin-1")):
        if label := declared_charset(text):
            try:
                name = codecs.lookup(label).name
                "".encode(name)
            except LookupError:
                continue
            return "cp1252" if name in ("iso8859-1", "ascii") else name  # As browsers read these labels.
    return "utf-8"


def _shows(page: AppAnswer, text: str | None) -> bool:
    return text is not None and text in page.body.decode(_charset(page), "replace")


def _encode(form: Element, values: list[tuple[str, str]], charset: str) -> tuple[bytes, str]:
    if "utf-8" in form.get("accept-charset", "").lower():
        charset = "utf-8"
    if form.get("enctype", "").lower() != "multipart/form-data":
        return urlencode(values, encoding=charset, errors="xmlcharrefreplace").encode(), _URLENCODED
    boundary = secrets.token_hex(16)
    parts = [
        f'--{boundary}\r\nContent-Disposition: form-data; name="{name.translate(_NAME_ESCAPES)}"\r\n\r\n{value}\r\n'
        for name, value in values
    ]
    body = "".join([*parts, f"--{boundary}--\r\n"]).encode(charset, "xmlcharrefreplace")
    return body, f"multipart/form-data; boundary={boundary}"
