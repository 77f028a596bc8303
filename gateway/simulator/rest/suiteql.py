"""SuiteQL, answered by SQLite from a throwaway copy of the records. Few of Oracle's own functions are there."""

import re
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice
from zoneinfo import ZoneInfo

from gateway.simulator.rest.suiteql_tables import Table
from gateway.simulator.state.records import Value, check_box

MAX_ROWS = 100_000
MAX_PAGES = 1000
MAX_SECONDS = 5
MAX_VALUE_BYTES = 100_000
MAX_PAGE_BYTES = 32 << 20
READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
# The word is a keyword to SQLite, so it is quoted wherever it is not in quotes yet.
_TRANSACTION = re.compile(r"""('[^']*'|"[^"]*")|\btransaction\b""", re.IGNORECASE)


class QueryError(Exception):
    pass


def run(
    tables: Sequence[Table],
    query: str,
    parameters: Sequence[Value | None],
    offset: int,
    limit: int,
    zone: ZoneInfo,
) -> tuple[list[dict[str, str]], int]:
    """One page of rows, and the number of rows in all."""
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            for table in tables:
                _load(database, table)
            _add_oracles_functions(database, zone)
            query = _TRANSACTION.sub(lambda found: found[1] or '"transaction"', query)
            deadline = time.monotonic() + MAX_SECONDS
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_VALUE_BYTES)
            database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
            database.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in READING else sqlite3.SQLITE_DENY)
            return _page(database.execute(query, [_stored(value) for value in parameters]), offset, limit)
        except (sqlite3.Error, OverflowError, ValueError) as error:
            raise QueryError(str(error)) from None


def _stored(value: Value | None) -> Value | None:
    return check_box(value) if isinstance(value, bool) else value


def _load(database: sqlite3.Connection, table: Table) -> None:
    # Column names are ours or have been checked against CUSTOM_FIELD, so they are safe in a statement.
    columns = ", ".join(f'"{name}" {kind}' for name, kind in table.columns.items())
    database.execute(f'CREATE TABLE "{table.name}" ({columns})')
    rows = ([_stored(row.get(name)) for name in table.columns] for row in table.rows)
    database.executemany(f'INSERT INTO "{table.name}" VALUES ({", ".join("?" * len(table.columns))})', rows)  # noqa: S608


def _add_oracles_functions(database: sqlite3.Connection, zone: ZoneInfo) -> None:
    """Dates are stored as ISO text, so these take only ISO's formats."""

    def as_stored(text: str, layout: str) -> str:
        if layout not in ("YYYY-MM-DD", "YYYY-MM-DD HH24:MI:SS") or len(text) != len(layout.replace("24", "")):
            raise ValueError(layout)
        return text

    def to_char(text: str | None, layout: str) -> str | None:
        return text and as_stored(f"{text} 00:00:00"[: len(layout.replace("24", ""))], layout)

    def in_utc(text: str | None) -> str | None:
        return text and f"{datetime.fromisoformat(text).replace(tzinfo=zone).astimezone(UTC):%Y-%m-%d %H:%M:%S}"

    database.create_function("SYS_EXTRACT_UTC", 1, in_utc)
    database.create_function("TO_CHAR", 2, to_char)
    database.create_function("TO_DATE", 2, as_stored)
    database.create_function("TO_TIMESTAMP", 2, as_stored)
    database.create_function("UPPER", 1, lambda text: text if text is None else str(text).upper())
    database.execute("PRAGMA case_sensitive_like = ON")


def _page(cursor: sqlite3.Cursor, offset: int, limit: int) -> tuple[list[dict[str, str]], int]:
    if cursor.description is None:
        raise QueryError("expected a SELECT")
    names = [
        column[0].lower() if column[0].isidentifier() else f"expr{number}"
        for number, column in enumerate(cursor.description, 1)
    ]
    items, total, size = [], 0, 0
    for total, row in enumerate(islice(cursor, min(MAX_ROWS, MAX_PAGES * limit)), 1):
        if offset < total <= offset + limit:
            # NetSuite sends every value as text, and leaves nulls out.
            item = {name: str(value) for name, value in zip(names, row, strict=True) if value is not None}
            size += sum(map(len, item.values()))
            if size > MAX_PAGE_BYTES:
                raise QueryError("the page is too large")
            items.append(item)
    return items, total
