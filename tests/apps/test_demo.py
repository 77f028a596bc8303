"""`suitegate demo` as a person meets it: the real command, a real gateway and a real browser."""

import re
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from tests.support.chromium import chromium
from tests.support.gateway import run
from tests.support.processes import Suitegate, free_port, wait_until


@contextmanager
def running_demo(folder, fresh=False):
    port = free_port()
    with Suitegate(["demo", "--simulator-port", port], port, folder / "demo.log", cwd=folder, fresh=fresh) as process:
        wait_until(lambda: "Ctrl-C" in process.log or process.popen.poll() is not None, 90, "the demo")
        assert "Ctrl-C" in process.log
        yield process


@pytest.fixture(scope="module")
def demo(folder):
    """Only Ada ever has her login to the stock app remembered."""
    with running_demo(folder) as process:
        yield process


def test_an_app_with_its_own_login_is_remembered_for_one_person_in_any_browser(demo, page, tmp_path):
    (url,) = re.findall(r"https?://\S+", demo.log)

    def open_as(page, person):
        page.goto(url)
        page.get_by_role("button", name=person).click()
        return page.frame_locator("#app").frame_locator("iframe")

    app = open_as(page, "Ada")
    name, password = (app.locator("#accounts b").nth(at).inner_text() for at in (0, 1))
    app.get_by_label("User name").fill(name)
    app.get_by_label("Password").fill(password)
    app.get_by_role("button", name="Log in").click()
    (remember := app.get_by_role("button", name="Remember", exact=True)).wait_for()
    with page.expect_response(lambda response: response.request.method == "POST"):
        remember.click()
    with chromium(tmp_path / "second") as browser:
        app = open_as(page := browser.pages[0], "Ada")
        expect(app.get_by_role("heading")).to_have_text("Hello, ada")
        app.get_by_label("Note").fill("Out of rope")
        app.get_by_role("button", name="Add").click()
        expect(app.locator("#notes")).to_contain_text("ada: Out of rope")
        page.get_by_role("button", name="Log out").click()
        app = open_as(page, "Zoë")
        expect(app.get_by_role("heading")).to_have_text("Log in")
        expect(app.get_by_label("User name")).to_be_empty()


def test_a_person_edits_a_customer_under_each_protocol(demo, page):
    (url,) = re.findall(r"https?://\S+", demo.log)
    page.goto(url)
    page.get_by_role("button", name="Zoë 山田").click()
    frame = page.frame_locator("#app")

    def edit_in(view, app, phone):
        page.get_by_role("link", name=view).click()
        expect(app.get_by_role("heading")).to_have_text("Hello, Zoë 山田", timeout=30_000)
        app.get_by_label("Phone").fill(phone)
        app.get_by_role("button", name="Save").click()
        app.locator("#saved").wait_for()
        page.get_by_role("link", name="Customers").click()
        expect(page.locator("#customers")).to_contain_text(phone)

    def fire_event():
        page.get_by_role("link", name="User event").click()
        page.get_by_role("button", name="Fire the event").click()
        expect(page.locator("#event")).to_contain_text("Hello, Zoë 山田")

    for number, view in enumerate(["Subtab", "Portlet", "Suitelet"]):
        edit_in(view, frame.frame_locator("iframe"), f"555-016{number}")
    fire_event()
    page.get_by_role("link", name="SuiteSignOn").click()
    fire_event()
    edit_in("Subtab", frame, "555-0151")
    before = httpx.get(f"{url}_simulator/traffic", trust_env=False).json()["calls"]["soap"]
    edit_in("OIDC frame", frame, "555-0152")
    traffic = httpx.get(f"{url}_simulator/traffic", trust_env=False).json()
    assert (traffic["calls"]["soap"], traffic["last_caller"]["user"]) == (before, "8")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stopping_it_leaves_no_process_and_no_file(tmp_path, number):
    with running_demo(tmp_path, fresh=True) as demo:
        children = psutil.Process(demo.popen.pid).children(recursive=True)
        config = Path(re.search(r"configuration is in (.+)", demo.log)[1])
        assert children
        assert config.exists()
        demo.popen.send_signal(number)
        assert demo.popen.wait(30) == 0
    assert psutil.wait_procs(children, timeout=10)[1] == []
    assert not config.parent.exists()


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run("demo", "--gateway-port", port, "--simulator-port", free_port())
    assert result.returncode == 1
    assert f"Cannot listen on 127.0.0.1:{port}" in result.stderr


def test_a_bookmark_opens_its_page_in_both_apps(demo, page):
    (url,) = re.findall(r"https?://\S+", demo.log)
    page.goto(url)
    page.get_by_role("button", name="Zoë").click()
    expect(page.frame_locator("#app").frame_locator("iframe").get_by_role("heading")).to_have_text("Log in")
    gateway = page.frames[-1].evaluate("origin")
    for target, heading in (
        ("/orders-script/?kept=1#part", "Hello, Zoë 山田"),
        ("/stock/login?kept=1", "Log in"),
    ):
        page.goto(gateway + target)
        expect(page.frame_locator("iframe").get_by_role("heading")).to_have_text(heading)
        assert page.frames[-1].url == gateway + target
