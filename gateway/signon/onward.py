"""Single-use codes that take a browser on to the app after a sign-on, by way of another page or window."""

from typing import NotRequired, TypedDict, cast

from gateway.basics.reasons import Reason, Refusal
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session
from gateway.sessions.tickets import Tickets

CODE_LIFETIME = 180
OTHER_WINDOW = "This sign-in was started in another window."


class Onward(TypedDict):
    """What a code stands for."""

    route: str
    session: NotRequired[str]
    """The id of a session that may move to another window."""
    target: str
    form: NotRequired[str]
    """The digest of the form that signed on, which the browser must send again."""
    proofs: NotRequired[list[str]]
    """Digests of secrets, one of which the window must show."""
    clear_cache: NotRequired[bool]


def onward_to(route: Route, target: bytes, session: Session | None = None) -> Onward:
    if session:
        return Onward(route=route.name, session=session.id, target=target.decode("latin-1"))
    return Onward(route=route.name, target=target.decode("latin-1"))


class OnwardCodes:
    def __init__(self, sessions: Sessions, kind: str) -> None:
        self._tickets = Tickets(sessions, kind, CODE_LIFETIME)

    async def issue(self, onward: Onward) -> str:
        return await self._tickets.issue(onward)

    async def redeem(self, request: ClientRequest, code: str) -> tuple[Onward, Route]:
        if (ticket := await self._tickets.redeem(code)) is None:
            raise Refusal(Reason.login_expired)
        return cast(Onward, ticket), request.resume_route(ticket["route"])
