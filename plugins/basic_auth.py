"""HTTP Basic credentials, for an app that asks the browser for a password."""

import base64
from typing import Literal

from gateway.plugin import (
    AppAnswer,
    AppBrowser,
    AppLogin,
    AppPath,
    Identity,
    LoginPlugin,
    LoginSettings,
    Reason,
    Refusal,
    User,
)


class BasicAuthSettings(LoginSettings):
    login_url: AppPath = "/"
    """A page that asks every user for the password, as the app sees its path. The password is tried there first."""
    encoding: Literal["utf-8", "latin-1"] = "utf-8"
    """How the app reads the user name and password."""


class BasicAuth(LoginPlugin[BasicAuthSettings]):
    settings_model = BasicAuthSettings
    header_names = ("Authorization",)
    holds_cookies = False

    def identify(self, user: User) -> Identity:
        login = self.login_for(user)
        if ":" in login.username:
            raise Refusal(Reason.identity_unusable, "A Basic user name cannot have a colon.")
        try:
            pair = f"{login.username}:{login.password}".encode(self.settings.encoding)
        except UnicodeEncodeError:
            raise Refusal(Reason.identity_unusable, "Your login cannot be written in latin-1.") from None
        return Identity(headers={"Authorization": b"Basic " + base64.b64encode(pair)})

    async def log_in(self, login: AppLogin, app: AppBrowser) -> bool:
        return not self.has_lapsed(await app.get(self.settings.login_url))

    def has_lapsed(self, answer: AppAnswer) -> bool:
        return answer.status == 401
