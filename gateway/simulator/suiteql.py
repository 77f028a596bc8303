"""SuiteQL, answered by SQLite from a throwaway copy of the records. Few of Oracle's own functions are there."""

import re
import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import datetime
from itertools import islice
from zoneinfo import ZoneInfo

from gateway.simulator.fields import DECLARED_CUSTOM, FIELDS, TEXT, TRANSACTIONS, custom_prefix
from gateway.simulator.records import Record, Value, custom_fields

MAX_ROWS = 100_000
MAX_PAGES = 1000
_NUMERIC = ("number", "integer", "reference")
MAX_SECONDS = 5
MAX_VALUE_BYTES = 100_000
MAX_PAGE_BYTES = 32 << 20
READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


class QueryError(Exception):
    pass


def run(
    tables: Mapping[str, list[Record]],
    query: str,
    parameters: Sequence[Value | None],
    offset: int,
    limit: int,
    zone: ZoneInfo,
) -> tuple[list[dict[str, str]], int]:
    """One page of rows, and the number of rows in all."""
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            for kind, records in tables.items():
                _load(database, kind, records, zone)
            _add_oracles_functions(database)
            query = re.sub(r"(?i)\b(from|join)\s+transaction\b", r'\1 "transaction"', query)  # A keyword to SQLite.
            deadline = time.monotonic() + MAX_SECONDS
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_VALUE_BYTES)
            database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
            database.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in READING else sqlite3.SQLITE_DENY)
            return _page(database.execute(query, [_stored(value) for value in parameters]), offset, limit)
        except (sqlite3.Error, OverflowError, ValueError) as error:
            raise QueryError(str(error)) from None


def _stored(value: Value | None) -> Value | None:
    return "FT"[value] if isinstance(value, bool) else value


def _load(database: sqlite3.Connection, table: str, records: list[Record], zone: ZoneInfo) -> None:
    # Field names have been checked against FIELDS and CUSTOM_FIELD, so they are safe in a statement.
    kinds = TRANSACTIONS if table == "transaction" else [table]
    fields = {"externalId": TEXT} | {name: field for kind in kinds for name, field in FIELDS[kind].items()}
    fields |= {
        name: field for name, field in DECLARED_CUSTOM.items() if name.startswith(custom_prefix(next(iter(kinds))))
    }
    for record in records:
        fields |= custom_fields(record.values)
    fields = {name: each for name, each in fields.items() if each.kind not in ("lines", "subrecord", "references")}
    columns = [f"{name} NUMERIC" if each.kind in _NUMERIC else name for name, each in fields.items()]
    columns += ["type"] if table == "transaction" else []
    database.execute(f'CREATE TABLE "{table}" (id INTEGER PRIMARY KEY, {", ".join(columns)})')
    for record in records:
        values = record.shown | {
            "lastModifiedDate": f"{datetime.fromisoformat(record.modified).astimezone(zone):%F %T}"
        }
        row = [int(record.id), *(_stored(values.get(name)) for name in fields)]
        row += [TRANSACTIONS[record.kind]] if table == "transaction" else []
        database.execute(f'INSERT INTO "{table}" VALUES ({", ".join("?" * len(row))})', row)  # noqa: S608


def _add_oracles_functions(database: sqlite3.Connection) -> None:
    """Dates are stored as ISO text, so these two take only ISO's formats."""

    def as_stored(text: str, layout: str) -> str:
        if layout not in ("YYYY-MM-DD", "YYYY-MM-DD HH24:MI:SS") or len(text) != len(layout.replace("24", "")):
            raise ValueError(layout)
        return text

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
