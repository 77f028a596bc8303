"""Scripts that name the app's own http origin, in a frame from an https gateway."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gateway.proxy import page_script
from tests.support import chromium as browsers
from tests.support.firefox import running_firefox
from tests.support.gateway import Gateway, connection, route
from tests.support.processes import wait_until
from tests.support.wire import App

COMPILER = Path(__file__).with_name("suitescript") / "node_modules" / ".bin" / "tsc"
SCRIPT_PROJECT = Path(__file__).with_name("page_script.tsconfig.json")


@pytest.fixture(scope="module")
def own():
    """The app's own origin. It leads to a listener that the browser must never ask."""
    with App() as listener:
        yield f"http://orders.internal:{listener.port}"
        assert not listener.seen


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, portal, certificates, own):
    common = {"app_origin": own, "page_fixes": "all", "frame_ancestors": portal.origin}
    routes = [
        route("whole", upstream, path="/", start="/tool/", **common),
        route("app", upstream, strip_prefix=True, **common),
        route("login", upstream, strip_prefix=True, identity=["browser_login"], **common),
    ]
    connections = {"main": connection(netsuite, ca_file=certificates.ca_file)}
    with Gateway(folder, netsuite, routes, connections=connections, tls=certificates.issue("localhost")) as running:
        yield running


@pytest.fixture(scope="module")
def page(folder):
    rules = ["MAP orders.internal 127.0.0.1", *browsers.LOOPBACK_ONLY]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(browsers, "LOOPBACK_ONLY", rules)
        with browsers.chromium(folder / "profile") as context:
            yield context.pages[0]


@pytest.fixture
def serve(gateway, portal, app, own):
    def serve(html, *headers, path="/page"):
        settings = json.dumps({"api": f"{own}/api"}).replace("/", "\\/")
        html = f"<!doctype html><head><script>cfg = {settings}</script>{html.replace('OWN', own)}<h1>page</h1>"

        def answer(request):
            if request.target == b"/page":
                return request.answer(b"Content-Type: text/html", *headers, body=html.encode())
            if request.target.endswith(b".js"):
                return request.answer(b"Content-Type: text/javascript", body=b"window.ran = true")
            return request.answer(b"Content-Type: text/html", body=b"<h1>%b</h1>" % request.target)

        app.script = answer
        portal.answers(b"Content-Type: text/html", body=f'<iframe src="{gateway.landing(path)}">'.encode())

    return serve


@pytest.fixture
def show(serve, page, portal):
    def show(*arguments, **options):
        serve(*arguments, **options)
        page.goto(portal.origin)
        return page.frames[1]

    return show


def asked_for(app, target):
    return wait_until(lambda: next((each for each in app.seen if each.target == target), None), what=target)


@pytest.mark.parametrize("path", ["/page", "/app/page"])
def test_whatever_a_script_loads_from_the_apps_origin_reaches_the_route(show, app, own, path):
    ways = {
        "fetch": "fetch(u)",
        "request": "fetch(new Request(new URL(u), {method: 'POST', body: 'x'}))",
        "xhr": "const x = new XMLHttpRequest(); x.open('GET', u); x.send()",
        "beacon": "navigator.sendBeacon(u)",
        "socket": "new WebSocket(u.replace('http', 'ws'))",
        "events": "new EventSource(u)",
        "image": "new Image().src = u",
        "schemeless": "new Image().src = u.replace('http:', '')",
        "srcset": "new Image().srcset = u + ' 1x'",
        "attribute": "box().appendChild(document.createElement('img')).setAttribute('src', u)",
        "inner": "box().innerHTML = `<img src=${u}>`",
        "outer": "box().outerHTML = `<link rel=stylesheet href='${u}'>`",
        "adjacent": "box().insertAdjacentHTML('afterend', `<iframe src=\"${u}\"></iframe>`)",
        "parsed": "box().append(new DOMParser().parseFromString(`<img src=${u}>`, 'text/html').images[0])",
        "style": "box().style.cssText = `height: 9px; background: url(${u})`",
        "srcdoc": "box().appendChild(document.createElement('iframe')).srcdoc = `<img src=${u}>`",
        "blob": "box().appendChild(document.createElement('iframe')).src = blob(`<link rel=stylesheet href=${u}>`)",
        "written.js": "document.write(`<script src='${u}'><\\/script>`)",
        "script.js": "box().appendChild(document.createElement('script')).src = u",
        "module.js": "import('module')",
    }
    helpers = """box = () => document.body.appendChild(document.createElement('div'));
        blob = (html) => URL.createObjectURL(new Blob([html], {type: 'text/html'}))"""
    scripts = "".join(f"<script>{{ const u = cfg.api + '/{name}'; {code} }}</script>" for name, code in ways.items())
    modules = '<script type=importmap>{"imports": {"module": "OWN/api/module.js"}}</script>'
    show(f"{modules}<body><script>{helpers}</script>{scripts}", path=path)
    for name in ways:
        asked_for(app, f"/api/{name}".encode())
    assert [asked_for(app, each).get("origin") for each in (b"/api/request", b"/api/socket")] == [own, own]


NAVIGATIONS = [
    "location = cfg.api",
    "onload = () => location.replace(cfg.api)",
    "document.write(`<a id=a href=${cfg.api}>a</a>`); a.click()",
    "document.write('<form id=f method=post></form>'); f.action = cfg.api; f.submit()",
]


@pytest.mark.parametrize("code", NAVIGATIONS)
@pytest.mark.parametrize("prefix", ["", "/app"])
def test_a_scripts_navigation_stays_on_the_route(show, gateway, code, prefix):
    frame = show(f"<body><script>{code}</script>", path=f"{prefix}/page")
    expect(frame.locator("h1")).to_have_text("/api")
    assert frame.url == f"{gateway.url}{prefix}/api"


