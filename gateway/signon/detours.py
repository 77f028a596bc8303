"""Steps between a sign-on and the app: seeing that the browser kept our cookie, and clearing what a header cannot."""

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.reporting.problems import record_refusal
from gateway.routing.cross_site import sender
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session
from gateway.signon.cookies import GatewayCookies
from gateway.signon.endpoint import Endpoint
from gateway.signon.last_person import CLEAR_CACHE, CLEAR_CACHE_AND_STORAGE
from gateway.signon.onward import CODE_LIFETIME, OTHER_WINDOW, Onward, OnwardCodes, onward_to
from gateway.signon.pages import Pages, mark_as_refusal, redirect, redirect_unchanged

CONTINUE_PATH = "/_gateway/continue"


class Detours:
    """Each ends at CONTINUE_PATH."""

    def __init__(self, sessions: Sessions, cookies: GatewayCookies, pages: Pages, handoffs: OnwardCodes) -> None:
        self._cookies = cookies
        self._pages = pages
        self._checks = OnwardCodes(sessions, "check")
        self._handoffs = handoffs

    def endpoint(self, max_form: int) -> Endpoint:
        """It is sent a method's form once more, so it must take the largest of them."""
        return Endpoint(CONTINUE_PATH, get=self._check_cookie, post=self._check_cookie, max_form=max_form)

    async def way_to_app(
        self, request: ClientRequest, route: Route, session: Session, target: bytes, clearing: dict[str, str]
    ) -> Response:
        """For a new session. `clearing` has the headers that empty what the last person left."""
        if request.in_frame and not request.reserved_cookies:
            return await self._for_frame_without_cookies(request, onward_to(route, target, session))
        by_script = clearing == CLEAR_CACHE_AND_STORAGE and _may_keep_storage(request)
        if by_script or (clearing and _may_be_leaving_the_app(request)):
            # The browser keeps the page that it is leaving for Back, and can drop it only once another is shown.
            url = (await self._address(onward_to(route, target) | {"clear_cache": True})).decode()
            return self._pages.render("moving_on.html", "You are signed in", url=url, empties_storage=by_script)
        return redirect(target)

    async def by_way_of_own_cookie(self, route: Route, target: bytes) -> Response:
        """A window that keeps no cookie is told so, and does not go round for ever."""
        return redirect(await self._address(onward_to(route, target)))

    async def _for_frame_without_cookies(self, request: ClientRequest, onward: Onward) -> Response:
        """An address can be copied, so the browser must also repeat the form that signed it on."""
        if request.is_read:
            # SuiteSignOn has no form. The address that NetSuite gave this frame is itself enough to sign on.
            return redirect(await self._address(onward))
        return redirect_unchanged(await self._address(onward | {"form": digest(request.held_body or b"")}))

    async def _address(self, onward: Onward) -> bytes:
        return f"{CONTINUE_PATH}?code={await self._checks.issue(onward)}".encode()

    async def _check_cookie(self, request: ClientRequest, _form: dict[str, str] | None = None) -> Response:
        """Goes on to the app if the frame kept our cookie, and offers a new tab if not."""
        onward, route = await self._checks.redeem(request, parameters(request.query).get("code", ""))
        if await self._cookies.find(request, route):
            response = redirect(onward["target"].encode("latin-1"))
            response.headers.update(CLEAR_CACHE if onward.get("clear_cache") else {})
            return response
        if "session" not in onward:
            raise Refusal(Reason.cookies_blocked)
        if "form" in onward and onward["form"] != digest(request.held_body or b""):
            raise Refusal(Reason.login_expired, OTHER_WINDOW)
        refusal = Refusal(Reason.cookies_blocked, hint="The frame keeps no cookie, so a new tab was offered.")
        record_refusal(refusal, route.name, client=request.client, status=200)
        code = await self._handoffs.issue(onward)
        page = self._pages.render("new_tab.html", "Open this app in a new tab", code=code, minutes=CODE_LIFETIME // 60)
        mark_as_refusal(page, refusal)
        return page


def _may_be_leaving_the_app(request: ClientRequest) -> bool:
    is_typed = request.fields.get(b"sec-fetch-site") == b"none"
    return request.is_top_level and (is_typed or sender(request) == request.site.origin)


def _may_keep_storage(request: ClientRequest) -> bool:
    """Once the app has been used in a tab, Firefox can give a frame the tab's storage, which Clear-Site-Data misses."""
    return request.in_frame and b"Firefox/" in request.fields.get(b"user-agent", b"")
