"""/_gateway/link: where a user gives their own password for an app, once, or takes it back."""

import hmac
import math
from dataclasses import replace
from urllib.parse import urlencode

from starlette.responses import Response

from gateway.config.rules import check_access
from gateway.gate.admission import Admission
from gateway.gate.app_accounts import map_digest, mapped_user
from gateway.gate.stamps import make_stamp
from gateway.http.paths import is_under, local_target
from gateway.logins.attempt import LoginFailed
from gateway.logins.keeper import LoginKeeper
from gateway.logins.tries import FailedTry, Tries
from gateway.logins.verdicts import REJECTED, Verdicts, verdict_keys
from gateway.logs import audit
from gateway.problems import record_refusal, refusal_headers
from gateway.proxy.request_head import RequestHeads
from gateway.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.manager import Session
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.pages import redirect
from gateway.signon.renewal import Renewal

LINK_PATH = "/_gateway/link"
MAX_USER_NAME = 200
MAX_PASSWORD = 400
_NEEDS_A_LINK = (Reason.user_not_mapped, Reason.app_password_rejected)


def offer_link(request: ClientRequest, refusal: Refusal) -> Response | None:
    """In place of this refusal, for a person who can put it right themselves."""
    route = request.site.routes.get(request.route_name)
    if not (route and route.settings.link_accounts and refusal.reason in _NEEDS_A_LINK):
        return None
    if not (request.is_page_load and request.is_read) or request.is_question:
        return None
    query = {"route": route.name, "to": request.target}
    if refusal.reason is Reason.app_password_rejected:
        query["again"] = "1"
    return redirect(f"{LINK_PATH}?{urlencode(query)}".encode())


