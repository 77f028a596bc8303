"""Grants: what an app shows the helper in order to act for the user of the request that it is serving."""

from itsdangerous import BadSignature

from gateway.basics.reasons import Reason, Refusal
from gateway.sessions.keys import Keys


def issue_grant(keys: Keys, route: str, session_id: str) -> bytes:
    return keys.grants.sign(f"{route}.{session_id}")


def claimed_route(grant: str) -> str:
    """Unverified. It only selects the lifetime to verify against."""
    return grant.partition(".")[0]


def read_grant(keys: Keys, grant: str, lifetime: float) -> str:
    """The session id."""
    try:
        value, issued = keys.grants.unsign(grant, return_timestamp=True)
    except BadSignature:
        raise Refusal(Reason.bad_grant, "The grant is not valid.") from None
    # Not max_age, which refuses a grant from a replica whose clock is a second ahead.
    if keys.grants.get_timestamp() - issued.timestamp() > lifetime:
        raise Refusal(Reason.bad_grant, "The grant has expired. Use the one on the current request.")
    return value.decode().partition(".")[2]
