"""The cookie that ties the steps of a sign-in to the browser that began it."""

import re
import secrets
from typing import NamedTuple

from starlette.responses import Response

from gateway.routing.request import ClientRequest
from gateway.sessions.keys import digest
from gateway.signon.cookies import MAX_REPEATS, GatewayCookies

LOGIN_LIFETIME = 900
_VALUE = re.compile(rb"[A-Za-z0-9_-]{32}")


class Binding(NamedTuple):
    name: bytes
    value: bytes

    @property
    def digest(self) -> str:
        return digest(self.value)


class BrowserBinding:
    def __init__(self, cookies: GatewayCookies) -> None:
        self._cookies = cookies
        self._prefix = cookies.cookie_name("login-")

    def choose(self, request: ClientRequest) -> Binding:
        """One cookie serves all of a browser's attempts.

        Its name is random so that tabs which open at once, with no cookie yet, do not overwrite each other's.
        """
        if held := self._held(request):
            return held[0]
        return Binding(self._prefix + secrets.token_hex(4).encode(), secrets.token_urlsafe(24).encode())

    def keep(self, response: Response, request: ClientRequest, binding: Binding) -> None:
        self._cookies.set_cookie(response, request, binding.name, binding.value, LOGIN_LIFETIME)

    def is_held(self, request: ClientRequest, wanted_digest: str) -> bool:
        return any(each.digest == wanted_digest for each in self._held(request))

    def browser_names(self, request: ClientRequest) -> list[str]:
        """Digests of its binding cookies. Two frames of one browser that sign on together have one in common."""
        return [each.digest for each in self._held(request)[:MAX_REPEATS]]

    def _held(self, request: ClientRequest) -> list[Binding]:
        return [
            Binding(name, value)
            for name, value, _ in request.reserved_cookies
            if name.startswith(self._prefix) and name.removeprefix(self._prefix).isalnum() and _VALUE.fullmatch(value)
        ]
