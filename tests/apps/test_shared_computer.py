"""One browser and two people, in Chromium and Firefox.

Everything is on plain http, since Chromium caches nothing from a server whose certificate it was told to overlook.
"""

import contextlib
import html
import time

import pytest
from playwright.sync_api import expect

from tests.apps.visits import PAGE_ON_ITS_WAY, started
from tests.support.chromium import open_dashboard
from tests.support.gateway import Gateway, connection, route
from tests.support.processes import third_party, wait_until
from tests.support.suitescript import portlet_html

ADA, ZOE = "ada@example.com", "zoe@example.com"
SHOWN = "document.querySelector('h1').textContent"


class Desk:
    """Opens the app in a tab of its own, or inside another site's page."""

    def __init__(self, tab, gateway, portal, in_frame):
        self.tab, self.gateway, self.portal, self.in_frame = tab, gateway, portal, in_frame
        self.path = (0,) if in_frame else ()

    def sign_on(self, user, path):
        url = self.gateway.landing(path, user)
        page = f'<iframe src="{html.escape(url)}"></iframe>'.encode()
        self.portal.answers(b"Content-Type: text/html", b"Cache-Control: no-store", body=page)
        self.tab.open(f"{self.portal.origin}/{len(self.portal.seen)}" if self.in_frame else url)
        return self.shown(path)

    def follow_link(self, path):
        self.run(f"void setTimeout(() => location.assign('{path}'))")
        return self.shown(path)

    def back(self, path):
        self.run("void setTimeout(() => history.back())")
        return self.shown(path)

    def run(self, script):
        return self.tab.run(self.path, script)

    def type(self, text):
        self.tab.click(self.path, "textarea")
        self.tab.enter(self.path, "textarea", text)

    def shown(self, path, once="true"):
        def heading():
            with contextlib.suppress(*PAGE_ON_ITS_WAY):
                is_the_apps = f"location.pathname == '{path}' && document.title != 'You are signed in'"
                return self.run(f"{once} && {is_the_apps} && {SHOWN}")

        return wait_until(heading, what=path)


@pytest.fixture(scope="module")
def netsuite(shared_simulator):
    shared_simulator.reset()
    return shared_simulator


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, portal):
    connections = {
        "main": connection(netsuite),
        "silent": connection(netsuite, "oidc", oidc={"consent_policy": "never_ask"}),
        "asking": connection(netsuite, "oidc"),
    }
    who = [{"headers": {"X-Remote-User": "{email}", "X-Role": "{role?}"}}]
    routes = [
        route(
            name, upstream, connections=name, identity=who, frame_ancestors=portal.origin, public_paths=f"/{name}/open"
        )
        for name in connections
    ]
    routes.append(route("fixed", upstream, connections="main", frame_ancestors=portal.origin, page_fixes="cookies"))
    with Gateway(folder, netsuite, routes, connections=connections) as running:
        yield running


@pytest.fixture(autouse=True)
def careless_app(app):
    """Its pages may be cached, and it calls any copy current, whoever asks."""

    def greet(request):
        if request.get("if-none-match") or request.get("if-modified-since"):
            return request.send(b"HTTP/1.1 304 Not Modified\r\n\r\n")
        control = b"no-cache" if request.target.endswith((b"revalidated", b"open")) else b"private, max-age=3600"
        page = f"<h1>{request.get('x-remote-user')}</h1><p>{request.get('x-role')}</p><textarea></textarea>"
        headers = b"Content-Type: text/html", b"Cache-Control: " + control, b'ETag: "1"'
        return request.answer(*headers, b"Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT", body=page.encode())

    app.script = greet


@pytest.fixture(scope="module", params=["chromium", *third_party("firefox")])
def tab(request, tmp_path_factory):
    """It keeps pages in memory for Back, as users' browsers do. Playwright and the shell would each turn that off."""
    options = {"ignore_default_args": ["--disable-back-forward-cache"], "arguments": ["--enable-bfcache"]}
    with started(request.param, tmp_path_factory.mktemp(request.param), **options) as running:
        yield running


