"""Fills in the app's own login form on the server, for an app that accepts nothing else."""

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    AppPath,
    LoginPlugin,
    LoginSettings,
    Many,
    Notes,
    PluginContext,
    Survey,
)

from .._judging.lapses import LearnedWatch, hand_over_script_cookies
from .._reading import pages
from .._reading.html_forms import Page
from .._reading.login_forms import LoginForm, find_login_form, has_password_input
from .._reading.sights import Sight, around_password, glimpse
from .accounts import OtherAccount, account_choices
from .outcome import Judge
from .search import find_login_page


class FormLoginSettings(LoginSettings):
    login_url: AppPath | None = None  # type: ignore[assignment]
    """The login page, as the app sees its path. By default, wherever the route's first page leads."""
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
        """The gateway passes an answer that `study` has already parsed."""
        if not isinstance(answer, Sight):
            if not has_password_input(answer.body):
                return None
            answer = around_password(answer, self.find_form)
        return answer.form if answer.form and answer.form.is_whole else None

    def find_form(self, page: Page) -> LoginForm | None:
        return find_login_form(page, self.settings.username_field, self.settings.password_field)

    async def survey(self, app: AppBrowser) -> Survey:
        found = await find_login_page(app, self.settings.login_url, self.find_form)
        found.action(app)
        page, obstacle = found.address, found.form.obstacle
        return Survey(f"it has a login form on {page}", f"the form has {obstacle}" if obstacle else "", page)

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        settings = self.settings
        found = await find_login_page(app, settings.login_url, self.find_form)
        action, early_cookies = found.action(app), [cookie.name for cookie in app.cookies]
        try:
            fields = settings.fields | account_choices(found.form, login.username, settings.fields)
        except OtherAccount as error:
            remedy = "If that is no account, or is the right one, give its value under fields."
            raise pages.unclear(f"The password was not sent to {found.address}: {error}. {remedy}") from None
        judge = Judge(app, found, login, self.find_form, settings.failure_text, settings.logged_out_text)
        result = await app.post(action, *found.form.submission(login.username, login.password, fields))
        await judge.require_success(action, result)
        app.notes |= {"login_page": found.address, "home": app.home}
        await hand_over_script_cookies(app, self.watch(app.notes), early_cookies)
        return True


class FormWatch(LearnedWatch):
    plugin: FormLogin

    def __init__(self, plugin: FormLogin, notes: Notes) -> None:
        super().__init__(plugin, notes)
        self._login_page: str | None = notes.get("login_page")
        self._is_searching = self._login_page is None and plugin.settings.login_url is None

    async def study(self, answer: AppAnswer) -> AppAnswer:
        if has_password_input(answer.body):
            return await glimpse(answer, self.plugin.find_form)
        return Sight(*answer)  # It has no form, and need not be searched again.

    def may_have_lapsed(self, answer: AppAnswer) -> bool:
        # Until a login page has been found, any way to one is a reason to look at the first page again.
        if self._is_searching and (pages.is_login_address(answer.location or "") or pages.may_link_to_login(answer)):
            return True
        return super().may_have_lapsed(answer)

    def way_around(self, target: str, is_arrival: bool) -> str | None:
        if not self._is_login_page(target):
            return None
        # An app may show its form to a visitor at an address where it has a page for members.
        return self._landing if is_arrival or pages.is_login_address(target) else None

    def way_past(self, answer: AppAnswer) -> str | None:
        is_entrance = self._login_page and (
            pages.is_same_page(answer.target, self._login_page) or answer.target == self.notes.get("home")
        )
        return self._landing if is_entrance and answer.target != self._landing and self.plugin.form_on(answer) else None

    def _is_login_page(self, target: str) -> bool:
        """Every page load is asked, so the path is compared first."""
        page = self._login_page
        return page is not None and target.startswith(page.partition("?")[0]) and pages.lasting_part(target) == page

    @property
    def _landing(self) -> str | None:
        """Where a person finds themselves after the login, unless that is the login page itself."""
        landing: str | None = self.notes.get("landing", self.witness)
        return None if landing is None or self._is_login_page(landing) else landing
