"""The text of the scripts that a page runs."""

import html
import re
from collections.abc import Iterable

from gateway.plugin import AppAnswer, AppBrowser

MAX_SCRIPTS = 25
_SCRIPT_FILE = re.compile(r"""<script\b[^>]{0,500}?\bsrc\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""", re.IGNORECASE)


async def with_scripts(browser: AppBrowser, pages: Iterable[AppAnswer]) -> dict[str, str]:
    """The pages and the app's own script files in them, each by its path."""
    texts: dict[str, str] = {}
    files: dict[str, None] = {}
    for page in pages:
        text = page.body.decode("latin-1")
        texts[_path(page.target)] = texts.get(_path(page.target), "") + text
        sources = (html.unescape("".join(found)) for found in _SCRIPT_FILE.findall(text))
        files |= dict.fromkeys(filter(None, (browser.resolve(page.target, source) for source in sources)))
    for target in list(files)[:MAX_SCRIPTS]:
        if (answer := await browser.fetch(target)).status == 200:
            texts[_path(target)] = texts.get(_path(target), "") + answer.body.decode("latin-1")
    return texts


def _path(target: str) -> str:
    return re.split("[?;]", target)[0]
