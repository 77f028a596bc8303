"""What ties an assertion of our SuiteScript to the one window that asked for it, and to one use.

Our page gives NetSuite's page a nonce, and gets it back inside the signed assertion. The nonce is the digest of a proof
which never leaves our page, so a copied assertion is of no use in another window. The proof is the sealed Challenge.
"""

import hmac
import json
from typing import Any, NamedTuple

from gateway.basics.reasons import Reason, Refusal
from gateway.netsuite.assertions import CLOCK_LEEWAY, Assertion, invalid
from gateway.people.person import login_of
from gateway.routing.route import Route
from gateway.sessions.keys import digest
from gateway.sessions.manager import Sessions
from gateway.sessions.session import Session
from gateway.sessions.store import Store

CHALLENGE_LIFETIME = 300
_SEAL = "challenge"


class Challenge(NamedTuple):
    nonce: str
    route: str
    expires: float
    checks: str
    """The id of the session, if any, that ends unless the script vouches for its user."""
    login: str
    """The digest of that session's login."""

    def is_for_user_of(self, assertion: Assertion) -> bool:
        return self.login == digest(login_of(assertion.connection, assertion.user))


class Challenges:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions

    def issue(self, route: Route, checks: Session | None = None) -> dict[str, Any]:
        """What our page needs. Nothing is stored until the script has answered, so asking costs us nothing."""
        content = {"route": route.name, "checks": "", "expires": self._sessions.clock() + CHALLENGE_LIFETIME}
        if checks:
            content |= {"checks": checks.id, "login": digest(login_of(checks.connection, checks.user))}
        proof = self._sessions.keys.seal_as_text(_SEAL, json.dumps(content).encode())
        return {"proof": proof, "challenge": digest(proof), "origins": suitelet_origins(route)}

    def open(self, proof: str) -> Challenge:
        plain = self._sessions.keys.unseal_text(_SEAL, proof)
        if not plain or (content := json.loads(plain))["expires"] <= self._sessions.clock():
            raise Refusal(Reason.login_expired)
        return Challenge(
            digest(proof), content["route"], content["expires"], content["checks"], content.get("login", "")
        )

    async def accept(self, challenge: Challenge, answer: Assertion) -> None:
        if not hmac.compare_digest(answer.text("nonce").encode(), challenge.nonce.encode()):
            raise invalid("It was made for another window.")
        await use_up(self._sessions.store, "nonce", challenge.nonce, challenge.expires)


async def use_up(store: Store, kind: str, value: str, good_until: float) -> None:
    """In the store, so that it holds across replicas, whose clocks may differ."""
    if not await store.add(f"used:{digest(f'{kind} {value}')}", b"1", good_until + CLOCK_LEEWAY):
        raise invalid("It has been used before.")


def suitelet_origins(route: Route) -> list[str]:
    """Empty on a route that does not use our script."""
    connections = [each for each in route.connections.values() if each.suitescript]
    return list(dict.fromkeys(origin for each in connections for origin in each.system_origins))