@pytest.fixture(params=["frame", "tab"])
def desk(request, tab, gateway, portal):
    return Desk(tab, gateway, portal, request.param == "frame")


class TestTheNextPerson:
    def test_storage_really_is_partitioned(self, tab, gateway, portal):
        framed, alone = (Desk(tab, gateway, portal, in_frame) for in_frame in (True, False))
        for desk in (alone, framed):
            desk.sign_on("7", "/main/")
        framed.run("void localStorage.setItem('where', 'frame')")
        alone.sign_on("7", "/main/")
        assert alone.run("localStorage.getItem('where')") is None

    @pytest.mark.parametrize("page", ["/main/lasting", "/main/revalidated"])
    def test_never_gets_a_cached_page(self, desk, page):
        desk.sign_on("7", "/main/")
        assert desk.follow_link(page) == ADA
        assert desk.sign_on("8", "/main/") == desk.follow_link(page) == ZOE

    def test_never_gets_a_cached_answer_to_a_script(self, desk, app):
        def fetched():
            desk.run("void fetch('/main/data').then(answer => answer.text()).then(text => window.fetched = text)")
            return wait_until(lambda: desk.run("window.fetched"))

        for _ in range(2):
            desk.sign_on("7", "/main/")
            assert ADA in fetched()
        desk.sign_on("8", "/main/")
        assert ZOE in fetched()

    @pytest.mark.parametrize("page", ["/main/lasting", "/main/revalidated"])
    def test_never_goes_back_to_the_earlier_ones_page(self, desk, page):
        desk.sign_on("7", "/main/")
        assert desk.follow_link(page) == ADA
        desk.sign_on("8", "/main/other")
        assert desk.back(page) == ZOE

    @pytest.mark.parametrize("start", ["/fixed/other", "/fixed/form"])
    def test_goes_back_to_an_empty_form_while_the_same_person_finds_their_text(self, desk, start):
        def text_after_going_back():
            desk.back("/fixed/form")
            time.sleep(0.5)  # A browser fills a page in some time after it has loaded, and no event says that it won't.
            return desk.shown("/fixed/form"), desk.run("document.querySelector('textarea').value")

        desk.sign_on("7", "/fixed/")
        desk.follow_link("/fixed/form")
        desk.type("private")
        desk.follow_link("/fixed/away")
        assert text_after_going_back() == (ADA, "private")
        desk.follow_link("/fixed/left")
        desk.sign_on("8", start)
        desk.back("/fixed/left")
        assert text_after_going_back() == (ZOE, "")

    def test_reloads_their_own_page_as_usual(self, desk):
        desk.sign_on("8", "/fixed/")
        desk.run("void setTimeout(() => (window.old = true, sessionStorage.clear(), location.reload()))")
        desk.shown("/fixed/", once="!window.old")
        assert desk.run("performance.getEntriesByType('navigation')[0].type") == "reload"

    def test_finds_storage_empty_while_the_same_person_finds_it_whole(self, desk, gateway):
        drafts = "[localStorage.getItem('draft'), sessionStorage.getItem('draft')]"
        desk.sign_on("7", "/main/")
        desk.run("void [localStorage, sessionStorage].forEach(each => each.setItem('draft', 'mine'))")
        gateway.command("sessions", "revoke", "--all")
        desk.sign_on("7", "/main/")
        assert desk.run(drafts) == ["mine", "mine"]
        gateway.command("sessions", "revoke", "--all")
        time.sleep(1)  # Until the worker has heard, so that only the lasting cookie can tell who was here.
        desk.sign_on("8", "/main/")
        assert desk.run(drafts) == [None, None]

    def test_finds_a_frames_storage_empty_after_the_app_was_used_in_a_tab(self, tab, gateway, portal):
        framed, alone = (Desk(tab, gateway, portal, in_frame) for in_frame in (True, False))
        alone.sign_on("7", "/main/")
        alone.type("private")
        framed.sign_on("7", "/main/")
        framed.run("void localStorage.setItem('draft', 'mine')")
        assert (framed.sign_on("8", "/main/"), framed.run("localStorage.getItem('draft')")) == (ZOE, None)

    def test_cannot_go_back_past_a_logout(self, desk):
        desk.sign_on("7", "/main/")
        desk.follow_link("/main/lasting")
        desk.follow_link("/_gateway/logout")
        desk.run("void setTimeout(() => document.forms[0].submit())")
        wait_until(lambda: desk.shown("/_gateway/logout") == "You are signed out")
        desk.run("void setTimeout(() => history.go(-2))")
        wait_until(lambda: desk.shown("/main/lasting") != "Signing in")
        assert desk.shown("/main/lasting") == "You are not signed in"


