"""The `jwt` plugin: an ES256 assertion that the app checks against /_gateway/jwks.json, with no shared secret."""

import base64
import hashlib
import json
import time
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from jwt.algorithms import ECAlgorithm

from gateway.plugin import Identity, Many, Plugin, PluginContext, Secret, Settings, Template, User, default

HEADER = "X-NetSuite-Assertion"
LIFETIME = 300
_REGISTERED_CLAIMS = {"iss", "aud", "sub", "iat", "nbf", "exp"}
_P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


class AssertionSettings(Settings):
    claims: dict[str, Template] = default({"email": "{email?}", "name": "{name?}", "role": "{role?}"})
    """Claims beside `iss`, `aud`, `sub`, `iat` and `exp`. Empty ones are left out."""
    keys: Many[Secret] = ()
    """P-256 private keys as PEM; the first signs. By default they follow from the gateway secret."""


class Assertion(Plugin[AssertionSettings]):
    settings_model = AssertionSettings
    header_names = (HEADER,)

    def __init__(self, settings: AssertionSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        if taken := settings.claims.keys() & _REGISTERED_CLAIMS:
            raise ValueError(f"the claim {min(taken)} is set by the gateway; choose another name")
        self._keys = [_load(pem.reveal()) for pem in settings.keys] or [_derive(seed) for seed in context.keys]
        self._jwks = [_jwk(key) for key in self._keys]

    def identify(self, user: User) -> Identity:
        now = int(time.time())
        claims = {
            **{name: text for name, template in self.settings.claims.items() if (text := template.render(user))},
            "iss": self.context.public_url,
            "aud": self.context.route,
            "sub": user.subject,
            "iat": now,
            "exp": now + LIFETIME,
        }
        token = jwt.encode(claims, self._keys[0], "ES256", {"kid": self._jwks[0]["kid"]})
        return Identity(headers={HEADER: token.encode()})

    def public_keys(self) -> list[dict[str, Any]]:
        return self._jwks


def _derive(seed: bytes) -> ec.EllipticCurvePrivateKey:
    """The same on every worker and replica, with nothing to store."""
    scalar = int.from_bytes(hashlib.sha512(seed).digest()) % (_P256_ORDER - 1) + 1
    return ec.derive_private_key(scalar, ec.SECP256R1())


def _load(pem: str) -> ec.EllipticCurvePrivateKey:
    try:
        key = load_pem_private_key(pem.encode(), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.curve.name != "secp256r1":
        raise ValueError("keys must be P-256 PEM keys; make one with `openssl ecparam -genkey -name prime256v1 -noout`")
    return key


def _jwk(key: ec.EllipticCurvePrivateKey) -> dict[str, Any]:
    public = ECAlgorithm.to_jwk(key.public_key(), as_dict=True)
    thumbprint = hashlib.sha256(json.dumps(public, sort_keys=True, separators=(",", ":")).encode()).digest()
    return {**public, "kid": base64.urlsafe_b64encode(thumbprint).decode().rstrip("="), "alg": "ES256", "use": "sig"}
