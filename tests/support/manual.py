import re

from tests.support.processes import ROOT


def snippet(page, language, containing=""):
    """The one code block of a page in docs/ that is in this language and has this text."""
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)
    [block] = [each for each in blocks if containing in each]
    return block
