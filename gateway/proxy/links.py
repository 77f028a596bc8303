"""Mapping the links in HTML, CSS and WebDAV's XML to their public form, as they stream by.

This works on bytes, which suits every encoding that keeps ASCII as it is.
"""

import re
from collections.abc import Iterable
from typing import Literal

MAX_TOKEN = 256 * 1024
"""A longer tag passes unchanged."""

Kind = Literal["html", "css", "dav"]

_FLAGS = re.IGNORECASE | re.DOTALL
_OPENING = re.compile(rb"<(?:!--|[a-z]|!?-?\Z)", _FLAGS)
_TAG = re.compile(rb"""<([a-z][^\s/>]*+)(?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+'|(?=[^"'])))*+>""", _FLAGS)
_ATTRIBUTE = re.compile(rb"""(?<![^\s"'/])([^\s"'/=>]++)(\s*+=\s*+)("[^"]*+"|'[^']*+'|[^\s>]*+)""")
_URL_ATTRIBUTES = b"href src action formaction poster data background cite longdesc manifest codebase lowsrc xlink:href"
_RAW_TEXT = (b"script", b"style", b"textarea", b"title", b"xmp")
_COMMENT_END = re.compile(rb"-->")
_CLOSERS = {name: re.compile(rb"</" + name, _FLAGS) for name in _RAW_TEXT}
_LOOKBACK = 1024
"""More than a link's opening, its origin and another route's path together."""

# What stands just before a link.
_IN_VALUE = rb"""\A["']?\s*+"""
_IN_SRCSET = rb"""(?:\A["']?|,(?=\s)|(?<=[xw]),)\s*+"""
_IN_REFRESH = rb"""\A["']?\s*+\d++\s*+[;,]\s*+url\s*+=\s*+["']?"""
_IN_CSS = rb"""(?:url\(\s{0,64}+(?:["']|&quot;|&\#39;)?|@import\s{0,64}+["'])"""
_IN_DAV = rb"<(?:[\w.-]{1,64}:)?href(?:\s[^<>]{0,128})?>\s{0,64}+"


class LinkMap:
    """Where one route's links lead on one site, as compiled patterns."""

    def __init__(self, prefix: bytes, origin: bytes = b"", own_hosts: Iterable[bytes] = ()) -> None:
        """`own_hosts` are patterns, for each way of writing the app's host and port."""
        self.prefix = prefix
        self.public_base = origin + prefix
        hosts = b"|".join(own_hosts) or b"(?!)"
        own_origin = rb"""(?:https?:)?//(?:%b)(?=[/?#"'\s<>)]|&quot;|\Z)""" % hosts
        start = rb"(?:(?P<origin>%b)|(?=/(?![/\\])))" % own_origin

        def after(opening: bytes) -> re.Pattern[bytes]:
            return re.compile(b"(?P<opening>%b)%b" % (opening, start), _FLAGS)

        self.in_text: dict[Kind, re.Pattern[bytes]] = {"css": after(_IN_CSS), "dav": after(_IN_DAV)}
        self.in_attribute = dict.fromkeys(_URL_ATTRIBUTES.split(), after(_IN_VALUE))
        self.in_attribute |= dict.fromkeys((b"srcset", b"imagesrcset"), after(_IN_SRCSET))
        self.in_attribute |= {b"style": self.in_text["css"], b"content": after(_IN_REFRESH)}
        self.up_to_next_link = _ordinary_markup(hosts, own_origin, bool(prefix))

    def mapped(self, link: re.Match[bytes]) -> bytes:
        if not link["origin"]:
            return link["opening"] + self.prefix
        has_path = link.string[link.end() : link.end() + 1] == b"/"
        return link["opening"] + self.public_base + (b"" if has_path else b"/")


