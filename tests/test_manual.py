import re
import runpy

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_generated_pages_match_the_code():
    stale = [
        path.name
        for path, text in runpy.run_path(str(ROOT / "scripts" / "reference.py"))["pages"]().items()
        if path.read_text() != text
    ]
    assert stale == [], "run scripts/generate-docs"


def test_every_link_leads_to_a_file_and_heading():
    links = [
        (page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert len(links) > 40
    for page, name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), (page.name, name)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                page.name,
                anchor,
            )
