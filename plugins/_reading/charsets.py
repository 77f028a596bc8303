"""Between a page's bytes and its text, by the Encoding Standard, where browsers differ from Python's codecs."""

import codecs
import re

import webencodings

from gateway.plugin import declared_charset

_META_SEARCH_BYTES = 65536
_BYTE_ORDER_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16le", codecs.BOM_UTF16_BE: "utf-16be"}
_META = re.compile(r"<!--.*?(?:-->|\Z)|<script\b.*?(?:</script|\Z)|(<meta[\s/][^<>]*)", re.IGNORECASE | re.DOTALL)
_DECLARES_CHARSET = re.compile(r"""http-equiv\s*=\s*["']?content-type|^[^"']*[\s/]charset\s*=""", re.IGNORECASE)
_XML_DECLARATION = re.compile(r"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w-]+)""")
# Python leaves five bytes of windows-1252 undefined, and browsers do not.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_TO_WINDOWS_1252 = {ord(character): byte for byte, character in enumerate(_WINDOWS_1252)}


def encoding_named(label: str | None) -> str | None:
    """The Encoding Standard's name for a label."""
    found = webencodings.lookup(label) if label and label.isascii() else None
    return str(found.name) if found else None


def ascii_compatible(encoding: str) -> str:
    return "utf-8" if encoding in ("utf-16le", "utf-16be", "replacement") else encoding


def encode(text: str, encoding: str) -> bytes:
    if encoding == "windows-1252":
        return codecs.charmap_encode(text, "xmlcharrefreplace", _TO_WINDOWS_1252)[0]
    if encoding == "euc-jp":  # Browsers read its three-byte characters, but never write them.
        text = "".join(f"&#{ord(each)};" if len(each.encode(encoding, "ignore")) == 3 else each for each in text)
    return bytes(webencodings.encode(text, encoding, "xmlcharrefreplace"))


def decode(body: bytes, content_type: str) -> tuple[str, str]:
    """The text and the name of its encoding."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if body.startswith(mark):
            return body[len(mark) :].decode(name, "replace"), name
    encoding = encoding_named(declared_charset(content_type)) or _declared_in(body) or _guessed(body)
    if encoding == "windows-1252":
        return body.decode("latin-1").translate(_WINDOWS_1252), encoding
    if encoding == "replacement":
        return "\ufffd", encoding
    return webencodings.decode(body, "gb18030" if encoding == "gbk" else encoding)[0], encoding


def _declared_in(body: bytes) -> str | None:
    start = body[:_META_SEARCH_BYTES].decode("latin-1")
    labels = [declared_charset(meta) for meta in _META.findall(start) if _DECLARES_CHARSET.search(meta)]
    if declaration := _XML_DECLARATION.match(start):
        labels.append(declaration[1])
    encoding = next(filter(None, map(encoding_named, labels)), None)
    return "windows-1252" if encoding == "x-user-defined" else encoding and ascii_compatible(encoding)


def _guessed(body: bytes) -> str:
    """Browsers guess by the user's language here, so there is no one answer to copy."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(body)  # The body may be cut inside a character.
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"
