"""Sending a browser to NetSuite to sign in by OIDC, and what is remembered until it comes back."""

import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Literal

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.netsuite.oidc import OidcClient
from gateway.people.user import User
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.record import Tokens
from gateway.sessions.tickets import Tickets
from gateway.signon.binding import LOGIN_LIFETIME, BrowserBinding
from gateway.signon.entrance import Entrance
from gateway.signon.oidc_pages import oidc_connections
from gateway.signon.pages import redirect_to_netsuite
from gateway.signon.silence import Silence

CALLBACK_PATH = "/_gateway/oidc/callback"

Mode = Literal["page", "silent", "popup"]
"""Which window goes to NetSuite: a tab, the frame itself, or a pop-up on the frame's behalf."""


@dataclass(frozen=True)
class Attempt:
    route: str
    connection: str
    target: str
    mode: Mode
    nonce: str
    verifier: str
    browser: str
    """The digest of a cookie, which ties the callback to the browser that began."""
    frame: str
    """For a pop-up: the digest of a secret in the frame's page."""
    checks: str = ""
    """For a silent attempt: the session that ends unless NetSuite vouches for its user."""
    for_api: bool = False
    """It signs nobody in. It gets tokens for a user who has signed on by another method."""


class Attempts:
    def __init__(self, entrance: Entrance, clients: Mapping[str, OidcClient]) -> None:
        self._throttle = entrance.throttle
        self._clients = clients
        self._tickets = Tickets(entrance.sessions, "login", LOGIN_LIFETIME)
        self.binding = BrowserBinding(entrance.cookies)
        self.silence = Silence(entrance.cookies)

    async def begin(
        self,
        request: ClientRequest,
        route: Route,
        connection: str,
        target: bytes,
        mode: Mode,
        *,
        frame: str = "",
        checks: str = "",
        for_api: bool = False,
    ) -> Response:
        self._throttle.charge(request.client)
        binding = self.binding.choose(request)
        nonce, verifier = secrets.token_urlsafe(24), secrets.token_urlsafe(48)
        attempt = Attempt(
            route.name,
            connection,
            target.decode("latin-1"),
            mode,
            nonce,
            verifier,
            binding.digest,
            frame,
            checks,
            for_api,
        )
        url = self._clients[connection].authorize_url(
            redirect_uri=_redirect_uri(request),
            state=await self._tickets.issue(asdict(attempt)),
            nonce=nonce,
            verifier=verifier,
            silent=mode == "silent",
        )
        response = redirect_to_netsuite(url)
        self.binding.keep(response, request, binding)
        if mode == "silent":
            self.silence.note_attempt(response, request, target)
        return response

    async def redeem(self, request: ClientRequest, state: str) -> tuple[Attempt, Route]:
        if not (content := await self._tickets.redeem(state)):
            raise Refusal(Reason.login_expired)
        attempt = Attempt(**content)
        route = request.resume_route(attempt.route)
        if attempt.connection not in oidc_connections(route):
            raise Refusal(Reason.login_expired)
        return attempt, route

    async def exchange(self, request: ClientRequest, attempt: Attempt, code: str) -> tuple[User, Tokens]:
        """Asks NetSuite whom its code stands for."""
        user, tokens = await self._clients[attempt.connection].redeem(
            code=code,
            redirect_uri=_redirect_uri(request),
            verifier=attempt.verifier,
            nonce=attempt.nonce,
            look_up=not attempt.for_api,
        )
        self._throttle.refund(request.client)
        return user, tokens


def _redirect_uri(request: ClientRequest) -> str:
    return request.site.origin.decode() + CALLBACK_PATH
