"""A try that the gateway makes itself: running a plugin's login, and naming the outcome if it fails."""

import asyncio
from typing import Any

from gateway.basics.reasons import Reason, Refusal
from gateway.logins.app_browser import ServerSideBrowser
from gateway.logins.jar import Jar
from gateway.logins.state import LoginState
from gateway.logins.tries import LOGIN_TIMEOUT
from gateway.logins.verdicts import Outcome
from gateway.plugin import AppLogin, LoginInterrupted, LoginPlugin, NoLoginPage


class BadTry(Exception):
    """The app has seen the password, and may have counted it against the account."""

    def __init__(self, outcome: Outcome, refusal: Refusal) -> None:
        self.outcome = outcome
        self.refusal = refusal


async def try_password(plugin: LoginPlugin[Any], login: AppLogin, browser: ServerSideBrowser) -> LoginState:
    """Raises BadTry for a bad try, and a Refusal if the password was not sent, so that there was no try."""
    try:
        async with asyncio.timeout(LOGIN_TIMEOUT):
            accepted = await plugin.log_in(login, browser)
    except NoLoginPage:
        return LoginState(Jar(), is_visitor=True)
    except TimeoutError:
        refusal = Refusal(Reason.app_slow, f"The app's login took more than {LOGIN_TIMEOUT} s.")
        raise (BadTry(Outcome.BROKE_OFF, refusal) if browser.has_sent_password else refusal) from None
    except Refusal as refusal:
        if refusal.reason is Reason.app_password_rejected:
            raise BadTry(Outcome.REJECTED, refusal) from None
        is_judgement = refusal.reason is Reason.app_login_failed and not isinstance(refusal, LoginInterrupted)
        if browser.has_sent_password:
            raise BadTry(Outcome.UNCLEAR if is_judgement else Outcome.BROKE_OFF, refusal) from None
        raise
    if not accepted:
        raise BadTry(Outcome.REJECTED, Refusal(Reason.app_password_rejected))

    jar = browser.jar if plugin.holds_cookies or plugin.may_get_cookies else Jar()
    handed_over = sorted({*plugin.browser_cookies, *browser.for_browser} & browser.received.keys())
    lines = [browser.received[name].line().decode("latin-1") for name in handed_over]
    return LoginState(jar, browser.notes, for_browser=lines)
