"""`suitegate check --explain`: the route, decision and headers for one URL and user."""

import math
import re
import time
from dataclasses import replace
from urllib.parse import urlsplit

import click

from gateway.basics.reasons import Refusal
from gateway.config.model import Config
from gateway.config.rules import EVERYONE, check_access
from gateway.gate.admission import Admission
from gateway.gate.stamps import make_stamp
from gateway.http.headers import RequestHeaders
from gateway.http.paths import printable
from gateway.netsuite.people import make_user
from gateway.people.user import User
from gateway.routing.route import Route
from gateway.server.runtime import Gateway
from gateway.sessions.links import Link

_HIDDEN = re.compile(r"^(authorization|x-netsuite-grant): .*", re.IGNORECASE)


def described_user(email: str, internal_id: str, role: str, name: str, fields: tuple[str, ...]) -> User | None:
    if any("=" not in field for field in fields):
        raise click.BadParameter("write it as custentity_dept=Sales", param_hint="--field")
    custom: dict[str, list[str]] = {}
    for key, _, value in (field.partition("=") for field in fields):
        custom.setdefault(key.lower(), []).append(value)
    first, _, last = name.partition(" ")
    if not (email or internal_id):
        return None
    try:
        return make_user("", internal_id, email, (first, "", last), "", "", custom, role)
    except Refusal as refusal:
        raise click.UsageError(refusal.detail) from None


def explain(config: Config, url: str, user: User | None, connection: str | None) -> None:
    runtime = Gateway(config).runtime
    parts = urlsplit(url if "://" in url else f"{config.public_url}/{url.removeprefix('/')}")
    target = printable((parts.path or "/") + (f"?{parts.query}" if parts.query else ""))
    host = parts.netloc.encode()
    request = runtime.router.read(b"GET", target.encode(), RequestHeaders([b"Host"], [host]), "192.0.2.1")
    route = request.site.match(request.path)
    click.echo(f"Route:    {route.name}, to {route.settings.upstream or 'the front proxy'}")
    if route.is_public(request.path):
        click.echo("Decision: a public path, forwarded without sign-in or identity")
        admission = Admission(route)
    elif user is None:
        click.echo("Decision: needs a signed-in user; describe one with --email or --id")
        return
    else:
        user = replace(user, account=_account(route, connection))
        stand_in = Link(route.name, user.subject, "", "the account that they link", "-")
        link = stand_in if route.settings.link_accounts else None
        stamp = make_stamp(route, user, "", runtime.keys, time.time(), math.inf, link)
        admission, login = Admission(route, stamp=stamp), stamp.app_login
        click.echo(f"Decision: allowed for {user.subject}" + (f", logged in as {login.username}" if login else ""))
        rule = check_access(user, route.settings.allow, route.settings.deny)
        click.echo(f"Rule:     {'`allow: everyone`' if rule is EVERYONE else rule.place} admits them.")
    click.echo("\nThe app receives:\n")
    for line in b"".join(runtime.forwarder.heads.build(request, admission)).splitlines():
        click.echo("  " + _HIDDEN.sub(r"\1: (hidden)", line.decode(errors="backslashreplace")))


def _account(route: Route, connection: str | None) -> str:
    if (name := connection or route.settings.connections[0]) not in route.connections:
        raise click.BadParameter(f"this route has: {', '.join(route.connections)}", param_hint="--connection")
    return route.connections[name].account
