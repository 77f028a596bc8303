"""One line of `suitegate doctor`."""

import asyncio
from collections.abc import Awaitable
from typing import Literal, NamedTuple

from gateway.basics.reasons import Refusal

PATIENCE = 15
Level = Literal["ok", "note", "warn", "FAIL"]
WORST_FIRST: tuple[Level, ...] = ("FAIL", "warn", "note", "ok")


class Finding(NamedTuple):
    level: Level
    text: str


async def run_check(subject: str, check: Awaitable[Finding]) -> Finding:
    try:
        async with asyncio.timeout(PATIENCE):
            finding = await check
    except TimeoutError:
        finding = Finding("FAIL", f"no answer within {PATIENCE} s")
    except Refusal as refusal:
        finding = Finding("FAIL", f"{refusal.detail} {refusal.hint}".strip())
    return Finding(finding.level, f"{subject}: {finding.text}")
