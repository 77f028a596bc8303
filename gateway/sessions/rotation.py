"""Sealing what lasts with the first secret of the list, so that nothing is lost when another is removed.

During a rollout, replicas list the secrets in different orders. So the store ranks each secret when a gateway first
seals with it, and a gateway by itself never reseals from a higher rank to a lower one.
"""

import asyncio
import time
from collections.abc import Collection
from contextlib import suppress

from gateway.basics.reasons import Refusal
from gateway.reporting.logs import log
from gateway.sessions.inventory import IF_UNREADABLE, Inventory, in_words
from gateway.sessions.keys import Keys
from gateway.sessions.manager import Sessions
from gateway.sessions.prefixes import ABOUT_PERSON
from gateway.sessions.store import BATCH, Swap

CHECK_EVERY = 1
REPEAT_EVERY = 300
"""While several secrets are listed, since a replica that lags goes on sealing with an older one."""
RANK_LIFETIME = 10 * 365 * 86400
_HELD_BACK = (
    "Another gateway has put a later secret of the list first. If this one lags, give it the same list. "
    "If you mean to go back to the first secret, run `suitegate store reseal`."
)


async def follow_rotation(sessions: Sessions) -> None:
    reported: list[str] = []
    due = 0.0
    while True:
        keys = sessions.keys
        is_new = keys.fingerprints != reported
        if is_new or (keys.count > 1 and time.monotonic() > due):
            with suppress(Refusal):  # The store's outage is reported elsewhere.
                await _catch_up(sessions, keys, is_new)
                reported, due = keys.fingerprints, time.monotonic() + REPEAT_EVERY
        await asyncio.sleep(CHECK_EVERY)


async def finish_rotation(sessions: Sessions) -> int:
    """An administrator's order, so the first secret becomes the newest whatever it was. Returns the number resealed."""
    keys = sessions.keys
    ranks = [await _rank(sessions, each) for each in keys.fingerprints]
    await sessions.store.remove(_rank_key(keys.fingerprints[0]))
    await _give_rank(sessions, keys.fingerprints[0], 1 + max(each or 0 for each in ranks))
    return await _reseal(sessions, keys, range(1, keys.count))


async def _catch_up(sessions: Sessions, keys: Keys, is_new: bool) -> None:
    """Counts in one pass and reseals in a second, since the ranks must be stored before any entry is changed."""
    inventory = await Inventory.take(sessions, ABOUT_PERSON)
    own, *others = keys.fingerprints
    for place, fingerprint in enumerate(others, 1):
        if inventory.under(place):  # It was in use, even if under a release that kept no ranks.
            await _give_rank(sessions, fingerprint, 0)
    ranks = {place: await _rank(sessions, fingerprint) or 0 for place, fingerprint in enumerate(others, 1)}
    await _give_rank(sessions, own, 1 + max(ranks.values(), default=0))
    own_rank = await _rank(sessions, own) or 0
    older = [place for place, rank in ranks.items() if rank < own_rank and inventory.under(place)]
    if older:
        log.info("store_resealed", entries=await _reseal(sessions, keys, older))
    if is_new and (newer := sum(inventory.under(place).total() for place in ranks if place not in older)):
        log.warning("reseal_held_back", entries=newer, fix=_HELD_BACK)
    if is_new and (unreadable := inventory.unreadable):
        log.error("store_unreadable", entries=unreadable.total(), detail=in_words(unreadable), fix=IF_UNREADABLE)


async def _reseal(sessions: Sessions, keys: Keys, from_places: Collection[int]) -> int:
    done, swaps = 0, []
    async for key, entry in sessions.store.scan(ABOUT_PERSON):
        if (opened := keys.open(key, entry.value)) and opened.secret in from_places:
            swaps.append(Swap(key, entry.value, keys.seal(key, opened.plain)))
        if len(swaps) == BATCH:
            done, swaps = done + await sessions.store.replace_many(swaps), []
    return done + await sessions.store.replace_many(swaps)


async def _rank(sessions: Sessions, fingerprint: str) -> int | None:
    entry = await sessions.store.get(_rank_key(fingerprint))
    return int(entry.value) if entry and entry.value.isdigit() else None


async def _give_rank(sessions: Sessions, fingerprint: str, rank: int) -> None:
    """Unless it has one."""
    await sessions.store.add(_rank_key(fingerprint), b"%d" % rank, sessions.clock() + RANK_LIFETIME)


def _rank_key(fingerprint: str) -> str:
    return f"rank:{fingerprint}"