def _ordinary_markup(hosts: bytes, own_origin: bytes, has_prefix: bool) -> re.Pattern[bytes]:
    """Passes over text and tags that need no change, and then over one tag with one plain link, if that comes next.

    Most of a page is like this, and one pattern crosses it several times faster than a step for each tag.
    """
    # Only a name that begins like one of _RAW_TEXT is compared with them.
    name = rb"(?:[a-ru-wyzA-RU-WYZ]|(?!(?i:%b))[stxSTX])[a-zA-Z0-9-]*+" % b"|".join(_RAW_TEXT)
    # No link of ours begins at a slash inside a word. Without a prefix, none begins at a single slash either.
    inert_slash = rb"%b/(?!/(?i:%b))" % (rb"""(?<![\s,(="';])""" if has_prefix else b"", hosts)
    inert_attribute = rb""" [a-zA-Z:-]++="[^"/]*+(?:"|(?:%b[^"/]*+)++")""" % inert_slash
    rest_of_tag = rb"(?:>|(?:%b)*+ ?/?>)" % inert_attribute
    passed_over = rb"[^<]*+(?:<(?:/|[a-z][a-z]?+>|%b%b)[^<]*+)*+" % (name, rest_of_tag)
    link = rb' (?:href|src|action)="((?i:%b)|)(?=/[^/\\])[^"]*+"' % own_origin
    return re.compile(b"%b(?:<%b(?>(?:%b)*?%b)%b)?" % (passed_over, name, inert_attribute, link, rest_of_tag))


class LinkRewriter:
    def __init__(self, links: LinkMap, kind: Kind) -> None:
        self._links = links
        self._pending = b""
        self._in_markup = kind == "html"
        self._link_in_text = links.in_text.get(kind)
        self._closer: re.Pattern[bytes] | None = None

    def feed(self, data: bytes, final: bool = False) -> bytes:
        text, at = self._pending + data, 0
        output: list[bytes] = []
        while at < len(text):
            if self._in_markup:
                at = self._ordinary_steps(text, at, output)
            done, after = (self._markup_step if self._in_markup else self._text_step)(text, at, final)
            output.append(done)
            if after == at and not done:
                break
            at = after
        self._pending = text[at:]
        return b"".join(output)

    def _ordinary_steps(self, text: bytes, at: int, output: list[bytes]) -> int:
        up_to_next_link, prefix, public_base = self._links.up_to_next_link, self._links.prefix, self._links.public_base
        copied = at
        for step in up_to_next_link.finditer(text, at):  # It matches anywhere, so each step begins at the last's end.
            start, end = step.span(1)  # Of the link's origin: empty for a bare path, and -1 if no link came next.
            if start < 0:
                at = step.end()
                break
            output += (text[copied:start], prefix if start == end else public_base)
            copied = end
        output.append(text[copied:at])
        return at

    def _markup_step(self, text: bytes, at: int, final: bool) -> tuple[bytes, int]:
        """What to write, and where to go on. A step that does neither waits for more text."""
        if not (opening := _OPENING.search(text, at)):
            return text[at:], len(text)
        if opening.start() > at:
            return text[at : opening.start()], opening.start()
        if opening[0] == b"<!--":
            self._in_markup, self._closer = False, _COMMENT_END
            return b"<!", at + 2  # The same two dashes may close it.
        if tag := _TAG.match(text, at):
            if closer := _CLOSERS.get(name := tag[1].lower()):
                self._in_markup, self._closer = False, closer
                self._link_in_text = self._links.in_text["css"] if name == b"style" else None
            return _ATTRIBUTE.sub(self._attribute, tag[0]) if b"/" in tag[0] else tag[0], tag.end()
        return (text[at:], len(text)) if final or len(text) - at > MAX_TOKEN else (b"", at)

    def _text_step(self, text: bytes, at: int, final: bool) -> tuple[bytes, int]:
        """Inside a comment, a script or a style element, or in a document that is not HTML."""
        closer = self._closer.search(text, at) if self._closer else None
        held_back = _LOOKBACK if self._link_in_text else len(b"</textarea")
        stop = closer.end() if closer else len(text)
        end = stop if closer or final else max(at, stop - held_back)
        pieces = []
        for link in self._link_in_text.finditer(text, at, stop) if self._link_in_text else ():
            if link.start() >= end:
                break
            pieces += [text[at : link.start()], self._links.mapped(link)]
            at = link.end()
        end = max(at, end)
        if closer:
            self._in_markup, self._closer, self._link_in_text = True, None, None
        return b"".join([*pieces, text[at:end]]), end

    def _attribute(self, attribute: re.Match[bytes]) -> bytes:
        if (pattern := self._links.in_attribute.get(attribute[1].lower())) is None:
            return attribute[0]
        return attribute[1] + attribute[2] + pattern.sub(self._links.mapped, attribute[3])


def dav_request_to_app(body: bytes, prefix: bytes, public_origin: bytes) -> bytes:
    """A client names resources by the hrefs that it was given, as in a calendar's multiget."""
    public = rb"(?:%b)?%b(?=/)" % (re.escape(public_origin), re.escape(prefix))
    return re.sub(b"(%b)%b" % (_IN_DAV, public), rb"\1", body)
