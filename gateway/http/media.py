"""Reading a Content-Type."""

import re

_CHARSET = re.compile(r"""charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE | re.ASCII)


def declared_charset(text: str) -> str | None:
    """The label in a Content-Type, or in the start of a page. It may name no known encoding."""
    match = _CHARSET.search(text)
    return match[1] if match else None
