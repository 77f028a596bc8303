"""The default store: one file that all workers on a machine share."""

import asyncio
import json
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from gateway.basics.reasons import Reason, Refusal
from gateway.sessions.sqlite_file import SqliteFile, is_corruption
from gateway.sessions.store import CHANGE_RETENTION, MAX_CHANGES, STORE_TIMEOUT, Changes, Entry, Swap

T = TypeVar("T")
_BATCH = 1000


class SqliteStore:
    def __init__(self, path: str, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        # Reads get their own thread and connection, so that they never queue behind a write that waits for a lock.
        self._reader = _Lane(Path(path))
        self._writer = _Lane(Path(path))

    async def get(self, key: str) -> Entry | None:
        query = "SELECT value, expires FROM entries WHERE key = ? AND expires > ?"
        rows = await self._reader.run(lambda db: db.execute(query, (key, self._clock())).fetchall())
        return Entry(*rows[0]) if rows else None

    async def add(self, key: str, value: bytes, expires: float) -> bool:
        query = """INSERT INTO entries VALUES (?, ?, ?) ON CONFLICT (key)
                   DO UPDATE SET value = excluded.value, expires = excluded.expires WHERE entries.expires <= ?"""
        return await self._writer.run(lambda db: db.execute(query, (key, value, expires, self._clock())).rowcount == 1)

    async def replace(self, key: str, old: bytes, new: bytes) -> bool:
        return await self.replace_many([Swap(key, old, new)]) == 1

    async def replace_many(self, swaps: Sequence[Swap]) -> int:
        def work(db: sqlite3.Connection) -> int:
            query = "UPDATE entries SET value = ? WHERE key = ? AND value = ? AND expires > ?"
            replaced = [key for key, old, new in swaps if db.execute(query, (new, key, old, self._clock())).rowcount]
            self._announce(db, *replaced)
            return len(replaced)

        return await self._writer.run(work)

    async def put_many(self, entries: Mapping[str, Entry]) -> None:
        def work(db: sqlite3.Connection) -> None:
            db.executemany("REPLACE INTO entries VALUES (?, ?, ?)", [(key, *entry) for key, entry in entries.items()])
            self._announce(db, *entries)

        await self._writer.run(work)

    async def remove(self, key: str, *, only: bytes | None = None, announce: bool = False) -> bytes | None:
        def work(db: sqlite3.Connection) -> bytes | None:
            query = "DELETE FROM entries WHERE key = ? AND value = coalesce(?, value) RETURNING value, expires"
            rows = db.execute(query, (key, only)).fetchall()
            if announce:
                self._announce(db, key)
            return bytes(rows[0][0]) if rows and rows[0][1] > self._clock() else None

        return await self._writer.run(work)

    async def extend(self, expiries: Mapping[str, float]) -> list[str]:
        wanted = json.dumps(dict(expiries))

        def work(db: sqlite3.Connection) -> list[str]:
            # One statement: each would take the interpreter lock from the event loop again.
            query = """UPDATE entries SET expires = max(expires, wanted.value) FROM json_each(?) AS wanted
                       WHERE entries.key = wanted.key AND expires > ?"""
            if db.execute(query, (wanted, self._clock())).rowcount == len(expiries):
                return []
            query = """SELECT key FROM json_each(?) AS wanted
                       WHERE NOT EXISTS (SELECT 1 FROM entries WHERE key = wanted.key AND expires > ?)"""
            return [key for (key,) in db.execute(query, (wanted, self._clock()))]

        return await self._writer.run(work)

    async def changes(self, cursor: str) -> Changes:
        def work(db: sqlite3.Connection) -> Changes:
            # The schema is cached, so damage to its page would otherwise lie hidden until the next start.
            db.execute("SELECT count(*) FROM sqlite_master").fetchall()
            [(last,)] = db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'changes'")
            epoch, _, seen = cursor.partition("/")
            now = f"{self._reader.file.epoch}/{last}"
            if epoch != self._reader.file.epoch or not 0 <= last - int(seen) <= MAX_CHANGES:
                return Changes(now, None)
            rows = db.execute("SELECT key FROM changes WHERE id > ? AND id <= ?", (int(seen), last)).fetchall()
            return Changes(now, [key for (key,) in rows] if len(rows) == last - int(seen) else None)

        return await self._reader.run(work)

    async def scan(self, prefix: str) -> AsyncIterator[tuple[str, Entry]]:
        query = "SELECT key, value, expires FROM entries WHERE key > ? AND key < ? AND expires > ? ORDER BY key LIMIT ?"
        after = prefix

        def page(db: sqlite3.Connection) -> list[tuple[str, bytes, float]]:
            # Keys are ASCII, so all that have the prefix sort before it with DEL added.
            return db.execute(query, (after, prefix + "\x7f", self._clock(), _BATCH)).fetchall()

        while rows := await self._reader.run(page):
            for key, value, expires in rows:
                yield key, Entry(value, expires)
            after = rows[-1][0]

    async def purge(self) -> None:
        def batch(db: sqlite3.Connection) -> int:
            db.execute("DELETE FROM changes WHERE at < ?", (self._clock() - CHANGE_RETENTION,))
            query = "DELETE FROM entries WHERE rowid IN (SELECT rowid FROM entries WHERE expires <= ? LIMIT ?)"
            return db.execute(query, (self._clock(), _BATCH)).rowcount

        while await self._writer.run(batch) == _BATCH:
            pass

    async def close(self) -> None:
        await self._reader.close()
        await self._writer.close()

    def _announce(self, db: sqlite3.Connection, *keys: str) -> None:
        db.executemany("INSERT INTO changes (key, at) VALUES (?, ?)", [(key, self._clock()) for key in keys])


class _Lane:
    """A connection on a thread of its own. Each piece of work is one transaction."""

    def __init__(self, path: Path) -> None:
        self.file = SqliteFile(path)
        self._thread = ThreadPoolExecutor(1, "sqlite")

    async def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            async with asyncio.timeout(2 * STORE_TIMEOUT):
                return await asyncio.get_running_loop().run_in_executor(self._thread, self._attempt, work)
        except (sqlite3.Error, OSError) as error:
            raise Refusal(Reason.store_down, hint=f"SQLite at {self.file.path}: {str(error) or 'timed out'}.") from None

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self.file.close)
        self._thread.shutdown()

    def _attempt(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            try:
                return self._transact(work)
            except sqlite3.Error as error:
                if not is_corruption(error):
                    raise
            self.file.replace_if_corrupt()
            return self._transact(work)
        except (sqlite3.Error, OSError):
            self.file.close()
            raise

    def _transact(self, work: Callable[[sqlite3.Connection], T]) -> T:
        with self.file.connection() as db:
            return work(db)
