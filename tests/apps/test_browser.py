"""Signing in from inside a cross-site frame, in real browsers."""

import pytest
from marionette_driver import By, Wait
from playwright.sync_api import expect

from tests.support.chromium import chromium, open_dashboard
from tests.support.firefox import running_firefox
from tests.support.gateway import route
from tests.support.net_log import NetLog
from tests.support.wire import App

CERT_AUTHORITY_INVALID = -202


@pytest.fixture
def routes(app):
    def greet(request):
        text = f"<h1>Hello {request.get('x-remote-user')}</h1>"
        text += f"<p>{request.target.decode()} [{request.get('cookie') or ''}]</p>"
        text += '<a href="/app/set">set</a> <a href="/app/delete">delete</a> <a href="/app/show">show</a>'
        cookies = {
            b"/app/set": [b"Set-Cookie: sid=1; SameSite=Strict"],
            b"/app/delete": [b"Set-Cookie: sid=; Max-Age=0"],
        }
        headers = b"Content-Type: text/html", b"X-Frame-Options: DENY", *cookies.get(request.target, [])
        request.answer(*headers, body=text.encode())

    app.script = greet
    return [route("app", app), route("raw", app, framing=False), route("closed", app, allow={"ids": 1})]


def test_the_browser_really_blocks_third_party_cookies(simulator, page):
    with App() as third_party:
        third_party.answers(
            b"Set-Cookie: plain=1; SameSite=None; Secure", b"Set-Cookie: parted=1; SameSite=None; Secure; Partitioned"
        )
        simulator.configure(landing=f"http://localhost:{third_party.port}/")
        open_dashboard(page, simulator, "Ada")
        page.reload()
        assert third_party.last.get("cookie") == "parted=1"


def test_the_browser_never_starts_a_request_again_over_our_certificates(simulator, tmp_path):
    log = NetLog(tmp_path / "net.json")
    with chromium(tmp_path / "profile", arguments=log.arguments) as context:
        context.pages[0].goto(simulator.origin)
    assert 0 in log.handshakes() and CERT_AUTHORITY_INVALID not in log.handshakes()


def test_app_cookies_live_and_die_in_the_frame_and_stay_with_their_user(secure_gateway, routes, simulator, page):
    def after(*clicks):
        for name in (*clicks, "show"):
            frame.get_by_role("link", name=name, exact=True).click()
            expect(frame.locator("p")).to_contain_text(f"/app/{name}")
        return frame.locator("p").inner_text().partition(" ")[2]

    with secure_gateway(routes, "/app/"):
        frame = open_dashboard(page, simulator, "Ada")
        assert [after("set"), after("delete"), after("set")] == ["[sid=1]", "[]", "[sid=1]"]
        assert all(
            cookie["name"].startswith("__Host-") for cookie in page.context.cookies() if "session" in cookie["name"]
        )
        frame = open_dashboard(page, simulator, "Zoë")
        expect(frame.locator("h1")).to_have_text("Hello zoe@example.com")
        assert after() == "[]"


def test_a_foreign_page_can_neither_frame_nor_post_to_the_app(secure_gateway, routes, simulator, page, app):
    with secure_gateway(routes, "/app/") as gateway, App() as foreign:
        expect(open_dashboard(page, simulator, "Ada").locator("h1")).to_contain_text("Hello")
        # On the simulator's site, as another NetSuite account's page would be, so the cookie's partition is the same.
        form = f'<form method="post" action="{gateway.url}/app/steal" target="f"><button>go</button></form>'
        frames = f'<iframe name="f"></iframe><iframe id="g" src="{gateway.url}/app/framed"></iframe>'
        foreign.answers(b"Content-Type: text/html", body=f'{form}{frames}<img src="{gateway.url}/app/steal">'.encode())
        page.goto(foreign.origin)
        expect(page.frame_locator("#g").get_by_text("Hello")).to_have_count(0)
        with page.expect_response("**/app/steal"):
            page.get_by_role("button").click()
        assert len(gateway.events("refused", reason="cross_site")) == 2
        assert not any(b"steal" in each.target for each in app.seen)


