import json

import click

from gateway.config.schema import json_schema


@click.command()
def command() -> None:
    """Print the JSON Schema of gateway.yaml, for editors."""
    click.echo(json.dumps(json_schema(), indent=2))
