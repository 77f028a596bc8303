"""What the frames of our scripts let an app do, when they load it, and what they tell the gateway."""

import json

import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import deployed, log_in, open_app, serve, suitelet
from tests.support.chromium import chromium, open_dashboard
from tests.support.gateway import Gateway, connection, route
from tests.support.processes import wait_until
from tests.support.suitescript import portlet_html

ADA = "ada@example.com"
BUTTONS = """
<button id=copy onclick="navigator.clipboard.writeText('SO-42').then(() => navigator.clipboard.readText())
  .then(text => this.textContent = text, error => this.textContent = error)">Copy</button>
<button id=full onclick="document.body.requestFullscreen()
  .then(() => this.textContent = 'full', error => this.textContent = error.name)">Grow</button>"""


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    with deployed(folder, netsuite, certificates, [route("a", upstream, strip_prefix=True)]) as running:
        yield running


def copies_and_fills_the_screen(page, frame):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    # The clipboard needs focus, which reaches a frame in another process a moment after the click that gives it.
    frame.locator("body").click()
    wait_until(lambda: frame.locator("body").evaluate("document.hasFocus()"), what="focus")
    for button, result in (("#copy", "SO-42"), ("#full", "full")):
        frame.locator(button).click()
        expect(frame.locator(button)).to_have_text(result)
    allowed = frame.locator("body").evaluate("document.featurePolicy.allowedFeatures()")
    assert {"camera", "geolocation", "local-network", "loopback-network"} <= set(allowed)
    assert "usb" not in allowed


@pytest.mark.parametrize("place", ["/dashboard", "/record?type=customer&id=1", "page"])
def test_the_clipboard_and_full_screen_work_through_both_frames(gateway, page, app, place):
    serve(app, BUTTONS)
    log_in(page, gateway.account)
    page.goto(suitelet(gateway, "a") if place == "page" else gateway.account.origin + place)
    assert "ifrmcntnr=T" in page.locator("iframe").evaluate("frame => frame.src || frame.dataset.src")
    copies_and_fills_the_screen(page, page.frame_locator("iframe").frame_locator("iframe"))


def test_they_work_in_the_simulator_too(tmp_path, simulator, certificates, page, app):
    serve(app, BUTTONS, first_path="/a/")
    connections = {"main": connection(simulator, "suitescript")}
    tls = certificates.issue("localhost")
    with Gateway(tmp_path, simulator, [route("a", app)], connections=connections, tls=tls) as gateway:
        simulator.configure(script_landing=f"{gateway.url}/a/")
        copies_and_fills_the_screen(page, open_dashboard(page, simulator, "Ada").frame_locator("iframe"))


@pytest.mark.parametrize("is_allowed", [True, False])
def test_a_gateway_on_a_private_address_opens_once_the_user_allows_it(tmp_path, gateway, app, is_allowed):
    serve(app, "")
    spaces = f"{gateway.account.origin.removeprefix('http://')}=public,127.0.0.1:{gateway.port}=local"
    arguments = [f"--ip-address-space-overrides={spaces}"]
    with chromium(tmp_path / "profile", arguments=arguments, whole=True) as context:
        context.grant_permissions(["local-network-access"] if is_allowed else [], origin=gateway.account.origin)
        page, failures = context.pages[0], []
        page.on("requestfailed", lambda request: failures.append(request.failure))
        frame = open_app(page, gateway, "a")
        if is_allowed:
            expect(frame.locator("h1")).to_contain_text(ADA)
        else:
            wait_until(lambda: page.title() is not None and failures)
            assert ("LOCAL_NETWORK_ACCESS" in failures[0], app.seen) == (True, [])


