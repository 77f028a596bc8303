"""`suitegate check --soap`: a report on each of an app's saved envelopes, and a summary."""

import asyncio
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path

import click

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.check.compare import COMPARED, Comparer, comparing
from gateway.cli.check.differences import Difference
from gateway.cli.check.preview import Preview, previewing
from gateway.config.model import Config
from gateway.netsuite.soap import SoapCall
from gateway.netsuite.xml import BadXml
from gateway.translation.refusals import TooManyRecords, Untranslatable

MAX_DIFFERENCES_SHOWN = 200
_LONGEST_VALUE = 80
_POSITION = re.compile(r"\[\d+\]")  # As in item[3]. Without it, one cause counts as the same in every call.
_ENDS_THE_RUN = (Reason.credentials_rejected, Reason.netsuite_down)


@dataclass
class _Tally:
    refused: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    compared: int = 0
    differing: int = 0
    not_answered: int = 0


def check_envelopes(config: Config, connection: str, files: Sequence[Path], saved: Path | None, compare: bool) -> bool:
    """Whether all would be translated, and none that was compared differs."""
    try:
        tally = asyncio.run(_check_all(config, connection, files, saved, compare))
    except Refusal as refusal:
        raise click.ClickException(f"{refusal.detail} {refusal.hint}".strip()) from None
    click.echo(f"\n{len(files) - tally.refused} of {len(files)} would work.")
    if tally.causes:
        click.echo("Why the others would not, by the number of calls:")
    for cause, count in tally.causes.most_common():
        click.echo(f"{count:>5}  {cause}")
    if compare:
        failures = f" {tally.not_answered} more could not be compared." if tally.not_answered else ""
        click.echo(
            f"{tally.compared - tally.differing} of {tally.compared} reads gave the same answer both ways.{failures}"
        )
    return not (tally.refused or tally.differing or tally.not_answered)


async def _check_all(
    config: Config, connection: str, files: Sequence[Path], saved: Path | None, compare: bool
) -> _Tally:
    tally = _Tally()
    async with AsyncExitStack() as stack:
        comparer = await stack.enter_async_context(comparing(config, connection)) if compare else None
        preview = await stack.enter_async_context(previewing(config.connections[connection], saved))
        for file in files:
            click.echo(f"{file}:")
            if (call := await _report(file, preview, tally)) and comparer:
                await _compare(call, comparer, tally)
    return tally


async def _report(file: Path, preview: Preview, tally: _Tally) -> SoapCall | None:
    """None if it would be refused."""
    try:
        call = SoapCall.parse(await asyncio.to_thread(file.read_bytes))
        async for line in preview.lines(call):
            click.echo(f"  {line}")
    except (Untranslatable, TooManyRecords, BadXml) as error:
        causes = error.causes if isinstance(error, Untranslatable) else [str(error)]
        for cause in causes:
            click.echo(f"  refused     {cause}")
        tally.refused += 1
        tally.causes.update(dict.fromkeys((_POSITION.sub("", cause) for cause in causes), 1))
        return None
    return call


async def _compare(call: SoapCall, comparer: Comparer, tally: _Tally) -> None:
    if call.operation not in COMPARED:
        click.echo(f"  not sent    since only these are compared: {', '.join(COMPARED)}")
        return
    try:
        found = await comparer.compare(call)
    except Refusal as refusal:
        if refusal.reason in _ENDS_THE_RUN:
            raise
        click.echo(f"  failed      {refusal.detail or refusal.reason.title}")
        tally.not_answered += 1
        return
    tally.compared += 1
    tally.differing += bool(found)
    for each in found[:MAX_DIFFERENCES_SHOWN]:
        click.echo(f"  {_line(each)}")
    if len(found) > MAX_DIFFERENCES_SHOWN:
        click.echo(f"  and {len(found) - MAX_DIFFERENCES_SHOWN} more differences")
    elif not found:
        click.echo("  same        by SOAP and by REST")


def _line(difference: Difference) -> str:
    """repr keeps NetSuite's text from reaching the terminal as a command. The name is shown without its quotes."""
    name, by_soap, by_rest = (each and repr(each[:_LONGEST_VALUE]) for each in difference)
    name = (name or "")[1:-1]
    if difference.by_rest is None:
        return f"only SOAP   {name}: {by_soap}"
    if difference.by_soap is None:
        return f"only REST   {name}: {by_rest}"
    return f"differs     {name}: SOAP {by_soap}, REST {by_rest}"
