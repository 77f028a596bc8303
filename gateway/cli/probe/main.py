import asyncio
import sys
from typing import NamedTuple
from urllib.parse import urlsplit

import click

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.options import without_places
from gateway.cli.probe.draft import Choice, Draft
from gateway.cli.probe.first_page import find_start, is_login_address
from gateway.cli.probe.login_kind import choose_login, choose_prompt
from gateway.cli.probe.own_address import choose_origin
from gateway.cli.probe.server_login import try_login
from gateway.cli.probe.title import is_servers_own, title_of
from gateway.cli.probe.tls import choose_tls
from gateway.cli.probe.visitor import Page
from gateway.config.load import ConfigError
from gateway.http.origins import normalise_origin
from gateway.http.paths import printable
from gateway.plugin import AppLogin
from gateway.reporting import logs

PATIENCE = 120
_ORDER = ("name", "title", "path", "strip_prefix", "upstream", "upstream_tls", "app_origin", "start", "page_fixes")
_LINKED = Choice(True, "Each user is asked for their own password, once.")

user_option = click.option(
    "--user", help="Try a login on the server with this test account. Its password is asked for, and sent once."
)
app_origin_option = click.option(
    "--app-origin", metavar="ORIGIN", help="The address that the app was set up for, if it cannot be worked out."
)


class Unreachable(click.ClickException):
    pass


class Probed(NamedTuple):
    routes: str
    """As YAML."""
    problem: str | None
    """What still stands in the route's way."""


@click.command()
@click.argument("url")
@user_option
@app_origin_option
@click.option("--name", default="app", show_default=True, help="The route's name.")
@click.option("--path", default="/", show_default=True, help="Where the gateway is to serve the app.")
@click.option("--public-url", default="https://tools.example.com", show_default=True, help="The gateway's address.")
@click.option("--email-domain", help="Admit only users with an address at this domain.")
def command(url: str, public_url: str, name: str, path: str, **options: str | None) -> None:
    """Look at an app, and print a route for it. URL is the page that users open first."""
    routes, problem = probe(url, public_url, name, path, **options)
    click.echo(routes)
    if problem:
        raise click.ClickException(problem)


def probe(
    url: str,
    public_url: str,
    name: str = "app",
    path: str = "/",
    *,
    user: str | None,
    app_origin: str | None,
    email_domain: str | None,
) -> Probed:
    upstream, start = _split(url)
    if app_origin is not None and not (app_origin := normalise_origin(app_origin)):
        raise click.UsageError("--app-origin must look like http://orders.internal, with no path.")
    draft = Draft(public_url.rstrip("/"))
    draft.keys |= {
        "name": Choice(name, "Appears in logs and metrics."),
        "path": Choice(path, "Where the gateway serves it."),
        "upstream": Choice(upstream, "Where the app runs."),
        "allow": Choice("everyone", "Whoever NetSuite signs in. To narrow it: {email_domains: [example.com]}"),
    }
    if not f"{start.partition('?')[0]}/".startswith(path.rstrip("/") + "/"):
        draft.keys["strip_prefix"] = Choice(True, f"The app does not know that it is under {path}.")
    login = None if user is None else AppLogin(user, _password(user))
    logs.configure("text")
    try:
        problem = asyncio.run(asyncio.wait_for(_complete(draft, start, app_origin, login), PATIENCE))
    except ConfigError as error:
        raise without_places(error) from None
    except Refusal as refusal:
        if refusal.reason is Reason.app_down:
            advice = f"Check that the app is running, and that this machine can reach {upstream}."
            raise Unreachable(f"{refusal.detail or refusal.hint} {advice}") from None
        raise click.ClickException(refusal.detail or refusal.hint) from None
    except TimeoutError:
        raise click.ClickException(f"The app took more than {PATIENCE} s.") from None
    if email_domain:  # Only now, since the user of the trials has no address.
        draft.keys["allow"] = Choice({"email_domains": [email_domain]}, "Who may enter.")
    draft.keys = {key: draft.keys[key] for key in (*_ORDER, *draft.keys) if key in draft.keys}
    return Probed(draft.as_yaml(), problem)


def _split(url: str) -> tuple[str, str]:
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    if "@" in parts.netloc:
        raise click.UsageError("Leave the name and password out of the URL, and give --user.")
    if not (upstream := normalise_origin(f"{parts.scheme}://{parts.netloc}")):
        raise click.UsageError("URL must look like http://127.0.0.1:3000/ or https://wiki.internal/start.")
    return upstream, printable((parts.path or "/") + (f"?{parts.query}" if parts.query else ""))


def _password(user: str) -> str:
    if sys.stdin.isatty():
        return str(click.prompt(f"Password for {user}", hide_input=True, err=True))
    if not (line := sys.stdin.readline().rstrip("\r\n")):
        raise click.UsageError("There is no terminal to ask for the password, and none came on standard input.")
    return line


async def _complete(draft: Draft, start: str, app_origin: str | None, login: AppLogin | None) -> str | None:
    """Returns what still stands in the route's way."""
    await choose_tls(draft, draft.keys["upstream"].value)
    trail = await choose_origin(draft, start, app_origin, sends_password=login is not None)
    first = await find_start(draft, trail)
    # A login on the server is judged by the first page, which therefore must not be the login's own.
    if not is_login_address(first):
        draft.keys["start"] = Choice(first, "The page that NetSuite opens.")
    elif not login:
        draft.keys["start"] = Choice(first, "NetSuite opens this. If it is the login, name the page after it.")
    page = trail[-1]
    if is_servers_own(page):
        click.echo("That looks like the web server's own page. If the app is under a path, give that URL.", err=True)
    problem = await (_choose_for_server(draft, start, page, login) if login else _choose_for_browser(draft, page))
    if title := title_of(page):
        draft.keys["title"] = Choice(title, "What users know it as, from its page.")
    draft.keys["page_fixes"] = Choice("all", "Keeps its scripts working in a frame, and at the gateway's address.")
    return problem


async def _choose_for_browser(draft: Draft, page: Page) -> None:
    _require_served(page)
    if await choose_prompt(draft, page):
        draft.keys["link_accounts"] = _LINKED
        click.echo("No password was tried. With --user, the login is checked too.", err=True)
        return
    reason = (
        "Each user logs in on the app's own page once, and chooses Remember. "
        'If the app can trust a header, use [{headers: {X-Remote-User: "{email}"}}] instead.'
    )
    draft.use("browser_login", reason)


async def _choose_for_server(draft: Draft, start: str, page: Page, login: AppLogin) -> str | None:
    try:
        is_found = await choose_login(draft, start) or await choose_prompt(draft, page)
    except Refusal as refusal:
        if refusal.reason is not Reason.app_login_failed:
            raise
        raise click.ClickException(f"{refusal.detail} Without --user, you get a route for browser_login.") from None
    if not is_found:
        _require_served(page)
        raise click.ClickException(
            "No login was found that the server can run, so the password was not tried. "
            "Give the URL of the login page, or leave out --user for a route on which the browser logs in."
        )
    draft.keys["link_accounts"] = _LINKED
    return await try_login(draft, start, login)


def _require_served(page: Page) -> None:
    if not page.is_served:
        raise click.ClickException(
            f"The app answers {page.status} there. Give the URL of a page that works. If the app answers only to the "
            "address that it was set up for, add that, as in --app-origin http://orders.internal."
        )
