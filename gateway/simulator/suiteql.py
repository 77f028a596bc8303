"""SuiteQL, answered by SQLite from a throwaway copy of the records. Oracle's own functions are not there."""

import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import islice

from gateway.simulator.records import FIELDS, Record, Value

MAX_ROWS = 100_000
MAX_SECONDS = 5
MAX_VALUE_BYTES = 100_000
MAX_PAGE_BYTES = 32 << 20
READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


class QueryError(Exception):
    pass


def run(
    tables: Mapping[str, list[Record]], query: str, parameters: Sequence[Value | None], offset: int, limit: int
) -> tuple[list[dict[str, str]], int]:
    """One page of rows, and the number of rows in all."""
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            for kind, records in tables.items():
                _load(database, kind, records)
            deadline = time.monotonic() + MAX_SECONDS
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_VALUE_BYTES)
            database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
            database.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in READING else sqlite3.SQLITE_DENY)
            return _page(database.execute(query, [_stored(value) for value in parameters]), offset, limit)
        except (sqlite3.Error, OverflowError, ValueError) as error:
            raise QueryError(str(error)) from None


def _stored(value: Value | None) -> Value | None:
    return "FT"[value] if isinstance(value, bool) else value


def _load(database: sqlite3.Connection, kind: str, records: list[Record]) -> None:
    # Field names have been checked against FIELDS and CUSTOM_FIELD, so they are safe in a statement.
    names = ["externalId", *FIELDS[kind], *sorted({name for record in records for name in record.custom})]
    columns = ", ".join(f"{name} NUMERIC" if FIELDS[kind].get(name) is float else name for name in names)
    database.execute(f"CREATE TABLE {kind} (id INTEGER PRIMARY KEY, {columns})")
    rows = ([int(record.id), *(_stored(record.values.get(name)) for name in names)] for record in records)
    database.executemany(f"INSERT INTO {kind} VALUES (?{', ?' * len(names)})", rows)  # noqa: S608


def _page(cursor: sqlite3.Cursor, offset: int, limit: int) -> tuple[list[dict[str, str]], int]:
    if cursor.description is None:
        raise QueryError("expected a SELECT")
    names = [
        column[0].lower() if column[0].isidentifier() else f"expr{number}"
        for number, column in enumerate(cursor.description, 1)
    ]
    items, total, size = [], 0, 0
    for total, row in enumerate(islice(cursor, MAX_ROWS), 1):
        if offset < total <= offset + limit:
            # NetSuite sends every value as text, and leaves nulls out.
            item = {name: str(value) for name, value in zip(names, row, strict=True) if value is not None}
            size += sum(map(len, item.values()))
            if size > MAX_PAGE_BYTES:
                raise QueryError("the page is too large")
            items.append(item)
    return items, total
