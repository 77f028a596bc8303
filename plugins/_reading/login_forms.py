"""Chooses the form on a page that logs in, and its inputs for the user name and the password."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice
from urllib.parse import parse_qsl, unquote

from .form_controls import Control
from .html_forms import Form, Page

# Any letter of the type may be written as a character reference. The page is put in lower case first, which is much
# quicker than ignoring case.
_MAY_BE_PASSWORD_INPUT = re.compile(rb"type\s*+=\s*+[\"']?(?:password|[adoprsw]{0,7}&#)")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_LONGEST_CLUE = 300
_CAPTCHA_SEARCH_ELEMENTS = 1000
# These are matched against lower-case words with one space between them.
_LOGIN = re.compile(
    r"log ?[io]n|sign ?[io]n\b|\bauth(enticate|entication)?\b|security check|anmeld|einloggen|inloggen|aanmelden"
    r"|connexion|se connecter|iniciar sesi|\b(entrar|acceder|accedi|logga in|zaloguj|войти|вход)\b"
    r"|登录|登入|ログイン|로그인"
)
_OTHER_PURPOSE = re.compile(
    r"sign ?up|regist(er|ration|rier|rar|rati|ro\b|reren)|\b(join|enroll?|subscribe|share|invite|save|update|add)\b"
    r"|\b(create|change|delete|remove|deactivate|reset|forgot|recover)"
    r"|\b(new|close|set) ?(my |your )?(account|user|pass)"
    r"|inscri|\b(erstellen|ändern|löschen|speichern|créer|supprimer|crear)\b|регистр|注册|新規登録"
)
_WAY_BACK = re.compile(r"next|return|redir|goto|back|dest|continue|from|refer|target|url", re.IGNORECASE)
_COMMAND_NAMES = ("do", "action", "act", "mode", "op", "task", "cmd", "form id")
_USER = re.compile(r"user|login|logon|\b(uid|uname|usr|benutzer\w*|usuario|utilisateur)\b")
_CONTEXT = re.compile(
    r"domain|realm|company|tenant|mandant|firma|server|database|search|lang(uage)?\b|locale"
    r"|\b(org|organi[sz]ation|client|host|port|db|site|workspace|q|pass|password|pwd)\b"
)
_TOKEN = re.compile(r"csrf|xsrf|token|nonce", re.IGNORECASE)
_CAPTCHA = re.compile(r"captcha|turnstile")
_ONE_TIME_CODE = re.compile(r"\b([th]?otp|2fa|mfa|one ?time|two ?factor|(verification|auth|sms) code)")
_NEW_PASSWORD = re.compile(r"\b(new|confirm|repeat|retype)")


class Obstacle(StrEnum):
    """Why a right password might still fail, in the words that follow "the form has"."""

    CAPTCHA = "a captcha"
    ONE_TIME_CODE = "a one-time code"
    SCRIPT = "a script that runs when it is sent"


class AmbiguousForms(Exception):
    """Several different forms could be the login."""


@dataclass(frozen=True)
class LoginForm:
    form: Form
    username_field: str | None
    password_field: str
    obstacle: Obstacle | None
    says_login: bool
    """Whether the form's own words call it a login, rather than saying nothing either way."""

    @property
    def is_whole(self) -> bool:
        """A `password_field` is sent whether or not the form has it, but only a form that has it is the login."""
        return any(each.name == self.password_field for each in self.form.controls)

    def submission(self, username: str, password: str, extra: Mapping[str, str]) -> tuple[bytes, str]:
        """The body and its Content-Type."""
        typed, by_name = {}, dict(extra)
        for name, value in ((self.username_field, username), (self.password_field, password)):
            if name is None:
                continue
            inputs = [each for each in self.form.controls if each.name == name and _takes_typing(each)]
            if len(inputs) == 1:
                typed[inputs[0]] = value
            # Also by name, so that an app that reads the first or the last of a name never gets a decoy's value.
            by_name[name] = extra[name] if name in extra and not inputs and name == self.username_field else value
        return self.form.submission(typed, by_name)


