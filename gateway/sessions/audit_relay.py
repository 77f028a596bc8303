"""Carrying a command's audit lines through the store into the gateway's own log, which is the one that is kept."""

import asyncio
import json
import secrets
from contextlib import suppress
from typing import Any

from gateway.basics.reasons import Refusal
from gateway.reporting.logs import audit
from gateway.sessions.feed import POLL_INTERVAL
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import AUDIT_PREFIX
from gateway.sessions.store import BATCH, Entry

LIFETIME = 30 * 86400
"""How long the lines wait for a gateway to run."""


async def send_audit_lines(sessions: Sessions, lines: list[dict[str, Any]]) -> None:
    for start in range(0, len(lines), BATCH):
        key = f"{AUDIT_PREFIX}{sessions.clock():.6f}:{secrets.token_hex(8)}"
        sealed = sessions.keys.seal(key, json.dumps(lines[start : start + BATCH], default=str).encode())
        await sessions.store.put_many({key: Entry(sealed, sessions.clock() + LIFETIME)})


async def relay_audit_lines(sessions: Sessions) -> None:
    """The store gives each batch to one worker of one replica."""
    handled = None
    while True:
        if (alerts := sessions.feed.audit_alerts) != handled:
            with suppress(Refusal):  # The store's outage is reported elsewhere.
                await _write_waiting_lines(sessions)
                handled = alerts
        await asyncio.sleep(POLL_INTERVAL)


async def _write_waiting_lines(sessions: Sessions) -> None:
    async for key, entry in sessions.store.scan(AUDIT_PREFIX):
        if (plain := sessions.keys.unseal(key, entry.value)) and await sessions.store.remove(key):
            for line in json.loads(plain):
                audit(**line)
