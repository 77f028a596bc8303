"""What the commands share."""

import sys
from pathlib import Path

import click

from gateway.config.load import ConfigError, Loaded, load

config_option = click.option(
    "-c", "--config", "path", type=click.Path(path_type=Path), default="gateway.yaml", show_default=True, metavar="FILE"
)


def load_or_exit(path: Path) -> Loaded:
    try:
        return load(path)
    except ConfigError as error:
        click.echo(str(error), err=True)
        sys.exit(1)


def without_places(error: ConfigError) -> click.ClickException:
    """For a config that a command has made up, whose file and line numbers would mean nothing to the user."""
    return click.ClickException("\n".join(line.partition(": ")[2] for line in error.lines))
