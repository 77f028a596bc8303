"""A small browser on the server, with which a login plugin talks to the app for one user."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Self

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.cookies import Cookie, SetCookie
from gateway.http.headers import RequestHeaders
from gateway.logins.answers import Opened, describe, read_start
from gateway.logins.jar import Jar
from gateway.logins.targets import encoded, home_of, is_permitted, resolve
from gateway.logins.tries import NEVER_ARRIVED
from gateway.plugin import AppAnswer, AppCookie, Notes
from gateway.proxy.request_head import LoginExtras, RequestHeads
from gateway.proxy.sending import send
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.wire.answer import HeldAnswer
from gateway.wire.content import header
from gateway.wire.upload import NO_BODY, Body, whole_body

MAX_PAGE = 2 * 1024 * 1024
PAGE_PATIENCE = 10
MAX_REDIRECTS = 8
_AS_THE_BROWSER = (b"user-agent", b"accept-language")  # Some apps tie a login to these.


class ServerSideBrowser:
    """The `AppBrowser` of gateway.plugin, which documents its members."""

    def __init__(self, heads: RequestHeads, request: ClientRequest, admission: Admission) -> None:
        self._heads = heads
        self._request = request
        self._admission = admission
        self._route = admission.route
        self.home = home_of(self._route)
        self.wanted = self._page = self.home
        self.in_doubt = False
        self.notes: Notes = {}
        self.lessons: Notes = {}
        self.challenge = ""
        self.jar = Jar()
        self.users_cookies: list[Cookie] = []
        """Those of the user's own browser that go along."""
        self.received: dict[str, SetCookie] = {}
        """The last Set-Cookie for each name."""
        self.for_browser: set[str] = set()
        self.has_sent_password = False
        self.own_answer: Opened | None = None
        """The answer to the user's own request, if the login had to make it."""

    @property
    def cookies(self) -> list[AppCookie]:
        return [
            AppCookie(name, value, name in self.received and self.received[name].get(b"httponly") is None)
            for name, value in self.jar.values().items()
        ]

    def hand_to_browser(self, name: str) -> None:
        self.for_browser.add(name)

    def as_visitor(self, keeping: Collection[str] = ()) -> Self:
        admission, login = self._admission, self._route.login
        if admission.stamp and login:
            admission = replace(admission, stamp=admission.stamp.without_headers(login.header_names))
        visitor = type(self)(self._heads, self._request, admission)
        visitor.jar = self.jar.only(keeping)
        return visitor

    async def fetch(self, target: str) -> AppAnswer:
        return await self._ask(b"GET", target, NO_BODY, {})

    async def get(self, target: str) -> AppAnswer:
        return await self._follow(await self.fetch(target))

    async def post(
        self, target: str, form: bytes, content_type: str, headers: Mapping[str, str] | None = None
    ) -> AppAnswer:
        origin = self._request.site.origin
        referer = origin + self._route.urls.stripped + encoded(self._page)
        usual = {"Content-Type": content_type, "Origin": origin.decode(), "Referer": referer.decode()}
        return await self._follow(await self._ask(b"POST", target, whole_body(form), {**usual, **(headers or {})}))

    def resolve(self, base: str, link: str) -> str | None:
        target = resolve(self._route, self._request, base, link)
        return target if target and is_permitted(self._request, self._admission, target) else None

    async def _follow(self, answer: AppAnswer) -> AppAnswer:
        for _ in range(MAX_REDIRECTS):
            if answer.location is None or (target := self.resolve(answer.target, answer.location)) is None:
                return answer
            answer = await self.fetch(target)
        raise Refusal(Reason.app_login_failed, f"The app redirected more than {MAX_REDIRECTS} times.")

    async def _ask(self, method: bytes, target: str, body: Body, more_headers: Mapping[str, str]) -> AppAnswer:
        route, login, app_target = self._route, self._route.login, encoded(target)
        if not is_permitted(self._request, self._admission, target):
            raise Refusal(Reason.access_denied, "The app's login needs a page that you may not open.")
        is_own = self.has_sent_password and method == b"GET" and self._is_users_request(target)
        request = self._request if is_own else self._made_up(method, app_target, more_headers)
        extras = login_extras(route, self.jar, app_target, login.watch(self.notes).headers if login else {})
        head = self._heads.build(request, self._admission, extras)

        had_sent_password = self.has_sent_password
        # A form's password goes with its POST, and one in a header goes with every request.
        self.has_sent_password |= method == b"POST" or (login is not None and not login.holds_cookies)
        try:
            answer = await send(request, self._admission, head, body)
        except Refusal as refusal:
            if refusal.reason in NEVER_ARRIVED:
                self.has_sent_password = had_sent_password
            raise
        try:
            first, page = await read_start(answer, MAX_PAGE, PAGE_PATIENCE)
            for lower, _, value in answer.headers:
                if lower == b"set-cookie":
                    self._keep(SetCookie.parse(value), app_target)
            self._page, self.challenge = target, header(answer, b"www-authenticate").decode("latin-1")
            seen = describe(route, self._request, target, answer, page)
            if is_own and answer.complete:
                self.own_answer = Opened(HeldAnswer(answer), first, seen)
            return seen
        finally:
            route.pool.release(answer)

    def _is_users_request(self, target: str) -> bool:
        asked_for = self._route.urls.to_app(self._request.target).decode("latin-1")
        return target == self.wanted == asked_for != self.home

    def _made_up(self, method: bytes, app_target: bytes, more_headers: Mapping[str, str]) -> ClientRequest:
        named = {name.title(): value for name, value in self._request.headers if name in _AS_THE_BROWSER}
        named[b"Accept"] = b"text/html, */*"
        named |= {name.encode(): value.encode("latin-1") for name, value in more_headers.items()}
        headers = RequestHeaders.of(named.items())
        return replace(
            self._request,
            method=method,
            target=self._route.urls.stripped + app_target,
            headers=headers,
            fields=headers.fields,
            app_cookies=self.users_cookies,
        )

    def _keep(self, cookie: SetCookie, target: bytes) -> None:
        self.received[cookie.name.decode("latin-1")] = cookie
        self.jar.store(cookie, target.partition(b"?")[0])


def login_extras(route: Route, jar: Jar, target: bytes, headers: Mapping[str, bytes]) -> LoginExtras:
    path = target.partition(b"?")[0]
    return LoginExtras(jar.cookies_for(path, route.urls.stripped + path), headers)
