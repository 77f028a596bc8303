"""The signed-in person, and the templates that turn them into text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from gateway.reasons import Reason, Refusal

NAME_FIELDS = ("first_name", "middle_name", "last_name", "name", "external_id")
MAPPED_FIELDS = ("app_user", "app_password")
FIELDS = ("account", "id", "subject", "email", *NAME_FIELDS, "role", *MAPPED_FIELDS)
CUSTOM_PREFIX = "fields."

_TOKEN = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_CUSTOM_FIELD = re.compile(r"fields\.[a-z0-9_]+")


class Selection(NamedTuple):
    """The value of a multi-select field."""

    members: tuple[str, ...]
    complete: bool = True
    """False when it may have members that NetSuite did not send."""


@dataclass(frozen=True, slots=True)
class User:
    """What NetSuite said about a person. None means that it did not send the field."""

    account: str
    id: str | None = None
    email: str | None = None
    first_name: str | None = None
    middle_name: str | None = None
    last_name: str | None = None
    name: str | None = None
    external_id: str | None = None
    role: str | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    app_user: str | None = None
    app_password: str | None = field(default=None, repr=False)
    selections: Mapping[str, Selection] = field(default_factory=dict)
    """The multi-selects among `fields`, which has their text."""
    selections_known: bool = False
    """Whether NetSuite marked every multi-select. If not, any field's text may be a list."""

    @property
    def subject(self) -> str:
        return f"{self.account}:{self.id or self.email}"

    def get(self, name: str) -> str | None:
        """A template field by name, such as `email` or `fields.custentity_dept`."""
        if name.startswith(CUSTOM_PREFIX):
            return self.fields.get(name.removeprefix(CUSTOM_PREFIX))
        return getattr(self, name) if name in FIELDS else None


def fold_case(text: str) -> str:
    """Lower-cases ASCII only: `str.lower` would let the Kelvin sign pass for a k in an email address."""
    return text.encode(errors="surrogatepass").lower().decode(errors="surrogatepass")


def missing_field(name: str) -> Refusal:
    if name in MAPPED_FIELDS:
        return Refusal(Reason.user_not_mapped, f"The user map has no {name} for you.")
    return Refusal(Reason.field_missing, f"The missing field is {name}.")


class Template:
    """Text with `{field}` and optional `{field?}` places. `{{` and `}}` are literal braces."""

    def __init__(self, source: str) -> None:
        self.source = source
        places = [match for match in _TOKEN.finditer(source) if match[0] not in ("{{", "}}")]
        for place in places:
            _check_place(place[1])
        self.fields = frozenset(place[1].removesuffix("?") for place in places)
        self.required_fields = frozenset(place[1] for place in places if not place[1].endswith("?"))

    def render(self, user: User) -> str:
        def fill(match: re.Match[str]) -> str:
            if match[1] is None:
                return match[0][0]
            value = user.get(match[1].removesuffix("?"))
            if value is None and not match[1].endswith("?"):
                raise missing_field(match[1])
            return value or ""

        return _TOKEN.sub(fill, self.source)


def _check_place(place: str | None) -> None:
    if place is None:
        raise ValueError("has an unmatched brace; write {{ or }} for a literal one")
    name = place.removesuffix("?")
    if name in FIELDS or _CUSTOM_FIELD.fullmatch(name):
        return
    lowered = name.lower()
    if lowered.startswith(("cust", CUSTOM_PREFIX)):
        raise ValueError("write a custom field in lower case, like {fields.custentity_dept}")
    if close := get_close_matches(lowered, FIELDS, 1):
        raise ValueError(f"has an unknown field; did you mean {{{close[0]}}}?")
    raise ValueError(f"has an unknown field; use one of {', '.join(FIELDS)} or fields.<id>")
