"""Fills in the app's own login form on the server, for an app that accepts nothing else."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    AppPath,
    LoginInterrupted,
    LoginPlugin,
    LoginSettings,
    Many,
    NoLoginPage,
    Notes,
    PluginContext,
    Reason,
    Refusal,
    Survey,
)

from . import pages
from .html_forms import Page
from .lapses import Asks, LearnedWatch, contrast, hand_over_script_cookies, note_lapse_signs
from .login_forms import AmbiguousForms, LoginForm, find_login_form, has_password_input

MAX_PAGES_SEARCHED = 8


class FormLoginSettings(LoginSettings):
    login_url: AppPath | None = None  # type: ignore[assignment]
    """The login page, as the app sees its path. By default, wherever the page that was asked for leads."""
    username_field: str | None = None
    """The input's name, if the wrong one is chosen."""
    password_field: str | None = None
    """The input's name, if the wrong form is chosen."""
    fields: dict[str, str] = {}  # noqa: RUF012 - pydantic copies it
    """More values to submit, by input name."""
    failure_text: str | None = None
    """Text that shows a rejected password, for an app where nothing else does."""
    logged_out_text: str | None = None
    """Text in the HTML that only visitors get, for an app that serves them pages with no link to its login."""
    browser_cookies: Many[str] = ()
    """Cookies from the login that the app's scripts must read, beside those that are recognised."""


class _LoginPage(NamedTuple):
    answer: AppAnswer
    page: Page
    form: LoginForm


