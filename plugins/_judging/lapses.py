"""Learning from a login what its lapse will look like.

Right after a login, a few pages are compared with what a visitor gets. One that differs is the witness. Later,
whatever looks like a visitor's answer raises a doubt, and the witness settles it.
"""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from gateway.plugin import AppAnswer, AppBrowser, LoginPlugin, LoginWatch, Notes, is_session_cookie, means_logout

from .._reading import pages
from .._reading.sights import Sight
from .visitors import MAX_REDIRECTS, View, Visit, Visitor, link_marks

# What apps answer a write or a script's call with, when the login or its CSRF token has gone.
_DOUBTFUL_STATUSES = (400, 401, 403, 419, 422, 440)
_CSRF_COOKIE = re.compile(r"csrf|xsrf|nonce|form.?(token|key)", re.IGNORECASE)
_MAX_COOKIE_TRIALS = 4
_MAX_COOKIE_LESSONS = 50
_MAX_LOGOUTS = 5


class Contrast(NamedTuple):
    """How one page differs for a visitor."""

    target: str
    status: int
    """Of the visitor's first answer."""
    leads_to: str | None
    """Where a visitor is redirected, and a member is not."""
    members_trail: list[str]
    marker: str | None
    """Markup that only the visitor's page has. Then the app serves visitors."""
    is_open: bool
    """The visitor gets much the same page."""
    can_be_witness: bool = True


async def contrast(visitor: Visitor, target: str, visit: Visit) -> Contrast | None:
    """Compares a page that the user got with what a visitor gets. None unless the difference proves a login."""
    member = visit.sight
    if pages.is_apps_fault(member) or member.status == 401:
        return None
    view = await visitor.view(target)
    members_trail = [pages.lasting_part(each.target) for each in [*visit.redirects, member][1:]]
    leads_to = next((each for each in view.trail if each not in members_trail), None)
    marker = None
    if view.asks or (view.is_turned_away and member.status < 400):
        is_open = view.last_status == 200 and not leads_to and _shares_most_links(member, view)
    elif marker := next((each for each in view.markers if each.encode() not in member.body), None):
        is_open = True
    else:
        return None
    return Contrast(target, view.status, leads_to, members_trail, marker, is_open)


def _shares_most_links(member: Sight, view: View) -> bool:
    """Then the visitor got the same page with a login box on it, and not a login page."""
    links = set(link_marks(member))
    return len(links) > 2 and len(links.intersection(view.links)) > len(links) / 2


def note_lapse_signs(app: AppBrowser, contrasts: Collection[Contrast], members: Iterable[Sight]) -> None:
    """The first contrast is the witness, so it should be a page that is safe to fetch again and again."""
    witness = next((each for each in contrasts if each.can_be_witness), None)
    logouts = [target for sight in members for target in _logouts(app, sight)]
    app.notes |= {
        "is_proven": bool(contrasts),
        "witness": witness.target if witness else None,
        "witness_trail": witness.members_trail if witness else [],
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
        self.is_proven = self.witness is not None or notes.get("is_proven", False)
        self.serves_visitors = notes.get("serves_visitors", False)
        self.reads_pages = plugin.holds_cookies or self.serves_visitors
        self._redirects: list[str] = notes.get("redirects", [])
        self._statuses: list[int] = notes.get("statuses", [])
        self._markers: list[bytes] = [each.encode() for each in notes.get("markers", ())]

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        return (self.is_proven and answer.status in _DOUBTFUL_STATUSES) or self.is_a_visitors(answer)

    def is_a_visitors(self, answer: AppAnswer) -> bool:
        if answer.location and any(pages.is_same_page(answer.location, each) for each in self._redirects):
            return True
        if answer.status in self._statuses:
            return True
        return any(each in answer.body for each in self._markers) or self.plugin.has_lapsed(answer)

    async def is_logged_in(self, app: AppBrowser, doubted: AppAnswer | None) -> bool | None:
        if self.witness is None:
            return False if doubted else None
        target = self.witness
        for _ in range(MAX_REDIRECTS):
            answer = await self.study(await app.fetch(target))
            if answer.status >= 500:
                return None
            onward = app.resolve(target, answer.location) if answer.location else None
            is_usual_step = onward and pages.lasting_part(onward) in self.notes.get("witness_trail", ())
            # A visitor's redirect is not followed, since an app may count its login page as a failed login.
            if not is_usual_step and self.is_a_visitors(answer):
                return False
            if onward is None:
                return True
            target = onward
        return None

    def knows_user(self, answer: AppAnswer) -> bool:
        if answer.status != 200 or not answer.body:
            return False
        if answer.target == self.witness or self._markers:
            return True
        words = (word for target in self.notes.get("logouts", ()) for word in pages.address_words(target))
        return any(means_logout(word) and word.encode() in answer.body for word in words)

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
    lessons: dict[str, bool] = app.lessons.setdefault("cookies", {})

    async def is_harmless(name: str) -> bool:
        """Alone it must let nobody in. A login by cookies must also hold without it, unless it is a CSRF token."""
        if await watch.is_logged_in(app.as_visitor({name}), None) is not False:
            return False
        if name in by_name or not watch.plugin.holds_cookies:
            return True
        return bool(await watch.is_logged_in(app.as_visitor(everything - {name}), None))

    for name in [*by_name, *(name for name in readable if name in also and name not in by_name)][:_MAX_COOKIE_TRIALS]:
        lesson = f"{name} of {' '.join(sorted(everything))}"
        if watch.witness is None:
            may_pass = name in by_name
        elif lesson in lessons:
            may_pass = lessons[lesson]
        else:
            may_pass = await is_harmless(name)
            if len(lessons) < _MAX_COOKIE_LESSONS:
                lessons[lesson] = may_pass
        if may_pass:
            app.hand_to_browser(name)


def _logouts(app: AppBrowser, sight: Sight) -> list[str]:
    targets = filter(None, (sight.resolve(app, address) for address in sight.logouts[: 4 * _MAX_LOGOUTS]))
    return [target for target in map(pages.lasting_part, targets) if not pages.is_same_page(sight.target, target)]
