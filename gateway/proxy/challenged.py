"""A request whose login plugin answers the app's challenges. The caller sees only the last answer.

Each sending is a leg. A request gets another only after a challenge which shows that the app has not acted on it.
Where the request itself should not draw the challenge, a knock does so beforehand: a GET that carries no password.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from urllib.parse import urlsplit

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.gate.stamps import Stamp, header_line
from gateway.http.challenges import parse_challenges
from gateway.plugin import Dialogue, Leg, Reply
from gateway.proxy.request_head import forwarding_lines
from gateway.routing.request import ClientRequest
from gateway.wire.answer_reader import AnswerHeader
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import header
from gateway.wire.exchange import Exchange
from gateway.wire.pool import Claim, Wants
from gateway.wire.upload import NO_BODY, Body, HeldBackUpload, ask_app, is_repeatable_read

MAX_LEGS = 6
MAX_SKIPPED_PAGE = 1024 * 1024
SKIPPING_PATIENCE = 5
_COOKIE = b"Cookie: "
_ABOUT_THE_LOGIN = (b"www-authenticate", b"persistent-auth", b"authentication-info")
"""Not for the browser. The last has a hash against which the password could be guessed."""


class _Sending(Enum):
    """How the request's body goes out, which decides whether another leg can follow."""

    WHOLE = auto()
    """It is in memory, or there is none. It goes with every leg."""
    HELD_BACK = auto()
    """A stream that waits for the app's 100 Continue, and so outlasts a challenge. Once it begins, it is STREAMED."""
    STREAMED = auto()
    """It goes out once, so its leg is the last."""


