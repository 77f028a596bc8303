"""From a page's text to the tree that a browser with scripting on would build.

tinyhtml5's public `parse` has no bounds, reads templates as part of the page, and does not say which form a control
belongs to. So we extend classes that it does not document, in this file alone, and pyproject.toml pins its minor
version. Before raising that pin, run tests/apps/test_forms_as_chromium.py, which compares the result with a browser.
"""

import io
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from tinyhtml5.constants import Token
from tinyhtml5.parser import HTMLParser
from tinyhtml5.tokenizer import HTMLTokenizer
from tinyhtml5.treebuilder import TreeBuilder

MAX_PARSE_SECONDS = 2.0  # Of processor time, so that a busy machine reads as much as an idle one.
MAX_DEPTH = 2000  # Old pages leave a <font> open in each of hundreds of lines.
_TEXT_STATES = {
    "script": "script_data_state",
    **dict.fromkeys(("textarea", "title"), "rcdata_state"),
    **dict.fromkeys(("style", "xmp", "iframe", "noembed", "noframes", "noscript"), "rawtext_state"),
}
CONTROL_TAGS = ("input", "button", "select", "textarea")


@dataclass(frozen=True)
class Tree:
    root: Element
    opened_forms: dict[Element, Element]
    """For each control, the form that the parser had open. It need not be an ancestor."""
    is_whole: bool


def parse(text: str) -> Tree:
    """A page that passes a bound gives the tree of what came before."""
    parser = _Parser(text)
    is_whole = False
    # The last four are how tinyhtml5 fails on rare misnested markup.
    with suppress(_TooCostly, AssertionError, LookupError, ValueError, RecursionError):
        parser.main_loop()
        is_whole = True
    return Tree(parser.tree.get_document(full_tree=True), parser.tree.opened_forms, is_whole)


class _TooCostly(Exception):
    pass


class _Source(io.StringIO):
    """Hands out small pieces until time is up. Given a short string instead, tinyhtml5 would open it as a file."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._deadline = time.thread_time() + MAX_PARSE_SECONDS

    def read(self, size: int | None = -1, /) -> str:
        if time.thread_time() > self._deadline:
            raise _TooCostly
        return super().read(256 if size else 0)  # It reads nothing at first, to tell text from bytes.


class _Tokenizer(HTMLTokenizer):  # type: ignore[misc]
    """Leaves out templates, which tinyhtml5 would read as part of the page, and parse errors."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        templates = 0
        for token in super().__iter__():
            if len(self.parser.tree.open_elements) > MAX_DEPTH:
                raise _TooCostly
            kind, name = token["type"], token.get("name")
            if name == "template" and kind in (Token.START_TAG, Token.END_TAG):
                templates = templates + 1 if kind == Token.START_TAG else max(templates - 1, 0)
            elif templates:
                if kind == Token.START_TAG and name in _TEXT_STATES:
                    self.state = getattr(self, _TEXT_STATES[name])
            elif kind != Token.PARSE_ERROR and name != "isindex":  # Browsers no longer make a form of <isindex>.
                yield token


class _Builder(TreeBuilder):  # type: ignore[misc]
    """Notes the form element pointer as each control is inserted."""

    def __init__(self) -> None:
        self.opened_forms: dict[Element, Element] = {}
        super().__init__(namespace_html_elements=True)

    def insert_element_normal(self, token: dict[str, Any]) -> Any:
        return self._noted(super().insert_element_normal(token))

    def insert_element_table(self, token: dict[str, Any]) -> Any:
        node = super().insert_element_table(token)
        if node not in (siblings := node.parent.children):
            # tinyhtml5 forgets what it moves out of a table, and would lose it when it repairs misnested tags.
            siblings.insert(list(node.parent._element).index(node._element), node)
        return self._noted(node)

    def _noted(self, node: Any) -> Any:
        if self.form_element is not None and node.name in CONTROL_TAGS:
            self.opened_forms[node._element] = self.form_element._element
        return node


class _Parser(HTMLParser):  # type: ignore[misc]
    """Sets up what `HTMLParser._parse` would, with our builder and tokenizer. Each phase refers to the builder."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.tree = _Builder()
        self.phases: dict[str, Any] = {name: type(phase)(self, self.tree) for name, phase in self.phases.items()}
        self.container, self.scripting = None, True
        self.tokenizer = _Tokenizer(_Source(text), parser=self)
        self.reset()

    def parse_error(self, errorcode: str, datavars: object = None) -> None:
        """Browsers carry on, so nothing is recorded."""


def tag_of(element: Element) -> str:
    """An HTML element's name. Those of SVG and MathML keep their namespace, and a comment has none."""
    return element.tag.removeprefix("{http://www.w3.org/1999/xhtml}") if isinstance(element.tag, str) else ""
