"""Limits sign-ons that NetSuite has not vouched for, so that nobody can flood it, or the store, through us."""

import ipaddress
import time
from collections.abc import Callable

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Limits

MAX_CLIENTS = 20_000
_FULL = 60.001
"""A minute, and a little for the rounding of the costs that add up to it."""
_EVERYONE = "*"


class Throttle:
    """Leaky buckets that empty in a minute. A sign-on that succeeds is refunded."""

    def __init__(self, limits: Limits, clock: Callable[[], float] = time.monotonic) -> None:
        self.limits = limits
        self._clock = clock
        self._empty_at: dict[str, float] = {}

    def charge(self, client: str) -> None:
        now = self._clock()
        if len(self._empty_at) >= MAX_CLIENTS:
            self._empty_at = {key: at for key, at in self._empty_at.items() if at > now}
        charged = {key: max(now, self._empty_at.get(key, now)) + cost for key, cost in self._costs(client).items()}
        if max(charged.values()) - now > _FULL or len(self._empty_at) >= MAX_CLIENTS:
            raise Refusal(Reason.rate_limited)
        self._empty_at.update(charged)

    def refund(self, client: str) -> None:
        for key, cost in self._costs(client).items():
            if key in self._empty_at:
                self._empty_at[key] -= cost

    def _costs(self, client: str) -> dict[str, float]:
        return {_bucket(client): 60 / self.limits.sign_ons_per_client, _EVERYONE: 60 / self.limits.sign_ons_total}


def _bucket(client: str) -> str:
    if ":" not in client:
        return client
    address = ipaddress.IPv6Address(client.partition("%")[0])
    return str(address.ipv4_mapped or int(address) >> 64)  # One subscriber has a whole /64.
