"""A small browser on the server, with which a login plugin talks to the app for one user."""

import time
from collections.abc import Iterable
from dataclasses import replace
from http.cookiejar import http2time  # type: ignore[attr-defined]
from urllib.parse import quote, urljoin

from gateway.gate.admission import Admission
from gateway.http.cookies import Cookie, SetCookie
from gateway.http.paths import is_under
from gateway.plugin import AppAnswer
from gateway.proxy.request_head import RequestHeads, app_origin
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import Decompressor, coding, header
from gateway.wire.upload import NO_BODY, Body, ask_app, whole_body

MAX_PAGE = 2 * 1024 * 1024
MAX_REDIRECTS = 8
MAX_COOKIES = 50
MAX_COOKIE_SIZE = 8192
_AS_THE_BROWSER = (b"user-agent", b"accept-language")  # Some apps tie a login to these.
_URL_CHARACTERS = "".join(map(chr, range(33, 127)))


class Jar:
    """Held in the session record as rows of name, value and path."""

    def __init__(self, rows: Iterable[list[str]] = ()) -> None:
        self._values = {(name, path): value for name, value, path in rows}

    def rows(self) -> list[list[str]]:
        return [[name, value, path] for (name, path), value in self._values.items()]

    def holds(self, name: bytes) -> bool:
        return any(held == name.decode("latin-1") for held, _ in self._values)

    def cookies_for(self, target: bytes) -> list[Cookie]:
        path = target.partition(b"?")[0]
        rows = [[part.encode("latin-1") for part in row] for row in self.rows()]
        return [(name, value, name + b"=" + value) for name, value, scope in rows if is_under(path, scope)]

    def store(self, cookie: SetCookie, target: bytes) -> None:
        path = cookie.get(b"path") or target.partition(b"?")[0].rpartition(b"/")[0]
        key = cookie.name.decode("latin-1"), path.rstrip(b"/").decode("latin-1")
        if is_deletion(cookie):
            self._values.pop(key, None)
        elif len(cookie.pair) <= MAX_COOKIE_SIZE and (key in self._values or len(self._values) < MAX_COOKIES):
            self._values[key] = cookie.value.decode("latin-1")

    def discard(self, name: str) -> None:
        self._values = {key: value for key, value in self._values.items() if key[0] != name}


def is_deletion(cookie: SetCookie) -> bool:
    if (max_age := cookie.get(b"max-age")) is not None:
        return max_age.startswith(b"-") or not max_age.strip(b"0")
    expires = http2time((cookie.get(b"expires") or b"").decode("latin-1"))
    return expires is not None and expires <= time.time()


class ServerSideBrowser:
    def __init__(self, heads: RequestHeads, request: ClientRequest, admission: Admission) -> None:
        self._heads = heads
        self._request = request
        self._admission = admission
        self._route = admission.route
        self._origin = app_origin(request, admission.route)
        self._page = "/"
        self.jar = Jar()
        self.received: dict[str, bytes] = {}
        """The last Set-Cookie line for each name."""
        self.has_posted = False

    async def get(self, target: str) -> AppAnswer:
        return await self._follow(await self._fetch(b"GET", target, NO_BODY, []))

    async def post(self, target: str, form: bytes, content_type: str) -> AppAnswer:
        referer = self._origin + self._page.encode()
        extra = [
            (b"Content-Type", content_type.encode()),
            (b"Origin", self._request.site.origin),
            (b"Referer", referer),
        ]
        self.has_posted = True
        return await self._follow(await self._fetch(b"POST", target, whole_body(form), extra))

    def resolve(self, base: str, link: str) -> str | None:
        try:
            url = urljoin(self._origin.decode() + base, quote(link, safe=_URL_CHARACTERS)).partition("#")[0]
        except ValueError:
            return None
        urls = self._route.urls
        if (local := urls.local_part(url.encode(), self._request.site.host)) is None:
            return None
        is_public_form = self._route.settings.prefix_aware and is_under(local.partition(b"?")[0], urls.stripped)
        return (urls.to_app(local) if is_public_form else local).decode()

    def describe(self, target: str, answer: AppConnection, body: bytes) -> AppAnswer:
        location = header(answer, b"location").decode("latin-1") if 300 <= answer.status < 400 else ""
        content_type = header(answer, b"content-type").decode("latin-1")
        leads_to = (self.resolve(target, location) or location) if location else None
        return AppAnswer(target, answer.status, content_type, leads_to, body)

    def cookie_scope(self, target: bytes) -> bytes:
        """The path that the app's cookie paths refer to."""
        return self._route.urls.stripped + target if self._route.settings.prefix_aware else target

    async def _follow(self, answer: AppAnswer) -> AppAnswer:
        for _ in range(MAX_REDIRECTS):
            if answer.location is None or (target := self.resolve(answer.target, answer.location)) is None:
                return answer
            answer = await self._fetch(b"GET", target, NO_BODY, [])
        raise Refusal(Reason.app_login_failed, f"The app redirected more than {MAX_REDIRECTS} times.")

    async def _fetch(self, method: bytes, target: str, body: Body, extra: list[tuple[bytes, bytes]]) -> AppAnswer:
        path = quote(target, safe=_URL_CHARACTERS).encode()
        scope = self.cookie_scope(path)
        copied = [(name.title(), value) for name, value in self._request.headers if name in _AS_THE_BROWSER]
        named = [*copied, (b"Accept", b"text/html, */*"), *extra]
        headers = [(name.lower(), value) for name, value in named]
        request = replace(
            self._request,
            method=method,
            target=self._route.urls.stripped + path,
            headers=headers,
            fields=dict(headers),
            app_cookies=[],
        )
        head = self._heads.build(request, [name for name, _ in named], self._admission, self.jar.cookies_for(scope))
        answer = await ask_app(self._route.pool, method, b"".join([*head, body.framing, b"\r\n"]), body)
        try:
            _, page = await read_start(answer, MAX_PAGE)
            for lower, _, value in answer.headers:
                if lower == b"set-cookie":
                    cookie = SetCookie.parse(value)
                    self.jar.store(cookie, scope)
                    self.received[cookie.name.decode("latin-1")] = value
            self._page = target
            return self.describe(target, answer, page)
        finally:
            self._route.pool.release(answer)


async def read_start(answer: AppConnection, limit: int) -> tuple[list[bytes], bytes]:
    """About the first `limit` bytes of the body: as they came, and decompressed."""
    decompressor, raw, text, size = Decompressor(coding(answer)), [], b"", 0
    while size < limit and len(text) < limit and (chunks := await answer.read()):
        raw += chunks
        size += sum(map(len, chunks))
        for piece in decompressor.feed(b"".join(chunks)):
            if len(text := text + piece) >= limit:
                break
    return raw, text
