"""Reads a page's forms, links and text by the HTML standard, as a browser does before any script runs."""

import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple
from urllib.parse import quote_plus
from xml.etree.ElementTree import Element

from .charsets import ascii_compatible, decode, encode, encoding_named
from .form_controls import SPACE, Control
from .html_tree import CONTROL_TAGS, parse, tag_of

MAX_REFRESH_SECONDS = 5
_LABEL_PARTS = 100  # Of a link or button, which may be left open around the rest of the page.
_URLENCODED, _MULTIPART, _PLAIN = "application/x-www-form-urlencoded", "multipart/form-data", "text/plain"
_NEWLINE = re.compile(r"\r\n|\r|\n")
_NAME_ESCAPES = str.maketrans({'"': "%22", "\r": "%0D", "\n": "%0A"})
_REFRESH = re.compile(r"\s*+(?=[\d.])(\d{0,9})(?:\.[\d.]*+)?(?=[;,\s])\s*+[;,]?\s*+(?:url\s*=\s*)?(.*)", re.I | re.S)
_UNSHOWN = {"", "head", "title", "script", "style", "noscript", "noframes", "noembed", "iframe", "datalist"}
_UNSHOWN |= {"{http://www.w3.org/2000/svg}" + name for name in ("script", "style")}
_INLINE = set("a abbr b big cite code em font i label mark nobr s small span strong sub sup tt u wbr".split()) | {""}
_NOT_DISPLAYED = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_OUT_OF_SIGHT = re.compile(
    r"(?<![\w-])(?:(?:margin-)?(?:left|right|top)\s*:\s*-\d{3}|(?:opacity|width|height)\s*:\s*0(?:px)?\s*(?:[;!]|$))",
    re.IGNORECASE,
)
_HIDING_CLASSES = set("hidden hide d-none is-hidden invisible sr-only visually-hidden honeypot hp ohnohoney".split())

Entry = tuple[str, str | None]
"""A name and a value. None is a file input with no file."""


@dataclass(frozen=True)
class Link:
    href: str
    text: str


@dataclass(eq=False)
class Form:
    element: Element
    page_encoding: str
    controls: list[Control] = field(default_factory=list)

    @property
    def button(self) -> Control | None:
        """The one that Enter presses. It counts even if disabled, since a script then enables it."""
        return next((each for each in self.controls if each.kind in ("submit", "image")), None)

    @property
    def action(self) -> str:
        """As written. An empty action means the page's own URL, whatever its base."""
        return self._setting("action").strip(SPACE)

    @property
    def method(self) -> str:
        """In lower case: get, post or dialog."""
        written = self._setting("method").lower()
        return written if written in ("post", "dialog") else "get"

    @property
    def button_text(self) -> str:
        if (button := self.button) is None:
            return ""
        value = button.get("value") if tag_of(button.element) == "input" else ""
        return _folded(f"{value} {_label(button.element)}")

    @property
    def has_script(self) -> bool:
        return bool(self.element.get("onsubmit") or ((button := self.button) and button.get("onclick")))

    @property
    def encoding(self) -> str:
        labels = self.element.get("accept-charset", "").replace(",", " ").split()
        return ascii_compatible(next(filter(None, map(encoding_named, labels)), self.page_encoding))

    def submission(self, typed: Mapping[Control, str], by_name: Mapping[str, str]) -> tuple[bytes, str]:
        """The body and its Content-Type. `by_name` replaces all entries of a name, or adds one at the end."""
        entries: list[Entry] = []
        unsent = dict(by_name)
        for name, value in self._entries(typed):
            if name in unsent:
                entries.append((name, unsent.pop(name)))
            elif name not in by_name:
                entries.append((name, value))
        enctype = self._setting("enctype").lower() if self.method == "post" else _URLENCODED
        return _serialised([*entries, *unsent.items()], enctype, self.encoding)

    def _setting(self, name: str) -> str:
        own, button = self.element.get(name, ""), self.button
        return button.element.get(f"form{name}", own) if button else own

    def _entries(self, typed: Mapping[Control, str]) -> Iterator[Entry]:
        button = self.button
        radios = {each.name: each for each in self.controls if each.kind == "radio" and each.is_checked}
        for control in self.controls:
            name, kind = control.name, control.kind
            if control is not button and control not in typed and (control.is_disabled or kind in ("submit", "image")):
                continue
            if kind == "image":
                yield from ((f"{name}.{axis}" if name else axis, "0") for axis in "xy")
            elif not name or (kind == "radio" and radios.get(name) is not control):
                continue
            elif kind == "file":
                yield name, None
            elif kind == "hidden" and name.lower() == "_charset_":
                yield name, _as_browsers_spell(self.encoding)
            else:
                for value in [typed[control]] if control in typed else control.values():
                    yield name, value
                    yield from control.direction_entry(value)


@dataclass
class Page:
    forms: list[Form] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    base: str | None = None
    refresh: str | None = None
    """Where a meta refresh soon leads."""
    frames: list[str] = field(default_factory=list)
    text: str = ""
    is_whole: bool = True
    """False if parsing stopped at one of its bounds. The rest then describes the start of the page."""


def page_text(body: bytes, content_type: str) -> str:
    return decode(body, content_type)[0]


