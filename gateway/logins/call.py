"""Forwarding on a route with a login plugin: log in when needed, and keep the login's cookies from the browser."""

import time

from starlette.responses import Response

from gateway.gate.admission import Admission
from gateway.http.cookies import SetCookie
from gateway.logins.app_browser import describe, home_of, login_extras, read_start
from gateway.logins.greeting import greet
from gateway.logins.jar import expiry
from gateway.logins.keeper import LoginKeeper
from gateway.plugin import AppAnswer, is_session_cookie
from gateway.proxy.forward import Forwarder
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.sessions.manager import Sessions
from gateway.signon.pages import redirect
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import READABLE_CODINGS, coding, header, media_type
from gateway.wire.exchange import Exchange
from gateway.wire.upload import Body

INSPECTED_START = 256 * 1024
INSPECTION_PATIENCE = 2
"""A page that comes slowly, as a progress report does, is held back no longer than this."""
SETTLED_FOR = 60
_HARMLESS = (b"GET", b"HEAD", b"OPTIONS", b"PROPFIND", b"REPORT")


class LoggedInCall:
    """One request of a signed-in user."""

    def __init__(self, forwarder: Forwarder, sessions: Sessions, request: ClientRequest, admission: Admission) -> None:
        self._forwarder = forwarder
        self._request = request
        self._admission = admission
        self._route = admission.route
        self._keeper = LoginKeeper(forwarder.heads, sessions, request, admission)
        self._target = self._route.urls.to_app(request.target)
        self._is_fresh = False
        """The login was made for this very request."""

    async def forward(self, client: Exchange) -> Response | None:
        """A Response takes the place of a login form that the user has no need of."""
        request, admission, keeper = self._request, self._admission, self._keeper
        body = await self._forwarder.body(client, request, admission)
        is_repeatable = request.method in _HARMLESS and not body.stream
        await self._make_sure_of_login(body, is_repeatable)
        while True:
            extras = login_extras(self._route, keeper.state.jar, self._target, keeper.watch.headers)
            answer = await self._forwarder.ask(client, request, admission, body, extras)
            try:
                first, seen = await self._inspect(answer)
                is_doubtful = keeper.watch.may_have_lapsed(seen)
                # After a logout, logging in and sending it again would only log out once more. The next page logs in.
                if not is_doubtful or self._is_logout(body):
                    if is_doubtful and seen.status == 200 and request.is_page_load and not keeper.watch.serves_visitors:
                        return self._redirect(home_of(self._route))  # In place of the app's login form.
                    await self._relay(client, answer, first)
                    return None
                is_logged_in = True if self._is_fresh else await keeper.is_logged_in(seen)
                if is_logged_in or (is_logged_in is None and keeper.state.is_settled):
                    return await self._relay_doubted(client, answer, first, seen)
                if is_logged_in is None and not is_repeatable:
                    await self._log_in(body, in_doubt=True)  # In case that was a lapse. It may as well be a true no.
                    return await self._relay_doubted(client, answer, first, seen)
            finally:
                self._forwarder.release(client, admission, answer)
            await self._log_in(body, in_doubt=True)
            if not is_repeatable:
                # Never sent twice: the app may have acted on it.
                raise Refusal(Reason.form_not_saved, "The app's own login had lapsed, and has now been renewed.")

    async def _make_sure_of_login(self, body: Body, is_repeatable: bool) -> None:
        keeper = self._keeper
        if not keeper.has_login or (keeper.state.is_visitor and not is_repeatable):
            await self._log_in(body)
        elif keeper.watch.serves_visitors and not is_repeatable and not await keeper.is_logged_in(None):
            await self._log_in(body)  # Such an app would take the write all the same, in nobody's name.
        if keeper.state.is_visitor and not is_repeatable:
            detail = "No login form was found, and nothing is sent to the app in nobody's name. Set login_url."
            raise Refusal(Reason.app_login_failed, detail)

    async def _log_in(self, body: Body, in_doubt: bool = False) -> None:
        await self._keeper.log_in(self._wanted(body), in_doubt)
        # A Basic password is looked into only once there is doubt, since the page that it was tried on may not ask.
        self._is_fresh = in_doubt or self._keeper.plugin.holds_cookies

    def _wanted(self, body: Body) -> str:
        """A page that the user wants and that is safe to fetch: this one, or else the one that they are on."""
        request, urls, watch = self._request, self._route.urls, self._keeper.watch
        if request.is_read and not self._is_logout(body):
            return self._target.decode("latin-1")
        came_from = urls.local_part(request.fields.get(b"referer", b""), request.site.host)
        if came_from and came_from.startswith(self._route.prefix + b"/"):
            page = urls.to_app(came_from).decode("latin-1")
            if not watch.is_logout(page, b""):
                return page
        return home_of(self._route)

    def _is_logout(self, body: Body) -> bool:
        return self._keeper.watch.is_logout(self._target.decode("latin-1"), body.whole)

    async def _inspect(self, answer: AppConnection) -> tuple[list[bytes], AppAnswer]:
        first: list[bytes] = []
        page = b""
        is_html = media_type(answer) in (b"text/html", b"application/xhtml+xml")
        if self._keeper.watch.reads_pages and is_html and coding(answer) in READABLE_CODINGS and answer.status != 206:
            first, page = await read_start(answer, INSPECTED_START, INSPECTION_PATIENCE)
        return first, describe(self._route, self._request, self._target.decode("latin-1"), answer, page)

    async def _relay_doubted(
        self, client: Exchange, answer: AppConnection, first: list[bytes], seen: AppAnswer
    ) -> Response | None:
        """For an answer that looked like a lapse and was none."""
        keeper = self._keeper
        would_prompt = header(answer, b"www-authenticate").lower().startswith((b"basic", b"digest"))
        if answer.status == 401 and (would_prompt or not keeper.plugin.holds_cookies):
            raise Refusal(Reason.access_denied, "The app does not let your account open this page.")
        if self._request.is_page_load and self._request.is_read and (page := keeper.watch.way_past(seen)):
            await self._keep_cookies(answer)
            return self._redirect(page)
        if self._is_fresh:
            await keeper.settle(SETTLED_FOR)
        await self._relay(client, answer, first)
        return None

    def _redirect(self, page: str) -> Response:
        return redirect(self._route.urls.stripped + page.encode("latin-1"))

    async def _relay(self, client: Exchange, answer: AppConnection, first: list[bytes]) -> None:
        handed_over = await self._keeper.take_cookies_for_browser() if self._keeper.state.for_browser else []
        await self._keep_cookies(answer)
        answer.headers[:0] = [(b"set-cookie", b"Set-Cookie", line) for line in handed_over]
        if answer.status == 101 and self._request.is_websocket and (message := self._keeper.watch.websocket_greeting):
            first = await greet(answer, message)
        await self._forwarder.relay(client, self._request, self._admission, answer, first)

    async def _keep_cookies(self, answer: AppConnection) -> None:
        held, passed = [], []
        for line in answer.headers:
            if line[0] == b"set-cookie" and self._is_held(cookie := SetCookie.parse(line[2])):
                held.append(cookie)
            else:
                passed.append(line)
        if held:
            answer.headers = passed
            await self._keeper.keep_cookies(held, self._target)

    def _is_held(self, cookie: SetCookie) -> bool:
        plugin, name = self._keeper.plugin, cookie.name.decode("latin-1")
        if name in plugin.browser_cookies:
            return False
        if self._keeper.state.jar.holds(cookie.name):
            return True
        is_the_servers = cookie.get(b"httponly") is not None or is_session_cookie(name)
        return plugin.holds_cookies and is_the_servers and expiry(cookie) > time.time()
