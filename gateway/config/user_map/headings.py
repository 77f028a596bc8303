"""Which column holds what. A doubt is refused where a wrong choice could log one person in as another."""

import re
from collections.abc import Mapping
from typing import NamedTuple


class _Meaning(NamedTuple):
    certain: tuple[str, ...]
    """Headings that say whose value it is, best first."""
    likely: tuple[str, ...]
    """Headings that serve otherwise, best first."""
    possible: str
    """A pattern for headings that might be meant, and are never chosen unasked."""


_MEANINGS = {
    "netsuite_user": _Meaning(
        ("netsuiteuser", "netsuiteemail"),
        ("email", "emailaddress", "subject", "internalid"),
        r"id|(netsuite|ns)(user|internal|employee)?(id|name|login|email(address)?)?"
        r"|(work|business|company|corporate|office|primary|login|user)?e?mail(address)?",
    ),
    "app_user": _Meaning(
        ("appuser", "appusername"),
        ("username", "user", "login"),
        r"(app|user)?(login|logon)(name|id)?|(app)?userid|(app)?account(name)?|(new|old)(user|username|login)",
    ),
    "app_password": _Meaning(("apppassword",), ("password",), r"(app|new|current)?(password|passwd|pass|pwd)"),
}
_REQUIRED = ("netsuite_user", "app_user")


def is_header(cells: list[str], named: Mapping[str, str]) -> bool:
    return all(_candidates(cells, purpose, named) for purpose in _REQUIRED)


def choose_columns(cells: list[str], named: Mapping[str, str]) -> tuple[dict[str, int], list[str]]:
    """The index of the column for each purpose, and the doubts. Only `app_password` may be left out."""
    chosen, doubts = {}, []
    for purpose, meaning in _MEANINGS.items():
        found = _candidates(cells, purpose, named)
        if purpose in named and not found:
            raise ValueError(f'has no column "{named[purpose]}"; correct {purpose} under columns')
        if len({cells[index].strip() for index in found}) < len(found):
            raise ValueError("names a column twice; remove one")
        titles = [_plain(cells[index]) for index in found]
        best = next((title for title in meaning.certain + meaning.likely if title in titles), None)
        usable = [index for index in found if purpose in named or _plain(cells[index]) == best]
        if not usable and purpose not in _REQUIRED:
            continue
        headings = " or ".join(f'"{cells[index].strip()}"' for index in found)
        doubt = f"leaves it open whether {headings} holds the {purpose}"
        remedy = (
            f"rename the right column to {purpose}, or write user_map: {{file: ..., columns: {{{purpose}: HEADING}}}}"
        )
        # A choice between two emails is safe, since both are the row's own person's. A login may be someone else's.
        if len(usable) != 1 or (len(found) > 1 and purpose == "app_user"):
            raise ValueError(f"{doubt}; {remedy}")
        if len(found) > 1:
            doubts.append(f'the header {doubt}, and "{cells[usable[0]].strip()}" is used; {remedy}')
        chosen[purpose] = usable[0]
    if chosen.get("app_password") in (chosen["netsuite_user"], chosen["app_user"]):
        raise ValueError("would have the password column serve as a user too; correct the columns setting")
    return chosen, doubts


def _candidates(cells: list[str], purpose: str, named: Mapping[str, str]) -> list[int]:
    if purpose in named:
        return [index for index, cell in enumerate(cells) if _tidy(cell) == _tidy(named[purpose])]
    meaning = _MEANINGS[purpose]
    titles = [_plain(cell) for cell in cells]
    if best := next((title for title in meaning.certain if title in titles), None):
        return [index for index, title in enumerate(titles) if title == best]
    found = [
        index for index, title in enumerate(titles) if title in meaning.likely or re.fullmatch(meaning.possible, title)
    ]
    # A column that the route gave another purpose is no rival.
    taken = {_tidy(heading) for heading in named.values()}
    return [index for index in found if _tidy(cells[index]) not in taken] or found


def _tidy(heading: str) -> str:
    return " ".join(heading.casefold().split())


def _plain(heading: str) -> str:
    return re.sub(r"[\W\d_]", "", heading.lower())
