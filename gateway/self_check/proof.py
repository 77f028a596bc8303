"""Who may hear the findings: whoever brings a fresh assertion for the Administrator role, under a secret of ours.

The account, address and times in it are what is being diagnosed, so they cannot be conditions. Our own challenge shows
that it is fresh, whatever NetSuite's clock says.
"""

from typing import Any, NamedTuple

from gateway.config.connections import ConnectionSettings
from gateway.netsuite.assertions import invalid, signed_by
from gateway.sessions.manager import Sessions
from gateway.signon.challenges import use_up

AUDIENCE = "suitegate-self-check"
"""A sign-on's audience is always an address, so neither kind of assertion can pass for the other."""
ADMINISTRATOR = "3"
CHALLENGE_LIFETIME = 120
_SEAL = "self-check"


class Proof(NamedTuple):
    connections: dict[str, ConnectionSettings]
    """Those whose secret signed it. The findings say nothing of any other."""
    account: str
    address: str
    issued: int
    claims: dict[str, Any]


class Proofs:
    def __init__(self, sessions: Sessions, connections: dict[str, ConnectionSettings]) -> None:
        self._sessions = sessions
        self._connections = connections

    def challenge(self) -> str:
        expires = str(self._sessions.clock() + CHALLENGE_LIFETIME)
        return self._sessions.keys.seal_as_text(_SEAL, expires.encode())

    async def accept(self, token: str) -> Proof:
        """The causes in its refusals are for the log alone."""
        if not (signers := signed_by(token, self._connections)):
            raise invalid("No connection has its secret.", "suitescript.secret must be the API Secret's text.")
        claims = next(iter(signers.values()))
        if claims.get("aud") != AUDIENCE or claims.get("role") != ADMINISTRATOR:
            raise invalid("It is not an Administrator's, for the self-check.")
        match claims:
            case {"iss": str(account), "address": str(address), "iat": int(issued), "nonce": str(challenge)} if (
                address.isprintable() and abs(issued) < 2**53
            ):
                await self._use_up(challenge)
                return Proof({name: self._connections[name] for name in signers}, account, address, issued, claims)
        raise invalid("Its account, address, time or challenge is missing or malformed.")

    async def _use_up(self, challenge: str) -> None:
        expires = float(self._sessions.keys.unseal_text(_SEAL, challenge) or 0)
        if expires <= self._sessions.clock():
            raise invalid("Its challenge is too old, or not ours.", "All replicas need the same `secret` and time.")
        await use_up(self._sessions.store, _SEAL, challenge, expires)
