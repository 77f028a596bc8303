import sys
from pathlib import Path

import click

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.check.envelopes import check_envelopes
from gateway.cli.check.explain import described_user, explain
from gateway.cli.options import config_option, load_or_exit
from gateway.config.advice import warnings
from gateway.config.model import Config
from gateway.netsuite.wsdl import wsdl_problems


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
            if problem := next(wsdl_problems(settings), None):
                raise click.ClickException(f"connections.{connection_name}.wsdl: {problem}")
        if soap:
            sys.exit(not check_envelopes(config, _connection_with_wsdl(config, connection), files, catalog, compare))
        _report_valid(config, path)
        return
    user = described_user(email, internal_id, role, name, fields)
    try:
        explain(config, url, user, connection)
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


def _connection_with_wsdl(config: Config, wanted: str | None) -> str:
    for name, connection in config.connections.items():
        if connection.wsdl and wanted in (None, name):
            return name
    raise click.UsageError("--soap needs a connection with `wsdl`.")
