import json
import sys
from pathlib import Path
from typing import Any

import click

from gateway.cli.stored import (
    group_config_option,
    is_named,
    json_option,
    print_rows,
    store_commands,
    user_option,
    with_gateway,
)
from gateway.logins.holdings import Holdings, People
from gateway.people.user import fold_case
from gateway.server.runtime import Gateway

command = store_commands("Show or remove all that is held about people.")


@command.command("list")
@group_config_option
@user_option
@json_option
def list_users(path: Path | None, user: str | None, as_json: bool) -> None:
    """Show each person's sessions, linked accounts, API tokens and failed logins."""

    async def find(gateway: Gateway) -> list[Holdings]:
        return await _people(gateway).all() if user is None else await _named(gateway, user)

    rows = [_described(person) if as_json else _row(person) for person in with_gateway(path, find)]
    print_rows(rows, as_json, "Nothing is held about anyone of that name." if user else "Nothing is held about anyone.")


@command.command()
@group_config_option
@click.option("--user", required=True, help="An email, internal id or subject (ACCOUNT:id).")
@json_option
def forget(path: Path | None, user: str, as_json: bool) -> None:
    """Remove all of that for one person, and revoke their tokens at NetSuite. They can still sign in again."""

    async def work(gateway: Gateway) -> list[dict[str, Any]]:
        found = await _named(gateway, user)
        if not found:
            raise click.ClickException("Nothing is held about anyone of that name.")
        # An id in a sandbox can be someone else's in production.
        emails = [{fold_case(email) for email in person.emails} for person in found]
        if len(found) > 1 and not set.intersection(*emails):
            listed = "".join(f"\n  --user {each.subject} ({', '.join(sorted(each.emails))})" for each in found)
            raise click.ClickException(f"That may be several people. Nothing was removed. Say which:{listed}")
        results = []
        for person in found:
            revocation = await _people(gateway).forget(person, gateway.runtime.routes)
            results.append(_described(person) | {"revoked": revocation.done, "not_revoked": revocation.failures})
        return results

    results = with_gateway(path, work)
    for result in results:
        click.echo(json.dumps(result) if as_json else _summary(result))
        for failure in dict.fromkeys(result["not_revoked"]):
            click.echo(f"Not revoked: {failure}", err=True)
    sys.exit(any(result["not_revoked"] for result in results))


def _people(gateway: Gateway) -> People:
    return People(gateway.sessions, gateway.runtime.renewal.methods.api_tokens)


async def _named(gateway: Gateway, wanted: str) -> list[Holdings]:
    subjects = [wanted, *(f"{each.account}:{wanted}" for each in gateway.runtime.config.connections.values())]
    return [
        person
        for person in await _people(gateway).all(subjects)
        if any(is_named(wanted, person.subject, email) for email in person.emails or [""])
    ]


def _described(person: Holdings) -> dict[str, Any]:
    failures = dict.fromkeys((each.route, each.app_user) for each in person.failed_logins.values())
    return {
        "subject": person.subject,
        "email": ", ".join(sorted(person.emails)),
        "sessions": [
            {"id": each.id, "connection": each.connection, "protocol": each.protocol} for each in person.sessions
        ],
        "links": [{"route": each.route, "app_user": each.app_user} for each in person.links],
        "api_tokens": [
            {"connection": each.connection, "role": each.role, "state": "to revoke" if each.is_retired else "in use"}
            for each in person.tokens
        ],
        "failed_logins": [{"route": route, "app_user": app_user} for route, app_user in failures],
        "unreadable": len(person.unreadable),
    }


def _row(person: Holdings) -> dict[str, str]:
    held = _described(person)
    return held | {
        "sessions": str(len(held["sessions"])),
        "links": ", ".join("{route} as {app_user}".format_map(each) for each in held["links"]),
        "api_tokens": ", ".join("{connection} role {role} ({state})".format_map(each) for each in held["api_tokens"]),
        "failed_logins": ", ".join(each["route"] for each in held["failed_logins"]),
        "unreadable": str(held["unreadable"]),
    }


def _summary(result: dict[str, Any]) -> str:
    kinds = {
        "sessions": "sessions",
        "links": "linked accounts",
        "api_tokens": "API tokens",
        "failed_logins": "failed logins",
    }
    counts = ", ".join(f"{label}: {len(result[name])}" for name, label in kinds.items())
    unreadable = f", unreadable entries: {result['unreadable']}" if result["unreadable"] else ""
    return f"Forgot {result['subject']}. Removed {counts}{unreadable}. Tokens revoked at NetSuite: {result['revoked']}."
