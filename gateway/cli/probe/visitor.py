"""Opening an app's pages with no login, and seeing their addresses as the app wrote them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast
from urllib.parse import urljoin, urlsplit

from lxml import etree

from gateway.cli.app_visit import made_up_request
from gateway.gate.admission import Admission
from gateway.http.cookies import SetCookie
from gateway.http.origins import normalise_origin
from gateway.logins.answers import read_start
from gateway.logins.app_browser import MAX_PAGE, MAX_REDIRECTS, PAGE_PATIENCE, login_extras
from gateway.logins.jar import Jar
from gateway.logins.targets import encoded
from gateway.proxy.sending import send
from gateway.routing.route import Route
from gateway.server.runtime import Runtime
from gateway.wire.content import header
from gateway.wire.upload import NO_BODY

_CHARSET = re.compile(rb"""charset\s*=\s*["']?([\w-]{1,40})""", re.IGNORECASE)
_REFRESH = re.compile(r"""\s*\d\s*[;,]\s*url\s*=\s*["']?([^"']+)""", re.IGNORECASE)


class Address(NamedTuple):
    origin: str
    target: str

    @property
    def path(self) -> str:
        return re.split("[?;]", self.target)[0]

    def join(self, link: str) -> "Address | None":
        """None for what is no web address."""
        try:
            url = urlsplit(urljoin(self.origin + self.target, link.strip()))
        except ValueError:
            return None
        origin = normalise_origin(f"{url.scheme}://{url.netloc}")
        target = (url.path or "/") + (f"?{url.query}" if url.query else "")
        return Address(origin, encoded(target).decode()) if origin else None


@dataclass
class Page:
    address: Address
    status: int
    content_type: str
    location: str
    challenge: str
    body: bytes

    @property
    def is_html(self) -> bool:
        return "html" in self.content_type.lower() or not self.content_type

    @property
    def is_served(self) -> bool:
        """Some apps send their login page with a status of refusal."""
        return self.status < 300 or self.status == 401 or (self.status == 403 and self.asks_for_password)

    @property
    def asks_for_password(self) -> bool:
        return any(each.get("type", "").lower() == "password" for each in self.elements("input"))

    @property
    def leads_to(self) -> Address | None:
        """Where a browser goes from here at once."""
        if 300 <= self.status < 400:
            return self.address.join(self.location) if self.location else None
        for meta in self.elements("meta"):
            if meta.get("http-equiv", "").lower() == "refresh" and (found := _REFRESH.match(meta.get("content", ""))):
                onward = self.address.join(found[1])
                is_for_old_browsers = next(meta.iterancestors("noscript"), None) is not None
                return None if is_for_old_browsers or onward == self.address else onward
        return None

    @cached_property
    def text(self) -> str:
        if named := _CHARSET.search(self.content_type.encode() + b" " + self.body[:2048]):
            with suppress(LookupError, ValueError):
                return self.body.decode(named[1].decode(), "replace")
        return self.body.decode(errors="replace")

    def elements(self, *tags: str) -> Iterator[etree._Element]:
        return iter(()) if self._tree is None else self._tree.iter(*tags)

    @cached_property
    def _tree(self) -> etree._Element | None:
        if not (self.is_html and self.text.strip()):
            return None
        markup = self.text.encode(errors="replace")
        return cast("etree._Element | None", etree.fromstring(markup, etree.HTMLParser(encoding="utf-8")))


class Visitor:
    """Whatever an address names, the request goes to the route's upstream. It is always a GET."""

    def __init__(self, runtime: Runtime, route: Route, origin: str) -> None:
        self._runtime, self._route, self._jar = runtime, route, Jar()
        self.origin = origin

    async def fetch(self, target: str) -> Page:
        route, sent = self._route, encoded(target)
        request = made_up_request(self._runtime, route, route.urls.stripped + sent)
        admission = Admission(route, owner="")
        head = self._runtime.forwarder.heads.build(request, admission, login_extras(route, self._jar, sent, {}))
        answer = await send(request, admission, head, NO_BODY)
        try:
            _, body = await read_start(answer, MAX_PAGE, PAGE_PATIENCE)
            for lower, _, value in answer.headers:
                if lower == b"set-cookie":
                    self._jar.store(SetCookie.parse(value), sent.partition(b"?")[0])
            kind, location, challenge = (
                header(answer, name).decode(errors="replace")
                for name in (b"content-type", b"location", b"www-authenticate")
            )
            return Page(Address(self.origin, target), answer.status, kind, location, challenge, body)
        finally:
            route.pool.release(answer)

    async def walk(self, target: str) -> list[Page]:
        """Each page on the way, up to one that stays, names another origin, or is a redirect too many."""
        trail = [await self.fetch(target)]
        while len(trail) <= MAX_REDIRECTS and (onward := trail[-1].leads_to) and onward.origin == self.origin:
            trail.append(await self.fetch(onward.target))
        return trail
