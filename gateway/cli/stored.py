"""What the commands that work on the session store share."""

import asyncio
import json
import os
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.basics.reasons import Refusal
from gateway.cli.options import load_or_exit
from gateway.people.user import fold_case
from gateway.reporting import logs
from gateway.server.runtime import Gateway
from gateway.sessions.audit_relay import send_audit_lines

T = TypeVar("T")
# -c may stand before or after the subcommand.
group_config_option = click.option("-c", "--config", "path", type=click.Path(path_type=Path), metavar="FILE")
user_option = click.option("--user", help="An email, internal id or subject (ACCOUNT:id).")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")


def store_commands(purpose: str) -> click.Group:
    @click.group(help=purpose)
    @group_config_option
    @click.pass_context
    def group(context: click.Context, path: Path | None) -> None:
        context.obj = path or Path("gateway.yaml")

    return group


def with_gateway(path: Path | None, work: Callable[[Gateway], Awaitable[T]]) -> T:
    config = load_or_exit(path or click.get_current_context().obj).config
    logs.configure(config.log_format)

    lines: list[dict[str, Any]] = []
    logs.audit_listeners.append(lambda line: lines.append(line | _about_command()))

    async def run() -> T:
        gateway = Gateway(config)
        try:
            return await work(gateway)
        except Refusal as refusal:
            raise click.ClickException(refusal.hint) from None
        finally:
            try:
                await send_audit_lines(gateway.sessions, lines)
            except Refusal as refusal:
                click.echo(f"warning: this is not in the gateway's own log. {refusal.hint}", err=True)
            await gateway.close()

    return asyncio.run(run())


def _about_command() -> dict[str, Any]:
    context = click.get_current_context()
    command = " ".join(str(each.info_name) for each in (context.parent, context) if each)
    return {"command": command, "uid": os.getuid(), "at": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"}


def is_named(wanted: str, subject: str, email: str | None) -> bool:
    return fold_case(wanted) in [fold_case(each) for each in (email, subject.partition(":")[2], subject) if each]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def print_rows(rows: list[dict[str, Any]], as_json: bool, if_none: str = "") -> None:
    if as_json:
        for row in rows:
            click.echo(json.dumps(row))
    elif not rows:
        click.echo(if_none)
    else:
        table = [[name.upper() for name in rows[0]], *([_printable(cell) for cell in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            click.echo("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())


def _printable(cell: object) -> str:
    text = str(cell)
    return text if text.isprintable() else ascii(text)
