"""The idle connections to one app. Routes to that app share these, and nothing else."""

import asyncio
from collections.abc import Hashable, Sequence

from gateway.wire.app_connection import AppConnection


class IdleConnections:
    def __init__(self) -> None:
        self.shared: dict[AppConnection, None] = {}
        self.tied: dict[AppConnection, None] = {}
        """Those that serve only their holder. Both have the oldest first."""
        self.keeping_slots: dict[AppConnection, asyncio.TimerHandle] = {}
        """Those that wait for a handshake's next leg and still count as in use, each until its timer ends that."""
        self._by_holder: dict[Hashable, list[AppConnection]] = {}

    def of(self, holder: Hashable) -> Sequence[AppConnection]:
        return self._by_holder.get(holder, ())

    def add_tied(self, connection: AppConnection) -> None:
        self.tied[connection] = None
        self._by_holder.setdefault(connection.holder, []).append(connection)

    def remove(self, connection: AppConnection) -> None:
        self.shared.pop(connection, None)
        if connection in self.tied:
            del self.tied[connection]
            self._by_holder[connection.holder].remove(connection)
            if not self._by_holder[connection.holder]:
                del self._by_holder[connection.holder]

    def trim_tied(self, room: int) -> None:
        """Closes the oldest. Those in the middle of a handshake have their own places in their pools."""
        settled = [connection for connection in self.tied if connection not in self.keeping_slots]
        for connection in settled[: max(0, len(settled) - room)]:
            connection.close()


Resting = dict[object, IdleConnections]
"""By the app that they lead to."""
