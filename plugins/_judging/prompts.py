"""What `basic_auth`, `digest_auth` and `windows_auth` share: trying the password on a page that asks everyone."""

import re
from typing import ClassVar, Literal

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    AppPath,
    LoginInterrupted,
    LoginPlugin,
    LoginSettings,
    Notes,
    Reason,
    Refusal,
    Survey,
)

from .._reading import pages
from .lapses import LearnedWatch, contrast, hand_over_script_cookies, note_lapse_signs
from .visitors import Visit, Visitor, walk


class PromptSettings(LoginSettings):
    login_url: AppPath = "/"
    """A page that asks every user for the password. By default the first page, or its link to a login."""
    encoding: Literal["utf-8", "latin-1"] = "utf-8"
    """How the app reads the user name and password."""


class PromptLogin(LoginPlugin[PromptSettings]):
    settings_model = PromptSettings
    header_names = ("Authorization",)
    holds_cookies = False
    may_get_cookies = True
    schemes: ClassVar[tuple[str, ...]]
    """Those of WWW-Authenticate that it can answer."""

    def watch(self, notes: Notes) -> "PromptWatch":
        return PromptWatch(self, notes)

    def has_lapsed(self, answer: AppAnswer) -> bool:
        return answer.status == 401

    async def survey(self, app: AppBrowser) -> Survey:
        _, visit = await self._open_asking_page(app)
        answer = visit.sight
        if not self.has_lapsed(answer):
            return Survey(f"it is sent a {self.schemes[0]} password", f"{pages.describe(answer)} asks nobody for one")
        self._require_own_scheme(app, answer)
        return Survey(f"it asks the browser for a password on {pages.lasting_part(answer.target)}")

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        app.notes.clear()
        app.notes["is_checked"] = False  # Until a page is found that turns a visitor away, and takes the password.
        asking_page, visit = await self._open_asking_page(app)
        if self.has_lapsed(answer := visit.sight):
            self._require_own_scheme(app, answer)
            return False
        visitor = Visitor(app, self.has_lapsed)
        view = await visitor.view(asking_page)
        if answer.status < 400 or answer.status == 404:
            app.notes["is_checked"] = view.is_turned_away
            # The page that asks is the one at which a visitor's redirects end.
            steps, at = [*visit.redirects, answer], len(view.trail)
            app.notes["asking_pages"] = [steps[at].target] if at < len(steps) else []
        elif view.asks or app.in_doubt:
            await self._require_wanted_page(app, answer)
        if app.cookies:
            await self._learn_from_cookies(app, visitor)
        return True

    def encoded(self, text: str) -> bytes:
        """A part of the login, as the app reads it."""
        try:
            return text.encode(self.settings.encoding)
        except UnicodeEncodeError:
            raise Refusal(Reason.identity_unusable, "Your login cannot be written in latin-1.") from None

    def _require_own_scheme(self, app: AppBrowser, answer: AppAnswer) -> None:
        ours = " or ".join(self.schemes)
        if app.challenge and not re.search(rf"(^|,)\s*({'|'.join(self.schemes)})\b", app.challenge, re.IGNORECASE):
            scheme = re.split(r"\W", app.challenge)[0][:20]
            raise Refusal(Reason.app_login_failed, f"{pages.describe(answer)} asks for {scheme}, and not for {ours}.")

    async def _open_asking_page(self, app: AppBrowser) -> tuple[str, Visit]:
        visit = await walk(app, self.settings.login_url)
        if "login_url" not in self.settings.model_fields_set and visit.sight.status == 200:
            links = (visit.sight.resolve(app, link.href) for link in visit.sight.login_links)
            if pages.may_link_to_login(visit.sight) and (link := next(filter(None, links), None)):
                return link, await walk(app, link)
        return self.settings.login_url, visit

    async def _require_wanted_page(self, app: AppBrowser, answer: AppAnswer) -> None:
        """A server may take the password, and then refuse to list its front page."""
        if app.wanted != app.home and answer.status < 500 and (await app.fetch(app.wanted)).status < 400:
            return
        detail = f"With the password, the app answered {pages.describe(answer)}, which does not show that it is right."
        if pages.is_apps_fault(answer):
            raise LoginInterrupted(Reason.app_login_failed, detail)
        raise pages.unclear(f"{detail} If that page is for nobody, set login_url.")

    async def _learn_from_cookies(self, app: AppBrowser, visitor: Visitor) -> None:
        """Some apps ask for the password on one page, and know the user by a cookie on all others."""
        names = [cookie.name for cookie in app.cookies]
        if app.lessons.get("idle_cookies") != sorted(names):
            # With the cookies alone, since the header would hide whether they count.
            member = await walk(app.as_visitor(names), app.home)
            if found := await contrast(visitor, app.home, member):
                note_lapse_signs(app, [found], [member.sight])
                return await hand_over_script_cookies(app, self.watch(app.notes), names)
            if not self.has_lapsed(member.sight):
                return None
            app.lessons["idle_cookies"] = sorted(names)
        for name in names:  # They let nobody in, so they are the browser's as they are on any page.
            app.hand_to_browser(name)
        return None


class PromptWatch(LearnedWatch):
    def __init__(self, plugin: PromptLogin, notes: Notes) -> None:
        super().__init__(plugin, notes)
        self.is_proven = self.is_proven or notes.get("is_checked", False)

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        return super().may_have_lapsed(answer) if self.witness else self.plugin.has_lapsed(answer)

    def rejects_password(self, answer: AppAnswer) -> bool:
        """On any page but the one that asks everyone, a 401 may be about the account's rights instead."""
        has_logged_in = "is_checked" in self.notes
        if answer.status != 401 or not has_logged_in:
            return False
        return not self.is_proven or answer.target in self.notes.get("asking_pages", ())

    async def is_logged_in(self, app: AppBrowser, doubted: AppAnswer | None) -> bool | None:
        if doubted and doubted.status == 401:
            return False  # Asking the witness would send a password that may be wrong once more.
        return await super().is_logged_in(app, doubted)
