"""A bounded set of connections to one route's app, so that a stuck app holds up no other route."""

import asyncio
import ssl
from collections.abc import Hashable
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.basics.reasons import Reason, Refusal
from gateway.config.routes import RouteSettings
from gateway.config.upstream_tls import fingerprint_of
from gateway.http.origins import DEFAULT_PORTS
from gateway.reporting.logs import log
from gateway.wire.app_connection import AppConnection, peer_certificate
from gateway.wire.resting import IdleConnections, Resting
from gateway.wire.tls_advice import tls_advice

IDLE_LIFETIME = 30
SAFE_IDLE_TIME = 1
"""No common server closes a connection this young, so it can carry a request that must not be sent twice."""
NEXT_LEG_PATIENCE = 2
"""How long a connection in the middle of a browser's handshake keeps its slot against other requests."""


class Wants(Enum):
    """Which connection a Claim is for. Where the holder has none such, it gets a shared or new one, which is tied."""

    OWN = auto()
    """One of the holder's, as it is."""
    OWN_OR_SHARED = auto()
    """Likewise, but a shared one stays shared, since the request carries no login."""
    REPLACEMENT = auto()
    """One that has seen no login. One of the holder's is closed for it."""
    FIRST_LEG = auto()
    """None of the holder's, since some servers cannot log in a connection twice."""
    LATER_LEG = auto()
    """The one that carried the challenge, even if the client has come back on another connection."""


class Claim(NamedTuple):
    """Asks for a connection that is tied to this holder, in preference to a shared one."""

    holder: Hashable
    wants: Wants
    source: object = None
    """The client's connection, if the request is a leg of its handshake."""


