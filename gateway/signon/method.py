"""What the gate, renewal and the helper ask of a way of signing in. Each default declines."""

import math
from collections.abc import Awaitable, Callable, Sequence
from typing import ClassVar

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.netsuite.http import NetSuiteHttp
from gateway.people.user import User
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance


class SignOnMethod:
    """One object serves all the connections that have this method."""

    name: ClassVar[str]
    """Its key in a connection's settings, and a session's `protocol`."""
    signs_soap: ClassVar[bool] = False
    """Its token lets the helper call SOAP as the user."""

    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp) -> None:
        self.connections = config.connections
        self.entrance = entrance
        self.http = http

    # Coming in

    def endpoints(self) -> Sequence[Endpoint]:
        return ()

    def is_carried_by(self, request: ClientRequest) -> bool:
        """Whether the request itself brings NetSuite's word for a user."""
        return False

    async def sign_on(self, request: ClientRequest, route: Route) -> Response:
        """For a page that carries this method."""
        raise Refusal(Reason.no_session)

    async def verify_user_event(self, request: ClientRequest, route: Route) -> Record:
        """For a user event that carries this method."""
        raise Refusal(Reason.no_session)

    async def begin(self, request: ClientRequest, route: Route) -> Response | None:
        """The first step for a page load without a session, or None if this method has none there."""
        return None

    def checks_frames(self, session: Session) -> bool:
        """Whether `check_frame` is to be asked each time that NetSuite loads the frame."""
        return False

    async def check_frame(
        self, request: ClientRequest, route: Route, session: Session, is_hinted: bool
    ) -> Response | None:
        """A step that finds out who is looking now, or None to go on with this session.

        `is_hinted` means that the frame's address names a user or role, and that these fit the session.
        """
        return None

    # Staying in

    def renewal_due(self, session: Session) -> float:
        return math.inf

    async def renew(self, record: Record) -> tuple[User, Tokens]:
        """Raises token_rejected when NetSuite has withdrawn the sign-in."""
        raise Refusal(Reason.token_rejected)

    async def revoke(self, record: Record) -> None:
        """Tells NetSuite that the session has ended."""

    # Calling NetSuite as the user

    async def prepare_helper(self, request: ClientRequest, route: Route, session: Session) -> Response | None:
        """Before a page whose app may call the helper: a step that gets the user's token, if one is lacking."""
        return None

    def soap_authorization(self, record: Record, url: str) -> str:
        """The Authorization header for one SOAP attempt, if `signs_soap`."""
        raise Refusal(Reason.no_credentials)

    def has_scope(self, session: Session, scope: str) -> bool:
        """Whether the session has an OAuth 2.0 access token for this."""
        return False

    async def access_token(
        self, session: Session, rejected: str | None, renew: Callable[[Session], Awaitable[Refusal | None]]
    ) -> str:
        """A current one, other than `rejected`. `renew` renews the session, once across all workers."""
        raise Refusal(Reason.no_credentials)
