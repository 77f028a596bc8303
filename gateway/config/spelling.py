"""Whether text that was typed or pasted can be the address or id that it stands for."""

import re
import unicodedata
from contextlib import suppress

# Python counts these as printable, and they show as nothing: fillers, joiners and variation selectors.
_BLANKS = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180d\u2800\u3164\ufe00-\ufe0f\uffa0]")
_LABEL = r"[a-z0-9_](?:[a-z0-9_-]*[a-z0-9_])?"
_DOMAIN = re.compile(rf"{_LABEL}(?:\.{_LABEL})*")
_MAILBOX = re.compile(r"(?!['`])[a-z0-9.!#$%&'*+/=?^_`{|}~-]+")
_LOOK_ALIKE_SCRIPTS = {"LATIN", "GREEK", "CYRILLIC"}
INVISIBLE = "has a no-break space or another invisible character; type it again"


def has_invisible(text: str) -> bool:
    return not text.isprintable() or bool(_BLANKS.search(text))


def id_mistake(text: str) -> str | None:
    if re.fullmatch(r"0|-?[1-9][0-9]{0,19}", text):
        return None
    return "is not an internal id as NetSuite writes it, which is a number with no leading zero"


def domain_mistake(text: str) -> str | None:
    if has_invisible(text):
        return INVISIBLE
    if not _DOMAIN.fullmatch(_as_ascii(text)):
        return "is not one domain; remove quotes, brackets and stray dots, and list several as [a, b]"
    return _look_alike(text)


def email_mistake(text: str) -> str | None:
    if has_invisible(text):
        return INVISIBLE
    mailbox, _, domain = _as_ascii(text).rpartition("@")
    if not (_MAILBOX.fullmatch(mailbox) and _DOMAIN.fullmatch(domain)):
        return "is not one bare address; remove quotes, brackets and stray punctuation"
    return _look_alike(text)


def loose_address(text: str) -> str:
    """One form for all spellings of an address or domain. It joins some that differ, so it may only ever refuse."""
    mailbox, at, domain = unicodedata.normalize("NFKC", text).casefold().rpartition("@")
    with suppress(UnicodeError):
        domain = domain.encode("idna").decode("idna")
    return mailbox + at + domain.rstrip(".").casefold()


def _as_ascii(text: str) -> str:
    """Letters, marks and digits of any script stand as x, so that one grammar serves international addresses too."""
    if text.isascii():
        return text.lower()
    return "".join("x" if unicodedata.category(each)[0] in "LMN" else each for each in text)


def _look_alike(text: str) -> str | None:
    if text.isascii():
        return None
    words = re.split(r"[@._+-]", text)
    scripts = ({unicodedata.name(each, "").partition(" ")[0] for each in word} for word in words)
    mixes_scripts = any(len(used & _LOOK_ALIKE_SCRIPTS) > 1 for used in scripts)
    if mixes_scripts or unicodedata.normalize("NFKC", text) != unicodedata.normalize("NFC", text):
        return "has a letter that only looks like the usual one; type it again"
    return None
