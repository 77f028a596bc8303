"""The words of REST that both kinds of plan use."""

from typing import Any, NamedTuple

Json = dict[str, Any]
EXPANDED = "?expandSubResources=true"
"""Without it, a read gives sublists and subrecords as links."""


class Sql(NamedTuple):
    """The body of a SuiteQL request."""

    q: str
    params: list[Any]
