"""Identity headers with an HMAC that ties them to one route, method, target and moment."""

import sys
import time
from binascii import hexlify
from dataclasses import dataclass

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from gateway.plugin import HeaderTemplates, Identity, Plugin, PluginContext, Secret, Settings, User

SIGNATURE_HEADER = "X-NetSuite-Signature"


class SignedHeadersSettings(Settings):
    secret: Secret
    """Shared with the app. Use 32 or more random characters."""
    headers: HeaderTemplates
    """Header names with their templates."""


class SignedHeaders(Plugin[SignedHeadersSettings]):
    settings_model = SignedHeadersSettings

    def __init__(self, settings: SignedHeadersSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.header_names = [*settings.headers, SIGNATURE_HEADER]
        self.keyed = HMAC(settings.secret.reveal().encode(), SHA256())  # Quicker to copy than the standard library's.
        self.route = context.route.encode()
        self.names = ";".join(settings.headers).lower().encode()

    def identify(self, user: User) -> Identity:
        headers = {name: value.render(user) for name, value in self.settings.headers.items()}
        lines = b"".join(b"%b:%b\n" % (name.lower().encode(), value) for name, value in headers.items())
        return Identity(headers=headers, per_request=_Signer(self, sys.intern(lines.decode("latin-1"))))


@dataclass(slots=True)
class _Signer:
    """One is kept for each active user and route, so it is small. Its lines are text so that routes can share them."""

    plugin: SignedHeaders
    header_lines: str

    def __call__(self, method: bytes, target: bytes) -> dict[str, bytes]:
        plugin, now = self.plugin, int(time.time())
        mac = plugin.keyed.copy()
        mac.update(b"v1\n%d\n%b\n%b\n%b\n%b" % (now, plugin.route, method, target, self.header_lines.encode("latin-1")))
        return {SIGNATURE_HEADER: b"t=%d,h=%b,v1=%b" % (now, plugin.names, hexlify(mac.finalize()))}
