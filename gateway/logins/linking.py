"""/_gateway/link: where a user gives their own password for an app, once, or takes it back."""

import hmac
import math
from dataclasses import replace
from urllib.parse import quote, urlencode

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.gate.app_accounts import link_in_force, map_digest, mapped_user, new_link
from gateway.gate.stamps import make_stamp
from gateway.http.paths import is_under, local_target
from gateway.logins.admitting import admitted_session
from gateway.logins.keeper import LoginKeeper
from gateway.logins.targets import home_of
from gateway.logins.tries import TypedTries
from gateway.logins.trying import BadTry
from gateway.logins.verdicts import Outcome, UnclearLogin, Verdicts
from gateway.proxy.request_head import RequestHeads
from gateway.reporting.problems import record_refusal
from gateway.routing.request import ClientRequest, parameters
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.links import AccountLinks, Link
from gateway.sessions.session import Session
from gateway.signon.endpoint import MAX_FORM, Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.last_person import CLEAR_CACHE
from gateway.signon.pages import mark_as_refusal, redirect
from gateway.signon.renewal import Renewal

LINK_PATH = "/_gateway/link"
MAX_USER_NAME = 200
MAX_PASSWORD = 400


def offer_link(request: ClientRequest, refusal: Refusal, longest_url: int) -> Response | None:
    """In place of this refusal, for a person who can put it right themselves."""
    route = request.site.routes.get(request.route_name)
    has_failed = refusal.reason is Reason.app_password_rejected or isinstance(refusal, UnclearLogin)
    if not (route and route.settings.link_accounts and (has_failed or refusal.reason is Reason.user_not_mapped)):
        return None
    if not (request.is_page_load and request.is_read) or request.is_question:
        return None
    address = f"{LINK_PATH}?route={route.name}" + ("&again=1" if has_failed else "")
    with_return = f"{address}&to={quote(request.target, safe='/?=:,')}"
    return redirect((with_return if len(with_return) <= longest_url else address).encode())


