"""What an app's page says about logging in: its form, its links, and its words."""

import asyncio
import re
from collections.abc import Awaitable, Iterator
from urllib.parse import parse_qsl, urlsplit

from gateway.plugin import AppAnswer, AppBrowser, means_logout

from .html_forms import Link, Page, page_text, read_page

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
_FORM_START = re.compile(rb"<form[\s>]", re.IGNORECASE)
_PASSWORD_INPUT = re.compile(rb"type\s*+=\s*+[\"']?password", re.IGNORECASE)
_FORM_SIZE = 12 * 1024
_SIGNPOST_SIZE = 2048
_NOTICE_SIZE = 3000
_SHORTEST_TOKEN = 16


class _ParsedAnswer(AppAnswer):
    page: Page


async def read(coming: Awaitable[AppAnswer]) -> AppAnswer:
    """The answer with its page parsed on a thread, since that can take half a second. `parse` is then free."""
    answer = await coming
    parsed = _ParsedAnswer(*answer)
    parsed.page = await asyncio.to_thread(parse, answer)
    return parsed


def around_password(answer: AppAnswer) -> Page:
    """For the event loop: of a page that has not been parsed, only the part where a login form would be."""
    if isinstance(answer, _ParsedAnswer) or len(answer.body) <= _FORM_SIZE:
        return parse(answer)
    password = _PASSWORD_INPUT.search(answer.body)
    at = password.start() if password else 0
    starts = [form.start() for form in _FORM_START.finditer(answer.body, 0, at)]
    start = starts[-1] if starts else max(0, at - _FORM_SIZE // 2)
    # What lies between may be long, as ASP.NET's view state is, and says nothing.
    excerpt = answer.body[start : at + _FORM_SIZE // 2]
    if len(excerpt) > _FORM_SIZE:
        excerpt = answer.body[start : answer.body.find(b">", start) + 1] + excerpt[-_FORM_SIZE:]
    return parse(answer._replace(body=excerpt))


def parse(answer: AppAnswer) -> Page:
    if isinstance(answer, _ParsedAnswer):
        return answer.page
    is_markup = "html" in answer.content_type.lower() or answer.body.lstrip()[:1] == b"<"
    return read_page(answer.body if is_markup else b"", answer.content_type)


def shows(answer: AppAnswer, text: str | None) -> bool:
    return text is not None and text in page_text(answer.body, answer.content_type)


def resolve(app: AppBrowser, answer: AppAnswer, page: Page, link: str) -> str | None:
    base = app.resolve(answer.target, page.base) if page.base and link else answer.target
    return None if base is None else app.resolve(base, link)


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
    links = [(link.href, link.text) for link in page.links] + [(form.action, form.button_text) for form in page.forms]
    return [href for href, text in links if means_logout(text) or any(map(means_logout, address_words(href)))]


def signposts(answer: AppAnswer, page: Page) -> Iterator[str]:
    """Where a browser would go from this page without a click."""
    if page.refresh:
        yield page.refresh
    if len(answer.body) < _SIGNPOST_SIZE and not page.forms:
        yield from _SCRIPTED_MOVE.findall(page_text(answer.body, answer.content_type))[:1]


def ways_to_log_in(answer: AppAnswer, page: Page) -> list[str]:
    """The addresses on a page that a visitor is sent to, or would click, in order to log in."""
    frames = [source for source in page.frames if is_login_address(source)]
    return [*signposts(answer, page), *(link.href for link in login_links(page)), *frames]


def reports_failure(answer: AppAnswer, before: AppAnswer) -> bool:
    """Whether this is a short notice, or an address, with a word of failure that the earlier page did not have."""
    text = parse(answer).text or page_text(answer.body[:_NOTICE_SIZE], answer.content_type)
    said = f"{answer.target} {text if len(text) < _NOTICE_SIZE else ''}"
    known = {word.lower() for word in _FAILURE.findall(f"{before.target} {parse(before).text}")}
    return "error" in answer.target.lower() or any(word.lower() not in known for word in _FAILURE.findall(said))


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
