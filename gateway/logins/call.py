"""Forwarding on a route with a login plugin: log in when needed, and keep the login's cookies from the browser."""

import asyncio
import hmac
import json

from gateway.gate.admission import Admission
from gateway.gate.stamps import mapped_user
from gateway.http.cookies import SetCookie
from gateway.logins.app_browser import Jar, ServerSideBrowser, is_deletion, read_start
from gateway.logs import audit
from gateway.proxy.forward import Forwarder
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record
from gateway.sessions.store import locked
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import READABLE_CODINGS, coding, media_type
from gateway.wire.exchange import Exchange

LOGIN_TIMEOUT = 30
INSPECTED_START = 256 * 1024
UNCLEAR_OUTCOME_PAUSE = 60
_REJECTED, _UNCLEAR = b"rejected", b"unclear"


class LoggedInCall:
    """One request of a signed-in user."""

    def __init__(self, forwarder: Forwarder, sessions: Sessions, request: ClientRequest, admission: Admission) -> None:
        session, plugin = admission.session, admission.route.login
        if session is None or plugin is None:
            raise Refusal(Reason.no_session)
        self._forwarder = forwarder
        self._sessions = sessions
        self._request = request
        self._admission = admission
        self._session = session
        self._plugin = plugin
        self._route = admission.route
        self._browser = ServerSideBrowser(forwarder.heads, request, admission)
        self._target = self._route.urls.to_app(request.target)
        self._scope = self._browser.cookie_scope(self._target)
        self._login = plugin.login_for(mapped_user(self._route, session.user))
        self._rows = session.app_cookies.get(self._route.name)
        self._for_browser: list[bytes] = []

    async def forward(self, client: Exchange) -> None:
        request, admission = self._request, self._admission
        body = await self._forwarder.body(client, request, admission)
        just_logged_in = self._rows is None
        if just_logged_in:
            await self._log_in()
        while True:
            held = Jar(self._rows or []).cookies_for(self._scope)
            answer = await self._forwarder.ask(client, request, admission, body, held)
            try:
                first, lapsed = await self._inspect(answer)
                if not lapsed or (just_logged_in and answer.status != 401):
                    await self._keep_cookies(answer)
                    return await self._forwarder.relay(client, request, admission, answer, first)
            finally:
                self._forwarder.release(client, admission, answer)
            if just_logged_in:
                raise Refusal(Reason.access_denied, "The app does not let your account open this page.")
            await self._log_in()
            just_logged_in = True
            if not request.is_read or body.stream:
                # Never sent twice: the app may have acted on it.
                raise Refusal(Reason.form_not_saved, "The app's own login had lapsed, and has now been renewed.")

    async def _inspect(self, answer: AppConnection) -> tuple[list[bytes], bool]:
        first: list[bytes] = []
        page = b""
        readable = media_type(answer) == b"text/html" and coding(answer) in READABLE_CODINGS and answer.status != 206
        if readable and self._plugin.holds_cookies and self._request.is_read:
            first, page = await read_start(answer, INSPECTED_START)
        return first, self._plugin.has_lapsed(self._browser.describe(self._target.decode("latin-1"), answer, page))

    async def _keep_cookies(self, answer: AppConnection) -> None:
        jar = Jar(self._rows or [])
        held, passed = [], [(b"set-cookie", b"Set-Cookie", line) for line in self._for_browser]
        for header in answer.headers:
            if header[0] == b"set-cookie" and self._is_held(cookie := SetCookie.parse(header[2]), jar):
                held.append(cookie)
            else:
                passed.append(header)
        answer.headers = passed

        def store(rows: list[list[str]]) -> list[list[str]]:
            updated = Jar(rows)
            for cookie in held:
                updated.store(cookie, self._scope)
            return updated.rows()

        def change(record: Record) -> None:
            record.app_cookies[self._route.name] = store(record.app_cookies.get(self._route.name, []))

        if store(jar.rows()) != jar.rows():
            await self._sessions.update(self._session.id, change)

    def _is_held(self, cookie: SetCookie, jar: Jar) -> bool:
        if not self._plugin.holds_cookies or cookie.name.decode("latin-1") in self._plugin.browser_cookies:
            return False
        return jar.holds(cookie.name) or (cookie.get(b"httponly") is not None and not is_deletion(cookie))

    async def _log_in(self) -> None:
        """One attempt at a time for an app account, across sessions, routes and workers."""
        store, login = self._sessions.store, self._login
        attempt = json.dumps([self._route.settings.upstream, login.username, login.password]).encode()
        name = hmac.new(self._plugin.context.keys[0], attempt, "sha256").hexdigest()[:32]
        async with locked(store, name, LOGIN_TIMEOUT + 5, Reason.app_busy):
            if not (record := await self._sessions.record(self._session.id)):
                raise Refusal(Reason.no_session)
            if (stored := record.app_cookies.get(self._route.name)) is not None and stored != self._rows:
                self._rows = stored  # Another request has just logged in.
                return
            if verdict := await store.get(f"password:{name}"):
                if verdict.value == _REJECTED:
                    raise Refusal(Reason.app_password_rejected)
                raise Refusal(Reason.app_login_failed, "The last attempt broke off. The next is in under a minute.")
            await self._attempt(f"password:{name}")
            self._for_browser = [self._browser.received[each] for each in self._take_browser_cookies()]
            self._rows = rows = self._browser.jar.rows() if self._plugin.holds_cookies else []
            await self._sessions.update(
                self._session.id, lambda each: each.app_cookies.update({self._route.name: rows})
            )

    async def _attempt(self, verdict_key: str) -> None:
        store, clock = self._sessions.store, self._sessions.clock
        try:
            async with asyncio.timeout(LOGIN_TIMEOUT):
                accepted = await self._plugin.log_in(self._login, self._browser)
        except (Refusal, TimeoutError) as error:
            if self._browser.has_posted:  # The app may have counted it against the account.
                await store.add(verdict_key, _UNCLEAR, clock() + UNCLEAR_OUTCOME_PAUSE)
            if isinstance(error, Refusal):
                raise
            raise Refusal(Reason.app_slow, f"The app's login took more than {LOGIN_TIMEOUT} s.") from None
        audit("app_login", route=self._route.name, subject=self._request.subject, accepted=accepted)
        if not accepted:
            await store.add(verdict_key, _REJECTED, clock() + self._plugin.settings.retry_after)
            raise Refusal(Reason.app_password_rejected)

    def _take_browser_cookies(self) -> list[str]:
        names = [name for name in self._plugin.browser_cookies if name in self._browser.received]
        for name in names:
            self._browser.jar.discard(name)
        return names
