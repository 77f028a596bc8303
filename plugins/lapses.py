"""Learning from a login what its lapse will look like.

Right after a login, a few pages are fetched twice: with it, and as a visitor. One that differs is the witness. Later,
whatever looks like a visitor's answer raises a doubt, and the witness settles it.
"""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from gateway.plugin import AppAnswer, AppBrowser, LoginPlugin, LoginWatch, Notes, is_session_cookie

from . import pages
from .html_forms import Page

Asks = Callable[[AppAnswer], bool]
"""Whether an answer asks for a login."""

# What apps answer a write or a script's call with, when the login or its CSRF token has gone.
_DOUBTFUL_STATUSES = (400, 401, 403, 419, 422, 440)
_CSRF_COOKIE = re.compile(r"csrf|xsrf|nonce|form.?(token|key)", re.IGNORECASE)
_MAX_COOKIE_TRIALS = 4
_MAX_LOGOUTS = 5


@dataclass(frozen=True)
class Contrast:
    """How one page differs for a visitor."""

    target: str
    status: int
    """Of the visitor's first answer."""
    leads_to: str | None
    """Where that answer redirects."""
    marker: str | None
    """Markup that only the visitor's page has. Then the app serves visitors."""
    is_open: bool
    """The visitor gets much the same page."""


async def contrast(app: AppBrowser, target: str, member: AppAnswer, asks: Asks) -> Contrast | None:
    """None if the member's answer shows no sign of a login that a visitor's lacks."""
    if asks(member) or member.status >= 500 or member.status in (401, 429):
        return None
    visitor_app = app.as_visitor()
    first = visitor = await pages.read(visitor_app.fetch(target))
    leads_to = app.resolve(target, first.location) if first.location else None
    if leads_to:
        visitor = await pages.read(visitor_app.get(leads_to))
    if visitor.target == member.target:
        leads_to = None  # Everyone is redirected there.
    elif leads_to and pages.is_same_page(member.target, pages.lasting_part(leads_to)):
        leads_to = visitor.target  # Everyone takes the first step, and only a visitor is sent on.
    is_refused = visitor.status in (401, 403) and member.status < 400
    visitors_page, members_page = pages.parse(visitor), pages.parse(member)
    is_open = visitor.status == 200 and not leads_to and _have_most_links_in_common(visitors_page, members_page)
    marker = None
    if not (asks(visitor) or is_refused):
        if (marker := _marker(visitor, visitors_page, member)) is None:
            return None
        is_open = True
    return Contrast(target, first.status, leads_to and pages.lasting_part(leads_to), marker, is_open)


def note_lapse_signs(app: AppBrowser, found: Iterable[Contrast], members: Iterable[AppAnswer]) -> None:
    """The first contrast is the witness, so it should be a page that is safe to fetch again and again."""
    contrasts = list(found)
    logouts = [target for answer in members for target in _logouts(app, answer)]
    app.notes |= {
        "witness": contrasts[0].target if contrasts else None,
        "statuses": sorted({each.status for each in contrasts if 400 <= each.status < 500}),
        "redirects": sorted({each.leads_to for each in contrasts if each.leads_to}),
        "markers": sorted({each.marker for each in contrasts if each.marker}),
        "serves_visitors": any(each.is_open for each in contrasts),
        "logouts": list(dict.fromkeys(logouts))[:_MAX_LOGOUTS],
    }


class LearnedWatch(LoginWatch):
    def __init__(self, plugin: LoginPlugin[Any], notes: Notes) -> None:
        super().__init__(plugin)
        self.notes = notes
        self.witness: str | None = notes.get("witness")
        self.is_proven = self.witness is not None
        self.serves_visitors = notes.get("serves_visitors", False)
        self.reads_pages = plugin.holds_cookies or self.serves_visitors

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        return (self.is_proven and answer.status in _DOUBTFUL_STATUSES) or self.is_a_visitors(answer)

    def is_a_visitors(self, answer: AppAnswer) -> bool:
        notes = self.notes
        if answer.location and any(pages.is_same_page(answer.location, each) for each in notes.get("redirects", ())):
            return True
        if answer.status in notes.get("statuses", ()):
            return True
        return any(each.encode() in answer.body for each in notes.get("markers", ())) or self.plugin.has_lapsed(answer)

    async def is_logged_in(self, app: AppBrowser, doubted: AppAnswer | None) -> bool | None:
        if self.witness is None:
            return False
        answer = await app.get(self.witness)
        if answer.status >= 500:
            return None
        was_sent_away = answer.target != self.witness and self.is_a_visitors(answer._replace(location=answer.target))
        return not (was_sent_away or self.is_a_visitors(answer))

    def is_logout(self, target: str, form: bytes) -> bool:
        known = self.notes.get("logouts", ())
        return super().is_logout(target, form) or any(pages.is_same_page(target, each) for each in known)


async def hand_over_script_cookies(app: AppBrowser, watch: LearnedWatch, also: Collection[str]) -> None:
    """Gives the browser the CSRF cookies, and those in `also`, but never one that could be the session.

    Old apps do not mark their session cookie HttpOnly, so the witness is asked with each cookie alone, and without it.
    """
    everything = {cookie.name for cookie in app.cookies}
    readable = [each.name for each in app.cookies if each.scripts_can_read and not is_session_cookie(each.name)]
    by_name = [name for name in readable if _CSRF_COOKIE.search(name)]
    for name in [*by_name, *(name for name in readable if name in also and name not in by_name)][:_MAX_COOKIE_TRIALS]:
        if not watch.is_proven:
            is_harmless = name in by_name
        elif await watch.is_logged_in(app.as_visitor({name}), None) is not False:
            is_harmless = False
        elif name in by_name or not watch.plugin.holds_cookies:
            is_harmless = True
        else:
            is_harmless = bool(await watch.is_logged_in(app.as_visitor(everything - {name}), None))
        if is_harmless:
            app.hand_to_browser(name)


def _logouts(app: AppBrowser, answer: AppAnswer) -> list[str]:
    page = pages.parse(answer)
    targets = filter(None, (pages.resolve(app, answer, page, address) for address in pages.logout_addresses(page)))
    return [target for target in map(pages.lasting_part, targets) if not pages.is_same_page(answer.target, target)]


def _marker(visitor: AppAnswer, page: Page, member: AppAnswer) -> str | None:
    """A piece of the visitor's way to the login page that is the same on every page."""
    for address in pages.ways_to_log_in(visitor, page):
        path = address.partition("?")[0].partition(";")[0]
        pairs = [word for word in pages.address_words(address)[1:] if pages.is_login_word(word)]
        for piece in (*pairs, *(path + end for end in "\"'?;>")):
            if len(piece) > 2 and piece.encode() in visitor.body and piece.encode() not in member.body:
                return piece
    return None


def _have_most_links_in_common(visitors: Page, members: Page) -> bool:
    theirs, ours = ({link.href for link in page.links} for page in (visitors, members))
    return len(ours) > 2 and len(theirs & ours) > len(ours) / 2
