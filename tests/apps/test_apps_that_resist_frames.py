"""MediaWiki, which breaks out of frames, and Jupyter, whose scripts build their own addresses."""

import pytest
from playwright.sync_api import expect

from tests.support import apps
from tests.support.chromium import edit_in_mediawiki, open_dashboard
from tests.support.gateway import route

pytestmark = pytest.mark.third_party


def app_route(app, prefix, **settings):
    mapped = {"identity": "form_login", "user_map": str(apps.EXAMPLES / "dokuwiki" / "users.csv")}
    place = {"path": prefix or "/", "strip_prefix": bool(prefix)}
    return route("app", f"http://127.0.0.1:{app.port}", rewrite_links=True, **mapped, **place, **settings)


@pytest.fixture(scope="module")
def wiki(folder):
    """It believes that its address is the one that it listens on."""
    with apps.mediawiki(folder) as running:
        yield running


@pytest.mark.parametrize(("prefix", "person"), [("", "Ada"), ("/wiki", "Zoë")])
@pytest.mark.parametrize("sandboxed", [True, False])
def test_a_page_of_mediawiki_is_edited_inside_the_frame(
    wiki, secure_gateway, simulator, page, prefix, person, sandboxed
):
    errors, text = [], f"Written under {prefix}/ with sandbox {sandboxed}"
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("response", lambda answer: answer.headers.get("x-gateway-reason") and errors.append(answer.url))
    with secure_gateway([app_route(wiki, prefix, page_fixes=["cookies", "frame_busting"])], prefix + "/"):
        frame = open_dashboard(page, simulator, person)
        if not sandboxed:
            page.locator("#app").evaluate("frame => { frame.removeAttribute('sandbox'); frame.src += '' }")
            page.wait_for_timeout(500)
        edit_in_mediawiki(frame, text)
        assert (page.url.startswith(simulator.origin), errors) == (True, [])
    assert wiki.writes()[-1] == (person.replace("ë", "e"), "Main_Page")


def test_without_the_fix_mediawiki_replaces_a_page_that_has_no_sandbox(wiki, secure_gateway, simulator, page):
    with secure_gateway([app_route(wiki, "")]):
        frame = open_dashboard(page, simulator, "Ada")
        page.locator("#app").evaluate("frame => { frame.removeAttribute('sandbox'); frame.src += '' }")
        page.wait_for_timeout(500)
        frame.locator("#ca-edit a").click(no_wait_after=True)
        page.wait_for_url(lambda url: not url.startswith(simulator.origin), wait_until="commit")
        assert page.url.startswith("https://localhost") and "action=edit" in page.url


@pytest.mark.parametrize("fixes", [["urls"], []])
def test_jupyter_runs_a_cell_under_a_prefix(tmp_path, secure_gateway, simulator, page, fixes):
    with apps.jupyter(tmp_path) as jupyter:
        notebook = '{"nbformat": 4, "nbformat_minor": 4, "cells": [], "metadata": {"kernelspec": %s}}'
        (jupyter.notebooks / "sums.ipynb").write_text(notebook % '{"name": "python3", "display_name": "Python"}')
        with secure_gateway([app_route(jupyter, "/lab", page_fixes=fixes)], "/lab/notebooks/sums.ipynb"):
            frame = open_dashboard(page, simulator, "Ada")
            frame.locator("#kernel_indicator_icon.kernel_idle_icon").wait_for(timeout=60_000)
            frame.locator(".CodeMirror").first.click()
            page.keyboard.type("6 * 7")
            page.keyboard.press("Shift+Enter")
            expect(frame.locator(".output_result")).to_contain_text("42")