@pytest.mark.third_party
def test_firefox_fetches_and_navigates_likewise(serve, portal, app, tmp_path):
    with running_firefox(tmp_path) as firefox:
        serve("<script>fetch(cfg.api + '/1').then(() => { location.href = cfg.api + '/2' })</script>")
        firefox.navigate(portal.origin)
        assert asked_for(app, b"/api/2").get("sec-fetch-mode") == "navigate"


@pytest.mark.parametrize("path", ["/page", "/app/page"])
def test_a_page_that_insists_on_its_own_origin_is_shown_once(show, app, path):
    frame = show("<script>if (location.origin != 'OWN') location = 'OWN' + location.pathname</script>", path=path)
    expect(frame.locator("h1")).to_have_text("page")
    frame.evaluate("new Promise(done => setTimeout(done, 100))")
    assert [each.target for each in app.seen if each.target.endswith(b"page")] == [b"/page"]


def test_history_and_tests_for_the_same_origin_accept_the_apps_address(show, gateway, own):
    frame = show("", path="/app/page")
    assert frame.evaluate("history.pushState(0, '', cfg.api + '?a#b'), location.href") == f"{gateway.url}/app/api?a#b"
    answers = frame.evaluate("""() => {
        const link = Object.assign(document.createElement('a'), {href: cfg.api}), url = new URL(cfg.api, location.href);
        return [link.origin, url.origin, url.href, link.href, new URL(cfg.api).origin, url instanceof URL];
    }""")
    assert answers == [gateway.url, gateway.url, f"{own}/api", f"{own}/api", own, True]


@pytest.mark.parametrize("prefix", ["", "/app"])
def test_what_an_editor_reads_back_has_the_apps_address(show, gateway, own, prefix):
    saved = f'<a href="{own}/a?b&amp;c">{own}/a {gateway.url}/typed</a><img src="{own}/i" alt="{own}/i">'
    markup = f"<div id=e contenteditable>{saved}</div><div id=d></div><textarea id=t>{saved}</textarea>"
    frame = show(f"{markup}<input id=i value=OWN/a>", path=f"{prefix}/page")
    read = frame.evaluate(
        """(saved) => {
            d.innerHTML = saved;
            const parsed = new DOMParser().parseFromString(saved, 'text/html');
            const links = [e, d, parsed].map((each) => each.querySelector('a').getAttribute('href'));
            return [[e, d, d.cloneNode(true), parsed.body].map((each) => each.innerHTML), links, t.value, i.value];
        }""",
        saved,
    )
    assert read == [[saved] * 4, [f"{own}/a?b&c"] * 3, saved.replace("&amp;", "&"), f"{own}/a"]
    assert frame.evaluate("[e, d].map((each) => each.firstChild.origin)") == [gateway.url] * 2


def test_a_policy_that_names_the_apps_origin_allows_the_route(show, own):
    policy = f"Content-Security-Policy: script-src {own}/js/".encode()
    frame = show("<script src=OWN/js/a.js></script>", policy, path="/app/page")
    assert frame.evaluate("window.ran") is True


def test_browser_login_reaches_its_endpoints_and_no_more_under_any_policy(show):
    headers = b"Content-Security-Policy: default-src 'none'", b"Permissions-Policy: camera=(), sync-xhr=()"
    meta = "<meta http-equiv=Content-Security-Policy content=\"connect-src 'none'\">"
    frame = show(meta, *headers, path="/login/page")
    reaches = """(path) => {
        try { const call = new XMLHttpRequest(); call.open('GET', path, false); call.send(); return call.status > 0 }
        catch { return false }
    }"""
    assert [frame.evaluate(reaches, path) for path in ("/_gateway/login/x", "/login/x")] == [True, False]
    # Our script has run, and the app's has not.
    assert frame.evaluate("[window.parent === window, window.cfg]") == [True, None]


def test_a_frame_that_aims_at_the_root_opens_the_first_page(show):
    frame = show("", path="/")
    expect(frame.locator("h1")).to_have_text("/tool/")
    frame.evaluate("location = '/'")
    expect(frame.locator("h1")).to_have_text("/")


def test_a_suitescript_that_aims_at_the_root_opens_the_first_page(folder, simulator, certificates, page, app):
    app.script = lambda request: request.answer(b"Content-Type: text/html", body=b"<h1>%b</h1>" % request.target)
    connections = {"main": connection(simulator, "suitescript", ca_file=certificates.ca_file)}
    routes = [route("app", app, strip_prefix=True, start="/tool/")]
    with Gateway(folder, simulator, routes, connections=connections, tls=certificates.issue("localhost")) as gateway:
        simulator.configure(script_landing=f"{gateway.url}/app/?customer_id=4")
        frame = browsers.open_dashboard(page, simulator, "Ada", "portlet").frame_locator("iframe")
        expect(frame.locator("h1")).to_contain_text("/tool/?customer_id=4")


def test_the_page_script_passes_a_type_check_and_a_wrong_name_would_not(tmp_path):
    if not COMPILER.exists():
        pytest.skip("needs `npm ci` in tests/apps/suitescript")
    shutil.copytree(Path(page_script.__file__).parent, tmp_path / "script")
    (tmp_path / "script" / "wrong.js").write_text("location.orign;\n")
    (tmp_path / "tsconfig.json").write_text(json.dumps({"extends": str(SCRIPT_PROJECT), "include": ["script/*.js"]}))
    checked = subprocess.run([COMPILER, "-p", tmp_path], capture_output=True, text=True, check=False)
    errors = [line for line in checked.stdout.splitlines() if "error" in line]
    assert ["wrong.js" in line for line in errors] == [True], checked.stdout
