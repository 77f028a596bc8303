"""Forwarding on a route with `browser_login`: noting which request takes a typed password, and swapping a stand-in."""

from contextlib import suppress
from typing import NamedTuple

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.http.names import COOKIE_PREFIX
from gateway.logins.in_browser.carriers import Carrier, Posted, Reply
from gateway.logins.in_browser.echoes import without_password
from gateway.logins.in_browser.fields import Field
from gateway.logins.in_browser.filling import ANSWER_PATIENCE, TURN
from gateway.logins.in_browser.pending import MAX_CARRIERS, STAND_IN, Entry, Filled, StandIn, Typed, stand_in_entry
from gateway.logins.in_browser.shapes import Shape
from gateway.logins.in_browser.visit import Visit
from gateway.logins.tries import NEVER_ARRIVED
from gateway.plugin import BrowserLoginPlugin
from gateway.proxy.forward import Forwarder
from gateway.routing.request import ClientRequest
from gateway.sessions.keys import digest
from gateway.sessions.links import Link
from gateway.sessions.manager import Sessions
from gateway.wire.app_connection import AppConnection
from gateway.wire.exchange import Exchange
from gateway.wire.upload import Body, whole_body

MAX_LOGIN_BODY = 2 * 1024 * 1024
MAX_STAND_INS = 8
PENDING_COOKIE = COOKIE_PREFIX + b"pending-"
"""The page script sets it, with the route's name, while a login is under way. It only says when to look closely."""
_ELSEWHERE = "This request is not the app's login, so it was not given your password."


class _Swap(NamedTuple):
    field: Field
    carrier: Carrier
    link: Link
    """It is stopped until the app has answered, so that a worker which dies, or a second frame, costs no second try."""


def may_be_part_of_login(request: ClientRequest) -> bool:
    """Quick, since every request on the route is asked."""
    return request.has_body or _is_pending(request) or STAND_IN.search(request.target) is not None


def _is_pending(request: ClientRequest) -> bool:
    """`fields` has only one of several Cookie headers."""
    return PENDING_COOKIE in request.fields.get(b"cookie", b"") or (
        request.headers.has_repeats and any(name.startswith(PENDING_COOKIE) for name, _, _ in request.reserved_cookies)
    )


