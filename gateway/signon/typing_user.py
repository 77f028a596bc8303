"""Keeping the session of a user who is typing a long form, during which the gateway sees no request."""

import hmac

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import SessionSettings
from gateway.http.cookie_ownership import person_mark
from gateway.people.person import login_of, person_of
from gateway.people.user import User
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.session import Session
from gateway.signon.challenges import suitelet_origins
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.pages import private_json
from gateway.signon.renewal import Renewal
from gateway.signon.suitescript import SuiteScriptMethod

TYPING_PATH = "/_gateway/typing"
ASK_EVERY = 60
RENEW_WITHIN = 600
"""No activity puts off `sessions.max_age`, so this long before it our script is asked for a new session."""


class TypingUser:
    def __init__(
        self, entrance: Entrance, renewal: Renewal, script: SuiteScriptMethod, settings: SessionSettings
    ) -> None:
        self._entrance = entrance
        self._sessions = entrance.sessions
        self._renewal = renewal
        self._script = script
        self._settings = settings

    def endpoints(self) -> list[Endpoint]:
        return [Endpoint(TYPING_PATH, post=self._take, max_form=self._script.max_form)]

    async def _take(self, request: ClientRequest, form: dict[str, str]) -> Response:
        if (route := request.site.routes.get(form.get("route", ""))) is None or route.is_user_event:
            raise Refusal(Reason.no_route)
        request.route_name = route.name
        held = await self._entrance.cookies.find(request, route)
        session = held and await self._renewal.confirm(held)
        if session and not _is_pages_person(session.user, form):
            raise Refusal(Reason.login_expired, "Someone else has signed in since this page was opened.")
        if "assertion" in form:
            return await self._renew(request, route, session, form)

        now, settings = self._sessions.clock(), self._settings
        left = session.created + settings.max_age - now if session else 0
        if session and self._sessions.touch(session, now):
            await self._sessions.save_activity()
        can_renew = suitelet_origins(route) and (not session or session.protocol == self._script.name)
        is_due = left < min(RENEW_WITHIN, settings.max_age / 2)
        challenge = self._script.challenges.issue(route) if can_renew and is_due else None
        return private_json({"good_for": self._good_for(left), "renew": challenge})

    async def _renew(
        self, request: ClientRequest, route: Route, session: Session | None, form: dict[str, str]
    ) -> Response:
        record = await self._script.vouched_for(request, route, form.get("proof", ""), form["assertion"])
        login = login_of(record.connection, record.user)
        is_same_login = session is None or login_of(session.connection, session.user) == login
        if not (is_same_login and _is_pages_person(record.user, form)):
            if session:
                await self._sessions.end(session.id, "NetSuite's page is for someone else")
            raise Refusal(Reason.login_expired, "NetSuite now names another person or role than this page was for.")
        response = private_json({"good_for": self._good_for(self._settings.max_age), "renew": None})
        await self._entrance.renew_in_place(response, request, route, record, session)
        return response

    def _good_for(self, left: float) -> float:
        """How long the page may wait before it reports typing again."""
        return min(ASK_EVERY, self._settings.idle_timeout / 4, left / 4)


def _is_pages_person(user: User, form: dict[str, str]) -> bool:
    return hmac.compare_digest(form.get("person", "").encode("latin-1"), person_mark(person_of(user)))
