"""The sessions that one worker has read, which keep the store off the usual request.

They count only while the store keeps saying what has changed. So a revocation holds everywhere within TRUST_WINDOW,
and a store that is down lets nobody in.
"""

from collections.abc import Collection

from gateway.basics.bounded import BoundedDict
from gateway.sessions.keys import digest
from gateway.sessions.session import Session

TRUST_WINDOW = 1.5
MAX_CACHED = 12_000


class SessionCache:
    def __init__(self) -> None:
        self._by_id = BoundedDict[str, Session](MAX_CACHED)
        self._trusted_until = 0.0
        self.generation = 0
        """Goes up at each news of a change. A read that it overtakes may be stale."""

    def get(self, session_id: str, now: float) -> Session | None:
        """The session, if this worker may rely on what it last read."""
        session = self._by_id.get(session_id)
        # The upper bound distrusts the cache after the clock is set back.
        if session is not None and now < session.expires and 0 < self._trusted_until - now <= TRUST_WINDOW:
            return session
        return None

    def note_read(self, session_id: str, session: Session | None, generation: int) -> None:
        """What the store said to a read that began in this generation."""
        self._by_id.pop(session_id, None)
        if session and generation == self.generation:
            self._by_id.put(session.id, session)

    def trust_from(self, moment: float) -> None:
        """Every change up to this moment has been heard of."""
        self._trusted_until = moment + TRUST_WINDOW

    def distrust(self) -> None:
        self._trusted_until = 0

    def forget(self, session_ids: Collection[str]) -> None:
        if session_ids:
            self.generation += 1
        for session_id in session_ids:
            self._by_id.pop(session_id, None)

    def forget_people(self, subject_digests: set[str]) -> None:
        self.generation += 1  # Also where none is cached, since one may be on its way from the store.
        self.forget([each.id for each in self._by_id.values() if digest(each.user.subject) in subject_digests])

    def forget_all(self) -> None:
        self.generation += 1
        self._by_id.clear()

    def drop_expired(self, now: float) -> None:
        for session in [each for each in self._by_id.values() if each.expires < now]:
            del self._by_id[session.id]
