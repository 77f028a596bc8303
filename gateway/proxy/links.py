"""Putting a stripped prefix back on the root-relative links of HTML and CSS, as they stream by.

This works on bytes, which suits every encoding that keeps ASCII as it is. UTF-16 goes through UTF-8 and back.
"""

import codecs
import re
from collections.abc import Callable

MAX_TOKEN = 256 * 1024
"""A longer tag or CSS URL passes unchanged."""

_FLAGS = re.IGNORECASE | re.DOTALL
_ROOT = rb"(?=/(?![/\\]))"
_OPENING = re.compile(rb"<(?:!--|[a-z]|!?-?\Z)", _FLAGS)
_TAG = re.compile(rb"""<([a-z][^\s/>]*+)(?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+'|(?=[^"'])))*+>""", _FLAGS)
_ATTRIBUTE = re.compile(rb"""(?<![^\s"'/])([^\s"'/=>]++)(\s*+=\s*+)("[^"]*+"|'[^']*+'|[^\s>]*+)""")
_URL_ATTRIBUTES = frozenset(
    b"href src action formaction poster data background cite longdesc manifest codebase lowsrc xlink:href".split()
)
_RAW_TEXT = (b"script", b"style", b"textarea", b"title", b"xmp")
_VALUE_START = re.compile(rb"""\A["']?\s*+""" + _ROOT)
_SRCSET_START = re.compile(rb"""(?:\A["']?|,(?=\s)|(?<=[xw]),)\s*+""" + _ROOT)
_REFRESH_START = re.compile(rb"""\A["']?\s*+\d++\s*+[;,]\s*+url\s*+=\s*+["']?""" + _ROOT, _FLAGS)
_CSS_START = re.compile(rb"""(?:url\(\s{0,64}+(?:["']|&quot;|&\#39;)?|@import\s{0,64}+["'])""" + _ROOT, _FLAGS)
_CSS_LOOKBACK = 80


class LinkRewriter:
    def __init__(self, prefix: bytes, is_css: bool, charset: str = "") -> None:
        self._prefix = prefix
        self._charset = charset.lower()
        self._pending = b""
        self._in_css = is_css
        self._closer: re.Pattern[bytes] | None = None
        self._start: bytes | None = b""
        self._decode: Callable[[bytes, bool], str] | None = None
        self._wide = ""

    def feed(self, data: bytes, final: bool = False) -> bytes:
        if self._start is not None:
            data = self._start + data
            if len(data) < 2 and not final:
                self._start = data
                return b""
            self._start = None
            self._detect_utf16(data)
        if self._decode is None:
            return self._rewrite(data, final)
        rewritten = self._rewrite(self._decode(data, final).encode(), final)
        # A cut may fall inside a character.
        return self._reassemble.decode(rewritten, final).encode(self._wide)

    def _detect_utf16(self, start: bytes) -> None:
        by_mark = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(start[:2])
        by_label = {"utf-16": "utf-16-le", "utf-16le": "utf-16-le", "utf-16be": "utf-16-be"}.get(self._charset)
        if wide := by_mark or by_label:
            self._wide = wide
            self._decode = codecs.getincrementaldecoder(wide)("replace").decode
            self._reassemble = codecs.getincrementaldecoder("utf-8")()

    def _rewrite(self, data: bytes, final: bool) -> bytes:
        text, at, output = self._pending + data, 0, []
        while at < len(text):
            step = self._text_step if self._closer or self._in_css else self._markup_step
            done, after = step(text, at, final)
            output.append(done)
            if after == at and not done:
                break
            at = after
        self._pending = text[at:]
        return b"".join(output)

    def _markup_step(self, text: bytes, at: int, final: bool) -> tuple[bytes, int]:
        if not (opening := _OPENING.search(text, at)):
            return text[at:], len(text)
        if opening.start() > at:
            return text[at : opening.start()], opening.start()
        if opening[0] == b"<!--":
            self._closer = re.compile(rb"-->")
            return b"<!", at + 2  # The same two dashes may close it.
        if tag := _TAG.match(text, at):
            if (name := tag[1].lower()) in _RAW_TEXT:
                self._closer = re.compile(rb"</" + name, _FLAGS)
                self._in_css = name == b"style"
            return _ATTRIBUTE.sub(self._attribute, tag[0]), tag.end()
        return (text[at:], len(text)) if final or len(text) - at > MAX_TOKEN else (b"", at)

    def _text_step(self, text: bytes, at: int, final: bool) -> tuple[bytes, int]:
        """Inside a comment, a script, a style element or a style sheet."""
        closer = self._closer.search(text, at) if self._closer else None
        end = closer.end() if closer else len(text) if final else max(at, len(text) - _CSS_LOOKBACK)
        pieces = []
        if self._in_css:
            for link in _CSS_START.finditer(text, at):
                if link.start() >= end:
                    break
                pieces += [text[at : link.end()], self._prefix]
                at = link.end()
        end = max(at, end)
        if closer:
            self._closer, self._in_css = None, False
        return b"".join([*pieces, text[at:end]]), end

    def _attribute(self, attribute: re.Match[bytes]) -> bytes:
        name = attribute[1].lower()
        pattern = _VALUE_START if name in _URL_ATTRIBUTES else _OTHER_ATTRIBUTES.get(name)
        if pattern is None:
            return attribute[0]
        return attribute[1] + attribute[2] + pattern.sub(lambda start: start[0] + self._prefix, attribute[3])


_OTHER_ATTRIBUTES = {
    b"srcset": _SRCSET_START,
    b"imagesrcset": _SRCSET_START,
    b"style": _CSS_START,
    b"content": _REFRESH_START,
}
