"""The one way by which a request leaves for the app, be it the user's own or one of a login's.

NTLM and Negotiate log in a connection and not a request. Such a connection gets a holder here, and serves no other.
"""

from collections.abc import Callable, Hashable

from gateway.gate.admission import Admission
from gateway.http.challenges import is_first_leg, is_later_leg, ties_connection
from gateway.proxy.challenged import ChallengedRequest
from gateway.proxy.request_head import ECHOING_METHODS
from gateway.routing.request import ClientRequest
from gateway.wire.app_connection import AppConnection
from gateway.wire.exchange import Exchange
from gateway.wire.pool import Claim, Wants
from gateway.wire.upload import Body, ask_app


async def send(
    request: ClientRequest,
    admission: Admission,
    head: list[bytes],
    body: Body,
    client: Exchange | None = None,
    on_interim: Callable[[AppConnection], None] | None = None,
) -> AppConnection:
    """`head` lacks the framing and the blank line. The caller releases the connection to the route's pool."""
    pool, stamp = admission.route.pool, admission.stamp
    if stamp and stamp.dialogue and request.method not in ECHOING_METHODS:
        dialogue = stamp.dialogue(request.method, admission.route.urls.to_app(request.target))
        return await ChallengedRequest(request, admission, stamp, dialogue, head, body, client, on_interim).send()
    whole_head = b"".join([*head, body.framing, b"\r\n"])
    is_leg = ties_connection(whole_head)
    if not (is_leg or pool.tied):
        return await ask_app(pool, request.method, whole_head, body, client, on_interim)

    # The login's own requests, which include a visitor's, are not the browser's and share nothing with it.
    holder = admission.holder if client else None
    if not is_leg:
        claim = Claim(holder, Wants.OWN_OR_SHARED) if holder else None
        return await ask_app(pool, request.method, whole_head, body, client, on_interim, claim)
    source = client.connection if client else None
    token = request.fields.get(b"authorization", b"")
    wants = Wants.FIRST_LEG if is_first_leg(token) else Wants.LATER_LEG if is_later_leg(token) else Wants.OWN
    claim = Claim(holder or _stranger(request, admission, source), wants, source)
    answer = await ask_app(pool, request.method, whole_head, body, client, on_interim, claim)
    if source and answer.status == 401 and answer.in_handshake:
        answer.next_leg_from = source
    elif holder is None:
        answer.forbid_reuse()
    return answer


def _stranger(request: ClientRequest, admission: Admission, source: object) -> Hashable:
    """Good for a handshake and one answer, since a front proxy sends many people's requests on one connection."""
    return admission.route.name, source or object(), request.client, admission.owner
