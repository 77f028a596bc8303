"""`user_map:` - NetSuite users and their accounts in the app, from a spreadsheet or YAML.

Messages name lines and never quote a cell, since any cell may be a password in the wrong column.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

from gateway.config.document import Document, Unreadable
from gateway.config.text import decode_text
from gateway.netsuite.accounts import normalise_account
from gateway.user import User, fold_case

MAX_USER_MAP = 16 * 1024 * 1024
_TITLE_ROWS = 20
_COLUMNS = {
    "netsuite_user": ("netsuiteuser", "netsuiteemail", "email", "emailaddress", "subject", "internalid", "id"),
    "app_user": ("appuser", "appusername", "username", "user", "login"),
    "app_password": ("apppassword", "password"),
}
_EXCEL_DAMAGE = re.compile(r"#(NAME\?|VALUE!|REF!|N/A|DIV/0!)|\d[.,]\d+E\+\d+")


class _Row(NamedTuple):
    line: int
    netsuite_user: str
    app_user: str
    app_password: str


class UserMap:
    def __init__(self, rows: dict[str, _Row]) -> None:
        self._rows = rows
        self.has_passwords = any(row.app_password for row in rows.values())

    def __len__(self) -> int:
        return len(self._rows)

    @classmethod
    def parse(cls, file_name: str, content: bytes) -> Self:
        rows: dict[str, _Row] = {}
        try:
            if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise ValueError('this is an Excel workbook; save it as "CSV UTF-8"')
            if file_name.lower().endswith((".yaml", ".yml")):
                found = _yaml_rows(decode_text(content))
            else:
                found = _csv_rows(decode_text(content, fallback="cp1252"))
            for row in found:
                first = rows.setdefault(_key(row), row)
                if (first.app_user, first.app_password) != (row.app_user, row.app_password):
                    raise ValueError(f"line {row.line} maps the same person as line {first.line}; remove one")
        except ValueError as error:
            raise ValueError(f"{file_name}: {error}") from None
        return cls(rows)

    def apply(self, user: User) -> User:
        """The user with their app account, if they have one. The most exact key wins."""
        email = fold_case(user.email) if user.email and "@" in user.email else None
        for key in (f"{user.account}:{user.id}", f"{user.account}:{email}", user.id, email):
            if key and (row := self._rows.get(key)):
                return replace(user, app_user=row.app_user, app_password=row.app_password or None)
        return user


def _key(row: _Row) -> str:
    match = re.fullmatch(r"(?:([A-Za-z0-9_-]+):)?(-?[0-9]+|[^@\s:<>,;]+@[^@\s<>,;]+)", row.netsuite_user)
    if not match or match[1] == "mailto":
        raise ValueError(f"line {row.line}: the NetSuite user must be one email, internal id or ACCOUNT:id")
    if not row.app_user:
        raise ValueError(f"line {row.line} has no app user; fill it in, or remove the line")
    if _EXCEL_DAMAGE.fullmatch(row.app_user) or _EXCEL_DAMAGE.fullmatch(row.app_password):
        raise ValueError(f"line {row.line} has a cell that Excel read as a formula or number; format it as Text")
    return (f"{normalise_account(match[1])}:" if match[1] else "") + fold_case(match[2])


def _csv_rows(text: str) -> Iterator[_Row]:
    lines = io.StringIO(text, newline="").readlines()
    start, delimiter, columns = _find_header(lines)
    width = len(next(csv.reader([lines[start]], delimiter=delimiter)))
    spaced = f"{delimiter} " in lines[start]
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=spaced, strict=True)
    try:
        for cells in reader:
            line = start + 1 + reader.line_num
            if not any(cell.strip() for cell in cells):
                continue
            if any(cell.strip() for cell in cells[width:]):
                raise ValueError(f"line {line} has more cells than the header; quote a value that has {delimiter!r}")
            person, app_user, password = (cells[at] if at is not None and at < len(cells) else "" for at in columns)
            if password != password.strip():
                raise ValueError(f"line {line}: the password starts or ends with a space; remove it, or use YAML")
            if not (app_user.strip() + password).isprintable():
                raise ValueError(f"line {line} has a no-break space or another invisible character; type it again")
            yield _Row(line, person.strip(), app_user.strip(), password)
    except csv.Error:
        raise ValueError(f"line {start + 1 + reader.line_num} has an unbalanced quote") from None


def _find_header(lines: list[str]) -> tuple[int, str, list[int | None]]:
    for index, line in enumerate(lines[:_TITLE_ROWS]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:4096].replace("\0", "")], delimiter=delimiter), [])
            titles = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
            chosen = [next((name for name in names if name in titles), None) for names in _COLUMNS.values()]
            if chosen[0] and chosen[1]:
                if any(titles.count(name) > 1 for name in chosen if name):
                    raise ValueError(f"line {index + 1} names a column twice; remove one")
                return index, delimiter, [titles.index(name) if name else None for name in chosen]
    raise ValueError(f"no header row was found; name the columns {', '.join(_COLUMNS)}")


def _yaml_rows(text: str) -> Iterator[_Row]:
    try:
        document = Document(text)
    except Unreadable as error:
        raise ValueError(f"line {error.problem.line} {error.problem.message}") from None
    if document.problems:
        raise ValueError(f"line {document.problems[0].line} {document.problems[0].message}")
    if not isinstance(document.data, dict):
        raise ValueError("write each line as  ada@example.com: {app_user: ada, app_password: ...}")
    for person, account in document.data.items():
        line = document.line_of((person,))
        values = account if isinstance(account, dict) else {"app_user": account}
        if values.keys() - {"app_user", "app_password"} or not all(isinstance(each, str) for each in values.values()):
            raise ValueError(f"line {line}: give an app user, or app_user and app_password as quoted text")
        yield _Row(line, person.strip(), values.get("app_user", ""), values.get("app_password", ""))
