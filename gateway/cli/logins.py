"""`suitegate logins`: the verdicts and links that are on record."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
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
from gateway.gate.app_accounts import app_address
from gateway.logins.lessons import forget_lessons
from gateway.logins.verdicts import Verdict, Verdicts
from gateway.reporting.logs import audit
from gateway.server.runtime import Gateway
from gateway.sessions.links import AccountLinks, Link
from gateway.settings.values import suggest

_route = click.option("--route", help="Only this route.")
command = store_commands("Show, clear or move failed app logins and linked accounts.")


@command.command("list")
@group_config_option
@user_option
@_route
@json_option
def list_logins(path: Path | None, user: str | None, route: str | None, as_json: bool) -> None:
    """Show the logins that are not being tried again, and the accounts that users have linked."""

    async def rows(gateway: Gateway) -> list[dict[str, str]]:
        links = [
            _link_row(gateway, each) async for each in AccountLinks(gateway.sessions).all() if _fits(each, user, route)
        ]
        verdicts = (await Verdicts(gateway.sessions).by_key()).values()
        return [*_verdict_rows(each for each in verdicts if _fits(each, user, route)), *links]

    found = sorted(with_gateway(path, rows), key=lambda row: list(row.values()))
    print_rows(found, as_json, "No failed logins, and no linked accounts.")


@command.command()
@group_config_option
@user_option
@_route
@click.option("--all", is_flag=True, expose_value=False, help="Every one, as without options.")
def reset(path: Path | None, user: str | None, route: str | None) -> None:
    """Let failed logins be tried again. Without options, all of them."""

    async def clear(gateway: Gateway) -> int:
        lifted = await Verdicts(gateway.sessions).lift(lambda verdict: _fits(verdict, user, route))
        await forget_lessons(gateway.sessions, route)
        count = len(_verdict_rows(lifted))
        audit("logins_reset", route=route, user=user, count=count)
        return count

    count = with_gateway(path, clear)
    if not count and (user or route):
        raise click.ClickException("No failed login matches.")
    click.echo(f"Cleared {counted(count, 'failed login')}.")


@command.command()
@group_config_option
@user_option
@_route
@click.option("--all", "everyone", is_flag=True, help="For every user.")
def unlink(path: Path | None, user: str | None, route: str | None, everyone: bool) -> None:
    """Remove stored passwords. Those users are asked again."""
    if (user is None) != everyone:
        raise click.UsageError("Give --user or --all.")

    async def remove(gateway: Gateway) -> int:
        links = AccountLinks(gateway.sessions)
        chosen = [each async for each in links.all() if _fits(each, user, route)]
        for link in chosen:
            await links.unlink(link.route, link.subject)
        return len(chosen)

    count = with_gateway(path, remove)
    if not count and not everyone:
        raise click.ClickException("No linked account matches.")
    click.echo(f"Unlinked {counted(count, 'account')}.")


@command.command()
@group_config_option
@click.option("--route", required=True, help="The route whose app has moved.")
@click.option("--from", "origin", metavar="ADDRESS", help="The app's old address, if links were made for several.")
def move(path: Path | None, route: str, origin: str | None) -> None:
    """Carry linked accounts over to a route's new address. Only for the same app: it is sent their passwords."""

    async def carry_over(gateway: Gateway) -> tuple[int, str]:
        if (moved := gateway.runtime.routes.get(route)) is None:
            raise click.ClickException(f"There is no route {route}; {suggest(route, gateway.runtime.routes)}.")
        links, address = AccountLinks(gateway.sessions), app_address(moved)
        left = [each async for each in links.all() if each.route == route and is_left_behind(gateway, each)]
        counts = Counter(each.app for each in left)
        if (origin is None and len(counts) > 1) or (origin is not None and counts and origin not in counts):
            listed = "".join(f"\n  --from '{each}' ({count})" for each, count in sorted(counts.items()))
            raise click.ClickException(f"Say which address was this same app. Links were made for:{listed}")
        count = 0
        for link in left:
            if origin in (None, link.app) and await links.replace(link, replace(link, app=address)):
                audit("account_moved", route=route, subject=link.subject, was=link.app, now=address)
                count += 1
        return count, address

    count, address = with_gateway(path, carry_over)
    click.echo(f"Carried {counted(count, 'linked account')} over to {address}.")


def is_left_behind(gateway: Gateway, link: Link) -> bool:
    route = gateway.runtime.routes.get(link.route)
    return route is not None and link.app not in ("", app_address(route))


def _link_row(gateway: Gateway, link: Link) -> dict[str, str]:
    seen = f"Not in use, since it was made for {link.app}." if is_left_behind(gateway, link) else ""
    if link.is_stopped:
        verdict = Verdict.on_stopped(link)
        return _row(verdict, verdict.outcome, seen=seen or verdict.seen)
    return _row(link, "linked", seen=seen)


def _verdict_rows(verdicts: Iterable[Verdict]) -> list[dict[str, str]]:
    """Without repeats, since one mistyped password counts under several limits."""
    rows = (_row(each, each.outcome, each.until, each.seen) for each in verdicts)
    return list({tuple(row.values()): row for row in rows}.values())


def _row(about: Verdict | Link, state: str, until: float = 0, seen: str = "") -> dict[str, str]:
    return {
        "route": about.route,
        "subject": about.subject,
        "email": about.email,
        "app_user": about.app_user,
        "state": state,
        "until": f"{datetime.fromtimestamp(until, UTC):%Y-%m-%dT%H:%MZ}" if until else "",
        "seen": seen,
    }


def _fits(about: Verdict | Link, user: str | None, route: str | None) -> bool:
    is_user = user is None or is_named(user, about.subject, about.email) or user == about.app_user
    return is_user and route in (None, about.route)
