"""Knowing a form, or a request's address, again on another day, without taking another for it."""

import re
from collections.abc import Iterable
from urllib.parse import parse_qsl, unquote

from pydantic import BaseModel

from gateway.logins.in_browser.messages import SeenForm
from gateway.plugin import BrowserLoginPlugin

Pairs = Iterable[tuple[str, str]]

_PASSING_NAME = re.compile(r"token|nonce|[cx]srf|sid$|session|next|return|redir|goto|back|refer|url|^__", re.IGNORECASE)
_PASSING_VALUE = re.compile(r"/|\d{5}|^(?=.*\d).{16}|^.{40}", re.DOTALL)
_TOKEN_IN_PATH = re.compile(r"(?<=/)(?=[^/]*\d)[\w()=-]{16,}(?=/|$)")
_SESSION_IN_PATH = re.compile(r";[^/]*")


class Shape(BaseModel, frozen=True):
    path: str
    has_action: bool
    inputs: tuple[str, ...]
    button: str
    marks: frozenset[str]
    """Of its query and its hidden inputs."""
    says_login: bool | None
    """False if its words name another purpose, and None if they name none."""
    is_first_step: bool

    def may_be_return_of(self, sent: "Shape") -> bool:
        """After a failure, a form may come back with more inputs, or from another address."""
        if self.is_first_step or self.says_login is False:
            return False
        is_alike = self.inputs == sent.inputs and self.button == sent.button
        return bool(self.says_login) or (is_alike and self.path == sent.path and self.marks <= sent.marks)


def shape_of(form: SeenForm, words: BrowserLoginPlugin) -> Shape:
    path, _, query = form.action.partition("?")
    pairs = query_pairs(query)
    clues = [form.button, *(value or name for name, value in pairs if _lasts(name, value)), last_name(path)]
    says_login = next((said for clue in clues if (said := words.says_login(clue)) is not None), None)
    telling = login_marks([*pairs, *form.hidden], words)
    if says_login is None and telling:
        says_login = True
    # With no input for a name, a hidden one says whose password is asked for.
    has_name_input = any(each.startswith(("text ", "email ")) for each in form.inputs)
    account = lasting_marks(each for each in form.hidden if not has_name_input and words.names_user(each[0]))
    return Shape(
        path=lasting_path(path),
        has_action=form.has_action,
        inputs=tuple(form.inputs),
        button=form.button,
        # Where nothing calls the form a login, any parameter may be what tells it from "add a user".
        marks=telling | account if says_login else lasting_marks([*pairs, *form.hidden]),
        says_login=says_login,
        is_first_step=form.is_first_step,
    )


def query_pairs(query: str) -> list[tuple[str, str]]:
    return parse_qsl(query, keep_blank_values=True, encoding="latin-1")


def lasting_path(path: str) -> str:
    return _TOKEN_IN_PATH.sub("*", _SESSION_IN_PATH.sub("", path))


def last_name(path: str) -> str:
    return unquote(lasting_path(path).rstrip("/").rpartition("/")[2])


def lasting_marks(pairs: Pairs) -> frozenset[str]:
    """Without tokens and places to return to, which differ from visit to visit."""
    return frozenset(f"{name}={value}" for name, value in pairs if _lasts(name, value))


def login_marks(pairs: Pairs, words: BrowserLoginPlugin) -> frozenset[str]:
    """Only those such as `do=login`."""
    return lasting_marks(
        (name, value) for name, value in pairs if _lasts(name, value) and words.says_login(value or name)
    )


def _lasts(name: str, value: str) -> bool:
    return not (_PASSING_NAME.search(name) or _PASSING_VALUE.search(value))