class Pool:
    def __init__(self, settings: RouteSettings, resting: Resting) -> None:
        self._settings = settings
        self.timeouts = settings.timeouts
        self._upstream = settings.upstream or ""
        app = settings.upstream, settings.upstream_tls, settings.reuse_connections
        self._resting = resting.setdefault(app, IdleConnections())
        self._idle = self._resting.shared
        self.tied = self._resting.tied
        self._free = settings.max_connections
        self._waiting: dict[asyncio.Future[None], None] = {}
        """In order of arrival. A semaphore would do, at several times the cost to each request."""
        self._reuse = settings.reuse_connections
        self._reported: set[str] = set()

    @property
    def has_room(self) -> bool:
        """Whether `acquire` would have its turn at once."""
        return self._free > 0

    async def acquire(self, longest_idle: float = IDLE_LIFETIME, claim: Claim | None = None) -> AppConnection:
        """Every connection must come back through `release`."""
        if claim and (own := self._in_handshake(claim)) and self._take_kept_slot(own):
            return self._wake(own)
        if self._free:
            self._free -= 1
        else:
            await self._wait_for_slot()
        if claim and claim.wants is not Wants.FIRST_LEG and (own := self._own(claim)):
            return self._wake(own)
        while self._idle:  # The one that was used last comes first.
            connection, _ = self._idle.popitem()
            young = longest_idle >= IDLE_LIFETIME or connection.idle_for < longest_idle
            if young and connection.is_open:
                break
            connection.close()
        else:
            if self.tied:
                self._resting.trim_tied(self._free)
            try:
                connection = await self._connect()
            except BaseException:
                self._give_back_slot()
                raise
        if claim and claim.wants is not Wants.OWN_OR_SHARED:
            connection.holder = claim.holder
        return connection

    def release(self, connection: AppConnection) -> None:
        if connection.upload:
            connection.upload.cancel()
            connection.upload = None
        is_for_anyone = connection.holder is None
        if not (self._reuse and connection.reusable) or (is_for_anyone and connection.in_handshake):
            connection.discard()
            self._report(connection.repairs)
        elif is_for_anyone:
            connection.rest(IDLE_LIFETIME)
            self._idle[connection] = None
        else:
            connection.rest(IDLE_LIFETIME)
            self._resting.add_tied(connection)
            if connection.next_leg_from:
                timer = asyncio.get_running_loop().call_later(NEXT_LEG_PATIENCE, self._free_kept_slot, connection)
                self._resting.keeping_slots[connection] = timer
                return
        self._give_back_slot()

    def retire(self) -> None:
        """Requests in flight finish; nothing is kept after them."""
        self._reuse = False
        for connection in [*self._idle, *self.tied]:
            connection.close()

    def _in_handshake(self, claim: Claim) -> AppConnection | None:
        """A front proxy may send each leg on another connection. Then the longest wait is the best bet."""
        if claim.source is None or claim.wants is Wants.FIRST_LEG:
            return None
        waiting = [each for each in self._resting.of(claim.holder) if each.next_leg_from and each.is_open]
        same_source = next((each for each in waiting if each.next_leg_from is claim.source), None)
        return same_source or (waiting[0] if waiting and claim.wants is Wants.LATER_LEG else None)

    def _own(self, claim: Claim) -> AppConnection | None:
        if connection := self._in_handshake(claim):
            self._free_kept_slot(connection)  # It may have come to rest while this request waited for its own slot.
            return connection
        for connection in reversed(self._resting.of(claim.holder)):
            if connection.is_open and not connection.next_leg_from:
                if claim.wants is not Wants.REPLACEMENT:
                    return connection
                connection.close()
                break
        return None

    def _wake(self, connection: AppConnection) -> AppConnection:
        self._resting.remove(connection)
        connection.next_leg_from = None
        return connection

    def _take_kept_slot(self, connection: AppConnection) -> bool:
        """Whether it was still keeping one, which is now the caller's."""
        if timer := self._resting.keeping_slots.pop(connection, None):
            timer.cancel()
        return timer is not None

    def _free_kept_slot(self, connection: AppConnection) -> None:
        if self._take_kept_slot(connection):
            self._give_back_slot()

    async def _wait_for_slot(self) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._waiting[turn] = None
        try:
            async with asyncio.timeout(self.timeouts.queue):
                await turn
        except TimeoutError:
            if turn.cancelled():  # Otherwise the slot came in the same moment, and is ours.
                raise Refusal(Reason.app_busy) from None
        except BaseException:
            if not turn.cancelled():
                self._give_back_slot()
            raise
        finally:
            self._waiting.pop(turn, None)

    def _give_back_slot(self) -> None:
        while self._waiting:
            del self._waiting[turn := next(iter(self._waiting))]
            if not turn.done():
                return turn.set_result(None)
        self._free += 1
        return None

    @cached_property
    def _tls(self) -> asyncio.Future[ssl.SSLContext]:
        """Made once, and on a thread, since loading the system's certificates would stall the event loop."""
        return asyncio.ensure_future(asyncio.to_thread(self._settings.upstream_tls.context))

    async def _connect(self) -> AppConnection:
        loop, timeouts = asyncio.get_running_loop(), self.timeouts

        def protocol() -> AppConnection:
            return AppConnection(self._resting.remove)

        try:
            async with asyncio.timeout(timeouts.connect):
                if self._upstream.startswith("unix:"):
                    return (await loop.create_unix_connection(protocol, self._upstream.removeprefix("unix:")))[1]
                url = urlsplit(self._upstream)
                host, port = url.hostname or "", url.port or DEFAULT_PORTS[url.scheme]
                tls = await asyncio.shield(self._tls) if url.scheme == "https" else None
                name = (self._settings.upstream_tls.server_name or host) if tls else None
                transport, connection = await loop.create_connection(
                    protocol, host, port, ssl=tls, server_hostname=name
                )
        except TimeoutError:
            hint = f"{self._upstream} did not accept a connection within {timeouts.connect:g} s."
            raise Refusal(Reason.app_slow, hint=hint) from None
        except (OSError, ValueError) as error:
            advice = tls_advice(error, self._settings.upstream_tls) if self._upstream.startswith("https:") else ""
            hint = f"Could not connect to {self._upstream}: {str(error) or 'it hung up'}. {advice}"
            raise Refusal(Reason.app_down, hint=hint.rstrip()) from None
        if (trusted := self._settings.upstream_tls.fingerprint) and trusted != peer_fingerprint(transport):
            connection.close()
            hint = f"The certificate of {self._upstream} is not the one in upstream_tls.fingerprint. See `doctor`."
            raise Refusal(Reason.app_down, hint=hint)
        return connection

    def _report(self, repairs: set[str]) -> None:
        if news := repairs - self._reported:
            self._reported |= news
            log.warning("answer_repaired", route=self._settings.name, repaired=sorted(news))


def peer_fingerprint(transport: asyncio.BaseTransport) -> str:
    return fingerprint_of(certificate) if (certificate := peer_certificate(transport)) else ""
