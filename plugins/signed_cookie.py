"""A signed cookie that exists only between the gateway and the app."""

import hashlib
from typing import Annotated

from itsdangerous import URLSafeTimedSerializer
from pydantic import Field

from gateway.plugin import CookieName, Identity, Plugin, PluginContext, Secret, Settings, Template, User


class SignedCookieSettings(Settings):
    name: CookieName
    """The cookie's name."""
    secret: Secret
    """Shared with the app. Use 32 or more random characters."""
    claims: Annotated[dict[str, Template], Field(min_length=1)]
    """Keys of the JSON object, with their templates."""


class SignedCookie(Plugin[SignedCookieSettings]):
    settings_model = SignedCookieSettings

    def __init__(self, settings: SignedCookieSettings, context: PluginContext) -> None:
        super().__init__(settings, context)
        self.cookie_names = [settings.name]
        self._serializer = URLSafeTimedSerializer(
            settings.secret.reveal(), salt=context.route, signer_kwargs={"digest_method": hashlib.sha256}
        )

    def identify(self, user: User) -> Identity:
        claims = {name: template.render(user) for name, template in self.settings.claims.items()}
        return Identity(cookies={self.settings.name: self._serializer.dumps(claims)}, valid_for=5)