class ChallengedRequest:
    def __init__(
        self,
        request: ClientRequest,
        admission: Admission,
        stamp: Stamp,
        dialogue: Dialogue,
        head: list[bytes],
        body: Body,
        client: Exchange | None,
        on_interim: Callable[[AppConnection], None] | None,
    ) -> None:
        self._request = request
        self._route = admission.route
        self._pool = admission.route.pool
        self._stamp = stamp
        self._dialogue = dialogue
        # It differs from the holder in `sending.py`, so that a connection which the plugin has logged in is never mixed
        # up with one that the browser has. A request without a session shares its connection with no other.
        self._holder = (admission.holder or object(), "the plugin's")
        self._head = [lines for lines in head if not lines.startswith(_COOKIE)]
        self._cookie_line = b"".join(lines for lines in head if lines.startswith(_COOKIE))
        self._body = body
        self._client = client
        self._on_interim = on_interim
        self._target = self._route.urls.to_app(request.target)
        self._is_read = is_repeatable_read(request.method, body)
        self._connection: AppConnection | None = None
        """The one that the last leg went on, or that the next will."""
        self._upload: HeldBackUpload | None = None
        self._cookies_set: list[AnswerHeader] = []
        """By answers that the caller does not see. Some apps keep their challenge in a cookie."""

    async def send(self) -> AppConnection:
        try:
            answer = await self._converse()
        except BaseException:
            self._let_go()
            raise
        withheld = _ABOUT_THE_LOGIN if answer.status != 401 else ()
        answer.headers = [*self._cookies_set, *(line for line in answer.headers if line[0] not in withheld)]
        return answer

    async def _converse(self) -> AppConnection:
        leg, sending = await self._first_leg(), self._first_sending()
        for _ in range(MAX_LEGS):
            answer, sending = await self._send_request(leg, sending)
            if sending is _Sending.HELD_BACK and answer.status == 417:  # The app does not know `Expect`.
                sending = _Sending.STREAMED
                self._let_go()
                continue
            following = self._dialogue.follow(self._reply(answer))
            if following is None or sending is _Sending.STREAMED:
                self._note_whether_logged_in(answer, leg)
                return answer
            leg = following
            # An upload must be stopped before it begins, and some servers cannot log in a connection twice.
            if sending is _Sending.HELD_BACK or answer.is_logged_in:
                self._abandon(answer)
            else:
                await self._skip(answer, leg)
        raise Refusal(Reason.app_broken, f"The app was still asking for a login after {MAX_LEGS} answers.")

    def _first_sending(self) -> _Sending:
        if self._body.stream is None:
            return _Sending.WHOLE
        # A body that is announced and then not sent spoils its connection, which such a dialogue cannot do without.
        return _Sending.STREAMED if self._dialogue.ties_connection else _Sending.HELD_BACK

    async def _first_leg(self) -> Leg:
        dialogue = self._dialogue
        # A write is never risked on an old proof. Nor is a login's own request, which is there to try the password.
        if self._is_read and self._client and not self._is_last_on_connection:
            self._connection = await self._pool.acquire(claim=self._claim(Wants.OWN))
            if leg := dialogue.resume(self._connection.is_logged_in):
                return leg
        for page in self._pages_to_knock_on():
            if leg := await self._knock(page):
                return leg
        if self._body.stream and (leg := dialogue.resume(False)):
            return leg  # No knock drew a challenge, and an upload may get no second leg.
        return dialogue.open()

    @property
    def _is_last_on_connection(self) -> bool:
        return b"Connection: close\r\n" in self._head

    def _pages_to_knock_on(self) -> list[bytes]:
        """In order. There are none where the request itself can draw the challenge at no risk."""
        route, own_path = self._route, self._target.partition(b"?")[0]
        login_page = route.urls.to_app(route.prefix + b"/")
        if route.login and "login_url" in route.login.settings.model_fields_set:
            login_page = route.login.settings.login_url.encode()
        if self._body.stream:
            return list(dict.fromkeys([own_path, login_page]))
        if self._dialogue.ties_connection:  # Its handshake needs a connection that outlasts the first leg.
            return list(dict.fromkeys([login_page, own_path])) if self._is_last_on_connection else []
        return [] if self._is_read and self._target == login_page else [login_page]

    async def _knock(self, page: bytes) -> Leg | None:
        """The proof for the request itself, if this page asks for one."""
        request, route = self._request, self._route
        head = [
            b"GET %b HTTP/1.1\r\nHost: %b\r\n" % (page, route.own_host or request.site.host),
            b"User-Agent: %b\r\n" % request.fields[b"user-agent"] if b"user-agent" in request.fields else b"",
            forwarding_lines(request, route),
            self._stamp.header_lines(route, b"GET", page),
        ]
        leg: Leg | None = self._dialogue.open()
        for _ in range(MAX_LEGS):
            if leg is None or leg.is_proof:
                return leg
            answer = await self._ask(leg, b"GET", head, NO_BODY)
            leg = self._dialogue.follow(self._reply(answer)) if answer.status == 401 else None
            await self._skip(answer, leg)
        return None

    async def _send_request(self, leg: Leg, sending: _Sending) -> tuple[AppConnection, _Sending]:
        """The answer, and how the body stands by then."""
        method, head, body = self._request.method, [*self._head, self._body.framing], self._body
        if not (sending is _Sending.HELD_BACK and body.stream):
            return await self._ask(leg, method, head, body), sending
        self._upload = upload = HeldBackUpload(body.stream)
        head.append(b"Expect: 100-continue\r\n")
        answer = await self._ask(leg, method, head, body._replace(stream=upload.chunks()))
        return answer, _Sending.STREAMED if upload.has_begun else _Sending.HELD_BACK

    async def _ask(self, leg: Leg, method: bytes, head: list[bytes], body: Body) -> AppConnection:
        authorization = header_line("Authorization", leg.authorization) if leg.authorization else b""
        whole_head = b"".join([*head, self._cookie_line, authorization, b"\r\n"])
        may_retry = is_repeatable_read(method, body) and not self._needs_same_connection(leg)
        claim, held, self._connection = self._claim(Wants.REPLACEMENT), self._connection, None
        self._connection = await ask_app(
            self._pool, method, whole_head, body, self._client, self._interim, claim, held=held, may_retry=may_retry
        )
        return self._connection

    def _claim(self, wants: Wants) -> Claim | None:
        return Claim(self._holder, wants) if self._dialogue.ties_connection else None

    def _needs_same_connection(self, leg: Leg) -> bool:
        """Whether it means nothing but on the connection that carried its challenge."""
        return self._dialogue.ties_connection and leg.is_proof

    def _interim(self, answer: AppConnection) -> None:
        if self._upload and answer.status == 100:
            self._upload.is_wanted.set()
        if self._on_interim:
            self._on_interim(answer)

    async def _skip(self, answer: AppConnection, following: Leg | None) -> None:
        """Reads an answer that is not the last, so that its connection can carry the next leg."""
        self._take_cookies(answer)
        size = 0
        with suppress(TimeoutError):
            async with asyncio.timeout(SKIPPING_PATIENCE):
                while (answer.status == 401 or answer.complete) and size < MAX_SKIPPED_PAGE:
                    if not (chunks := await answer.read()):
                        break
                    size += sum(map(len, chunks))
        # The app has begun to log this connection in, though the dialogue did not claim it.
        is_tied_unasked = answer.in_handshake and answer.holder is None
        if answer.reusable and self._route.settings.reuse_connections and not is_tied_unasked:
            answer.reused = True
        elif following and self._needs_same_connection(following):
            detail = "The app's connection did not last through its login. The app must keep connections alive."
            raise Refusal(Reason.app_broken, detail)
        else:
            self._let_go()

    def _abandon(self, answer: AppConnection) -> None:
        """Closes the connection of an answer that is not the last, so that the next leg takes another."""
        self._take_cookies(answer)
        answer.forbid_reuse()
        self._let_go()

    def _note_whether_logged_in(self, answer: AppConnection, last_leg: Leg) -> None:
        if self._dialogue.ties_connection:
            answer.is_logged_in |= last_leg.is_proof
            if answer.status == 401:
                answer.forbid_reuse()  # Either the login has failed, or it holds and the page is forbidden.

    def _take_cookies(self, answer: AppConnection) -> None:
        for line in answer.headers:
            if line[0] == b"set-cookie" and b"=" in (pair := line[2].partition(b";")[0].strip()):
                self._cookies_set.append(line)
                name = pair.partition(b"=")[0] + b"="
                sent = map(bytes.strip, self._cookie_line.removeprefix(_COOKIE).split(b";"))
                others = [each for each in sent if each and not each.startswith(name)]
                self._cookie_line = _COOKIE + b"; ".join([*others, pair]) + b"\r\n"

    def _reply(self, answer: AppConnection) -> Reply:
        if answer.status != 401:
            return Reply(answer.status, info=header(answer, b"authentication-info").decode("latin-1"))
        settings = self._route.settings
        challenges = parse_challenges(header(answer, b"www-authenticate").decode("latin-1"))
        host = settings.upstream_tls.server_name or urlsplit(settings.upstream or "").hostname or "localhost"
        return Reply(401, challenges, host=host, certificate=answer.certificate)

    def _let_go(self) -> None:
        if connection := self._connection:
            self._connection = None
            if self._client:
                self._client.on_interrupt = None
            self._pool.release(connection)