def test_a_frame_that_keeps_no_cookie_opens_a_working_tab(secure_gateway, routes, simulator, page):
    with secure_gateway(routes, "/app/") as gateway:
        # As Safari 18.5 does: the frame's request goes out, and its cookies are not kept.
        def without_cookies(intercepted):
            client = gateway.browser(
                follow_redirects=True, event_hooks={"request": [lambda sent: sent.headers.pop("cookie", None)]}
            )
            answer = client.get(intercepted.request.url, headers={"Sec-Fetch-Dest": "iframe", "Accept": "text/html"})
            intercepted.fulfill(status=answer.status_code, headers=dict(answer.headers), body=answer.content)

        page.route(f"{gateway.url}/app/**", without_cookies)
        frame = open_dashboard(page, simulator, "Ada", "portlet")
        with page.context.expect_page() as opened:
            frame.get_by_role("button", name="Open in a new tab").click()
        expect(opened.value.locator("h1")).to_have_text("Hello ada@example.com")
        assert opened.value.url.startswith(f"{gateway.url}/app/")
        assert "code" not in opened.value.url


def test_a_refusal_fits_a_portlet_and_breaks_no_policy(secure_gateway, routes, simulator, page):
    violations = []

    def note_violation(message):
        if "Content Security Policy" in message.text:
            violations.append(message.text)

    page.on("console", note_violation)
    simulator.add_user(
        "9", email="<img/src=x>" + "long" * 20 + "@example.com", first_name="Odd", last_name="One", roles=["3"]
    )
    with secure_gateway(routes, "/closed/"):
        frame = open_dashboard(page, simulator, "Odd", "portlet")
        expect(frame.locator("main")).to_contain_text("<img/src=x>")
        assert frame.locator("html").evaluate("page => page.scrollWidth <= innerWidth && innerWidth <= 300")
    assert violations == []


def test_oidc_at_top_level_and_logout(secure_gateway, routes, simulator, page):
    simulator.configure(consent="always_ask")
    with secure_gateway(routes, oidc={}) as gateway:
        page.goto(f"{gateway.url}/app/deep?a=x%26y")
        page.get_by_role("button", name="Zoë").first.click()
        page.get_by_role("button", name="Allow").click()
        expect(page.locator("body")).to_contain_text("Hello zoe@example.com/app/deep?a=x%26y")
        page.goto(f"{gateway.url}/_gateway/logout")
        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("h1")).to_have_text("You are signed out")
        assert simulator.calls("revoke") == 1


def test_oidc_silently_in_a_frame(secure_gateway, routes, simulator, page):
    with secure_gateway(routes, "/app/", oidc={"consent_policy": "never_ask"}):
        expect(open_dashboard(page, simulator, "Ada", "oidc").locator("h1")).to_have_text("Hello ada@example.com")
        assert (len(page.context.pages), simulator.calls("verify"), simulator.calls("token")) == (1, 0, 1)


def test_oidc_by_popup_signs_in_every_frame_on_the_page(secure_gateway, routes, simulator, page):
    simulator.configure(consent="always_ask")
    with secure_gateway(routes, "/app/", oidc={}) as gateway:
        frame = open_dashboard(page, simulator, "Ada", "oidc")
        page.evaluate(
            "url => document.body.append(Object.assign(document.createElement('iframe'), {id: 'other', src: url}))",
            f"{gateway.url}/app/other",
        )
        expect(page.frame_locator("#other").get_by_role("link")).to_be_visible()
        with page.context.expect_page() as opened:
            frame.get_by_role("link", name="Sign in with NetSuite").click()
        with opened.value.expect_event("close"):
            opened.value.get_by_role("button", name="Allow").click(no_wait_after=True)
        for each in (frame, page.frame_locator("#other")):
            expect(each.locator("h1")).to_have_text("Hello ada@example.com")


def test_a_popup_that_has_lost_its_opener_opens_the_app_itself(secure_gateway, routes, simulator, page):
    with secure_gateway(routes, "/app/", oidc={}) as gateway:
        link = open_dashboard(page, simulator, "Ada", "oidc").get_by_role("link").get_attribute("href")
        page.goto(gateway.url + link)
        page.get_by_role("button", name="Open the app here").click()
        expect(page.locator("h1")).to_have_text("Hello ada@example.com")


@pytest.mark.third_party
def test_suitesignon_in_firefox(secure_gateway, routes, simulator, tmp_path):
    with secure_gateway(routes, "/app/"), running_firefox(tmp_path) as firefox:
        firefox.navigate(simulator.origin)
        firefox.find_element(By.XPATH, "//button[contains(., 'Ada')]").click()
        firefox.switch_to_frame(firefox.find_element(By.ID, "app"))
        assert firefox.find_element(By.TAG_NAME, "h1").text == "Hello ada@example.com"
        for name, shown in [("set", "/app/set []"), ("show", "/app/show [sid=1]")]:
            firefox.find_element(By.LINK_TEXT, name).click()
            assert Wait(firefox, 15).until(lambda driver, shown=shown: shown in driver.page_source)
