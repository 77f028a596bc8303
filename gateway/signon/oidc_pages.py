"""The pages that a person sees while signing in by OIDC, and the addresses that those lead to."""

import secrets
from urllib.parse import urlencode

from starlette.responses import Response

from gateway.http.paths import printable
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.signon.entrance import HANDOFF_PATH
from gateway.signon.pages import Pages

START_PATH = "/_gateway/oidc/start"
API_ACCESS_PATH = "/_gateway/oidc/api-access"


def oidc_connections(route: Route) -> list[str]:
    return [name for name, connection in route.connections.items() if connection.oidc]


class OidcPages:
    """A frame's page keeps a proof and gives its pop-up the digest, so only that frame can use the pop-up's code."""

    def __init__(self, pages: Pages) -> None:
        self._pages = pages

    def choose_account(self, route: Route, target: bytes) -> Response:
        return self._pages.render("choose.html", "Which NetSuite account?", choices=_choices(route, target))

    def offer_popup(self, route: Route, target: bytes, look_again: bool = False) -> Response:
        proof = secrets.token_urlsafe(24)
        return self._pages.render(
            "frame_sign_in.html",
            "Sign in to continue",
            reason="NetSuite will confirm who you are in a small window.",
            action=HANDOFF_PATH,
            choices=_choices(route, target, frame=digest(proof)),
            proof=proof,
            look_again=look_again,
            target=printable(target),
        )

    def offer_api_popup(self, route: Route, connection: str, target: bytes) -> Response:
        proof = secrets.token_urlsafe(24)
        url = _start_url(route, connection, target, frame=digest(proof), api="1")
        return self._pages.render(
            "frame_sign_in.html",
            "Let this app work with NetSuite as you",
            reason="NetSuite will ask you in a small window. Use the role that you are in now.",
            action=API_ACCESS_PATH,
            choices=[{"label": "Continue with NetSuite", "url": url}],
            proof=proof,
            look_again=False,
            target=printable(target),
        )

    def close_popup(self, request: ClientRequest, code: str, can_carry_on: bool) -> Response:
        origin = request.site.origin.decode()
        return self._pages.render(
            "popup_done.html", "You are signed in", code=code, origin=origin, can_carry_on=can_carry_on
        )


def _choices(route: Route, target: bytes, **more: str) -> list[dict[str, str]]:
    names = oidc_connections(route)
    return [
        {
            "label": f"{name} ({route.connections[name].account})" if len(names) > 1 else "Sign in with NetSuite",
            "url": _start_url(route, name, target, **more),
        }
        for name in names
    ]


def _start_url(route: Route, connection: str, target: bytes, **more: str) -> str:
    return f"{START_PATH}?{urlencode({'route': route.name, 'connection': connection, 'to': target, **more})}"