def has_password_input(body: bytes) -> bool:
    """A quick test of whether a page is worth parsing. It may say yes wrongly."""
    return body.startswith((b"\xff\xfe", b"\xfe\xff")) or _MAY_BE_PASSWORD_INPUT.search(body.lower()) is not None


def find_login_form(
    page: Page, username_field: str | None = None, password_field: str | None = None
) -> LoginForm | None:
    forms = [form for form in page.forms if any(each.kind == "password" and each.name for each in form.controls)]
    for name in filter(None, (password_field, username_field)):
        forms = [form for form in forms if any(each.name == name for each in form.controls)] or forms
    found = [login for form in forms if (login := _as_login(form, username_field, password_field))]
    found = [each for each in found if each.says_login] or found
    found = [each for each in found if each.form.method == "post"] or found
    if all(_is_same_login(found[0], other) for other in found[1:]):
        return found[0] if found else None
    actions = ", ".join(dict.fromkeys(_path(each.form)[:100] or "the page itself" for each in found[:10]))
    raise AmbiguousForms(f"{len(found)} forms could be the login (they go to {actions}). {_remedy(found)}")


def is_about_context(control: Control) -> bool:
    """Such as a language or a database, as opposed to an account."""
    return _CONTEXT.search(_clues(control)) is not None


def _remedy(found: list[LoginForm]) -> str:
    for setting in ("password_field", "username_field"):
        names = dict.fromkeys(getattr(each, setting) for each in found)
        if len(names) > 1:
            return f"Set {setting} to the right form's input: {' or '.join(filter(None, names))[:200]}."
    return "Set login_url to a page that shows only the right one."


def _is_same_login(first: LoginForm, other: LoginForm) -> bool:
    if first.says_login and _path(first.form) == _path(other.form):
        return True  # Such as a small form in the header and a full one below it.
    return _shape(first.form) == _shape(other.form)


def _shape(form: Form) -> tuple[object, ...]:
    """All that tells one form from another. Copies of a form may each have a token of their own."""
    presets = [(each.name, "" if _TOKEN.search(each.name) else each.get("value")) for each in form.controls]
    return form.action, form.button_text, [preset for preset in presets if preset[0]]


def _as_login(form: Form, username_field: str | None, password_field: str | None) -> LoginForm | None:
    says_login = _says_login(form)
    passwords = _passwords(form)
    named = [each for each in form.controls if each.kind == "password" and each.name == password_field]
    if says_login is False:
        return None
    if len({each.name for each in passwords}) > 1:
        # One form around a whole page may hold both a login and a sign-up.
        passwords = named or [each for each in passwords if "current-password" in each.get("autocomplete")]
        if not says_login or len(passwords) != 1:
            return None
    password = (named or passwords)[0]
    texts = [
        each
        for each in form.controls
        if each.name and each.kind != "password" and _takes_typing(each) and each.concealment <= password.concealment
    ]
    if not says_login and not named and _asks_for_too_much(form, password, texts):
        return None
    username = username_field or _username(form, password, texts)
    return LoginForm(form, username, password_field or password.name, _obstacle(form, password), bool(says_login))


def _passwords(form: Form) -> list[Control]:
    """The password inputs that a person would fill in with a password."""
    inputs = [each for each in form.controls if each.kind == "password" and each.name]
    inputs = [each for each in inputs if not each.is_disabled] or inputs
    least = min(each.concealment for each in inputs)
    inputs = [each for each in inputs if each.concealment == least]
    return [each for each in inputs if not _ONE_TIME_CODE.search(_clues(each))] or inputs


