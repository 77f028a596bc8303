"""HTTP Basic credentials, for an app that asks the browser for a password."""

import base64

from gateway.plugin import Identity, Reason, Refusal, User

from ._judging.prompts import PromptLogin, PromptSettings

BasicAuthSettings = PromptSettings
"""Its name in earlier releases, which outside plugins may import."""


class BasicAuth(PromptLogin):
    schemes = ("Basic",)

    def identify(self, user: User) -> Identity:
        login = self.login_for(user)
        if ":" in login.username:
            raise Refusal(Reason.identity_unusable, "A Basic user name cannot have a colon.")
        pair = self.encoded(f"{login.username}:{login.password}")
        return Identity(headers={"Authorization": b"Basic " + base64.b64encode(pair)})
