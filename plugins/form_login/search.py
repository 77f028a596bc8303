"""Finding an app's login form, from its first page or `login_url` and from nowhere else.

A page that a user asked for may have a password input for any purpose, such as a tool that connects to a database.
"""

from typing import NamedTuple

from gateway.plugin import AppBrowser, LoginNotFound, NoLoginPage, Reason

from .._judging.visitors import Visit, walk
from .._reading import pages
from .._reading.login_forms import LoginForm
from .._reading.sights import FormFinder, Sight

MAX_PAGES_SEARCHED = 8


class LoginPage(NamedTuple):
    sight: Sight
    form: LoginForm
    visits: dict[str, Visit]
    """What was seen on the way."""

    @property
    def address(self) -> str:
        return pages.lasting_part(self.sight.target)

    def action(self, app: AppBrowser) -> str:
        if self.form.form.method != "post":
            raise pages.unclear("The login form uses GET, which would put the password in the app's logs.")
        if (action := self.sight.resolve(app, self.form.form.action)) is None:
            raise pages.unclear(
                "The login form posts to another site, or to a page that you may not open. The password was not sent."
            )
        return action


async def find_login_page(app: AppBrowser, login_url: str | None, find_form: FormFinder) -> LoginPage:
    """Goes where a person would: through redirects and frames, and then to a link that says "Log in"."""
    waiting, visits = [login_url or app.home], dict[str, Visit]()
    while waiting and len(visits) < MAX_PAGES_SEARCHED:
        if (target := waiting.pop(0)) in visits:
            continue
        sight = (visit := await walk(app, target, find_form)).sight
        visits[target] = visit
        if sight.ambiguity:
            raise pages.unclear(f"The password was not sent. On {pages.describe(sight)}, {sight.ambiguity}")
        if sight.form and (sight.form.says_login or target == login_url or not _login_is_elsewhere(app, sight)):
            return LoginPage(sight, sight.form, visits)
        onward = [*sight.ways_to_log_in[:2], *sight.page.frames][:3]
        waiting[:0] = filter(None, (sight.resolve(app, link) for link in onward))
    raise _none_found([visit.sight for visit in visits.values()], login_url)


def _login_is_elsewhere(app: AppBrowser, sight: Sight) -> bool:
    """A form that does not call itself a login is for something else, if its page links to one."""
    if pages.is_login_address(sight.target):
        return False
    targets = (sight.resolve(app, link.href) for link in sight.login_links[:MAX_PAGES_SEARCHED])
    return any(each and pages.lasting_part(each) != pages.lasting_part(sight.target) for each in targets)


def _none_found(seen: list[Sight], login_url: str | None) -> LoginNotFound:
    detail = f"There is no login form on {', '.join(dict.fromkeys(map(pages.describe, seen)))}."
    if any(each.status == 401 for each in seen):
        advice = "An app that answers 401 may need basic_auth, digest_auth, windows_auth or json_login."
        return LoginNotFound(Reason.app_login_failed, f"{detail} {advice}")
    if login_url or any(each.status >= 500 for each in seen):
        return LoginNotFound(Reason.app_login_failed, detail)
    return NoLoginPage(Reason.app_login_failed, detail)
