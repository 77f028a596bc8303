"""Opening the SQLite file, and replacing one that is corrupt or gone."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from gateway.reporting.logs import log
from gateway.sessions.store import STORE_TIMEOUT

SCHEMA_VERSION = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, value BLOB NOT NULL, expires REAL NOT NULL);
CREATE INDEX IF NOT EXISTS entries_by_expiry ON entries (expires);
CREATE TABLE IF NOT EXISTS changes (id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, at REAL NOT NULL);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
_STARTED_ANEW = "A new file is in use, and everyone must sign in again."


def require_recent_sqlite() -> None:
    if sqlite3.sqlite_version_info < (3, 35):  # For RETURNING.
        raise sqlite3.NotSupportedError(
            f"this Python has SQLite {sqlite3.sqlite_version}, but sessions need 3.35 or newer; "
            "upgrade it, or use the container image or Redis"
        )


def is_corruption(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class SqliteFile:
    """One thread's connection to whichever file is at the path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.epoch = ""
        """Changes with each connection. An inode would not do, since a new file may get the old one's."""
        self._db: sqlite3.Connection | None = None
        self._inode: int | None = None

    def connection(self) -> sqlite3.Connection:
        # A deleted file would otherwise live on unseen, and revocations would go to another one.
        if self._db is not None and self._current_inode() == self._inode:
            return self._db
        require_recent_sqlite()
        self.close()
        with self._turn():
            self._create_if_missing()
            self._inode, self.epoch = self._current_inode(), os.urandom(8).hex()
            self._db = sqlite3.connect(self.path, timeout=STORE_TIMEOUT, isolation_level="IMMEDIATE")
            _prepare(self._db)
        return self._db

    def replace_if_corrupt(self) -> None:
        """Believes only a second look, since another worker may have replaced the file or upgraded it."""
        with self._turn():
            if self._current_inode() == self._inode and not self._replace_if_emptied():
                # Moved while it is open: closing the last connection would fold the -wal into it and delete that.
                with closing(sqlite3.connect(self.path, timeout=STORE_TIMEOUT)) as db:
                    if damage := _find_damage(db):
                        self._replace(damage)
        self.close()

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _create_if_missing(self) -> None:
        if self.path.exists():
            self._replace_if_emptied()
            return
        # Other workers still use the old -wal and -shm, which must not be paired with the new file.
        had_file = self._inode is not None or self._has_wal()
        self._start_anew("deleted")
        if had_file:
            log.error("store_deleted", file=str(self.path), fix=_STARTED_ANEW)

    def _replace_if_emptied(self) -> bool:
        """SQLite would take an empty file for a new one, and delete its -wal."""
        if emptied := self.path.stat().st_size == 0 and self._has_wal():
            self._replace("the file was emptied")
        return emptied

    def _replace(self, damage: str) -> None:
        moved_to = self._start_anew("corrupt")
        log.error("store_corrupt", file=str(self.path), damage=damage, moved_to=moved_to, fix=_STARTED_ANEW)

    def _start_anew(self, label: str) -> str:
        file = self.path.resolve()  # SQLite keeps the -wal and -shm beside a symlink's target.
        aside = f"{file}.{label}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{os.urandom(3).hex()}"
        # The main file goes first. Left without its -wal by a crash, it could bring back revoked sessions.
        for suffix in ("", "-wal", "-shm"):
            if os.path.exists(f"{file}{suffix}"):
                os.rename(f"{file}{suffix}", aside + suffix)
        file.touch(mode=0o600)
        return aside

    def _has_wal(self) -> bool:
        return os.path.exists(f"{self.path.resolve()}-wal")

    def _current_inode(self) -> int | None:
        try:
            return self.path.stat().st_ino
        except FileNotFoundError:
            return None

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Lets one connection at a time open or move the files. Locking their folder takes no room on the disk."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder, give_up = os.open(self.path.parent, os.O_RDONLY), time.monotonic() + STORE_TIMEOUT
        try:
            while not _try_lock(folder):
                if time.monotonic() > give_up:
                    raise TimeoutError("another process holds the lock on its folder")
                time.sleep(0.005)
            yield
        finally:
            os.close(folder)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _code(error: Exception) -> int:
    """SQLite's primary code, which is the low byte of the extended one."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _known_version(db: sqlite3.Connection) -> int:
    [(version,)] = db.execute("PRAGMA user_version")
    if version > SCHEMA_VERSION:
        raise sqlite3.DatabaseError("it was written by a newer Suitegate")
    return int(version)


def _find_damage(db: sqlite3.Connection) -> str | None:
    try:
        _known_version(db)
        [(verdict,)] = db.execute("PRAGMA integrity_check(1)")
    except sqlite3.Error as error:
        if not is_corruption(error):
            raise
        return str(error)
    return None if verdict == "ok" else str(verdict)


def _prepare(db: sqlite3.Connection) -> None:
    if _known_version(db) < SCHEMA_VERSION:
        _use_write_ahead_log(db)
        db.executescript(_SCHEMA)
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA cache_size = -512")  # A negative size is in KiB.


def _use_write_ahead_log(db: sqlite3.Connection) -> None:
    """This pragma does not wait for locks as other statements do."""
    give_up = time.monotonic() + STORE_TIMEOUT
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL").fetchall()
            return
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.02)
