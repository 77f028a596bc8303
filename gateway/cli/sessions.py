from datetime import UTC, datetime
from pathlib import Path

import click

from gateway.cli.stored import (
    counted,
    group_config_option,
    is_named,
    json_option,
    print_rows,
    store_commands,
    user_option,
    with_gateway,
)
from gateway.server.runtime import Gateway
from gateway.sessions.session import Session

command = store_commands("List or revoke sessions.")


@command.command("list")
@group_config_option
@user_option
@json_option
def list_sessions(path: Path | None, user: str | None, as_json: bool) -> None:
    """Show the live sessions."""

    async def rows(gateway: Gateway) -> list[dict[str, str]]:
        return [_row(session) async for session in gateway.sessions.all() if user is None or _is_user(session, user)]

    found = sorted(with_gateway(path, rows), key=lambda row: row["created"])
    print_rows(found, as_json, "No sessions.")


@command.command()
@group_config_option
@click.argument("ids", nargs=-1)
@user_option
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

    count = with_gateway(path, end)
    if not count and not everyone:
        raise click.ClickException("No live session matches.")
    click.echo(f"Revoked {counted(count, 'session')}.")


def _is_user(session: Session, wanted: str) -> bool:
    return is_named(wanted, session.user.subject, session.user.email)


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
