"""The default store: one file that all workers on a machine share."""

import asyncio
import json
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from gateway.reasons import Reason, Refusal
from gateway.sessions.store import CHANGE_RETENTION, MAX_CHANGES, STORE_TIMEOUT, Changes, Entry

T = TypeVar("T")
SCHEMA_VERSION = 1
_BATCH = 1000
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, value BLOB NOT NULL, expires REAL NOT NULL);
CREATE INDEX IF NOT EXISTS entries_by_expiry ON entries (expires);
CREATE TABLE IF NOT EXISTS changes (id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, at REAL NOT NULL);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class SqliteStore:
    def __init__(self, path: str, clock: Callable[[], float] = time.time) -> None:
        self._path = Path(path)
        self._clock = clock
        # Reads get their own thread and connection, so that they never queue behind a write that waits for a lock.
        self._reader = _Lane(self._path)
        self._writer = _Lane(self._path)

    async def get(self, key: str) -> Entry | None:
        query = "SELECT value, expires FROM entries WHERE key = ? AND expires > ?"
        rows = await self._reader.run(lambda db: db.execute(query, (key, self._clock())).fetchall())
        return Entry(*rows[0]) if rows else None

    async def add(self, key: str, value: bytes, expires: float) -> bool:
        query = """INSERT INTO entries VALUES (?, ?, ?) ON CONFLICT (key)
                   DO UPDATE SET value = excluded.value, expires = excluded.expires WHERE entries.expires <= ?"""
        return await self._writer.run(lambda db: db.execute(query, (key, value, expires, self._clock())).rowcount == 1)

    async def replace(self, key: str, old: bytes, new: bytes) -> bool:
        def work(db: sqlite3.Connection) -> bool:
            query = "UPDATE entries SET value = ? WHERE key = ? AND value = ? AND expires > ?"
            if replaced := db.execute(query, (new, key, old, self._clock())).rowcount == 1:
                self._announce(db, key)
            return replaced

        return await self._writer.run(work)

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
            [(last,)] = db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'changes'")
            epoch, _, seen = cursor.partition("/")
            now = f"{self._reader.inode}/{last}"
            if epoch != str(self._reader.inode) or not 0 <= last - int(seen) <= MAX_CHANGES:
                return Changes(now, None)
            rows = db.execute("SELECT key FROM changes WHERE id > ? AND id <= ?", (int(seen), last)).fetchall()
            return Changes(now, [key for (key,) in rows] if len(rows) == last - int(seen) else None)

        return await self._reader.run(work)

    async def scan(self, prefix: str) -> AsyncIterator[tuple[str, Entry]]:
        query = "SELECT key, value, expires FROM entries WHERE key > ? AND key < ? AND expires > ? ORDER BY key LIMIT ?"
        after = prefix

        def page(db: sqlite3.Connection) -> list[tuple[str, bytes, float]]:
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

    def _announce(self, db: sqlite3.Connection, key: str) -> None:
        db.execute("INSERT INTO changes (key, at) VALUES (?, ?)", (key, self._clock()))


class _Lane:
    """A connection on a thread of its own. Each piece of work is one transaction."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "sqlite")
        self._db: sqlite3.Connection | None = None
        self.inode = 0

    async def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            async with asyncio.timeout(2 * STORE_TIMEOUT):
                return await asyncio.get_running_loop().run_in_executor(self._thread, self._transact, work)
        except (sqlite3.Error, OSError) as error:
            raise Refusal(Reason.store_down, hint=f"SQLite at {self._path}: {error or 'timed out'}.") from None

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._disconnect)
        self._thread.shutdown()

    def _transact(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            # A deleted file would otherwise live on unseen, and revocations would go to another one.
            if self._db is None or not self._path.exists() or self._path.stat().st_ino != self.inode:
                self._disconnect()
                self._db = self._connect()
            with self._db:
                return work(self._db)
        except (sqlite3.Error, OSError):
            self._disconnect()
            raise

    def _connect(self) -> sqlite3.Connection:
        if not self._path.exists():
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
        self.inode = self._path.stat().st_ino
        db = self._db = sqlite3.connect(self._path, timeout=STORE_TIMEOUT, isolation_level="IMMEDIATE")
        [(version,)] = db.execute("PRAGMA user_version")
        if version > SCHEMA_VERSION:
            raise sqlite3.DatabaseError("it was written by a newer Suitegate")
        if version < SCHEMA_VERSION:
            _use_write_ahead_log(db)
            db.executescript(_SCHEMA)
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA cache_size = -512")
        return db

    def _disconnect(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None


def _use_write_ahead_log(db: sqlite3.Connection) -> None:
    """This pragma does not wait for locks as other statements do, and workers start together."""
    give_up = time.monotonic() + STORE_TIMEOUT
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL").fetchall()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.02)