class LinkPage:
    def __init__(self, entrance: Entrance, renewal: Renewal, heads: RequestHeads) -> None:
        self._sessions = entrance.sessions
        self._cookies = entrance.cookies
        self._pages = entrance.pages
        self._renewal = renewal
        self._heads = heads
        self._links = AccountLinks(entrance.sessions)

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(LINK_PATH, get=self._show, post=self._submit)]

    async def _show(self, request: ClientRequest) -> Response:
        query = parameters(request.query)
        route, session = await self._admit(request, query)
        notice = "The app no longer accepts the password that was stored for you." if "again" in query else ""
        return await self._form(route, session, _target(route, query), notice)

    async def _submit(self, request: ClientRequest, form: dict[str, str]) -> Response:
        route, session = await self._admit(request, form)
        target, subject = _target(route, form), session.user.subject
        # A form left open by one person must not give their account to the next.
        if not hmac.compare_digest(form.get("person", "").encode("latin-1"), _person(session).encode()):
            raise Refusal(Reason.login_expired, "Someone else has signed in since this form was opened.")
        if "unlink" in form:
            await self._links.remove(route.name, subject)
            audit("account_unlinked", route=route.name, subject=subject)
            response = await self._form(route, session, target, "Your password has been removed.")
            response.headers.update(CLEAR_CACHE)
            return response
        app_user, password = _typed(form, "username").strip(), _typed(form, "password")
        try:
            await self._link(request, route, session, target, app_user, password)
        except Refusal as refusal:
            record_refusal(refusal, route.name, client=request.client, subject=subject)
            notice = refusal.detail or f"{refusal.reason.title}. {refusal.reason.advice}"
            response = await self._form(route, session, target, notice, app_user)
            response.status_code = refusal.reason.status
            response.headers.update(refusal_headers(refusal) | {"Referrer-Policy": response.headers["Referrer-Policy"]})
            return response
        response = redirect(target)
        response.headers.update(CLEAR_CACHE)
        return response

    async def _link(
        self, request: ClientRequest, route: Route, session: Session, target: bytes, app_user: str, password: str
    ) -> None:
        user = session.user
        is_typed = _asks_for_name(route, session)
        if not password or (is_typed and not app_user):
            raise Refusal(Reason.bad_request, "Fill in each field.")
        if len(app_user) > MAX_USER_NAME or len(password) > MAX_PASSWORD or not app_user.isprintable():
            raise Refusal(Reason.bad_request, "That is too long, or has a character that cannot be seen.")
        link = Link(
            route.name, user.subject, user.email or "", app_user, password, map_digest(mapped_user(route, user))
        )
        stamp = make_stamp(route, user, session.id, self._sessions.keys, self._sessions.clock(), math.inf, link)
        keeper = LoginKeeper(self._heads, self._sessions, request, Admission(route, session, stamp, session.owner))
        link = replace(link, app_user=keeper.login.username)

        tries, who = Tries(self._sessions), FailedTry(route.name, user.subject, link.email, link.app_user)
        taken = await tries.take(route, who, keeper.plugin.settings.retry_after)
        try:
            await keeper.try_password(route.urls.to_app(target).decode("latin-1"), in_doubt=True)
        except LoginFailed as failure:
            if failure.outcome == REJECTED:
                raise Refusal(
                    Reason.app_password_rejected, "The app did not accept that. Check what you typed."
                ) from None
            raise failure.refusal from None
        except Refusal:
            await tries.give_back(taken)
            raise
        if keeper.state.is_visitor:
            await tries.give_back(taken)
            raise Refusal(Reason.app_login_failed, "No login form was found. The administrator can set login_url.")
        if keeper.watch.is_proven:  # Otherwise "it worked" may be wrong, and guessing must not be free.
            await tries.give_back(taken)
        for key in verdict_keys(route, keeper.plugin, keeper.login):
            await Verdicts(self._sessions).clear(key)
        await self._links.put(link)
        audit("account_linked", route=route.name, subject=user.subject, app_user=link.app_user)

    async def _admit(self, request: ClientRequest, given: dict[str, str]) -> tuple[Route, Session]:
        routes = [route for route in request.site.routes.values() if route.settings.link_accounts]
        chosen = [route for route in routes if given.get("route", route.name) == route.name]
        if len(chosen) != 1:
            raise Refusal(Reason.no_route, "Name a route that has link_accounts, as in ?route=orders.")
        [route] = chosen
        request.route_name = route.name
        held = await self._cookies.find(request, route)
        if not (session := held and await self._renewal.confirm(held)):
            raise Refusal(Reason.no_session)
        request.subject = session.user.subject
        check_access(session.user, route.settings.allow, route.settings.deny)
        return route, session

    async def _form(self, route: Route, session: Session, target: bytes, notice: str, typed: str = "") -> Response:
        link = await self._links.get(route.name, session.user.subject)
        return self._pages.render(
            "link.html",
            f"Your account in {route.name}",
            route=route.name,
            to=urlencode({"to": target}),
            person=_person(session),
            who=session.user.email or session.user.subject,
            notice=notice,
            asks_for_name=_asks_for_name(route, session),
            app_user=mapped_user(route, session.user).app_user or typed or (link.app_user if link else ""),
            is_linked=link is not None,
        )


def _asks_for_name(route: Route, session: Session) -> bool:
    """Where the administrator has said which account is theirs, a user cannot choose another."""
    needs_one = route.login is not None and "app_user" in route.login.settings.username.fields
    return needs_one and mapped_user(route, session.user).app_user is None


def _target(route: Route, given: dict[str, str]) -> bytes:
    wanted = parameters(given["return"].encode("latin-1")) if "return" in given else given
    target = local_target(wanted.get("to", "").encode("latin-1") or route.prefix + b"/")
    if not is_under(target.partition(b"?")[0], route.prefix):
        raise Refusal(Reason.bad_return_target, "The place to return to must be in this app.")
    return target


def _typed(form: dict[str, str], name: str) -> str:
    return form.get(name, "").encode("latin-1").decode(errors="replace")


def _person(session: Session) -> str:
    return digest(f"link {session.owner} {session.user.subject}")
