"""What an app's page says about logging in: its form, its links, and its words."""

import re
from collections.abc import Iterator
from typing import Protocol
from urllib.parse import parse_qsl, urlsplit

from gateway.plugin import AppAnswer, LoginInterrupted, Reason, Refusal, means_logout

from .html_forms import Link, Page, page_text

_LOGIN = r"(?:log|sign)[-_ +]?(?:in|on)|anmelden|einloggen|inloggen|connexion|se.connecter|iniciar.sesi[oó]n|accedi"
_LOGIN_TEXT = re.compile(rf"\W*(?:{_LOGIN})\b.{{0,20}}", re.IGNORECASE)
_LOGIN_WORD = re.compile(rf"(?:{_LOGIN})(?:[-_]?form)?(?:\.\w+)?$", re.IGNORECASE)
_MAY_LINK_TO_LOGIN = re.compile(rb"href\s*=[^>]{0,300}?(?:log|sign)[-_]?(?:in|on)", re.IGNORECASE)
_FAILURE = re.compile(
    r"invalid|incorrect|wrong|fail(?:ed|ure)|denied|locked|unknown user|not recogni[sz]ed|try again"
    r"|bad (?:cred|login|pass)|ungültig|falsch|fehlgeschlagen|incorrect[oa]|erron[eé]",
    re.IGNORECASE,
)
_SCRIPTED_MOVE = re.compile(r"""location(?:\.href\s*=|\s*=|\.replace\()\s*["']([^"']{1,500})["']""")
_SIGNPOST_SIZE = 2048
_NOTICE_SIZE = 3000
_SHORTEST_TOKEN = 16


class _Read(Protocol):
    """An answer and its page."""

    @property
    def target(self) -> str: ...
    @property
    def body(self) -> bytes: ...
    @property
    def content_type(self) -> str: ...
    @property
    def page(self) -> Page: ...


def unclear(detail: str) -> Refusal:
    return Refusal(Reason.app_login_failed, detail)


def is_apps_fault(answer: AppAnswer) -> bool:
    """The app has failed or is busy, which says nothing about the password."""
    return answer.status >= 500 or answer.status == 429


def require_login_served(answer: AppAnswer) -> None:
    if is_apps_fault(answer):
        raise LoginInterrupted(Reason.app_login_failed, f"The app answered the login with status {answer.status}.")


def start_of_text(answer: _Read) -> str:
    return page_text(answer.body[:_NOTICE_SIZE], answer.content_type)


def shows(answer: AppAnswer, text: str | None) -> bool:
    return text is not None and text in page_text(answer.body, answer.content_type)


def may_link_to_login(answer: AppAnswer) -> bool:
    return _MAY_LINK_TO_LOGIN.search(answer.body) is not None


def login_links(page: Page) -> list[Link]:
    """Those whose address says so come first."""
    by_address = [link for link in page.links if is_login_address(link.href)]
    by_text = [link for link in page.links if _LOGIN_TEXT.fullmatch(link.text) and link not in by_address]
    return [link for link in (*by_address, *by_text) if not link.href.startswith(("#", "javascript:"))]


def is_login_address(href: str) -> bool:
    return any(map(is_login_word, address_words(href)))


def is_login_word(word: str) -> bool:
    return _LOGIN_WORD.search(word) is not None


def address_words(href: str) -> list[str]:
    """The last name in its path, and each of its parameters that is not itself an address."""
    path, _, query = href.partition("#")[0].partition("?")
    pairs = [pair for pair in query.split("&") if not re.search("/|%2f|^return", pair, re.IGNORECASE)]
    return [path.partition(";")[0].rstrip("/").rpartition("/")[2], *filter(None, pairs)]


def logout_addresses(page: Page) -> list[str]:
    """A button's text is not enough: a form that says "Sign out" may lend out a laptop."""
    links = [(link.href, link.text) for link in page.links] + [(form.action, "") for form in page.forms]
    return [href for href, text in links if means_logout(text) or any(map(means_logout, address_words(href)))]


def signposts(answer: AppAnswer, page: Page) -> Iterator[str]:
    """Where a browser would go from this page without a click."""
    if page.refresh:
        yield page.refresh
    if len(answer.body) < _SIGNPOST_SIZE and not page.forms:
        yield from _SCRIPTED_MOVE.findall(page_text(answer.body, answer.content_type))[:1]


def reports_failure(answer: _Read, before: _Read) -> bool:
    """Whether this is a short notice, or an address, with a word of failure that the earlier page did not have."""
    text = answer.page.text or start_of_text(answer)
    said = f"{answer.target} {text if len(text) < _NOTICE_SIZE else ''}"
    known = failure_words(f"{before.target} {before.page.text[: _NOTICE_SIZE * 10]}")
    return "error" in answer.target.lower() or bool(failure_words(said) - known)


def failure_words(text: str) -> set[str]:
    return {word.lower() for word in _FAILURE.findall(text)}


def lasting_part(target: str) -> str:
    """An address without the parameters that differ from visit to visit, such as tokens and places to return to."""
    path, _, query = target.partition("?")
    pairs = [pair for pair in address_words("?" + query)[1:] if len(pair.partition("=")[2]) < _SHORTEST_TOKEN]
    telling = [pair for pair in query.split("&") if is_login_word(pair) or means_logout(pair)]
    kept = "&".join(telling or [pair for pair in pairs if not pair.startswith(("next=", "redirect"))])
    return path.partition(";")[0] + (f"?{kept}" if kept else "")


def is_same_page(target: str, wanted: str) -> bool:
    """The target may have more parameters."""
    try:
        actual, known = urlsplit(target), urlsplit(wanted)
    except ValueError:
        return False
    same_path = not actual.netloc and actual.path.partition(";")[0] == known.path
    return same_path and set(parse_qsl(known.query)) <= set(parse_qsl(actual.query))


def describe(answer: AppAnswer) -> str:
    """For a message. The query is left out, since it may hold a token."""
    return f"{re.split('[?;]', answer.target)[0][:100]} (status {answer.status})"
