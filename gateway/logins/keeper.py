"""Keeping one user logged in to one app: making the login, storing it, and asking whether it still holds."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.cookies import SetCookie
from gateway.logins.answers import Opened
from gateway.logins.app_browser import ServerSideBrowser
from gateway.logins.jar import Jar, expiry
from gateway.logins.lessons import Lessons
from gateway.logins.state import LoginState, Standing, credentials_digest
from gateway.logins.tries import LOGIN_TIMEOUT, Try
from gateway.logins.trying import BadTry, try_password
from gateway.logins.verdicts import Outcome, StoredPassword, Verdict, Verdicts
from gateway.plugin import AppAnswer, LoginWatch, is_session_cookie
from gateway.proxy.request_head import RequestHeads
from gateway.routing.request import ClientRequest
from gateway.sessions.links import AccountLinks
from gateway.sessions.locks import locked
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record

_NO_LOGIN = "none"
SETTLED_FOR = 60


@dataclass(slots=True)
class _Reading:
    """A session's login, decoded once and kept with its stamp. A user's requests share it, so none changes `state`."""

    source: object
    """The part of the session that it was read from. A change to the login brings a new one."""
    credentials: str
    state: LoginState
    watch: LoginWatch
    alerts_heeded: int | None = None
    """The count of `ChangeFeed.password_alerts` at which no verdict was last found."""


class LoginKeeper:
    def __init__(self, heads: RequestHeads, sessions: Sessions, request: ClientRequest, admission: Admission) -> None:
        route, session, stamp = admission.route, admission.session, admission.stamp
        if session is None or stamp is None or stamp.app_login is None or route.login is None:
            raise Refusal(Reason.no_session)
        self._heads = heads
        self._admission = admission
        self._sessions = sessions
        self._request = request
        self._route = route
        self.session = session
        self.plugin = route.login
        self.login = stamp.app_login
        reading: _Reading | None = stamp.login_reading
        if reading is None or reading.source is not session.app_cookies:
            reading = stamp.login_reading = self._read()
        self._reading = reading
        self.state, self.watch = reading.state, reading.watch

    def _read(self) -> _Reading:
        credentials = credentials_digest(self._route, self.session.user, self.login)
        state = LoginState.of(self.session, self._route.name)
        if not (state and (state.credentials == credentials or state.is_from_release_0_1(self.login))):
            state = LoginState(Jar(), credentials=credentials, id=_NO_LOGIN)
        return _Reading(self.session.app_cookies, credentials, state, self.plugin.watch(state.notes))

    @property
    def has_login(self) -> bool:
        return self.state.id != _NO_LOGIN

    @property
    def password(self) -> StoredPassword:
        return StoredPassword(self._route, self.plugin, self.login)

    @property
    def this_try(self) -> Try:
        return Try.by(self.session.user, self._route, self.login.username)

    @property
    def is_new_login_futile(self) -> bool:
        """Nothing can prove this login, and making it anew has just made no difference. Another would only loop."""
        return self.state.is_settled and self.plugin.holds_cookies and not self.watch.is_proven

    async def review(self) -> None:
        """Before a request. One that carries the password must not go out once that has failed in any session."""
        reading, alerts = self._reading, self._sessions.feed.password_alerts
        if self.state.credentials != reading.credentials:  # It is from release 0.1.
            with suppress(Refusal):  # A store that can only be read still serves what it has.
                await self._change(self._tie_to_person_and_app)
        if not self.plugin.holds_cookies and self.has_login and reading.alerts_heeded != alerts:
            verdict = await Verdicts(self._sessions).find(self.password)
            if verdict and verdict.outcome is not Outcome.BROKE_OFF:
                await self._forget()
                raise verdict.refusal()
            reading.alerts_heeded = alerts

    async def log_in(self, wanted: str, in_doubt: bool) -> Opened | None:
        """One try at a time for an app account, across sessions, routes and workers, and none against a verdict.

        Returns the answer to the user's own request, if the login had to make it.
        """
        verdicts, password = Verdicts(self._sessions), self.password
        async with locked(self._sessions.store, password.store_keys()[0], LOGIN_TIMEOUT + 5, Reason.app_busy):
            if newer := await self._made_meanwhile():
                self._adopt(newer)
                return None
            earlier = await verdicts.find(password)
            if earlier and self._sessions.clock() < earlier.until:
                await self._forget()
                raise earlier.refusal()
            try:
                own_answer = await self.make_try(wanted, in_doubt)
            except BadTry as failure:
                raise await self._record(failure, earlier) from None
            if earlier:
                await verdicts.clear(password)
        return own_answer

    async def make_try(self, wanted: str, in_doubt: bool) -> Opened | None:
        """The try itself, which the caller has found to be allowed. Raises BadTry, or a Refusal if none was made."""
        browser, lessons = self._new_browser(), Lessons(self._sessions, self._route)
        browser.wanted, browser.in_doubt, browser.notes = wanted, in_doubt, deepcopy(self.state.notes)
        browser.lessons = await lessons.load()
        try:
            state = await try_password(self.plugin, self.login, browser)
        except BadTry as failure:
            self._verdict(failure).log()
            raise
        finally:
            with suppress(Refusal):
                await lessons.save(browser.lessons)
        if not state.is_visitor:
            Verdict.on(self.this_try, Outcome.ACCEPTED).log()
        state.credentials = self._reading.credentials
        self._adopt(state)
        await self._sessions.update(self.session.id, lambda record: state.save_in(record, self._route.name))
        if self._route.settings.link_accounts:
            await AccountLinks(self._sessions).note_use(self._route.name, self.session.user.subject)
        return browser.own_answer

    async def give_up(self, answer: AppAnswer) -> Refusal:
        """For an ordinary request that carried the password and was refused. That was its one try."""
        seen = f"The app answered {re.split('[?;]', answer.target)[0][:100]} with status {answer.status}."
        if self.watch.is_proven:
            failure = BadTry(Outcome.REJECTED, Refusal(Reason.app_password_rejected, seen))
        else:
            seen += (
                " No page that asks everyone was found, so either the password or the account's rights may be at fault."
                " Set login_url."
            )
            failure = BadTry(Outcome.UNCLEAR, Refusal(Reason.app_login_failed, seen))
        self._verdict(failure).log()
        return await self._record(failure, None)

    async def ask_standing(self, doubted: AppAnswer | None = None) -> Standing:
        """Asks the app whether the login holds: SOUND, LAPSED or UNKNOWN."""
        browser = self._new_browser()
        browser.jar, browser.notes = self.state.jar.copy(), self.state.notes
        browser.users_cookies = self._request.app_cookies
        is_logged_in = await self.watch.is_logged_in(browser, doubted)
        if is_logged_in is None:
            return Standing.UNKNOWN
        if not is_logged_in:
            return Standing.LAPSED
        renewed = [each for each in browser.received.values() if self.state.jar.holds(each.name)]
        await self.keep_cookies(renewed, browser.home.encode())
        return Standing.SOUND

    def holds_back(self, cookie: SetCookie) -> bool:
        """Whether a cookie in an ordinary answer is a part of the login, which the browser must not get."""
        name = cookie.name.decode("latin-1")
        if name in self.plugin.browser_cookies:
            return False
        if self.state.jar.holds(cookie.name):
            return True
        is_the_servers = cookie.get(b"httponly") is not None or is_session_cookie(name)
        return self.plugin.holds_cookies and is_the_servers and expiry(cookie) > time.time()

    async def keep_cookies(self, cookies: list[SetCookie], target: bytes) -> None:
        path = target.partition(b"?")[0]
        self._stop_sharing()
        if self.state.jar.store_all(cookies, path):
            await self._change_stored(lambda stored: stored.jar.store_all(cookies, path))

    async def take_cookies_for_browser(self) -> list[bytes]:
        lines = [line.encode("latin-1") for line in self.state.for_browser]
        names = {SetCookie.parse(line).name.decode("latin-1") for line in lines}

        def hand_over(state: LoginState) -> None:
            state.jar, state.for_browser = state.jar.only(state.jar.values().keys() - names), []

        await self._change(hand_over)
        return lines

    async def settle(self) -> None:
        """A new login has not changed a doubtful answer, so for a while such answers are passed on as they are."""

        def note(state: LoginState) -> None:
            state.settled_until = time.time() + SETTLED_FOR

        await self._change(note)

    def _new_browser(self) -> ServerSideBrowser:
        return ServerSideBrowser(self._heads, self._request, self._admission)

    async def _made_meanwhile(self) -> LoginState | None:
        """The login that another request has made while this one waited for the lock."""
        if not (record := await self._sessions.record(self.session.id)):
            raise Refusal(Reason.no_session)
        stored = LoginState.of(record, self._route.name)
        if stored is None or stored.is_visitor or stored.id == self.state.id:
            return None
        return stored if stored.credentials == self._reading.credentials else None

    def _adopt(self, state: LoginState) -> None:
        self.state, self.watch = state, self.plugin.watch(state.notes)

    def _verdict(self, failure: BadTry) -> Verdict:
        return Verdict.on(self.this_try, failure.outcome, failure.refusal.detail)

    async def _record(self, failure: BadTry, earlier: Verdict | None) -> Refusal:
        """Returns what to tell the user: the verdict, or if the app broke off, how it failed."""
        verdict = self._verdict(failure)
        await Verdicts(self._sessions).record(self.password, verdict, earlier)
        await self._forget()
        return failure.refusal if verdict.outcome is Outcome.BROKE_OFF else verdict.refusal()

    async def _forget(self) -> None:
        """Otherwise each request would carry a Basic password that is known to be wrong."""

        def remove(record: Record) -> None:
            record.app_cookies.pop(self._route.name, None)
            record.app_logins.pop(self._route.name, None)

        if self.has_login:
            await self._sessions.update(self.session.id, remove)

    def _tie_to_person_and_app(self, state: LoginState) -> None:
        state.credentials = self._reading.credentials

    async def _change(self, change: Callable[[LoginState], None]) -> None:
        self._stop_sharing()
        change(self.state)
        await self._change_stored(change)

    def _stop_sharing(self) -> None:
        """Before a change, since the user's other requests hold the same state through their _Reading."""
        self.state = replace(self.state, jar=self.state.jar.copy())

    async def _change_stored(self, change: Callable[[LoginState], object]) -> None:
        """The change is made anew on what the store has, since other requests may have changed that too."""

        def change_record(record: Record) -> None:
            if (stored := LoginState.of(record, self._route.name)) and stored.id == self.state.id:
                change(stored)
                stored.save_in(record, self._route.name)

        await self._sessions.update(self.session.id, change_record)
