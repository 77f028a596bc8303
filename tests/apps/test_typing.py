"""A long form outlasts the gateway's session, under the scripts that we ship."""

import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import deployed, open_app, serve
from tests.support.gateway import route
from tests.support.processes import wait_until

FORM = """<form id=f method=post action=save><textarea name=t></textarea><button id=save name=b value=1>Save</button>
</form><a id=link href="javascript:f.submit()">Save</a>"""
HEADERS = b"Cache-Control: no-store", b"Set-Cookie: sid=1; Path=/", b"Content-Security-Policy: connect-src 'none'"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    with deployed(
        folder, netsuite, certificates, [route("a", upstream, strip_prefix=True, page_fixes="all")]
    ) as running:
        yield running


@pytest.fixture
def page(page, app):
    serve(app, FORM, *HEADERS)
    return page


def expire(gateway, frame):
    """The session ends, and the page's own clock says that it is time to ask again."""
    with closing(sqlite3.connect(gateway.folder / "data" / "sessions.db", timeout=10)) as db, db:
        db.execute("INSERT INTO changes (key, at) SELECT key, unixepoch() FROM entries WHERE key GLOB 'session:*'")
        db.execute("DELETE FROM entries WHERE key GLOB 'session:*'")
    cookie = "; ".join(
        f"{each['name']}={each['value']}" for each in frame.owner.page.context.cookies() if "session" in each["name"]
    )
    wait_until(lambda: gateway.browser().get("/_gateway/whoami", headers={"Cookie": cookie}).status_code == 401)
    frame.locator("html").evaluate("() => { const now = Date.now; Date.now = () => now() + 3600_000 }")


def posted(app):
    return [(each.get("x-remote-user"), each.get("cookie"), each.body) for each in app.seen if each.method == b"POST"]


def type_text(page, frame):
    with page.expect_response("**/_gateway/typing"):
        frame.locator("textarea").press_sequentially("long")


@pytest.mark.parametrize(
    ("save", "body"),
    [
        (lambda frame: frame.locator("#save").click(), b"t=long&b=1"),
        (lambda frame: frame.locator("#save").evaluate("button => button.click()"), b"t=long&b=1"),
        (lambda frame: frame.locator("#f").evaluate("form => form.submit()"), b"t=long"),
    ],
    ids=["click", "no warning", "script"],
)
def test_a_form_that_is_sent_after_the_session_has_ended_goes_through(gateway, page, app, save, body):
    frame = open_app(page, gateway, "a")
    type_text(page, frame)
    expire(gateway, frame)
    save(frame)
    expect(frame.locator("h1")).to_contain_text("POST /save")
    assert posted(app) == [("ada@example.com", "sid=1", body)]


def test_the_session_is_renewed_as_soon_as_the_user_types(gateway, page, app):
    frame = open_app(page, gateway, "a")
    frame.locator("textarea").wait_for()
    expire(gateway, frame)
    sign_ons = len(gateway.events("sign_on"))
    type_text(page, frame)
    wait_until(lambda: len(gateway.events("sign_on")) > sign_ons)
    wait_until(lambda: frame.locator("html").evaluate("() => document.cookie") == "sid=1")


@pytest.mark.parametrize("now_at_netsuite", ["zoe", "zoe, who has opened the app", "nobody"])
def test_it_is_renewed_for_nobody_else_and_the_text_stays(gateway, page, context, app, now_at_netsuite):
    frame = open_app(page, gateway, "a")
    type_text(page, frame)
    expire(gateway, frame)
    with context.new_page() as other:
        if "opened" in now_at_netsuite:
            expect(open_app(other, gateway, "a", "zoe").locator("h1")).to_contain_text("zoe@")
        else:
            other.goto(f"{gateway.account.origin}/login?user={now_at_netsuite}")
    frame.locator("#save").click()
    expect(frame.get_by_role("alert")).to_contain_text("Copy what you typed")
    assert (frame.locator("textarea").input_value(), posted(app)) == ("long", [])


def test_typing_outlasts_both_the_idle_time_and_the_greatest_age(tmp_path, netsuite, certificates, page, app):
    routes = [route("a", app, strip_prefix=True, page_fixes="typing")]
    with deployed(
        tmp_path, netsuite, certificates, routes, sessions={"idle_timeout": "3s", "max_age": "5s"}
    ) as gateway:
        serve(app, FORM)
        frame = open_app(page, gateway, "a")
        frame.locator("textarea").press_sequentially("x" * 28, delay=200)
        assert frame.locator("html").evaluate("async () => (await fetch('/a/')).status") == 200
        assert gateway.events("session_ended", cause="renewed")
