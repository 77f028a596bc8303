"""The fields of a request's body, each with the bytes that it takes up, in a form, in JSON or in multipart."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Literal, NamedTuple
from urllib.parse import unquote_to_bytes

import webencodings

MAX_FIELDS = 2000
MAX_DEPTH = 32
_LONGEST_VALUE = 4096
Encoding = Literal["form", "json", "multipart"]

_PAIR = re.compile(rb"(?:^|(?<=&))([^&=]*+)=([^&]*+)")
_JSON_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[{}\[\],:]', re.DOTALL)
_BOUNDARY = re.compile(rb'boundary="?([^";,]{1,70})', re.IGNORECASE)
_PART_NAME = re.compile(rb'content-disposition:\s*form-data;\s*name="([^"\r\n]*)"\r?$', re.IGNORECASE | re.MULTILINE)
_OLD_ESCAPE = re.compile(r"%u([0-9a-fA-F]{4})")


class Field(NamedTuple):
    encoding: Encoding
    name: str
    """In JSON, the keys and places that lead to it."""
    start: int
    end: int
    raw: bytes

    def readings(self, charsets: Iterable[str] = ()) -> set[str]:
        """What an app might take it for. Scripts escape in several ways, or not at all."""
        if len(self.raw) > _LONGEST_VALUE:
            return set()
        if self.encoding == "json":
            with suppress(ValueError):
                return {json.loads(b'"%b"' % self.raw)}
            return set()
        forms = {self.raw}
        if self.encoding == "form":
            forms |= {unquote_to_bytes(self.raw), unquote_to_bytes(self.raw.replace(b"+", b" "))}
        codecs = filter(None, map(webencodings.lookup, ["utf-8", "latin1", *charsets]))
        texts = {each.codec_info.decode(form, "replace")[0] for each in codecs for form in forms}
        # A browser writes a character that the page's set lacks as a reference, and `escape()` writes it as %uXXXX.
        texts |= {re.sub(r"&#(\d{1,6});", lambda found: chr(int(found[1])), text) for text in texts}
        return texts | {_OLD_ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) for text in texts}

    @property
    def text(self) -> str:
        """Good enough to recognise a word."""
        return unquote_to_bytes(self.raw[:200].replace(b"+", b" ")).decode(errors="replace")


def read_fields(body: bytes, content_type: bytes) -> list[Field]:
    """By what the body is, since scripts often name no type or the wrong one."""
    if content_type.lstrip().lower().startswith(b"multipart/form-data"):
        found = _multipart(body, content_type)
    else:
        found = _json(body) if body.lstrip()[:1] in (b"{", b"[") else _form(body)
    return list(islice(found, MAX_FIELDS))


def _form(body: bytes) -> Iterator[Field]:
    for pair in _PAIR.finditer(body):
        yield Field("form", unquote_to_bytes(pair[1][:400]).decode("latin-1"), *pair.span(2), pair[2])


def _json(body: bytes) -> Iterator[Field]:
    path: list[str | int] = []
    expects_key = False
    for token in islice(_JSON_TOKEN.finditer(body), 10 * MAX_FIELDS):
        match token[0]:
            case b"{" | b"[":
                expects_key = token[0] == b"{"
                path.append("" if expects_key else 0)
            case _ if not 0 < len(path) <= MAX_DEPTH:
                return
            case b"}" | b"]":
                path.pop()
            case b",":
                expects_key = isinstance(place := path[-1], str)
                if isinstance(place, int):
                    path[-1] = place + 1
            case b":":
                expects_key = False
            case key if expects_key:
                path[-1] = key[1:-1][:200].decode("latin-1")
            case text:
                yield Field("json", json.dumps(path), token.start() + 1, token.end() - 1, text[1:-1])


def _multipart(body: bytes, content_type: bytes) -> Iterator[Field]:
    if not (boundary := _BOUNDARY.search(content_type)):
        return
    line = b"\r\n--" + boundary[1]
    at = body.find(line[2:]) - 2  # The first boundary has no line break before it, so this may be negative.
    for _ in range(MAX_FIELDS):
        if (end := body.find(line, at + len(line))) < 0:
            return
        if (blank := body.find(b"\r\n\r\n", at + len(line), end)) >= 0 and (
            name := _PART_NAME.search(body, max(at, 0), blank)
        ):
            yield Field("multipart", name[1][:400].decode("latin-1"), blank + 4, end, body[blank + 4 : end])
        at = end
