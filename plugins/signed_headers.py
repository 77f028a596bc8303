"""Identity headers with an HMAC that ties them to one route, method, target and moment."""

import hmac
import time
from functools import partial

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
        self._keyed = hmac.new(settings.secret.reveal().encode(), digestmod="sha256")
        self._route = context.route.encode()
        self._names = ";".join(settings.headers).lower().encode()

    def identify(self, user: User) -> Identity:
        headers = {name: value.render(user) for name, value in self.settings.headers.items()}
        lines = b"".join(b"%b:%b\n" % (name.lower().encode(), value) for name, value in headers.items())
        return Identity(headers=headers, per_request=partial(self._sign, lines))

    def _sign(self, header_lines: bytes, method: bytes, target: bytes) -> dict[str, bytes]:
        now = int(time.time())
        mac = self._keyed.copy()
        mac.update(b"v1\n%d\n%b\n%b\n%b\n%b" % (now, self._route, method, target, header_lines))
        return {SIGNATURE_HEADER: b"t=%d,h=%b,v1=%b" % (now, self._names, mac.hexdigest().encode())}
