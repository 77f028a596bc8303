"""Forwarding on a route with a login plugin: log in when needed, and keep the login's cookies from the browser."""

import re
from contextlib import suppress

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.cookies import SetCookie
from gateway.logins.answers import Opened, describe, is_readable_page, read_rest, read_start
from gateway.logins.app_browser import MAX_PAGE, login_extras
from gateway.logins.greeting import greet
from gateway.logins.keeper import LoginKeeper
from gateway.logins.state import Standing
from gateway.logins.targets import home_of
from gateway.logins.writes import LastWrite
from gateway.proxy.forward import Forwarder
from gateway.routing.request import ClientRequest
from gateway.routing.start import meaning_the_root
from gateway.sessions.manager import Sessions
from gateway.signon.pages import redirect
from gateway.wire.answer import Answer, HeldAnswer
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import header
from gateway.wire.exchange import Exchange
from gateway.wire.upload import NO_BODY, is_repeatable_read

INSPECTED_START = 256 * 1024
INSPECTION_PATIENCE = 2
"""A page that comes slowly, as a progress report does, is held back no longer than this."""
_PROMPT = re.compile(rb"(?:^|,)\s*(?:basic|digest|ntlm|negotiate)\b", re.IGNORECASE)
_RENEWED = "The app's own login had lapsed, and has now been renewed."
_LAPSED_SINCE = "The app's own login lapsed around the time of your last change."


