import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import BinaryIO

import click

from gateway.cli.stored import group_config_option, json_option, print_rows, store_commands, with_gateway
from gateway.reporting.logs import audit
from gateway.server.runtime import Gateway
from gateway.sessions import backup as backups
from gateway.sessions.inventory import IF_UNREADABLE, LASTING, SESSIONS, Inventory, in_words, kind_of
from gateway.sessions.prefixes import ABOUT_PERSON, SESSION_PREFIX
from gateway.sessions.rotation import finish_rotation

STANDARD_STREAM = Path("-")
command = store_commands("Back up, restore, count or reseal what is stored.")
_file = click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))


@command.command()
@group_config_option
@json_option
def status(path: Path | None, as_json: bool) -> None:
    """Count what is stored, by the secret that opens it. Exits with 1 if no secret opens something."""

    async def take(gateway: Gateway) -> tuple[Inventory, int]:
        return await Inventory.take(gateway.sessions, ABOUT_PERSON, SESSION_PREFIX), gateway.sessions.keys.count

    inventory, secrets = with_gateway(path, take)
    columns = {f"secret_{place + 1}": inventory.under(place) for place in range(secrets)}
    columns["unreadable"] = inventory.unreadable
    kinds = dict.fromkeys([*LASTING.values(), SESSIONS, *(kind for kind, _ in inventory.counts)])
    rows = [{"kind": kind, **{name: counts[kind] for name, counts in columns.items()}} for kind in kinds]
    print_rows(rows, as_json)
    if inventory.under_later_secrets:
        click.echo("Run `suitegate store reseal` before you remove a secret from the list.", err=True)
    _exit_if_unreadable(inventory)


@command.command()
@group_config_option
def reseal(path: Path | None) -> None:
    """Seal linked accounts and API tokens with the first secret. Every replica must list that secret already."""

    async def work(gateway: Gateway) -> tuple[int, Inventory]:
        count = await finish_rotation(gateway.sessions)
        audit("store_resealed", entries=count)
        return count, await Inventory.take(gateway.sessions, ABOUT_PERSON)

    count, inventory = with_gateway(path, work)
    click.echo(f"Resealed {count}. The first secret opens {in_words(inventory.under(0))}.")
    if left := inventory.under_later_secrets:
        raise click.ClickException(f"A gateway has since sealed {left} with another secret. Give each the same list.")
    _exit_if_unreadable(inventory)


@command.command()
@group_config_option
@_file
def backup(path: Path | None, file: Path) -> None:
    """Write linked accounts and API tokens to a sealed FILE, or to - for standard output."""

    async def work(gateway: Gateway) -> Inventory:
        is_replacing = _is_earlier_backup(file)
        with _written_whole(file) as stream:
            inventory = await backups.write_backup(gateway.sessions, stream)
            # A store that was lost starts anew, and the nightly backup must not then wipe out the last good one.
            if is_replacing and not inventory.counts and _holds_entries(gateway, file):
                raise click.ClickException(f"The store is empty and {file} is not, so it was left. Give another name.")
        audit("store_backed_up", entries=inventory.counts.total())
        return inventory

    inventory = with_gateway(path, work)
    click.echo(f"Backed up {in_words(inventory.under(0))}. Only the first secret opens the file.", err=_is_dash(file))
    if unreadable := inventory.unreadable:
        click.echo(f"warning: it also holds what no secret opens: {in_words(unreadable)}. {IF_UNREADABLE}", err=True)


@command.command()
@group_config_option
@_file
@click.option("--force", is_flag=True, help="Replace what the store already holds for the same people.")
def restore(path: Path | None, file: Path, force: bool) -> None:
    """Read a backup, or - for standard input, into the store. No session is restored."""

    async def work(gateway: Gateway) -> None:
        sessions = gateway.sessions
        try:
            with click.open_file(file, "rb") as stream:
                saved = backups.read_backup(sessions.keys, stream)  # type: ignore[arg-type]
        except backups.BadBackup as error:
            raise click.ClickException(f"{file} {error}. Nothing was changed.") from None
        except OSError as error:
            raise click.ClickException(f"{file} cannot be read: {error.strerror}.") from None
        entries = {key: entry for key, entry in saved.items() if entry.expires > sessions.clock()}
        held = await backups.already_held(sessions, entries)
        if held and not force:
            raise click.ClickException(f"This would replace {in_words(held)}. Nothing was changed; add --force.")
        click.echo(f"Replacing {in_words(held)}. Whatever else the store holds stays.")
        await backups.restore(sessions, entries)
        audit("store_restored", entries=len(entries), replaced=held.total())
        click.echo(f"Restored {in_words(Counter(map(kind_of, entries)))}.")
        if expired := len(saved) - len(entries):
            click.echo(f"Left out because they have expired since: {expired}.")
        if unreadable := sum(sessions.keys.open(key, entry.value) is None for key, entry in entries.items()):
            click.echo(f"warning: no secret opens {unreadable} of them. {IF_UNREADABLE}", err=True)

    with_gateway(path, work)


def _exit_if_unreadable(inventory: Inventory) -> None:
    if unreadable := inventory.unreadable:
        advice = "Those users sign in again." if unreadable.keys() == {SESSIONS} else IF_UNREADABLE
        raise click.ClickException(f"No listed secret opens {in_words(unreadable)}. {advice}")


def _is_dash(file: Path) -> bool:
    return file == STANDARD_STREAM


def _is_earlier_backup(file: Path) -> bool:
    """Refuses any other file, which might be the config or the store itself."""
    if _is_dash(file) or not file.exists():
        return False
    if not file.is_file():
        raise click.ClickException(f"{file} is not a plain file. For standard output, give - as the file.")
    with _file_errors(file), file.open("rb") as stream:
        start = stream.read(len(backups.HEADING))
    if start not in (b"", backups.HEADING):
        raise click.ClickException(f"{file} exists and is not a backup, so it was left. Give another name.")
    return bool(start)


def _holds_entries(gateway: Gateway, file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            return bool(backups.read_backup(gateway.sessions.keys, stream))
    except backups.BadBackup:
        return True


@contextmanager
def _written_whole(file: Path) -> Iterator[BinaryIO]:
    """The file appears complete or not at all, and only its owner can read it."""
    if _is_dash(file):
        yield sys.stdout.buffer
        return
    with _file_errors(file), NamedTemporaryFile(dir=file.resolve().parent, prefix=".backup-", delete=False) as draft:
        try:
            yield draft  # type: ignore[misc]
            draft.flush()
            os.fsync(draft.fileno())
            os.replace(draft.name, file.resolve())
        finally:
            Path(draft.name).unlink(missing_ok=True)


@contextmanager
def _file_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise click.ClickException(f"{file} cannot be written: {error.strerror}.") from None
