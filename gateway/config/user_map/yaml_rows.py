"""A user map in YAML, read as a stream of libyaml's events: a tree of 100,000 people takes half a gigabyte."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from gateway.config.spelling import INVISIBLE
from gateway.config.user_map.row import CHANGED_BY_EXCEL, SPREADSHEET_DAMAGE, Doubt, Row, is_damaged

_FORM = "write each line as  ada@example.com: {app_user: ada, app_password: ...}"
_NULLS = ("", "~", "null", "Null", "NULL")
_TEXT_TAGS = (None, "tag:yaml.org,2002:str")
_LINE_END = re.compile(r"\r\n|\r|\n")
# libyaml refuses these without naming a line, or takes them for line ends.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
# What may be the rest of an unquoted value. A password's comment must stand well apart from it.
_CUT_FROM_USER = re.compile(r"\s+#\S")
_CUT_FROM_PASSWORD = re.compile(r"\s+#\S|\s#")
_ONLY_SPACES = re.compile(r"\s+")


def yaml_rows(text: str) -> tuple[list[Row], list[Doubt]]:
    reader = _Reader(text)
    try:
        return list(reader.rows()), reader.doubts
    except yaml.MarkedYAMLError as error:
        # The library's own words may quote a password.
        advice = "indent with plain spaces, and quote odd values"
        raise ValueError(f"line {_line_to_blame(error)} is not valid YAML; {advice}") from None


def _line_to_blame(error: yaml.MarkedYAMLError) -> int:
    """An unclosed quote or bracket is noticed far below where it began. Where a block began says nothing."""
    began = error.context_mark if error.context and "block" not in error.context else None
    mark = began or error.problem_mark
    return mark.line + 1 if mark else 1


class _Reader:
    def __init__(self, text: str) -> None:
        self._lines = _LINE_END.split(text)
        if control := _CONTROL.search(text):
            raise ValueError(f"line {len(_LINE_END.split(text[: control.start()]))} {INVISIBLE}")
        self._events = yaml.parse(text, Loader=yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader)
        self._anchors: dict[str, str | dict[str, str]] = {}
        self._unused_anchors: dict[str, tuple[int, str]] = {}
        """With the line and purpose of each. One that nothing refers to was probably the start of a value."""
        self.doubts: list[Doubt] = []

    def rows(self) -> Iterator[Row]:
        opening = (yaml.StreamStartEvent, yaml.DocumentStartEvent, yaml.MappingStartEvent)
        if not all(isinstance(next(self._events), expected) for expected in opening):
            raise ValueError(_FORM)
        for person, line, event in self._entries():
            account = self._value(event, "app_user", depth=0)
            values = account if isinstance(account, dict) else {"app_user": account}
            yield Row(line, person.strip(), values.get("app_user", ""), values.get("app_password", ""))
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                raise ValueError(f"line {_line(event)} is in a second document; remove the ---")
        for line, purpose in self._unused_anchors.values():
            dropped = "YAML drops a word that starts with &; put the value in single quotes"
            if purpose != "app_password":
                raise ValueError(f"line {line}: {dropped}")
            self.doubts.append(Doubt(line, dropped))

    def _entries(self) -> Iterator[tuple[str, int, Any]]:
        """The key, line and first event of each entry in the mapping that has just begun."""
        first_lines: dict[str, int] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            line = _line(key)
            if not isinstance(key, yaml.ScalarEvent):
                raise ValueError(f"line {line}: {_FORM}")
            if key.value in first_lines:
                raise ValueError(f"line {line} is repeated; keep it here or on line {first_lines[key.value]}")
            first_lines[key.value] = line
            yield key.value, line, next(self._events)

    def _value(self, event: Any, purpose: str, depth: int) -> str | dict[str, str]:
        line = _line(event)
        value: str | dict[str, str]
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ValueError(f"line {line}: put a value that starts with * in single quotes")
            self._unused_anchors.pop(event.anchor, None)
            return self._anchors[event.anchor]
        if isinstance(event, yaml.ScalarEvent):
            value = self._text(event, purpose)
        elif isinstance(event, yaml.MappingStartEvent) and depth == 0:
            value = self._account()
        else:
            raise ValueError(f"line {line}: put a value that starts with [ or {{ in single quotes")
        if event.anchor:
            self._anchors[event.anchor] = value
            if isinstance(value, str):
                self._unused_anchors.setdefault(event.anchor, (line, purpose))
        return value

    def _account(self) -> dict[str, str]:
        merged: dict[str, str] = {}
        own: dict[str, str] = {}
        for key, line, event in self._entries():
            value = self._value(event, key, depth=1)
            if key == "<<" and isinstance(value, dict):
                merged = value
            elif key in ("app_user", "app_password") and isinstance(value, str):
                own[key] = value
            else:
                raise ValueError(f"line {line}: give an app user, or app_user and app_password as quoted text")
        return merged | own

    def _text(self, event: Any, purpose: str) -> str:
        text: str = event.value
        is_password = purpose == "app_password"
        after_value = self._lines[min(event.end_mark.line, len(self._lines) - 1)], event.end_mark.column
        if event.tag not in _TEXT_TAGS:
            doubt = "starts with !"
        elif not text.isprintable():
            doubt = "has a line end, a backslash between double quotes, or an invisible character"
        elif event.style:
            return text
        elif text in _NULLS and not event.tag:
            doubt = "is empty, or YAML reads it so"
        elif is_damaged(text, is_password):
            doubt = "looks as if Excel had changed it"
        elif is_password:
            self.doubts += [Doubt(_line(event), each) for each in _password_doubts(event, after_value)]
            return text
        elif event.start_mark.line != event.end_mark.line:
            doubt = "runs on into the next line"
        elif _CUT_FROM_USER.match(*after_value):
            doubt = "is followed by #, and YAML drops the rest"
        else:
            return text
        raise ValueError(f"line {_line(event)}: a value {doubt}; write exactly what is meant, in single quotes")


def _password_doubts(event: Any, after_value: tuple[str, int]) -> Iterator[str]:
    """For one that is not in quotes."""
    if event.start_mark.line != event.end_mark.line:
        yield "the password runs on into the next line, and YAML joins the two with a space"
    if SPREADSHEET_DAMAGE.fullmatch(event.value):
        yield f"{CHANGED_BY_EXCEL}; if it is right, put it in single quotes"
    if _CUT_FROM_PASSWORD.match(*after_value):
        yield "YAML drops what follows the #; if that is part of the password, put it all in single quotes"
    if _ONLY_SPACES.fullmatch(*after_value):
        yield "YAML drops the spaces at the end; if they are part of the password, put it in single quotes"


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
