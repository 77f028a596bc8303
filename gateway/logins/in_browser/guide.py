"""/_gateway/login/…: where the page script says what it sees, and is told what to do."""

import hmac
from collections.abc import Awaitable, Callable
from typing import TypeVar

from pydantic import ValidationError
from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.http.cookie_ownership import person_mark
from gateway.logins.admitting import admitted_session
from gateway.logins.in_browser.filling import fill, follow_filled, renew
from gateway.logins.in_browser.learning import decline, follow_typed, note_typing, remember
from gateway.logins.in_browser.messages import MAX_MESSAGE, Look, Message, Typing
from gateway.logins.in_browser.shapes import Shape, shape_of
from gateway.logins.in_browser.visit import Instruction, Visit
from gateway.people.person import person_of
from gateway.routing.request import ClientRequest
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.pages import private_json
from gateway.signon.renewal import Renewal

M = TypeVar("M", bound=Message)


class Guide:
    def __init__(self, entrance: Entrance, renewal: Renewal) -> None:
        self._sessions = entrance.sessions
        self._cookies = entrance.cookies
        self._renewal = renewal

    def endpoints(self) -> list[Endpoint]:
        return [
            self._endpoint("typed", Typing, note_typing),
            self._endpoint("look", Look, _look),
            self._endpoint("renew", Message, renew),
            self._endpoint("remember", Message, lambda visit, _: remember(visit)),
            self._endpoint("decline", Message, lambda visit, _: decline(visit)),
        ]

    def _endpoint(self, name: str, model: type[M], step: Callable[[Visit, M], Awaitable[Instruction]]) -> Endpoint:
        async def handle(request: ClientRequest, _form: dict[str, str]) -> Response:
            # The usual cross-site check passes a request that names no sender. Here the answer may hold a password.
            if b"sec-fetch-site" not in request.fields and b"origin" not in request.fields:
                raise Refusal(Reason.cross_site)
            try:
                message = model.model_validate_json(request.held_body or b"")
            except ValidationError as error:
                fields = ", ".join(sorted({str(each["loc"][0])[:40] for each in error.errors() if each["loc"]}))
                raise Refusal(
                    Reason.bad_request, f"The message is not valid, or too long: {fields or 'no JSON'}."
                ) from None
            visit = await self._admit(request, message)
            instruction = await step(visit, message)
            typed, filled = await visit.pending.typed.get(), await visit.pending.filled.get()
            is_pending = bool(typed or (filled and (filled.is_sent or filled.stand_in)))
            return private_json({**instruction, "title": visit.route.title, "is_pending": is_pending})

        return Endpoint(f"/_gateway/login/{name}", post=handle, max_form=MAX_MESSAGE)

    async def _admit(self, request: ClientRequest, message: Message) -> Visit:
        route = request.site.routes.get(message.route)
        if route is None or route.browser_login is None:
            raise Refusal(Reason.no_route, "Name a route that has browser_login.")
        session = await admitted_session(request, route, self._cookies, self._renewal)
        # A page left open by one person must not give their password to the next, nor take the next one's.
        if not hmac.compare_digest(message.person.encode(), person_mark(person_of(session.user))):
            raise Refusal(Reason.login_expired, "Someone else has signed in since this page was opened.")
        return Visit(self._sessions, route, route.browser_login, session)


async def _look(visit: Visit, look: Look) -> Instruction:
    shapes = [shape_of(form, visit.words) for form in look.forms]
    instruction = await _next_step(visit, look, shapes)
    is_login = bool(shapes) and (instruction["do"] in ("fill", "stopped") or any(each.says_login for each in shapes))
    return {**instruction, "is_login": is_login}


async def _next_step(visit: Visit, look: Look, shapes: list[Shape]) -> Instruction:
    if (typed := await visit.pending.typed.get()) and (step := await follow_typed(visit, typed, look, shapes)):
        return step
    filled = await visit.pending.filled.get()
    if filled and filled.is_sent and filled.frame == look.frame:
        if step := await follow_filled(visit, filled, look, shapes):
            return step
        filled.is_sent = False
    return await fill(visit, filled, look, shapes)