def test_a_subtab_loads_when_it_is_first_shown_and_is_as_wide_as_the_page(gateway, page, app):
    serve(app, "")
    log_in(page, gateway.account)
    page.goto(f"{gateway.account.origin}/record?type=customer&id=1&hidden=1", wait_until="networkidle")
    entries = page.evaluate("history.length")
    assert (len(page.frames), app.seen) == (2, [])

    page.evaluate("subtab.hidden = false")
    heading = page.frame_locator("iframe").frame_locator("iframe").locator("h1")
    expect(heading).to_contain_text(f"{ADA} GET /?customer_id=1")
    expect(page.locator("iframe")).to_be_in_viewport(ratio=0.99)
    assert page.locator("iframe").bounding_box()["width"] > 0.9 * page.viewport_size["width"]

    heading.evaluate("heading => heading.textContent = 'kept'")
    for hidden in ("true", "false"):
        page.evaluate(f"subtab.hidden = {hidden}; new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    assert (heading.text_content(), page.evaluate("history.length")) == ("kept", entries)


def test_the_suitelets_own_page_signs_on_again_when_back_restores_it(gateway, page, app):
    serve(app, "")
    frame = open_app(page, gateway, "a")
    expect(frame.locator("h1")).to_contain_text(ADA)
    log_in(page, gateway.account, "zoe")
    page.frames[1].evaluate("void dispatchEvent(new PageTransitionEvent('pageshow', {persisted: true}))")
    expect(frame.locator("h1")).to_contain_text("zoe@example.com")


def test_a_portlet_that_frames_the_app_itself_stays_on_its_page_over_a_reload(secure_gateway, simulator, page, app):
    serve(app, "<a href='list?q=1'>List</a>", first_path="/a/")
    with secure_gateway([route("a", app, page_fixes="reload")], "/a/", oidc={"consent_policy": "never_ask"}) as gateway:
        open_dashboard(page, simulator, "Ada", view="customers")
        page.context.grant_permissions(["local-network-access"])  # A page that Playwright supplies counts as public.
        portlet = portlet_html(f"{gateway.url}/a/")
        page.route(f"{simulator.origin}/portlet", lambda call: call.fulfill(content_type="text/html", body=portlet))
        page.goto(f"{simulator.origin}/portlet")
        frame = page.frame_locator("iframe")
        frame.get_by_role("link").click()
        expect(frame.locator("h1")).to_have_text(f"{ADA} GET /a/list?q=1")
        wait_until(lambda: page.evaluate("navigation.currentEntry.getState()"))
        page.reload()
        expect(frame.locator("h1")).to_have_text(f"{ADA} GET /a/list?q=1")


def test_only_a_sign_of_logout_from_netsuite_ends_the_session(gateway, page, app, portal):
    def sessions():
        return {json.loads(line)["id"] for line in gateway.command("sessions", "list", "--json").stdout.splitlines()}

    def reload_with(answer, shown):
        page.unroute_all()
        page.route("**/suitelet?*", lambda call: answer(call) if call.request.method == "POST" else call.fallback())
        page.reload()
        expect(frame.locator("body")).to_contain_text(shown)

    serve(app, "")
    before = sessions()
    frame = open_app(page, gateway, "a")
    expect(frame.locator("h1")).to_contain_text(ADA)
    [own] = sessions() - before
    app.seen.clear()
    reload_with(lambda call: call.abort(), "took too long")
    reload_with(lambda call: call.fulfill(status=503, body="<h1>Maintenance</h1>"), "took too long")
    reload_with(lambda call: call.fulfill(status=429), "took too long")
    assert own in sessions()
    reload_with(lambda call: call.fulfill(status=302, headers={"Location": portal.origin}), "no longer logged in")
    assert (own in sessions(), app.seen) == (False, [])


def test_fields_that_a_role_cannot_read_are_named_in_the_scripts_log(gateway):
    path = suitelet(gateway, "a").removeprefix(gateway.account.origin)
    assert "assertion" in gateway.account.ask(path, "zoe", "POST", json={"challenge": "n"}).json()
    assert "employee.firstname: INSUFFICIENT_PERMISSION, employee.middlename" in gateway.account.log