class LoggedInCall:
    """One request of a signed-in user. The Standing of the app's answer decides what follows.

    SOUND        The answer is passed on.
    FALSE_ALARM  Likewise, unless it would ask the user for a login: see `_instead_of_doubted`.
    LOGGED_OUT   Likewise, except that a login form gives way to the app's first page.
    LAPSED       A new login is made. A read is sent once more, and of a write the user is warned.
    UNKNOWN      A new login is made. A read is sent once more, and a write's answer is passed on.
    """

    def __init__(
        self, forwarder: Forwarder, sessions: Sessions, client: Exchange, request: ClientRequest, admission: Admission
    ) -> None:
        self._forwarder = forwarder
        self._client = client
        self._request = request
        self._admission = admission
        self._route = admission.route
        self._keeper = LoginKeeper(forwarder.heads, sessions, request, admission)
        self._last_write = LastWrite(sessions, self._keeper.session, self._route.name)
        self._target = self._route.urls.to_app(request.target)
        self._target_text = self._target.decode("latin-1")
        self._opens_page = request.is_read and request.is_page_load
        self._body = NO_BODY
        self._connection: AppConnection | None = None
        """The one whose answer is still being read."""
        self._is_fresh = False
        """The login was made for this very request."""

    async def forward(self) -> Response | None:
        """None once the app's answer has been passed on. A Response leads past a login form, and is yet to be sent."""
        if self._request.has_body:
            self._body = await self._forwarder.body(self._client, self._request, self._admission)
        await self._keeper.review()
        try:
            if is_repeatable_read(self._request.method, self._body):
                return await self._read()
            return await self._write()
        finally:
            self._release()

    async def _read(self) -> Response | None:
        """After a lapse it is sent once more."""
        keeper = self._keeper
        if self._opens_page and self._last_write.was_under_other_login(keeper.state.id):
            raise await self._last_write.tell(_LAPSED_SINCE)
        own_answer = None if keeper.has_login else await self._log_in_to_read()
        if self._opens_page and (page := await self._way_around_login_page()):
            return self._redirect(page)
        opened, standing = await self._judge(own_answer or await self._ask())
        if standing in (Standing.LAPSED, Standing.UNKNOWN):
            self._release()
            own_answer = await self._log_in_to_read(in_doubt=True)
            if self._opens_page and (page := await self._way_around_login_page()):
                return self._redirect(page)
            opened, standing = await self._judge(own_answer or await self._ask())
        if standing is Standing.SOUND and self._last_write.is_unconfirmed and self._knows_user(opened):
            await self._last_write.confirm(keeper.state.id)
        return await self._deliver(opened, standing)

    async def _write(self) -> Response | None:
        """It is never sent twice: the app may have acted on it."""
        keeper = self._keeper
        needs_login = not keeper.has_login or keeper.state.is_visitor
        if needs_login or (self._would_hide_a_lapse() and await keeper.ask_standing() is not Standing.SOUND):
            await self._log_in()
        if keeper.state.is_visitor:
            detail = "No login form was found, and nothing is sent to the app in nobody's name. Set login_url."
            raise Refusal(Reason.app_login_failed, detail)

        login_id, opened = keeper.state.id, await self._ask()
        try:
            opened, standing = await self._judge(opened)
            if standing is Standing.LAPSED:
                self._release()
            if standing in (Standing.LAPSED, Standing.UNKNOWN):
                await self._log_in(in_doubt=True)
        except Refusal as failure:
            cause = f"{failure.reason.title}. {failure.detail}".strip()
            raise await self._last_write.tell(f"The app's own login may have lapsed. {cause}") from None
        if standing is Standing.LAPSED:
            raise await self._last_write.tell(_RENEWED)
        if standing is Standing.SOUND and self._knows_user(opened):
            await self._last_write.confirm(login_id)
        elif standing is not Standing.LOGGED_OUT:
            await self._last_write.note(login_id)
        return await self._deliver(opened, standing)

    def _would_hide_a_lapse(self) -> bool:
        """Whether the answer to this write would not show a lapse, so that the login must be checked first.

        An app that serves visitors would save it in nobody's name. And if the write looks like a logout, as "Sign out"
        on a laptop does, the login page that answers it would be taken for the result of logging out.
        """
        return self._keeper.watch.serves_visitors or self._is_logout()

    async def _log_in(self, in_doubt: bool = False, wanted: str | None = None) -> Opened | None:
        own_answer = await self._keeper.log_in(wanted or home_of(self._route), in_doubt)
        # A password in a header may have gone to a page that never asks for one. Only a try in doubt rules that out.
        self._is_fresh = in_doubt or self._keeper.plugin.holds_cookies
        return own_answer

    async def _log_in_to_read(self, in_doubt: bool = False) -> Opened | None:
        """Returns the answer to the user's request, if the login had to make it."""
        request = self._request
        if self._opens_page and self._last_write.is_unconfirmed:
            with suppress(Refusal):  # The next page says why, if the login fails.
                await self._log_in(in_doubt)
            raise await self._last_write.tell(_LAPSED_SINCE)
        is_plain = request.method == b"GET" and request.is_read and not request.has_body and not self._is_logout()
        return await self._log_in(in_doubt, self._target_text if is_plain else None)

    async def _way_around_login_page(self) -> str | None:
        """The page to show if the user has asked for the login page. Some apps end a login when theirs is opened."""
        keeper, target, is_arrival = self._keeper, self._target_text, self._is_arrival()
        if not keeper.watch.way_around(target, is_arrival) or keeper.is_new_login_futile:
            return None
        standing = Standing.SOUND if self._is_fresh else await keeper.ask_standing()
        if standing is Standing.LAPSED or (standing is Standing.UNKNOWN and not is_arrival):
            await self._log_in_to_read(in_doubt=True)
        return keeper.watch.way_around(target, is_arrival)  # A new login may have led elsewhere.

    def _is_arrival(self) -> bool:
        """The user is opening the app's first page, and was not sent there by a page of this login."""
        request, route = self._request, self._route
        if self._target_text != home_of(route):
            return False
        is_from_app = request.fields.get(b"referer", b"").startswith(request.site.origin + route.prefix + b"/")
        return self._is_fresh or not is_from_app

    async def _ask(self) -> Opened:
        keeper = self._keeper
        extras = login_extras(self._route, keeper.state.jar, self._target, keeper.watch.headers)
        answer = await self._forwarder.ask(self._client, self._request, self._admission, self._body, extras)
        self._connection = answer
        first: list[bytes] = []
        page = b""
        if keeper.watch.reads_pages and is_readable_page(answer):
            first, page = await read_start(answer, INSPECTED_START, INSPECTION_PATIENCE)
        return Opened(answer, first, describe(self._route, self._request, self._target_text, answer, page))

    async def _judge(self, opened: Opened) -> tuple[Opened, Standing]:
        """The answer comes back too, since judging may have read more of it."""
        keeper = self._keeper
        if opened.seen.body:
            opened = Opened(opened.answer, opened.first, await keeper.watch.study(opened.seen))
        if not keeper.watch.may_have_lapsed(opened.seen):
            return opened, Standing.SOUND
        if self._is_logout():
            return opened, Standing.LOGGED_OUT
        if keeper.watch.rejects_password(opened.seen):
            raise await keeper.give_up(opened.seen)
        if keeper.is_new_login_futile:
            return opened, Standing.FALSE_ALARM
        opened = await self._set_aside(opened)
        return opened, await self._resolve_doubt(opened)

    async def _resolve_doubt(self, opened: Opened) -> Standing:
        """For an answer that looks like a lapse: FALSE_ALARM, LAPSED or UNKNOWN."""
        keeper = self._keeper
        # Without room in the pool, a question to the app would wait for the very connection that this answer holds.
        if self._is_fresh or (self._connection and not self._route.pool.has_room):
            return Standing.FALSE_ALARM
        standing = await keeper.ask_standing(opened.seen)
        if standing is Standing.SOUND:
            await self._last_write.confirm(keeper.state.id)
            return Standing.FALSE_ALARM
        return Standing.FALSE_ALARM if standing is Standing.UNKNOWN and keeper.state.is_settled else standing

    async def _set_aside(self, opened: Opened) -> Opened:
        """Frees the connection, which the app may need in order to say whether the login holds."""
        if (connection := self._connection) is None or connection.status == 101:
            return opened
        first = opened.first + await read_rest(connection, MAX_PAGE, INSPECTION_PATIENCE)
        if not connection.complete:
            return opened._replace(first=first)
        held = HeldAnswer(connection)
        self._release()
        return Opened(held, first, opened.seen)

    def _release(self) -> None:
        if connection := self._connection:
            self._connection = None
            self._forwarder.release(self._client, self._admission, connection)

    def _knows_user(self, opened: Opened) -> bool:
        return self._keeper.watch.knows_user(opened.seen)

    def _is_logout(self) -> bool:
        return self._keeper.watch.is_logout(self._target_text, self._body.whole)

    async def _deliver(self, opened: Opened, standing: Standing) -> Response | None:
        if standing is Standing.LOGGED_OUT:
            await self._last_write.confirm(self._keeper.state.id)
            if opened.seen.status == 200 and self._request.is_page_load and not self._keeper.watch.serves_visitors:
                return self._redirect(home_of(self._route))  # In place of the app's login form.
        elif standing is not Standing.SOUND and (step := await self._instead_of_doubted(opened)):
            return step
        await self._relay(opened)
        return None

    async def _instead_of_doubted(self, opened: Opened) -> Response | None:
        """For an answer that still looks like a lapse, though no new login will help. None if it is to be passed on."""
        keeper, (answer, _, seen) = self._keeper, opened
        would_prompt = _PROMPT.search(header(answer, b"www-authenticate"))
        if answer.status == 401 and (would_prompt or not keeper.plugin.holds_cookies):
            raise Refusal(Reason.access_denied, "The app does not let your account open this page.")
        if self._opens_page and not keeper.is_new_login_futile:
            if page := keeper.watch.way_past(seen):
                await keeper.keep_cookies(self._withhold_cookies(answer), self._target)
                return self._redirect(page)
            # The browser would go on to the login page, and from there come back here, for ever.
            may_loop = self._is_fresh and seen.location and keeper.watch.is_proven
            if may_loop and await keeper.ask_standing() is Standing.LAPSED:
                raise Refusal(Reason.app_login_failed, "The app took the login, and had forgotten it by the next page.")
        if self._is_fresh:
            await keeper.settle()
        return None

    def _redirect(self, page: str) -> Response:
        target = self._route.urls.stripped + page.encode("latin-1")
        return redirect(meaning_the_root(target, self._request, self._route))

    async def _relay(self, opened: Opened) -> None:
        answer, first, _ = opened
        handed_over = await self._keeper.take_cookies_for_browser() if self._keeper.state.for_browser else []
        if held := self._withhold_cookies(answer):
            await self._keeper.keep_cookies(held, self._target)
        if handed_over:
            answer.headers[:0] = [(b"set-cookie", b"Set-Cookie", line) for line in handed_over]
        opens_socket = answer.status == 101 and self._request.is_websocket
        if opens_socket and self._connection and (message := self._keeper.watch.websocket_greeting):
            first = await greet(self._connection, message)
        await self._forwarder.relay(self._client, self._request, self._admission, answer, first)

    def _withhold_cookies(self, answer: Answer) -> list[SetCookie]:
        """Takes the login's cookies out of the answer."""
        held, passed = [], []
        for line in answer.headers:
            if line[0] == b"set-cookie" and self._keeper.holds_back(cookie := SetCookie.parse(line[2])):
                held.append(cookie)
            else:
                passed.append(line)
        if held:
            answer.headers = passed
        return held
