import asyncio
import sys
from pathlib import Path

import click

from gateway.cli.doctor.app import examine_app
from gateway.cli.doctor.connection import examine_connection
from gateway.cli.doctor.findings import Finding
from gateway.cli.doctor.netsuite_forms import netsuite_forms
from gateway.cli.doctor.store import examine_store, links_left_behind
from gateway.cli.options import config_option, load_or_exit
from gateway.config.advice import warnings
from gateway.config.model import Config
from gateway.server.runtime import Gateway

_COLOURS = {"ok": "green", "note": None, "warn": "yellow", "FAIL": "red"}


@click.command()
@config_option
def command(path: Path) -> None:
    """Check what usually goes wrong, and show what to enter in NetSuite."""
    config = load_or_exit(path).config
    findings = asyncio.run(_examine(config))
    for finding in findings:
        click.echo(f"{click.style(finding.level.ljust(4), _COLOURS[finding.level])}  {finding.text}")
    for name in config.connections:
        for title, rows in netsuite_forms(config, name):
            click.echo(f"\nIn NetSuite account {config.connections[name].account}: {title}")
            for label, value in rows:
                click.echo(f"  {label:<26}{value}")
    sys.exit(any(finding.level == "FAIL" for finding in findings))


async def _examine(config: Config) -> list[Finding]:
    gateway = Gateway(config)
    findings = [Finding("warn", text) for text in warnings(config)]
    if config.public_url.startswith("http:"):
        findings.append(Finding("warn", "public_url is plain http, which suits the simulator; NetSuite needs https"))
    try:
        findings += await examine_store(gateway)
        for name in config.connections:
            findings += await examine_connection(gateway, name)
        routes = [route for route in gateway.runtime.routes.values() if route.settings.upstream]
        for of_route in await asyncio.gather(*(examine_app(gateway, route) for route in routes)):
            findings += of_route
        findings += await links_left_behind(gateway)
    finally:
        await gateway.close()
    return findings
