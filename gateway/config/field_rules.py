"""How a rule's `fields` compare with a user's."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto

from gateway.config.spelling import INVISIBLE, has_invisible
from gateway.people.user import User

_SEPARATORS = r",;|\[\]\"'\x00-\x1f"
_CHECK_BOX = {"true": "T", "yes": "T", "false": "F", "no": "F"}
_CURLY_QUOTED = re.compile("[\u2018-\u201f«»].*[\u2018-\u201f«»]")


class Fit(Enum):
    """Whether a user meets one condition of a rule."""

    YES = auto()
    NO = auto()
    UNKNOWN = auto()
    """NetSuite did not say enough to tell. That is too little for `allow`, and enough for `deny`."""


def is_among(actual: str | None, wanted: Collection[str]) -> Fit:
    if actual is None:
        return Fit.UNKNOWN
    return Fit.YES if actual in wanted else Fit.NO


def has_value(user: User, name: str, wanted: Sequence[str]) -> Fit:
    """For `allow`: text is compared whole, and a multi-select by each member too."""
    if (selection := user.selections.get(name)) is None:
        return is_among(user.fields.get(name), wanted)
    if any(member in wanted for member in selection.members):
        return Fit.YES
    return is_among(",".join(selection.members), wanted) if selection.complete else Fit.UNKNOWN


def may_have_value(user: User, name: str, wanted: Sequence[str]) -> Fit:
    """For `deny`: text that might be a list counts by its parts too, and `true` names a ticked box."""
    boxes = [_CHECK_BOX[value.lower()] for value in wanted if value.lower() in _CHECK_BOX]
    fit = has_value(user, name, [*wanted, *boxes])
    may_be_list = fit is Fit.NO and not user.selections_known
    return Fit.YES if may_be_list and any(_is_part(value, user.fields[name]) for value in wanted if value) else fit


def _is_part(value: str, text: str) -> bool:
    # Spaces separate ids, but not the words of a name.
    separators = _SEPARATORS if any(map(str.isalpha, text)) else _SEPARATORS + " "
    return bool(re.search(rf"(?:^|[{separators}]) ?{re.escape(value)} ?(?:$|[{separators}])", text))


def value_mistake(value: str) -> str | None:
    if has_invisible(value):
        return INVISIBLE
    if value != value.strip():
        return "starts or ends with a space, which a field's value never does; remove it"
    if _CURLY_QUOTED.fullmatch(value):
        return "is in curly quotes; use straight ones"
    if re.fullmatch(r"[0-9]+(?:(?:; ?|, )[0-9]+)+", value):
        return "is several ids in one value; list them as [2, 3]"
    return None


def value_advice(value: str) -> str | None:
    """For a value that can match, though seldom as its author meant."""
    if re.fullmatch(r"[0-9]+(?:,[0-9]+)+", value):
        return f"matches only that exact text or selection; for any one of them, write [{value}]"
    return None
