"""A request whose login plugin answers the app's challenges. The caller sees only the last answer.

A request is sent again only after a challenge which shows that the app has not acted on it. A streamed body cannot be,
so its challenge is drawn beforehand by a knock: a GET that carries no password.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

from gateway.basics.reasons import Reason, Refusal
from gateway.gate.admission import Admission
from gateway.gate.stamps import Stamp, header_line
from gateway.http.challenges import parse_challenges
from gateway.plugin import Dialogue, Leg, Reply, StartDialogue
from gateway.proxy.request_head import forwarding_lines
from gateway.routing.request import ClientRequest
from gateway.wire.answer_reader import AnswerHeader
from gateway.wire.app_connection import AppConnection, Unanswered
from gateway.wire.content import header
from gateway.wire.exchange import Exchange
from gateway.wire.pool import IDLE_LIFETIME, SAFE_IDLE_TIME, Claim
from gateway.wire.upload import NO_BODY, Body, HeldBackUpload, ask_on

MAX_LEGS = 6
MAX_SKIPPED_PAGE = 1024 * 1024
SKIPPING_PATIENCE = 5
_READS = frozenset(b"GET HEAD OPTIONS PROPFIND REPORT SEARCH QUERY".split())
_COOKIE = b"Cookie: "
_ABOUT_THE_LOGIN = (b"www-authenticate", b"persistent-auth", b"authentication-info")
"""Not for the browser. The last has a hash against which the password could be guessed."""


class ChallengedRequest:
    def __init__(
        self,
        request: ClientRequest,
        admission: Admission,
        stamp: Stamp,
        head: list[bytes],
        body: Body,
        client: Exchange | None,
        on_interim: Callable[[AppConnection], None] | None,
    ) -> None:
        self._request = request
        self._route = admission.route
        self._pool = admission.route.pool
        self._stamp = stamp
        # It differs from the holder in `sending.py`, so that a connection which the plugin has logged in is never mixed
        # up with one that the browser has. A request without a session shares its connection with no other.
        self._holder = (admission.holder or object(), "the plugin's")
        self._head = [lines for lines in head if not lines.startswith(_COOKIE)]
        self._cookie_line = b"".join(lines for lines in head if lines.startswith(_COOKIE))
        self._body = body
        self._client = client
        self._on_interim = on_interim
        self._target = self._route.urls.to_app(request.target)
        self._is_read = request.method in _READS and body.stream is None
        self._connection: AppConnection | None = None
        self._upload: HeldBackUpload | None = None
        self._cookies_set: list[AnswerHeader] = []
        """By answers that the caller does not see. Some apps keep their challenge in a cookie."""

    async def send(self, start: StartDialogue) -> AppConnection:
        dialogue = start(self._request.method, self._target)
        try:
            answer = await self._converse(dialogue)
        except BaseException:
            self._let_go()
            raise
        withheld = _ABOUT_THE_LOGIN if answer.status != 401 else ()
        answer.headers = [*self._cookies_set, *(line for line in answer.headers if line[0] not in withheld)]
        return answer

    async def _converse(self, dialogue: Dialogue) -> AppConnection:
        leg = await self._first_leg(dialogue)
        # An upload waits for the app's 100, so that a challenge can still be answered. But a connection cannot be used
        # again after a body that was announced and not sent, so this is not for a dialogue that needs its connection.
        may_hold_back = not dialogue.ties_connection
        for _ in range(MAX_LEGS):
            head, body = [*self._head, self._body.framing], self._body
            if body.stream and may_hold_back:
                self._upload = HeldBackUpload(body.stream)
                head, body = [*head, b"Expect: 100-continue\r\n"], body._replace(stream=self._upload.chunks())
            answer = await self._ask(dialogue, leg, self._request.method, head, body, self._is_read)
            is_unsent = may_hold_back and self._upload is not None and not self._upload.has_begun
            if is_unsent and answer.status == 417:  # The app does not know `Expect`.
                may_hold_back = False
                self._let_go()
                continue
            following = dialogue.follow(self._reply(answer))
            if following is None or (body.stream and not is_unsent):
                if dialogue.ties_connection:
                    _note_whether_logged_in(answer, leg)
                return answer
            leg = following
            # An upload must be stopped before it begins, and some servers cannot log in a connection twice.
            if is_unsent or answer.is_logged_in:
                self._take_cookies(answer)
                answer.forbid_reuse()
                self._let_go()
            else:
                await self._skip(answer, dialogue.ties_connection and leg.is_proof)
        raise Refusal(Reason.app_broken, f"The app was still asking for a login after {MAX_LEGS} answers.")

    async def _first_leg(self, dialogue: Dialogue) -> Leg:
        # A write is never risked on an old proof. Nor is a login's own request, which is there to try the password.
        if self._is_read and self._client and not self._is_last_on_connection:
            connection = await self._connect(dialogue, IDLE_LIFETIME, may_be_logged_in=True)
            if leg := dialogue.resume(connection.is_logged_in):
                return leg
        for page in self._pages_to_knock_on(dialogue):
            if leg := await self._knock(dialogue, page):
                return leg
        if self._body.stream and (leg := dialogue.resume(False)):
            return leg  # No knock drew a challenge, and an upload may get no second leg.
        return dialogue.open()

    @property
    def _is_last_on_connection(self) -> bool:
        return b"Connection: close\r\n" in self._head

    def _pages_to_knock_on(self, dialogue: Dialogue) -> list[bytes]:
        """In order. There are none where the request itself can draw the challenge at no risk."""
        route, own_path = self._route, self._target.partition(b"?")[0]
        login_page = route.urls.to_app(route.prefix + b"/")
        if route.login and "login_url" in route.login.settings.model_fields_set:
            login_page = route.login.settings.login_url.encode()
        if self._body.stream:
            return list(dict.fromkeys([own_path, login_page]))
        if dialogue.ties_connection:  # Its handshake needs a connection that outlasts the first leg.
            return list(dict.fromkeys([login_page, own_path])) if self._is_last_on_connection else []
        return [] if self._is_read and self._target == login_page else [login_page]

    async def _knock(self, dialogue: Dialogue, page: bytes) -> Leg | None:
        """The proof for the request itself, if this page asks for one."""
        request, route = self._request, self._route
        head = [
            b"GET %b HTTP/1.1\r\nHost: %b\r\n" % (page, route.own_host or request.site.host),
            b"User-Agent: %b\r\n" % request.fields[b"user-agent"] if b"user-agent" in request.fields else b"",
            forwarding_lines(request, route),
            self._stamp.header_lines(route, b"GET", page),
        ]
        leg: Leg | None = dialogue.open()
        for _ in range(MAX_LEGS):
            if leg is None or leg.is_proof:
                return leg
            answer = await self._ask(dialogue, leg, b"GET", head, NO_BODY, is_read=True)
            leg = dialogue.follow(self._reply(answer)) if answer.status == 401 else None
            await self._skip(answer, dialogue.ties_connection and leg is not None and leg.is_proof)
        return None

    async def _ask(
        self, dialogue: Dialogue, leg: Leg, method: bytes, head: list[bytes], body: Body, is_read: bool
    ) -> AppConnection:
        authorization = header_line("Authorization", leg.authorization) if leg.authorization else b""
        whole_head = b"".join([*head, self._cookie_line, authorization, b"\r\n"])
        may_retry = is_read and not (dialogue.ties_connection and leg.is_proof)
        longest_idle = IDLE_LIFETIME if is_read else SAFE_IDLE_TIME
        while True:
            connection = await self._connect(dialogue, longest_idle)
            self._connection = None  # If it fails, it is released for us.
            try:
                await ask_on(self._pool, connection, method, whole_head, body, self._client, self._interim)
            except Unanswered:
                if not (may_retry and connection.reused):
                    raise
                longest_idle = 0  # The app had closed an idle connection, so take a new one.
            else:
                self._connection = connection
                return connection

    def _interim(self, answer: AppConnection) -> None:
        if self._upload and answer.status == 100:
            self._upload.is_wanted.set()
        if self._on_interim:
            self._on_interim(answer)

    async def _connect(self, dialogue: Dialogue, longest_idle: float, may_be_logged_in: bool = False) -> AppConnection:
        if self._connection is None:
            claim = Claim(self._holder, replaces=not may_be_logged_in) if dialogue.ties_connection else None
            self._connection = await self._pool.acquire(longest_idle, claim)
        return self._connection

    async def _skip(self, answer: AppConnection, needs_connection: bool) -> None:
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
        elif needs_connection:
            detail = "The app's connection did not last through its login. The app must keep connections alive."
            raise Refusal(Reason.app_broken, detail)
        else:
            self._let_go()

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


def _note_whether_logged_in(connection: AppConnection, last_leg: Leg) -> None:
    connection.is_logged_in |= last_leg.is_proof
    if connection.status == 401:
        connection.forbid_reuse()  # There is no telling.
