from pathlib import Path

import click

from gateway import logs
from gateway.cli.options import config_option, load_or_exit
from gateway.server.supervisor import CannotListen, serve


@click.command()
@config_option
def command(path: Path) -> None:
    """Run the gateway."""
    loaded = load_or_exit(path)
    logs.configure(loaded.config.log_format)
    try:
        serve(loaded)
    except CannotListen as error:
        raise click.ClickException(str(error)) from None