@pytest.mark.parametrize("tab", ["chromium"], indirect=True)
class TestUnderOidc:
    def test_the_example_frame_is_loaded_again_when_back_restores_its_page(self, tab, gateway, portal, app):
        html = portlet_html("https://stand.in/").replace("https://stand.in/", f"{gateway.url}/main/open")
        portal.answers(b"Content-Type: text/html", body=html.encode())
        tab.open(f"{portal.origin}/first")
        tab.run((), "void (window.kept = true)")
        tab.open(f"{portal.origin}/second")
        loads = len(app.seen)
        tab.run((), "void setTimeout(() => history.back())")
        wait_until(lambda: len(app.seen) > loads, what="the frame to load again")
        assert tab.run((), "window.kept")

    def test_every_portlet_follows_the_person_and_role_silently(self, tab, gateway, simulator, app):
        def portlets():
            # As the scripts of the first release made them: with no word of who is looking.
            tab.run(
                (),
                f"""["a", "a", "b", "c"].forEach((name, index) => document.body.append(Object.assign(
                document.createElement("iframe"), {{id: "p" + index, src: "{gateway.url}/silent/" + name}})))""",
            )
            frames = [tab.page.frame_locator(f"#p{index}") for index in range(4)]
            for frame in frames:
                expect(frame.locator("h1")).to_contain_text("@")
            whoami = "fetch('/_gateway/whoami').then(answer => answer.status)"
            assert [frame.locator("body").evaluate(f"() => {whoami}") for frame in frames] == [200] * 4
            return {tuple(frame.locator("body").inner_text().split()) for frame in frames}

        open_dashboard(tab.page, simulator, "Ada", "customers")
        assert portlets() == {(ADA, "3")}
        tab.page.reload()
        assert portlets() == {(ADA, "3")}
        tab.page.get_by_label("Role").select_option("55")
        with tab.page.expect_navigation():
            tab.page.get_by_role("button", name="Switch role").click()
        assert portlets() == {(ADA, "55")}
        open_dashboard(tab.page, simulator, "Zoë", "customers")
        assert portlets() == {(ZOE, "55")}
        assert gateway.command("sessions", "list").stdout.count("silent") == 1

    def test_a_frame_that_needs_a_click_is_kept_for_its_person_alone(self, tab, gateway, simulator):
        simulator.configure(oidc_landing=f"{gateway.url}/asking/")
        frame = open_dashboard(tab.page, simulator, "Ada", "oidc")
        frame.get_by_role("link", name="Sign in with NetSuite").click()
        expect(frame.locator("h1")).to_have_text(ADA)
        tab.page.reload()
        expect(frame.locator("h1")).to_have_text(ADA)
        expect(open_dashboard(tab.page, simulator, "Zoë", "oidc").locator("h1")).to_have_text("Sign in to continue")
        frame.get_by_role("link", name="Sign in with NetSuite").click()
        expect(frame.locator("h1")).to_have_text(ZOE)
