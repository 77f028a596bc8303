"""How the app treats a visitor, found with as few looks as can be.

Some apps count each login page that a visitor opens as a failed login, and some end a login when theirs is opened.
So a walk stops short of the login page, and a page that has turned a visitor away is not asked again by any login.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gateway.plugin import AppAnswer, AppBrowser, Reason, Refusal

from .._reading import pages
from .._reading.sights import FormFinder, Sight, see

Asks = Callable[[Sight], bool]
"""Whether a page asks for a login."""

MAX_REDIRECTS = 8
_MAX_REMEMBERED = 20
_MAX_LINKS = 500
_MAX_MARKERS = 30


class Visit(NamedTuple):
    """A page, and the redirects that led there."""

    redirects: list[AppAnswer]
    sight: Sight
    """If the walk was stopped, the redirect that it was stopped at."""
    stopped_before: str | None = None


async def walk(
    app: AppBrowser, target: str, find_form: FormFinder | None = None, login_page: str | None = None
) -> Visit:
    """Follows redirects within the app, but none to `login_page`."""
    redirects: list[AppAnswer] = []
    while len(redirects) <= MAX_REDIRECTS:
        answer = await app.fetch(target)
        onward = app.resolve(target, answer.location) if answer.location else None
        if onward is None or pages.lasting_part(onward) == login_page:
            return Visit(redirects, await see(answer, find_form), onward)
        redirects.append(answer)
        target = onward
    raise Refusal(Reason.app_login_failed, f"The app redirected more than {MAX_REDIRECTS} times.")


class View(NamedTuple):
    """What a visitor gets for one page. It fits in JSON."""

    status: int
    """Of the first answer."""
    trail: list[str]
    """The lasting part of each address that the visitor is redirected to."""
    last_status: int
    asks: bool
    links: list[int]
    markers: list[str]
    """Pieces of markup that lead to the login, and would be the same on every page."""

    @property
    def is_turned_away(self) -> bool:
        return self.asks or self.last_status in (401, 403)


class Visitor:
    def __init__(
        self, app: AppBrowser, asks: Asks, find_form: FormFinder | None = None, login_page: str | None = None
    ) -> None:
        self._app = app
        self._asks = asks
        self._find_form = find_form
        self._login_page = login_page
        self._views: dict[str, View] = {}

    def has_seen(self, target: str, visit: Visit) -> None:
        """For a visit that was made anyway, before the login."""
        self._views[target] = self._view_of(visit)

    async def view(self, target: str) -> View:
        remembered: dict[str, list[object]] = self._app.lessons.setdefault("visitors", {})
        if target in self._views:
            return self._views[target]
        if (name := pages.lasting_part(target)) == self._login_page:
            return View(status=200, trail=[], last_status=200, asks=True, links=[], markers=[])
        if name in remembered:
            return View._make(remembered[name])
        view = self._view_of(await walk(self._app.as_visitor(), target, self._find_form, self._login_page))
        if view.is_turned_away and len(remembered) < _MAX_REMEMBERED:
            remembered[name] = list(view)
        return self._views.setdefault(target, view)

    def _view_of(self, visit: Visit) -> View:
        redirects, sight, stopped_before = visit
        steps = [*(each.target for each in redirects), sight.target, *filter(None, [stopped_before])]
        trail = [pages.lasting_part(each) for each in steps[1:]]
        asks = stopped_before is not None or self._asks(sight)
        return View([*redirects, sight][0].status, trail, sight.status, asks, link_marks(sight), _markers(sight))


def link_marks(sight: Sight) -> list[int]:
    """Checksums, since a link may hold a token."""
    return sorted({zlib.crc32(link.href.encode(errors="replace")) for link in sight.page.links[:_MAX_LINKS]})


def _markers(sight: Sight) -> list[str]:
    pieces = [piece for address in sight.ways_to_log_in[:_MAX_MARKERS] for piece in _pieces(address)]
    found = [each for each in dict.fromkeys(pieces) if 2 < len(each) < 200 and each.encode() in sight.body]
    return found[:_MAX_MARKERS]


def _pieces(address: str) -> Sequence[str]:
    """A path is taken with the character that ends it, so that `/login` is not found in `/login-help`."""
    path = address.partition("?")[0].partition(";")[0]
    pairs = [word for word in pages.address_words(address)[1:] if pages.is_login_word(word)]
    return (*pairs, *(path + end for end in "\"'?;>"))
