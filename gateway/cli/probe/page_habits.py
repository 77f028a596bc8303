"""What an app's pages do that would break in a frame, or behind another address."""

import re
from collections.abc import Sequence
from urllib.parse import urlsplit

from gateway.cli.probe.draft import Choice, Draft
from gateway.cli.probe.scripts import with_scripts
from gateway.plugin import AppAnswer, AppBrowser

_ABSOLUTE_LINK = re.compile(r"""\b(?:href|src|action)\s*=\s*["']?((?:https?:)?//[^\s"'<>]+)""", re.IGNORECASE)
_TOP, _SELF = r"(?:window\.)?(?:top|parent)(?:\.location)?", r"(?:window\.)?(?:self|window)(?:\.location)?"
_FRAME_BUSTING = re.compile(
    rf"\btop\.location(?:\.href)?\s*=[^=]|\btop\.location\.replace\b|\bwgBreakFrames\W+true"
    rf"|\bif\s*\(\s*(?:{_SELF}\s*[!=]==?\s*{_TOP}|{_TOP}\s*[!=]==?\s*{_SELF})\s*\)"
)
_SETS_COOKIE = re.compile(r"\bdocument\.cookie\s*=[^=]")
_PHRASE = re.compile(r">\s*([^<>\n&]{4,60}?)\s*<")
_ABOUT_VISITORS = re.compile(
    r"guest|anonym|visitor|not (?:logged|signed)|log ?in|sign ?in|gast|invit[eé]", re.IGNORECASE
)


async def choose_page_settings(draft: Draft, browser: AppBrowser, pages: Sequence[AppAnswer]) -> None:
    is_prefixed = "strip_prefix" in draft.keys
    if internal := _internal_origin(draft, browser, pages):
        draft.keys["rewrite_links"] = Choice(True, f"Its pages link to {internal}, which is not the public address.")
    elif is_prefixed:
        draft.keys["rewrite_links"] = Choice(True, "Links that start with / need the prefix.")
    texts = await with_scripts(browser, pages)
    fixes = {}
    if place := _first_with(_FRAME_BUSTING, texts):
        fixes["frame_busting"] = f"A script in {place} checks whether it is in a frame."
    if place := _first_with(_SETS_COOKIE, texts):
        fixes["cookies"] = f"A script in {place} sets cookies, which browsers would drop in a frame."
    if is_prefixed and any("<script" in text.lower() for text in texts.values()):
        fixes["urls"] = "URLs that scripts build need the prefix too."
    if fixes:
        draft.keys["page_fixes"] = Choice(list(fixes), " ".join(fixes.values()))


def text_for_visitors(visitors: Sequence[AppAnswer], members: Sequence[AppAnswer]) -> str | None:
    """A phrase on every one of the visitor's pages and on none of the member's. Words about visitors come first."""
    first, *others = (page.body.decode(errors="replace") for page in visitors)
    seen_by_members = "".join(page.body.decode(errors="replace") for page in members)
    phrases = [
        phrase
        for phrase in _PHRASE.findall(first)
        if phrase.isprintable() and "\ufffd" not in phrase and not re.search(r"\d", phrase)
        if phrase not in seen_by_members and all(phrase in other for other in others)
    ]
    return max(phrases, key=lambda phrase: bool(_ABOUT_VISITORS.search(phrase)), default=None)


def _internal_origin(draft: Draft, browser: AppBrowser, pages: Sequence[AppAnswer]) -> str | None:
    for page in pages:
        for link in _ABSOLUTE_LINK.findall(page.body.decode("latin-1")):
            if browser.resolve(page.target, link) and not link.startswith(f"{draft.public_url}/"):
                return str(urlsplit(link).netloc)
    return None


def _first_with(pattern: re.Pattern[str], texts: dict[str, str]) -> str | None:
    return next((path for path, text in texts.items() if pattern.search(text)), None)
