"""Taking the password out of the answer to a login. Some apps put it back in the form that they show again."""

import html.entities
import json
import re
from urllib.parse import quote, quote_plus

from gateway.basics.reasons import Reason, Refusal
from gateway.logins.answers import read_start
from gateway.logins.app_browser import MAX_PAGE
from gateway.proxy.rewriting import ABOUT_ORIGINAL_BYTES
from gateway.sessions.links import Link
from gateway.wire.answer import HeldAnswer
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import READABLE_CODINGS, coding, header

PATIENCE = 60
_UNMISTAKABLE_LENGTH = 8
_INPUT = re.compile(rb"<input\b[^<>]{0,2000}>", re.IGNORECASE)
_ABOUT_PASSWORD = rb"pass|pwd|kennwort"


async def without_password(answer: AppConnection, link: Link, written: bytes) -> HeldAnswer:
    body = b""
    if not header(answer, b"location"):  # A browser shows nothing of a redirect.
        if coding(answer) not in READABLE_CODINGS:
            raise Refusal(Reason.app_broken, "The app answered the login in a coding that it was not offered.")
        _, body = await read_start(answer, MAX_PAGE, PATIENCE)
        if not answer.complete or len(body) >= MAX_PAGE:
            raise Refusal(Reason.app_broken, "The app's answer to the login was too long or too slow to be checked.")
    held = HeldAnswer(answer)
    held.headers = [line for line in held.headers if line[0] not in ABOUT_ORIGINAL_BYTES]
    held.replace_body(scrubbed(body, link.password, link.app_user, written))
    return held


def scrubbed(body: bytes, password: str, user: str, written: bytes) -> bytes:
    """A password such as `admin` is also a part of the page, so it goes only from where a password would stand."""
    pattern = b"|".join([re.escape(written), b"".join(map(_spellings, password))])
    if len(password) >= _UNMISTAKABLE_LENGTH and not password.isalpha() and password not in user:
        return re.sub(pattern, b"", body)
    in_value = re.compile(rb"""(\bvalue\s*=\s*["']?)(?:%b)(?=["'\s/>])""" % pattern, re.IGNORECASE)

    def emptied(tag: re.Match[bytes]) -> bytes:
        if not re.search(_ABOUT_PASSWORD, tag[0], re.IGNORECASE):
            return tag[0]
        # A value without quotes needs a pair of them, or the next attribute would become the value.
        return in_value.sub(lambda found: found[1] if found[1].endswith((b'"', b"'")) else found[1] + b'""', tag[0])

    named = rb"""((?i:%b)\w{0,20}["']?\s{0,9}[:=]\s{0,9}["'])(?:%b)(?=["'])""" % (_ABOUT_PASSWORD, pattern)
    return re.sub(named, rb"\1", _INPUT.sub(emptied, body))


def _spellings(character: str) -> bytes:
    """A pattern for the ways in which HTML, JSON, scripts and addresses write one character."""
    if character.isascii() and character.isalnum():
        return character.encode()
    code, entity = ord(character), html.entities.codepoint2name.get(ord(character), "apos" if character == "'" else "")
    texts = {character, "\\" + character, json.dumps(character)[1:-1], quote(character, safe=""), quote_plus(character)}
    forms = {text.encode(charset, "ignore") for text in texts for charset in ("utf-8", "cp1252")} - {b""}
    numbered = rb"(?i:&#0*%d;|&#x0*%x;|\\u%04x|\\x%02x|%%%02x)" % ((code,) * 5)
    named = [b"&%b;" % entity.encode()] if entity else []
    return b"(?:%b)" % b"|".join([numbered, *named, *map(re.escape, sorted(forms, key=len, reverse=True))])