class SwappingCall:
    def __init__(
        self,
        forwarder: Forwarder,
        sessions: Sessions,
        client: Exchange,
        request: ClientRequest,
        admission: Admission,
        words: BrowserLoginPlugin,
    ) -> None:
        self._forwarder = forwarder
        self._sessions = sessions
        self._client = client
        self._request = request
        self._admission = admission
        self._words = words

    async def forward(self) -> None:
        request, session, body = self._request, self._admission.session, await self._body()
        stand_ins = self._stand_ins(body.whole)
        live = [each for text in stand_ins if (each := await self._live(text))]
        if session is None or not (stand_ins or (body.whole and _is_pending(request))):
            if live:
                raise Refusal(Reason.stand_in_refused, _ELSEWHERE)
            return await self._relay(await self._ask(body))
        visit = Visit(self._sessions, self._admission.route, self._words, session)
        posted = Posted.read(request, body.whole, self._words)
        if live:
            return await self._send_password(visit, body.whole, await self._claim(visit, posted, *live[0]))
        if stand_ins:
            await self._refuse_spent_stand_in(visit, posted)
        typed = await visit.pending.typed.get()
        if typed and not typed.is_offered:
            carrier = posted.carrier_of(typed.password, typed.user, typed.charsets, typed.recipe.shape)
            if carrier:
                return await self._send_typed(visit, body, carrier)
        return await self._relay(await self._ask(body))

    async def _body(self) -> Body:
        """A login can be large, as with ASP.NET's view state, so while one is under way more is held than usual."""
        request, limit = self._request, min(MAX_LOGIN_BODY, self._admission.route.settings.max_body)
        if _is_pending(request) and request.has_body and 0 < int(request.fields.get(b"content-length", 0)) <= limit:
            request.read_body = self._client.read_all
            await request.hold_body(limit)
        return await self._forwarder.body(self._client, request, self._admission)

    def _stand_ins(self, body: bytes) -> list[bytes]:
        """A page's own address or cookies may hold one without carrying it anywhere, so those are passed over."""
        headers = (value for name, value in self._request.headers if name not in (b"cookie", b"referer"))
        found = STAND_IN.findall(b"\n".join([body, self._request.target, *headers]))
        return list(dict.fromkeys(found))[:MAX_STAND_INS]

    async def _live(self, text: bytes) -> tuple[bytes, StandIn] | None:
        found = await self._entry(text).get()
        return (text, found) if found else None

    def _entry(self, text: bytes) -> Entry[StandIn]:
        return stand_in_entry(self._sessions, digest(text))

    async def _claim(self, visit: Visit, posted: Posted, text: bytes, stand_in: StandIn) -> _Swap:
        if (stand_in.session, stand_in.route) != (visit.session.id, visit.route.name):
            raise Refusal(Reason.stand_in_refused, "This form was filled in for another session.")
        remembered = await visit.remembered()
        recipe = remembered.recipe_for(stand_in.shape) if remembered else None
        if not (remembered and recipe and recipe.carrier) or remembered.link.is_stopped:
            raise Refusal(Reason.stand_in_refused, "Your login is no longer remembered.")
        fields = [each for each in posted.fields if each.name == recipe.carrier.place.field]
        is_in_its_field = len(fields) == 1 and fields[0].raw == text
        if not (is_in_its_field and _is_login(posted, fields[0], recipe.carrier, recipe.shape)):
            raise Refusal(Reason.stand_in_refused, _ELSEWHERE)
        if not await self._entry(text).take() or not (stopped := await visit.verdicts.stop(remembered.link)):
            raise Refusal(Reason.stand_in_refused, "This login has been sent already.")
        return _Swap(fields[0], recipe.carrier, stopped)

    async def _refuse_spent_stand_in(self, visit: Visit, posted: Posted) -> None:
        """The app would count it as a wrong password."""
        remembered = await visit.remembered()
        spent = [each for each in posted.fields if STAND_IN.fullmatch(each.raw)]
        for recipe in remembered.recipes if remembered else ():
            if recipe.carrier and any(_is_login(posted, each, recipe.carrier, recipe.shape) for each in spent):
                raise Refusal(
                    Reason.stand_in_refused, "This login was filled in too long ago, or has been sent already."
                )

    async def _send_password(self, visit: Visit, body: bytes, swap: _Swap) -> None:
        field, carrier, link = swap
        written, frame = carrier.written.encode("latin-1"), ""

        def sent(filled: Filled) -> None:
            filled.stand_in, filled.sent_at = "", visit.now
            filled.is_sent, filled.is_answered, filled.is_accepted = True, False, False

        try:
            if filled := await visit.pending.filled.change(sent):
                frame = filled.frame
            await visit.pending.take_turn(frame, ANSWER_PATIENCE / 2)
            answer = await self._ask(whole_body(body[: field.start] + written + body[field.end :]))
        except Refusal as refusal:
            if refusal.reason in (*NEVER_ARRIVED, Reason.store_down):
                await visit.verdicts.resume(link)
            await visit.pending.filled.take()
            await visit.pending.end_turn(frame)
            raise
        is_accepted = bool(carrier.reply and Reply.of(answer).is_like(carrier.reply))

        def answered(filled: Filled) -> None:
            filled.is_answered, filled.is_accepted = True, is_accepted

        try:
            if is_accepted:
                await visit.verdicts.resume(link)
            else:
                await visit.stop(f"The app answered with status {answer.status}, and not as it did to a good login.")
            await visit.pending.filled.change(answered)
            await visit.pending.take_turn(frame, TURN)
            held = await without_password(answer, link, written)
        finally:
            self._forwarder.release(self._client, self._admission, answer)
        await self._forwarder.relay(self._client, self._request, self._admission, held, [])

    async def _send_typed(self, visit: Visit, body: Body, carrier: Carrier) -> None:
        def note(typed: Typed) -> None:
            others = [each for each in typed.carriers if each.place != carrier.place]
            typed.carriers = [*others, carrier][-MAX_CARRIERS:]

        await visit.pending.typed.change(note)
        answer = await self._ask(body)
        try:
            carrier.reply = Reply.of(answer)
            with suppress(Refusal):  # The login itself has been made. It only cannot be remembered.
                await visit.pending.typed.change(note)
            await self._forwarder.relay(self._client, self._request, self._admission, answer, [])
        finally:
            self._forwarder.release(self._client, self._admission, answer)

    async def _ask(self, body: Body) -> AppConnection:
        return await self._forwarder.ask(self._client, self._request, self._admission, body)

    async def _relay(self, answer: AppConnection) -> None:
        try:
            await self._forwarder.relay(self._client, self._request, self._admission, answer, [])
        finally:
            self._forwarder.release(self._client, self._admission, answer)


def _is_login(posted: Posted, field: Field, carrier: Carrier, form: Shape) -> bool:
    return posted.place_of(field, form) == carrier.place