class LinkPage:
    def __init__(self, entrance: Entrance, renewal: Renewal, heads: RequestHeads, longest_url: int) -> None:
        self._sessions = entrance.sessions
        self._cookies = entrance.cookies
        self._pages = entrance.pages
        self._renewal = renewal
        self._heads = heads
        self._links = AccountLinks(entrance.sessions)
        self._max_form = MAX_FORM + 5 * longest_url  # The place to return to is encoded twice.

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(LINK_PATH, get=self._show, post=self._submit, max_form=self._max_form)]

    async def _show(self, request: ClientRequest) -> Response:
        query = parameters(request.query)
        route, session = await self._admit(request, query)
        notice = await self._last_failure(request, route, session) if "again" in query and route.login else ""
        return await self._form(route, session, _target(route, query), notice)

    async def _submit(self, request: ClientRequest, form: dict[str, str]) -> Response:
        route, session = await self._admit(request, form)
        target, subject = _target(route, form), session.user.subject
        # A form left open by one person must not give their account to the next.
        if not hmac.compare_digest(form.get("person", "").encode("latin-1"), _person(session).encode()):
            raise Refusal(Reason.login_expired, "Someone else has signed in since this form was opened.")
        if "unlink" in form:
            await self._links.unlink(route.name, subject)
            response = await self._form(route, session, target, "Your password has been removed.")
            response.headers.update(CLEAR_CACHE)
            return response
        if route.browser_login:
            raise Refusal(Reason.bad_request, "Log in on the app's own page, and then choose Remember.")
        app_user, password = _typed(form, "username").strip(), _typed(form, "password")
        try:
            await self._link(request, route, session, app_user, password)
        except Refusal as refusal:
            record_refusal(refusal, route.name, client=request.client, subject=subject)
            notice = refusal.detail or f"{refusal.reason.title}. {refusal.reason.advice}"
            response = await self._form(route, session, target, notice, app_user)
            response.status_code = refusal.reason.status
            mark_as_refusal(response, refusal)
            return response
        response = redirect(target)
        response.headers.update(CLEAR_CACHE)
        return response

    async def _link(self, request: ClientRequest, route: Route, session: Session, app_user: str, password: str) -> None:
        user = session.user
        is_typed = _asks_for_name(route, session)
        if not password or (is_typed and not app_user):
            raise Refusal(Reason.bad_request, "Fill in each field.")
        if len(app_user) > MAX_USER_NAME or len(password) > MAX_PASSWORD or not app_user.isprintable():
            raise Refusal(Reason.bad_request, "That is too long, or has a character that cannot be seen.")
        link = replace(new_link(route, user, app_user, password), replaces=map_digest(mapped_user(route, user)))
        link = replace(link, app_user=mapped_user(route, user, link).app_user or "")  # The map's name comes first.
        keeper = self._keeper(request, route, session, link)
        await self._try_within_limits(route, keeper)
        if keeper.state.is_visitor:
            raise Refusal(Reason.app_login_failed, "No login form was found. The administrator can set login_url.")
        await Verdicts(self._sessions).clear(keeper.password)
        await self._links.link(link, keeper.login.username)

    async def _try_within_limits(self, route: Route, keeper: LoginKeeper) -> None:
        """The try counts unless the password was proved right, or was never sent."""
        lifetime = keeper.plugin.settings.retry_after
        async with TypedTries(self._sessions).reserve(route, keeper.this_try, lifetime) as reservation:
            try:
                await keeper.make_try(home_of(route), in_doubt=True)
            except BadTry as failure:
                if failure.outcome is Outcome.REJECTED:
                    detail = f"The app did not accept that. Check what you typed. {failure.refusal.detail}"
                    raise Refusal(Reason.app_password_rejected, detail.strip()) from None
                raise failure.refusal from None
            except Refusal as refusal:
                if refusal.reason is not Reason.store_down:  # Only that one can come after the password was sent.
                    reservation.waive()
                raise
            if keeper.state.is_visitor or keeper.watch.is_proven:
                reservation.waive()

    def _keeper(self, request: ClientRequest, route: Route, session: Session, link: Link | None) -> LoginKeeper:
        stamp = make_stamp(route, session.user, session.id, self._sessions.keys, self._sessions.clock(), math.inf, link)
        return LoginKeeper(self._heads, self._sessions, request, Admission(route, session, stamp, session.owner))

    async def _last_failure(self, request: ClientRequest, route: Route, session: Session) -> str:
        """It comes from the store and not from the address, through which anyone could put words on this page."""
        try:
            keeper = self._keeper(request, route, session, await link_in_force(self._sessions, route, session.user))
        except Refusal:
            return ""
        verdict = await Verdicts(self._sessions).find(keeper.password)
        return f"The app no longer accepts the login that was stored for you. {verdict.seen}" if verdict else ""

    async def _admit(self, request: ClientRequest, given: dict[str, str]) -> tuple[Route, Session]:
        routes = [
            route for route in request.site.routes.values() if route.settings.link_accounts or route.browser_login
        ]
        chosen = [route for route in routes if given.get("route", route.name) == route.name]
        if len(chosen) != 1:
            raise Refusal(Reason.no_route, "Name a route that has link_accounts or browser_login, as in ?route=orders.")
        [route] = chosen
        return route, await admitted_session(request, route, self._cookies, self._renewal)

    async def _form(self, route: Route, session: Session, target: bytes, notice: str, typed: str = "") -> Response:
        link = await link_in_force(self._sessions, route, session.user)
        return self._pages.render(
            "link.html",
            f"Your account in {route.title}",
            route=route.name,
            to=urlencode({"to": target}),
            person=_person(session),
            who=session.user.email or session.user.subject,
            notice=notice,
            asks_for_name=_asks_for_name(route, session),
            app_user=mapped_user(route, session.user).app_user or typed or (link.app_user if link else ""),
            is_linked=link is not None,
            takes_password=route.browser_login is None,
        )


def _asks_for_name(route: Route, session: Session) -> bool:
    """Where the administrator has said which account is theirs, a user cannot choose another."""
    needs_one = route.login is not None and "app_user" in route.login.settings.username.fields
    return needs_one and mapped_user(route, session.user).app_user is None


def _target(route: Route, given: dict[str, str]) -> bytes:
    wanted = parameters(given["return"].encode("latin-1")) if "return" in given else given
    target = local_target(wanted.get("to", "").encode("latin-1") or route.start or route.prefix + b"/")
    if not is_under(target.partition(b"?")[0], route.prefix):
        raise Refusal(Reason.bad_return_target, "The place to return to must be in this app.")
    return target


def _typed(form: dict[str, str], name: str) -> str:
    return form.get(name, "").encode("latin-1").decode(errors="replace")


def _person(session: Session) -> str:
    return digest(f"link {session.owner} {session.user.subject} {session.user.email}")
