import math
import re
import sys
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import click

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.options import config_option, load_or_exit
from gateway.cli.soap_check import check_envelopes
from gateway.config.advice import warnings
from gateway.config.model import Config
from gateway.config.rules import EVERYONE, check_access
from gateway.gate.admission import Admission
from gateway.gate.stamps import make_stamp
from gateway.http.headers import RequestHeaders
from gateway.http.paths import printable
from gateway.netsuite.people import make_user
from gateway.netsuite.wsdl import wsdl_problems
from gateway.people.user import User
from gateway.routing.route import Route
from gateway.server.runtime import Gateway
from gateway.sessions.links import Link

_HIDDEN = re.compile(r"^(authorization|x-netsuite-grant): .*", re.IGNORECASE)


@click.command()
@config_option
@click.option("--explain", "url", metavar="URL", help="Show the route, decision and headers for this URL or path.")
@click.option("--email", default="", help="The user to explain it for.")
@click.option("--id", "internal_id", default="", help="Their internal id.")
@click.option("--role", default="", help="Their role's internal id.")
@click.option("--name", default="", help="Their first and last name.")
@click.option(
    "--field", "fields", multiple=True, metavar="ID=VALUE", help="A custom field. Repeat an id for a multi-select."
)
@click.option("--connection", help="Their connection, or the one for --soap. By default, the first that fits.")
@click.option("--soap", is_flag=True, help="Report what `soap_via: rest` would do with the envelopes in FILES.")
@click.option(
    "--catalog",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="For --soap: a folder of saved catalog entries, such as customer.json.",
)
@click.option(
    "--compare", is_flag=True, help="For --soap: send each read by SOAP and by REST, and show the differences."
)
@click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def command(
    path: Path,
    url: str | None,
    email: str,
    internal_id: str,
    role: str,
    name: str,
    fields: tuple[str, ...],
    connection: str | None,
    soap: bool,
    catalog: Path | None,
    compare: bool,
    files: tuple[Path, ...],
) -> None:
    """Report every mistake in the config, or explain what it does with a URL or a SOAP call."""
    if soap != bool(files) or (compare and not soap):
        raise click.UsageError("Give --soap and one or more files of saved envelopes.")
    config = load_or_exit(path).config
    if url is None:
        for connection_name, settings in config.connections.items():
            for problem in wsdl_problems(settings):
                raise click.ClickException(f"connections.{connection_name}.wsdl: {problem}")
        if soap:
            sys.exit(not check_envelopes(config, _connection_with_wsdl(config, connection), files, catalog, compare))
        _report_valid(config, path)
        return
    user = _described_user(email, internal_id, role, name, fields)
    try:
        _explain(config, url, user, connection)
    except Refusal as refusal:
        click.echo(f"Decision: refused with {refusal.reason.status} {refusal.reason.name}. {refusal.detail}".rstrip())
        click.echo(f"{'Rule:' if refusal.reason is Reason.access_denied else 'Fix:':<10}{refusal.hint}")
        sys.exit(1)


def _report_valid(config: Config, path: Path) -> None:
    for warning in warnings(config):
        click.echo(f"warning: {warning}", err=True)
    for route in config.routes:
        if route.user_map is not None:
            click.echo(f"route {route.name} reads {route.user_map.reading}. Users: {len(route.user_map)}")
    click.echo(f"{path} is valid. Routes: {', '.join(route.name for route in config.routes)}")


def _described_user(email: str, internal_id: str, role: str, name: str, fields: tuple[str, ...]) -> User | None:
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


def _connection_with_wsdl(config: Config, wanted: str | None) -> str:
    for name, connection in config.connections.items():
        if connection.wsdl and wanted in (None, name):
            return name
    raise click.UsageError("--soap needs a connection with `wsdl`.")


def _explain(config: Config, url: str, user: User | None, connection: str | None) -> None:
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