def read_page(body: bytes, content_type: str) -> Page:
    source, encoding = decode(body, content_type)
    tree = parse(source)
    page = Page(is_whole=tree.is_whole)
    forms: dict[Element | None, Form] = {}
    by_id: dict[str, Element] = {}
    controls, texts = [], []
    for element, place in _walk(tree.root):
        if isinstance(element, str):
            texts.append(element)
            continue
        tag = tag_of(element)
        if identifier := element.get("id"):
            by_id.setdefault(identifier, element)
        if tag == "form":
            forms[element] = Form(element, encoding)
        elif tag in CONTROL_TAGS:
            controls.append((element, place))
        else:
            _note_reference(page, tag, element)
    for element, place in controls:
        named = element.get("form")
        owner = tree.opened_forms.get(element, place.form) if named is None else by_id.get(named)
        if owner in forms:
            is_disabled = place.is_disabled or "disabled" in element.attrib
            forms[owner].controls.append(Control(element, is_disabled, place.concealment, place.direction))
    page.forms, page.text = list(forms.values()), _folded("".join(texts))
    return page


def _note_reference(page: Page, tag: str, element: Element) -> None:
    href = element.get("href")
    if tag in ("a", "area") and href is not None:
        page.links.append(Link(href, _label(element)))
    elif tag == "base" and page.base is None:
        page.base = href
    elif tag in ("frame", "iframe") and (source := element.get("src", "").strip(SPACE)):
        page.frames.append(source)
    elif tag == "meta" and page.refresh is None and element.get("http-equiv", "").lower() == "refresh":
        match = _REFRESH.match(element.get("content", ""))
        if match and int(match[1] or 0) <= MAX_REFRESH_SECONDS:
            url = match[2]
            page.refresh = (url[1:].partition(url[0])[0] if url.startswith(("'", '"')) else url).strip(SPACE) or None


class _Place(NamedTuple):
    """What an element has from itself and its ancestors."""

    form: Element | None = None
    is_disabled: bool = False
    is_shown: bool = True
    concealment: int = 0
    direction: str = "ltr"

    def entering(self, element: Element, tag: str) -> "_Place":
        if not element.attrib and tag != "form" and tag not in _UNSHOWN:
            return self
        style, direction = element.get("style", ""), element.get("dir", "").lower()
        is_hidden = "hidden" in element.attrib or bool(_NOT_DISPLAYED.search(style))
        is_concealed = (
            is_hidden
            or bool(_OUT_OF_SIGHT.search(style))
            or element.get("aria-hidden") == "true"
            or not _HIDING_CLASSES.isdisjoint(element.get("class", "").lower().split())
        )
        return _Place(
            element if tag == "form" else self.form,
            self.is_disabled,
            self.is_shown and not is_hidden and tag not in _UNSHOWN,
            self.concealment + is_concealed,
            direction if direction in ("ltr", "rtl", "auto") else self.direction,
        )


def _walk(root: Element) -> Iterator[tuple[Element | str, _Place]]:
    """Every element and all visible text, in tree order and without recursion."""
    pending: list[tuple[Element | str, _Place]] = [(root, _Place())]
    while pending:
        element, outer = pending.pop()
        if isinstance(element, str):
            yield element, outer
            continue
        tag = tag_of(element)
        place, gap = outer.entering(element, tag), "" if tag in _INLINE else " "
        yield element, place
        if place.is_shown:
            yield gap + (element.text or ""), place
        if outer.is_shown and element is not root:
            pending.append((gap + (element.tail or ""), outer))
        inner, legend = place, None
        if tag == "fieldset" and "disabled" in element.attrib:
            inner = place._replace(is_disabled=True)
            legend = next((child for child in element if tag_of(child) == "legend"), None)
        pending.extend((child, place if child is legend else inner) for child in reversed(element))


def _label(element: Element) -> str:
    """The words in a link or button, then those that stand for its icons."""
    words, hints = [], []
    for part, _ in islice(_walk(element), _LABEL_PARTS):
        if isinstance(part, str):
            words.append(part)
        else:
            hints += [part.get(name, "") for name in ("alt", "aria-label", "title")]
    return _folded(" ".join(dict.fromkeys(["".join(words), *hints])))


def _folded(text: str) -> str:
    return " ".join(text.split())


def _as_browsers_spell(encoding: str) -> str:
    if encoding.startswith(("utf", "iso", "euc", "koi", "ibm", "gbk")):
        return encoding.upper()
    return {"shift_jis": "Shift_JIS", "big5": "Big5"}.get(encoding, encoding)


def _serialised(entries: list[Entry], enctype: str, encoding: str) -> tuple[bytes, str]:
    def crlf(text: str | None) -> str:
        return _NEWLINE.sub("\r\n", text or "")

    def quoted(text: str | None) -> str:
        return quote_plus(encode(crlf(text), encoding), safe="*").replace("~", "%7E")

    if enctype == _PLAIN:
        return encode("".join(f"{crlf(name)}={crlf(value)}\r\n" for name, value in entries), encoding), _PLAIN
    if enctype != _MULTIPART:
        return "&".join(f"{quoted(name)}={quoted(value)}" for name, value in entries).encode(), _URLENCODED
    boundary, parts = secrets.token_hex(16), []
    for name, value in entries:
        head = f'Content-Disposition: form-data; name="{crlf(name).translate(_NAME_ESCAPES)}"'
        if value is None:
            head += '; filename=""\r\nContent-Type: application/octet-stream'
        parts.append(f"--{boundary}\r\n{head}\r\n\r\n{crlf(value)}\r\n")
    return encode("".join(parts) + f"--{boundary}--\r\n", encoding), f"{_MULTIPART}; boundary={boundary}"
