"""Letting a window that the app has opened share the frame's session.

A window of its own has other cookies than the frame. Its first page has the opener fetch a code, which is good only
with a proof that never leaves that page. The code brings the frame's own session, so both end together.

The app's cookies are copied too. A browser sends each only below its path, so the opener fetches two codes: one at
OFFER_PATH, and one at the page's own path.
"""

import secrets
from dataclasses import replace
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.http.cookies import SetCookie
from gateway.http.paths import local_target
from gateway.people.person import person_of
from gateway.routing.cross_site import is_from_own_page
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.session import Session
from gateway.sessions.tickets import Tickets
from gateway.signon.endpoint import MAX_FORM, Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.methods import Methods
from gateway.signon.pages import mark_as_refusal, private_json, redirect

WINDOW_PATH, OFFER_PATH = "/_gateway/window", "/_gateway/window/offer"
OFFER_LIFETIME = 15
MAX_COOKIES = 50


def is_opened_by_app(request: ClientRequest, route: Route) -> bool:
    """It may as well be a link within a tab of its own. Only the page can tell."""
    return request.is_top_level and request.fields.get(b"sec-fetch-site") == b"same-origin" and route.framing


def asks_for_offer(request: ClientRequest) -> bool:
    """Whether an OPTIONS request is the opener's at the page's path. With that method, a stray one harms no app."""
    return b"x-gateway-window" in request.fields and not request.is_question


class Windows:
    def __init__(self, entrance: Entrance, methods: Methods, longest_url: int, longest_headers: int) -> None:
        self._entrance = entrance
        self._cookies = entrance.cookies
        self._methods = methods
        self._offers = Tickets(entrance.sessions, "window", OFFER_LIFETIME)
        # The address is percent-encoded twice, and the readable cookies once.
        self._max_form = MAX_FORM + 5 * longest_url + 3 * longest_headers

    def endpoints(self) -> list[Endpoint]:
        return [
            Endpoint(WINDOW_PATH, get=self._open, post=self._take, max_form=self._max_form),
            Endpoint(OFFER_PATH, post=self._offer, max_form=self._max_form),
        ]

    def ask_opener(self, target: bytes, stays: bool = False) -> Response:
        """With `stays`, the window waits once it is signed in, and does not go on to the target."""
        proof, encoded = secrets.token_urlsafe(24), quote(local_target(target), safe="/")
        page = self._entrance.pages.render(
            "window.html",
            "Signing in",
            status=Reason.no_session.status,
            action=WINDOW_PATH,
            offer=OFFER_PATH,
            proof=proof,
            challenge=digest(proof),
            target=encoded,
            path=target.partition(b"?")[0].decode("latin-1"),
            stays="1" if stays else "",
        )
        mark_as_refusal(page, Refusal(Reason.no_session))
        return page

    async def offer_at_page(self, request: ClientRequest) -> Response:
        if not is_from_own_page(request):
            raise Refusal(Reason.cross_site)
        return await self._offer(request, parameters(await request.hold_body(self._max_form)))

    async def _open(self, request: ClientRequest) -> Response:
        """The page fix `windows` comes here first, since the window may hold an older session, or another person's."""
        query = parameters(request.query)
        target, route = _aim(request, query.get("to", "").encode("latin-1"))
        return self.ask_opener(target, "stays" in query) if is_opened_by_app(request, route) else redirect(target)

    async def _offer(self, request: ClientRequest, form: dict[str, str]) -> Response:
        _, route = _aim(request, unquote_to_bytes(form.get("to", "")))
        if not (session := await self._cookies.find(request, route)):
            raise Refusal(Reason.no_session)
        request.note_user(session.user)
        owned = route.ownership.owned(
            request.app_cookies, request.reserved_cookies, session.owner, person_of(session.user)
        )
        # To know a cookie's value shows that scripts may read it.
        readable = set(form.get("readable", "").split("; "))
        pairs = [raw.strip().decode("latin-1") for _, _, raw in owned[:MAX_COOKIES]]
        offer = {
            "route": route.name,
            "cookie": (await self._cookies.value_for(request, session)).decode("latin-1"),
            "asker": _asker(request, form.get("challenge", "")),
            "app_cookies": {pair: pair in readable for pair in pairs},
        }
        return private_json({"code": await self._offers.issue(offer)})

    async def _take(self, request: ClientRequest, form: dict[str, str]) -> Response:
        target, route = _aim(request, unquote_to_bytes(form.get("to", "")))
        if not form.get("code"):  # It has no opener of ours, so it signs in as a bookmark would.
            path, _, query = target.partition(b"?")
            return await self._methods.begin(replace(request, target=target, path=path, query=query), route)
        offer = await self._redeem(request, route, form["code"], form.get("proof", ""))
        cookie = offer["cookie"].encode("latin-1") if offer else b""
        if not offer or not (session := await self._entrance.sessions.from_cookie(cookie)):
            raise Refusal(Reason.login_expired, "This sign-in was meant for another window, or came too late.")
        request.note_user(session.user)
        if form.get("stays"):
            response = self._entrance.pages.render("window_ready.html", "Opening")
        else:
            response = await self._entrance.detours.by_way_of_own_cookie(route, target)
        await self._entrance.join(response, request, route, session, cookie)
        at_page = await self._redeem(request, route, form.get("more", ""), form.get("proof", ""))
        page_cookies = at_page["app_cookies"] if at_page and at_page["cookie"] == offer["cookie"] else {}
        for pair, is_readable in (page_cookies | offer["app_cookies"]).items():
            # The widest path that it can have had, so that a later cookie of the app's own is never hidden by it.
            path = b"/" if pair in offer["app_cookies"] else route.prefix or b"/"
            _copy_cookie(response, route, session, pair.encode("latin-1") + b"; Path=" + path, is_readable)
        return response

    async def _redeem(self, request: ClientRequest, route: Route, code: str, proof: str) -> dict[str, Any] | None:
        offer = await self._offers.redeem(code) if code else None
        if offer and offer["route"] == route.name and offer["asker"] == _asker(request, digest(proof)):
            return offer
        return None


def _aim(request: ClientRequest, target: bytes) -> tuple[bytes, Route]:
    route = request.site.match(local_target(target).partition(b"?")[0])
    request.route_name = route.name
    if not route.framing:
        raise Refusal(Reason.no_session)
    return target, route


def _asker(request: ClientRequest, challenge: str) -> str:
    """The window, and also its machine, so that a code is of no use to whomever a script might send it."""
    return digest(f"{challenge} {request.client} {request.fields.get(b'user-agent', b'')!r}")


def _copy_cookie(response: Response, route: Route, session: Session, line: bytes, is_readable: bool) -> None:
    cookie = SetCookie.parse(line if is_readable else line + b"; HttpOnly").for_frames()
    for each in filter(None, (cookie, route.ownership.mark(cookie, session.owner))):
        response.raw_headers.append((b"set-cookie", each.line()))
