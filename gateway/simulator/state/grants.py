"""What the OIDC provider remembers about the codes and tokens it has handed out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from gateway.simulator.state.users import User

GrantKind = Literal["code", "access", "refresh", "id"]


@dataclass
class Chain:
    """One authorization. Its code and all its tokens are revoked together."""

    user: User
    role: str
    scopes: list[str]
    redirect_uri: str
    challenge: str
    nonce: str | None
    revoked: bool = False


@dataclass
class Grant:
    kind: GrantKind
    chain: Chain
    expires: float
    spent: bool = False


class IntegrationToken(NamedTuple):
    scopes: list[str]
    expires: float
