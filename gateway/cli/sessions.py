import asyncio
import json
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import click

from gateway import logs
from gateway.cli.options import load_or_exit
from gateway.reasons import Refusal
from gateway.server.runtime import Gateway
from gateway.sessions.manager import Session
from gateway.user import fold_case

T = TypeVar("T")
# -c may stand before or after the subcommand.
_config = click.option("-c", "--config", "path", type=click.Path(path_type=Path), metavar="FILE")
_user = click.option("--user", help="An email, internal id or subject (ACCOUNT:id).")


@click.group()
@_config
@click.pass_context
def command(context: click.Context, path: Path | None) -> None:
    """List or revoke sessions."""
    context.obj = path or Path("gateway.yaml")


@command.command("list")
@_config
@_user
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
def list_sessions(path: Path | None, user: str | None, as_json: bool) -> None:
    """Show the live sessions."""

    async def rows(gateway: Gateway) -> list[dict[str, str]]:
        return [_row(session) async for session in gateway.sessions.all() if user is None or _is_user(session, user)]

    found = sorted(_with_gateway(path, rows), key=lambda row: row["created"])
    if as_json:
        for row in found:
            click.echo(json.dumps(row))
    elif not found:
        click.echo("No sessions.")
    else:
        table = [[name.upper() for name in found[0]], *([_printable(cell) for cell in row.values()] for row in found)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            click.echo("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())


@command.command()
@_config
@click.argument("ids", nargs=-1)
@_user
@click.option("--all", "everyone", is_flag=True, help="Every session.")
def revoke(path: Path | None, ids: tuple[str, ...], user: str | None, everyone: bool) -> None:
    """End sessions, given by id or by user, on every worker and replica."""
    if bool(ids) + (user is not None) + everyone != 1:
        raise click.UsageError("Give session ids, --user or --all.")

    async def end(gateway: Gateway) -> int:
        chosen = ids or [each.id async for each in gateway.sessions.all() if user is None or _is_user(each, user)]
        ended = [record for each in chosen if (record := await gateway.sessions.end(each, "revoked"))]
        for record in ended:
            await gateway.runtime.renewal.revoke(record)
        return len(ended)

    count = _with_gateway(path, end)
    if not count and not everyone:
        raise click.ClickException("No live session matches.")
    click.echo(f"Revoked {count} session{'' if count == 1 else 's'}.")


def _with_gateway(path: Path | None, work: Callable[[Gateway], Awaitable[T]]) -> T:
    config = load_or_exit(path or click.get_current_context().obj).config
    logs.configure(config.log_format)

    async def run() -> T:
        gateway = Gateway(config)
        try:
            return await work(gateway)
        except Refusal as refusal:
            raise click.ClickException(refusal.hint) from None
        finally:
            await gateway.close()

    return asyncio.run(run())


def _is_user(session: Session, wanted: str) -> bool:
    user = session.user
    return fold_case(wanted) in [fold_case(each) for each in (user.email, user.id, user.subject) if each]


def _row(session: Session) -> dict[str, str]:
    created, expires = (
        f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%M:%SZ}" for at in (session.created, session.expires)
    )
    return {
        "id": session.id,
        "subject": session.user.subject,
        "email": session.user.email or "",
        "connection": session.connection,
        "protocol": session.protocol,
        "created": created,
        "expires": expires,
    }


def _printable(text: str) -> str:
    return text if text.isprintable() else ascii(text)