def _says_login(form: Form) -> bool | None:
    """True for a login and False for another purpose, by the most telling clue that names either."""
    query = parse_qsl(form.action.partition("?")[2][:_LONGEST_CLUE], keep_blank_values=True)
    commands = [each.get("value") for each in form.controls if _words(each.name) in _COMMAND_NAMES]
    folder, _, file = unquote(_path(form)).rstrip("/").rpartition("/")
    button = form.button
    clues = (
        form.button_text,
        " ".join(value or name for name, value in query if not _WAY_BACK.search(name)),
        " ".join(commands),
        file,
        f"{form.element.get('id', '')} {form.element.get('name', '')}",
        f"{button.name} {button.get('id')}" if button else "",
    )
    for clue in clues:
        if (says_login := words_say_login(clue)) is not None:
            return says_login
    # As in /share/42. A folder named for logins proves nothing, since it holds the sign-up too.
    is_record = any(character.isdigit() for character in file)
    return False if is_record and _OTHER_PURPOSE.search(_words(folder.rpartition("/")[2])) else None


def words_say_login(text: str) -> bool | None:
    clue = _words(text)
    is_login, is_other = bool(_LOGIN.search(clue)), bool(_OTHER_PURPOSE.search(clue))
    if is_login and is_other and " or " in clue:
        return None  # "Log in or register" settles nothing.
    return not is_other if is_login or is_other else None


def names_user(text: str) -> bool:
    clue = _words(text)
    return bool(_USER.search(clue)) or "mail" in clue or clue == "u"


def _asks_for_too_much(form: Form, password: Control, texts: list[Control]) -> bool:
    """Signs of a sign-up or a profile, which count only if the form's words say nothing."""
    if "current-password" in password.get("autocomplete"):
        return False
    personal = [each for each in texts if not _is_challenge(each) and not is_about_context(each)]
    has_essay = any(each.kind == "textarea" and each.concealment <= password.concealment for each in form.controls)
    return bool(_NEW_PASSWORD.search(_clues(password))) or len(personal) > 2 or has_essay


def _username(form: Form, password: Control, texts: list[Control]) -> str | None:
    earlier = set(form.controls[: form.controls.index(password)])

    def likelihood(control: Control) -> tuple[bool, ...]:
        """Each sign outweighs all those after it."""
        clues = _words(control.name)
        return (
            not control.is_disabled,
            "username" in control.get("autocomplete"),
            control.get("tabindex") != "-1",
            not _CONTEXT.search(clues) or "user" in clues.rpartition(" ")[2],
            control in earlier,
            not ("readonly" in control.element.attrib and control.get("value")),
            bool(_USER.search(clues)),
            control.kind in ("text", "email"),
        )

    candidates = [
        each
        for each in texts
        if not _is_challenge(each) and (each in earlier or each.kind == "email" or _USER.search(_clues(each)))
    ]
    # Of equals, the nearest before the password.
    return max(reversed(candidates), key=likelihood).name if candidates else None


def _obstacle(form: Form, password: Control) -> Obstacle | None:
    asked = [
        _clues(each)
        for each in form.controls
        if each is not password and _takes_typing(each) and each.concealment <= password.concealment
    ]
    widgets = (
        f"{each.get('class', '')} {each.get('id', '')}".lower()
        for each in islice(form.element.iter(), _CAPTCHA_SEARCH_ELEMENTS)
    )
    if any(_CAPTCHA.search(clue) for clue in (*asked, *widgets)):
        return Obstacle.CAPTCHA
    if any(_ONE_TIME_CODE.search(clue) for clue in asked):
        return Obstacle.ONE_TIME_CODE
    is_sent_by_script = form.button is None and any(each.get("onclick") for each in form.controls)
    return Obstacle.SCRIPT if form.has_script or is_sent_by_script else None


def _takes_typing(control: Control) -> bool:
    return control.kind in ("text", "email", "tel", "number", "search", "password")


def _is_challenge(control: Control) -> bool:
    clues = _clues(control)
    return bool(_CAPTCHA.search(clues) or _ONE_TIME_CODE.search(clues))


def _path(form: Form) -> str:
    """The action without its query or session id, either of which may be secret."""
    return re.split("[?#;]", form.action, maxsplit=1)[0]


def _clues(control: Control) -> str:
    return _words(f"{control.name} {control.get('id')} {control.get('autocomplete')}")


def _words(text: str) -> str:
    return _WORD_BREAK.sub(" ", text[:_LONGEST_CLUE]).lower().strip()
