"""Who is asking, on the gateway's own endpoints for logins. They lie outside every route, so the gate has not asked."""

from gateway.basics.reasons import Reason, Refusal
from gateway.config.rules import check_access
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.sessions.session import Session
from gateway.signon.cookies import GatewayCookies
from gateway.signon.renewal import Renewal


async def admitted_session(request: ClientRequest, route: Route, cookies: GatewayCookies, renewal: Renewal) -> Session:
    """Refuses anyone whom the route itself would refuse."""
    request.route_name = route.name
    held = await cookies.find(request, route)
    if not (session := held and await renewal.confirm(held)):
        raise Refusal(Reason.no_session)
    request.note_user(session.user)
    check_access(session.user, route.settings.allow, route.settings.deny)
    return session
