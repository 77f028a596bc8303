"""A file in a legacy code page does not say which, and the wrong one turns a name into another name."""

import codecs
import re

from gateway.config.user_map.row import Row
from gateway.text import marked_encoding

ASSUMED = "windows-1252"
# The signs and letters that the Western, Central European and Turkish code pages all keep at the same byte.
_SHARED = "€§°ÁÂÄÇÉËÍÎÓÔÖÚÜßáâäçéëíîóôöúü"
_UNSHARED = re.compile(f"[^\x00-\x7f{_SHARED}]")
# Western letters where Western names have them. Their Central European rivals (ń, ř, č, ć, ă) stand elsewhere.
_CONSONANT = "[b-df-hj-np-tv-xz]"
_WESTERN = re.compile(f"[àå]|ñ(?=[aeiouáéíóú])|[ãõ](?=[eo])|(?<={_CONSONANT})[øæè](?={_CONSONANT})", re.IGNORECASE)
# Cyrillic, Greek or Hebrew in the wrong code page gives words of nothing but accented letters.
_OTHER_SCRIPT = re.compile(r"[À-ÿ]{3}|(?<![A-Za-zÀ-ÿ])[À-ÿ]+(?![A-Za-zÀ-ÿ])")


def choose_encoding(content: bytes, named: str | None) -> str | None:
    """None for a code page that nobody named. What the file itself shows counts for more than the name."""
    if marked := marked_encoding(content):
        return marked
    readable = content.decode(errors="ignore")
    if not named:
        # A file that is partly UTF-8 is damaged, and a code page would garble the rest of it.
        return None if readable.isascii() and not content.isascii() else "UTF-8"
    is_utf8 = readable.encode() == content
    if is_utf8 and not codecs.lookup(named).name.startswith("utf-8") and (first := re.search(rb"[\x80-\xff]", content)):
        line = len(content[: first.end()].splitlines())
        raise ValueError(f"line {line} looks like UTF-8, not {named}; remove the encoding setting")
    return named


def doubtful_lines(rows: list[Row]) -> list[int]:
    """Refuses a row whose names another code page would read as well. Returns the other lines that are not ASCII.

    A password is not refused: read wrongly, it is only rejected by the app, and makes nobody someone else.
    """
    lines = []
    for row in rows:
        names = f"{row.netsuite_user} {row.app_user}"
        if _UNSHARED.search(_WESTERN.sub("", names)) or _OTHER_SCRIPT.search(names):
            raise ValueError(
                f'line {row.line} is not UTF-8, and code pages differ on it; save the file as "CSV UTF-8", '
                "or write user_map: {file: ..., encoding: windows-1252} with the one that it has"
            )
        if not (names + row.app_password).isascii():
            lines.append(row.line)
    return lines