class FormLogin(LoginPlugin[FormLoginSettings]):
    settings_model = FormLoginSettings

    def __init__(self, settings: FormLoginSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.browser_cookies = settings.browser_cookies

    def watch(self, notes: Notes) -> "FormWatch":
        return FormWatch(self, notes)

    def has_lapsed(self, answer: AppAnswer) -> bool:
        if answer.location is not None:
            return self.settings.login_url is not None and pages.is_same_page(answer.location, self.settings.login_url)
        if answer.status == 401 or pages.shows(answer, self.settings.logged_out_text):
            return True
        return self.form_on(answer) is not None

    def form_on(self, answer: AppAnswer) -> LoginForm | None:
        if not has_password_input(answer.body):
            return None
        try:
            form = self._find_form(pages.around_password(answer))
        except AmbiguousForms:
            return None
        # A `password_field` is sent whether or not the form has it, but only a form that has it is the login.
        return form if form and any(each.name == form.password_field for each in form.form.controls) else None

    async def survey(self, app: AppBrowser) -> Survey:
        found = await self._find_login_page(app)
        _safe_action(app, found)
        page, obstacle = pages.lasting_part(found.answer.target), found.form.obstacle
        return Survey(f"it has a login form on {page}", f"the form has {obstacle}" if obstacle else "", page)

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        found = await self._find_login_page(app)
        form, action = found.form, _safe_action(app, found)
        early_cookies = [cookie.name for cookie in app.cookies]
        result = await pages.read(
            app.post(action, *form.submission(login.username, login.password, self.settings.fields))
        )
        if not await self._is_accepted(app, found, action, result):
            return False
        app.notes |= {"login_page": pages.lasting_part(found.answer.target)}
        await hand_over_script_cookies(app, self.watch(app.notes), early_cookies)
        return True

    async def _find_login_page(self, app: AppBrowser) -> _LoginPage:
        """Goes where a person would: through redirects and frames, and then to a link that says "Log in"."""
        login_url = self.settings.login_url
        starts = [login_url] if login_url else [_test_page(app), app.wanted, app.home]
        waiting, seen = starts, dict[str, AppAnswer]()
        while waiting and len(seen) < MAX_PAGES_SEARCHED:
            if (target := waiting.pop(0)) in seen:
                continue
            answer = seen[target] = await pages.read(app.get(target))
            page = pages.parse(answer)
            try:
                form = self._find_form(page)
            except AmbiguousForms as error:
                raise _unclear(f"The password was not sent. On {pages.describe(answer)}, {error}") from None
            onward = [*pages.ways_to_log_in(answer, page)[:2], *page.frames]
            # A lone password field on a page that has a link to the login is for something else.
            if form and (form.says_login or form.username_field or login_url or not pages.login_links(page)):
                return _LoginPage(answer, page, form)
            waiting[:0] = filter(None, (pages.resolve(app, answer, page, link) for link in onward[:3]))
        detail = f"There is no login form on {', '.join(dict.fromkeys(map(pages.describe, seen.values())))}."
        if any(answer.status == 401 for answer in seen.values()):
            raise _unclear(f"{detail} An app that answers 401 may need basic_auth or json_login.")
        if login_url or any(answer.status >= 500 for answer in seen.values()):
            raise _unclear(detail)
        raise NoLoginPage(Reason.app_login_failed, detail)

    def _find_form(self, page: Page) -> LoginForm | None:
        return find_login_form(page, self.settings.username_field, self.settings.password_field)

    async def _is_accepted(self, app: AppBrowser, found: _LoginPage, action: str, result: AppAnswer) -> bool:
        """It worked if a page now looks different than it does to a visitor. Raises where that cannot be told."""
        is_direct, asks = result.target == action, self._asker(found)
        if pages.shows(result, self.settings.failure_text) or (is_direct and result.status == 401):
            return False
        if is_direct and (result.status >= 500 or result.status == 429):
            raise LoginInterrupted(Reason.app_login_failed, f"The app answered the login with status {result.status}.")
        landing = await self._landing(app, result, is_direct, asks)
        says_failure = pages.reports_failure(landing or result, found.answer)

        members = {app.home: await pages.read(app.get(app.home))}
        if landing and not says_failure:
            members.setdefault(landing.target, landing)
        contrasts = [each for target, answer in members.items() if (each := await contrast(app, target, answer, asks))]
        for target in (_test_page(app), app.wanted):
            if not contrasts and target not in members:
                members[target] = await pages.read(app.get(target))
                contrasts += filter(None, [await contrast(app, target, members[target], asks)])
        note_lapse_signs(app, contrasts, members.values())
        app.notes["serves_visitors"] |= bool(contrasts and self.settings.logged_out_text)
        if contrasts:
            return True

        form_returns = self._shows_form(result, found)
        if is_direct and result.status >= 400 and not (form_returns or says_failure):
            raise _unclear(
                f"The app answered the login with status {result.status}, which may not be about the password."
            )
        # A page that is called the login may show its form to anyone.
        still_asks = any(asks(answer) for target, answer in members.items() if not pages.is_login_address(target))
        if not (form_returns or says_failure or still_asks):
            return self._is_accepted_without_proof(result, is_direct, members.values())
        if found.form.obstacle and not (says_failure and "script" in found.form.obstacle):
            raise _unclear(f"The login did not take, and its form has {found.form.obstacle}.")
        if not (form_returns or says_failure) and pages.parse(landing or result).forms:
            raise _unclear(f"The login led to another form, on {pages.describe(landing or result)}, and did not take.")
        return False

    def _is_accepted_without_proof(self, result: AppAnswer, is_direct: bool, members: Iterable[AppAnswer]) -> bool:
        """No page that was seen asks for a login, with or without this one."""
        if is_direct and not pages.logout_addresses(pages.parse(result)):
            for answer in members:
                if any(map(pages.is_login_address, pages.ways_to_log_in(answer, pages.parse(answer)))):
                    raise _unclear(f"After the login, {pages.describe(answer)} still leads to one, as for a visitor.")
        return True

    async def _landing(self, app: AppBrowser, result: AppAnswer, is_direct: bool, asks: Asks) -> AppAnswer | None:
        """The page that the login led on to, if it did."""
        page = pages.parse(result)
        for link in pages.signposts(result, page) if not asks(result) else ():
            if target := pages.resolve(app, result, page, link):
                return await pages.read(app.get(target))
        return None if is_direct or result.location else result

    def _asker(self, found: _LoginPage) -> Asks:
        # A page with a way to log out is a member's, unless even the login page has one.
        logout_tells = not pages.logout_addresses(found.page)

        def asks(answer: AppAnswer) -> bool:
            if answer.status == 401 or pages.shows(answer, self.settings.logged_out_text):
                return True
            return self._shows_form(answer, found) and not (
                logout_tells and pages.logout_addresses(pages.parse(answer))
            )

        return asks

    def _shows_form(self, answer: AppAnswer, found: _LoginPage) -> bool:
        form = self.form_on(answer)
        return form is not None and form.password_field == found.form.password_field


class FormWatch(LearnedWatch):
    plugin: FormLogin

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        # Until a login page has been found, any way to one is worth following.
        is_searching = "login_page" not in self.notes and self.plugin.settings.login_url is None
        if is_searching and (pages.is_login_address(answer.location or "") or pages.may_link_to_login(answer)):
            return True
        return super().may_have_lapsed(answer)

    def way_past(self, answer: AppAnswer) -> str | None:
        login_page = self.notes.get("login_page")
        if not (self.witness and login_page and pages.is_same_page(answer.target, login_page)):
            return None
        return self.witness if answer.target != self.witness and self.plugin.form_on(answer) else None


def _safe_action(app: AppBrowser, found: _LoginPage) -> str:
    if found.form.form.method != "post":
        raise _unclear("The login form uses GET, which would put the password in the app's logs.")
    if (action := pages.resolve(app, found.answer, found.page, found.form.form.action)) is None:
        raise _unclear("The login form posts to another site, so the password was not sent.")
    return action


def _test_page(app: AppBrowser) -> str:
    """After a lapse, the page that proved the last login. What the user asked for may be a GET that changes things."""
    witness: str | None = app.notes.get("witness")
    return witness or app.wanted


def _unclear(detail: str) -> Refusal:
    return Refusal(Reason.app_login_failed, detail)
