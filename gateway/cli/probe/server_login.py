"""Trying an app's login on the server, with a real account."""

import click

from gateway.cli.probe.draft import Choice, Draft
from gateway.cli.probe.visitors_text import text_for_visitors
from gateway.logins.trying import BadTry, try_password
from gateway.logins.verdicts import Outcome
from gateway.plugin import AppLogin


async def try_login(draft: Draft, start: str, login: AppLogin) -> str | None:
    """Returns why the login was not seen to work, if it was not."""
    async with draft.trial(login) as (browser, plugin):
        if plugin is None or draft.plugin is None:
            return "No plugin was found for the login."
        browser.wanted, browser.in_doubt = start, True
        try:
            state = await try_password(plugin, login, browser)
        except BadTry as failure:
            cause = "The app rejected the password. " if failure.outcome is Outcome.REJECTED else ""
            return f"The login did not work. {cause}{failure.refusal.detail}".strip()
        if state.is_visitor:
            return "The login page was not found again, so the password was not tried."
        targets = list(dict.fromkeys([start, browser.home]))
        members = [await browser.get(target) for target in targets]
        # A page that speaks of a password may be the login's own, so others are preferred.
        targets = [page.target for page in members if b"password" not in page.body.lower()] or targets
        if plugin.watch(state.notes).is_proven:
            click.echo(f"Logged in as {login.username}. A lapse of the login will be noticed.", err=True)
            return None
        # Each page twice, so that text which changes from visit to visit is not chosen.
        visitors = [await browser.as_visitor().get(target) for target in targets * 2]
    text = text_for_visitors([page for page in visitors if page.status == 200] or visitors, members)
    if text and draft.plugin.value == "form_login":
        draft.plugin_keys["logged_out_text"] = Choice(
            text, "It serves visitors too, and only their pages have this text."
        )
        click.echo(f"Logged in as {login.username}.", err=True)
        return None
    return "The login was answered, but no page looked different afterwards. Probe a page that needs a login."
