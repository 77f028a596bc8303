"""The one route of examples/any-app, with only its address and first page changed, before apps of many kinds."""

import base64
import re
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import expect

from tests.support import apps
from tests.support.apps import pages
from tests.support.chromium import chromium, open_dashboard
from tests.support.net_log import NetLog
from tests.support.processes import wait_until

pytestmark = pytest.mark.third_party

URL = re.compile(r"(?:http|ws)s?://[^\s'\"]+")
APPS = [
    pages.Adminer(),
    pages.Django(),
    pages.DokuWiki(),
    pages.Fossil(),
    pages.Jupyter(),
    pages.MediaWiki(),
    pages.NodeRed(),
    pages.Tomcat(),
    pages.Verdaccio(),
    pages.WordPress(),
]


def the_route(kind, app):
    [route] = apps.example_routes("any-app", app)
    return route | {"app_origin": kind.address or route["upstream"], "start": kind.start}


@contextmanager
def new_browser(profile, route, log=None):
    """A page in a browser that cannot reach the app. On closing, asserts that it never tried to, nor to call out."""
    port, asked = urlsplit(route["upstream"]).port, set()
    with chromium(profile, closed_ports=[port], arguments=log.arguments if log else (), whole=True) as browser:
        with browser.new_page() as tab, pytest.raises(PlaywrightError, match="ERR_NAME_NOT_RESOLVED"):
            tab.goto(route["upstream"])
        browser.on("request", lambda request: asked.add(request.url))
        browser.pages[0].on("websocket", lambda socket: asked.add(socket.url))
        # What the browser blocks as mixed content or by the page's policy may never become a request.
        browser.on("console", lambda line: line.type == "error" and asked.update(URL.findall(line.text)))
        yield browser.pages[0]
    places = {url: urlsplit(url) for url in asked if URL.match(url)}
    assert places
    strays = [url for url, to in places.items() if to.hostname not in ("localhost", "127.0.0.1") or to.port == port]
    assert not strays, " ".join(strays)


def holds(traffic, text):
    """As it is, or anywhere within base64."""
    encoded = [base64.b64encode(text.encode()[skip:])[:-4] for skip in range(3)]
    return any(each in traffic for each in [text.encode(), *encoded])


@pytest.mark.timeout(300)
@pytest.mark.parametrize("kind", APPS, ids=lambda kind: kind.name)
def test_a_login_is_remembered_for_its_owner_alone(kind, tmp_path, secure_gateway, simulator):
    log = NetLog(tmp_path / "net.json")
    with kind.launch(tmp_path) as app, secure_gateway([route := the_route(kind, app)]) as gateway:
        with new_browser(tmp_path / "first", route) as page:
            frame = open_dashboard(page, simulator, "Ada")
            kind.open_login(frame)
            kind.log_in(frame, "ada")
            with page.expect_response("**/_gateway/login/remember"):
                frame.get_by_role("button", name="Remember", exact=True).click()
            kind.shows(frame, "ada")

        with new_browser(tmp_path / "second", route, log) as page:
            frame = open_dashboard(page, simulator, "Ada")
            kind.shows(frame, "ada")
            kind.write(frame, "stocktake")
            assert [author for author, _ in wait_until(app.writes)] == [kind.author("ada")]

            dashboard, sign_ons, logins = page.url, gateway.events("sign_on"), len(gateway.events("app_login"))
            kind.lapse(app, frame)
            page.goto(dashboard)
            kind.shows(frame, "ada")
            assert gateway.events("sign_on") == sign_ons
            wait_until(lambda: len(gateway.events("app_login")) == logins + 1, what="one more login")

            frame = open_dashboard(page, simulator, "Zoë")
            kind.open_login(frame)
            for field in filter(None, [kind.user_field, kind.password_field]):
                expect(frame.locator(field)).to_be_empty()
            left = frame.locator("body").evaluate(
                "body => body.innerText + JSON.stringify([localStorage, sessionStorage])"
            )
            assert not re.search(r"(?<!by )\bada\b", left, re.IGNORECASE)  # Any visitor sees who a page is by.
            kind.log_in(frame, "zoe")
            kind.shows(frame, "zoe")

    received, password = log.received(), kind.password("ada")
    assert holds(received, "<title>") and holds(log.sent(), kind.password("zoe"))  # So the log misses neither way.
    assert not holds(received, password)
    assert not holds(gateway.process.log.encode(), password)
