"""Everything derived from the gateway secret. The newest secret writes, and every listed one reads."""

import base64
import hashlib
import os
from collections.abc import Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from itsdangerous import Signer, TimestampSigner

from gateway.settings.values import SecretText

SEAL_FORMAT = b"\x01"
_NONCE_SIZE = 12


class Opened(NamedTuple):
    plain: bytes
    secret: int
    """The place in the list of the secret that opened it, from 0."""


class Keys:
    def __init__(self, secrets: Sequence[SecretText]) -> None:
        self._secrets = [secret.reveal().encode(errors="surrogateescape") for secret in secrets]
        self.count = len(secrets)
        self.fingerprints = [digest(key) for key in self.derive("fingerprint")]
        self._ciphers = [AESGCM(key) for key in self.derive("store")]
        signing = self.derive("signing")[::-1]  # itsdangerous wants the newest last.
        self.cookies = Signer(signing, salt="session-cookie", key_derivation="hmac", digest_method=hashlib.sha256)
        self.grants = TimestampSigner(signing, salt="grant", key_derivation="hmac", digest_method=hashlib.sha256)

    def derive(self, purpose: str) -> list[bytes]:
        return [HKDF(SHA256(), 32, None, f"suitegate/{purpose}".encode()).derive(each) for each in self._secrets]

    def seal(self, store_key: str, plain: bytes) -> bytes:
        """Bound to its key in the store, so that rows cannot be swapped."""
        nonce = os.urandom(_NONCE_SIZE)
        return SEAL_FORMAT + nonce + self._ciphers[0].encrypt(nonce, plain, store_key.encode())

    def unseal(self, store_key: str, sealed: bytes) -> bytes | None:
        return opened.plain if (opened := self.open(store_key, sealed)) else None

    def seal_as_text(self, purpose: str, plain: bytes) -> str:
        """For a value that a page carries and brings back."""
        return base64.urlsafe_b64encode(self.seal(purpose, plain)).decode()

    def unseal_text(self, purpose: str, text: str) -> bytes | None:
        try:
            return self.unseal(purpose, base64.urlsafe_b64decode(text))
        except ValueError:
            return None

    def open(self, store_key: str, sealed: bytes) -> Opened | None:
        if sealed[:1] != SEAL_FORMAT or len(sealed) <= 1 + _NONCE_SIZE:
            return None
        nonce, body = sealed[1 : 1 + _NONCE_SIZE], sealed[1 + _NONCE_SIZE :]
        for place, cipher in enumerate(self._ciphers):
            try:
                return Opened(cipher.decrypt(nonce, body, store_key.encode()), place)
            except InvalidTag:
                continue
        return None


def digest(secret: str | bytes) -> str:
    """A name for a random secret that does not give it away."""
    data = secret.encode(errors="replace") if isinstance(secret, str) else secret
    return hashlib.sha256(data).hexdigest()[:32]
