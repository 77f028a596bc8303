"""What `suitegate doctor` checks of the session store."""

import secrets
import time
from collections import Counter

from gateway.basics.reasons import Refusal
from gateway.cli.doctor.findings import Finding, run_check
from gateway.cli.logins import is_left_behind
from gateway.server.runtime import Gateway
from gateway.sessions.inventory import IF_UNREADABLE, Inventory, in_words
from gateway.sessions.links import AccountLinks
from gateway.sessions.prefixes import ABOUT_PERSON


async def examine_store(gateway: Gateway) -> list[Finding]:
    return [await run_check("session store", _round_trip(gateway)), *await _sealed_entries(gateway)]


async def _round_trip(gateway: Gateway) -> Finding:
    key = f"doctor:{secrets.token_hex(8)}"
    await gateway.sessions.store.add(key, b"probe", time.time() + 60)
    if await gateway.sessions.store.remove(key) != b"probe":
        return Finding("FAIL", "it did not give back what was written")
    return Finding("ok", "can be written and read")


async def _sealed_entries(gateway: Gateway) -> list[Finding]:
    try:
        inventory = await Inventory.take(gateway.sessions, ABOUT_PERSON)
    except Refusal:
        return []  # The store has a finding of its own.
    findings = []
    if unreadable := inventory.unreadable:
        findings.append(Finding("FAIL", f"session store: no secret opens {in_words(unreadable)}. {IF_UNREADABLE}"))
    if count := inventory.under_later_secrets:
        advice = "run `suitegate store reseal` before you remove one"
        findings.append(
            Finding("warn", f"session store: entries that need a later secret of the list: {count}; {advice}")
        )
    return findings


async def links_left_behind(gateway: Gateway) -> list[Finding]:
    try:
        links = [each async for each in AccountLinks(gateway.sessions).all() if is_left_behind(gateway, each)]
    except Refusal:
        return []  # The store has a finding of its own.
    return [
        Finding(
            "warn",
            f"route {route}: linked accounts that were made for {app} are not in use: {count}. If this is the same "
            f"app, run `suitegate logins move --route {route}`",
        )
        for (route, app), count in sorted(Counter((each.route, each.app) for each in links).items())
    ]
