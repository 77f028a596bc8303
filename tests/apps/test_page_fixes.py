"""Old pages' scripts in a cross-site frame, in Chromium."""

import base64
import hashlib

import pytest
from playwright.sync_api import expect

from tests.support.chromium import fresh_tab
from tests.support.gateway import Gateway, route
from tests.support.processes import wait_until

HIDDEN = "<!doctype html><style id=h>html{display:none}</style>"
SHOW_OR_BUST = "if (TEST) { h.remove(); window.passed = true } else top.location = self.location"


@pytest.fixture(scope="module")
def netsuite(shared_simulator):
    """On plain http."""
    shared_simulator.reset()
    return shared_simulator


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, portal):
    common = {"strip_prefix": True, "frame_ancestors": portal.origin, "keep_cookies": "lang*"}
    routes = [
        route("app", upstream, page_fixes=["cookies", "frame_busting", "urls"], **common),
        route("plain", upstream, **common),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


@pytest.fixture(scope="module")
def page(context):
    return fresh_tab(context)


@pytest.fixture
def show(gateway, page, portal, app):
    def show(html, *headers, files=None, path="/app/", user="7"):
        def serve(request):
            content = (files or {}).get(request.target.decode())
            if content is None:
                return request.answer(b"Content-Type: text/html", *headers, body=f"{html}<h1>app</h1>".encode())
            kind = b"text/javascript" if request.target.endswith(b".js") else b"text/html"
            return request.answer(b"Content-Type: " + kind, b"Cache-Control: no-store", body=content.encode())

        app.script = serve
        portal.answers(b"Content-Type: text/html", body=f'<iframe src="{gateway.landing(path, user)}">'.encode())
        page.goto(portal.origin)
        return page.frames[1]

    return show


@pytest.mark.parametrize(
    "test",
    [
        "self === top",
        "window.top == window.self",
        "top.location == self.location",
        "window === window.top",
        "top.location.href == location.href",
        "window.parent === window",
        "parent.frames.length == 0",
    ],
)
def test_the_usual_tests_for_a_frame_are_passed(show, page, portal, test):
    frame = show(f"{HIDDEN}<script>{SHOW_OR_BUST.replace('TEST', test)}</script>")
    expect(frame.locator("h1")).to_be_visible()
    assert (frame.evaluate("[window.passed, document.compatMode]"), page.url) == (
        [True, "CSS1Compat"],
        portal.origin + "/",
    )


@pytest.mark.parametrize(
    "wrapped",
    [
        "BUST",
        "'use strict'; BUST",
        "(function () { BUST })()",
        "'use strict'; setTimeout(() => { BUST })",
        "eval('(function () { BUST })')()",
    ],
)
def test_a_test_in_a_script_file_is_passed_and_other_scripts_keep_the_real_self(show, wrapped):
    files = {
        "/bust.js": wrapped.replace("BUST", SHOW_OR_BUST.replace("TEST", "self === top")),
        "/lib.js": "self.lib = self.document.title",
    }
    frame = show(f"{HIDDEN}<title>t</title><script src=bust.js></script><script src=lib.js></script>", files=files)
    assert wait_until(lambda: frame.evaluate("window.passed && window.lib")) == "t"


def test_the_apps_own_frames_still_know_that_they_are_frames_and_top_links_stay_inside(show, page, portal):
    inner = "<script>window.framed = self !== top</script><a href=next target=_top>go</a>"
    frame = show("<iframe src=inner></iframe>", files={"/inner": inner, "/next": "<a href=./ target=_top>back</a>"})
    assert frame.child_frames[0].evaluate("framed") is True
    frame.child_frames[0].get_by_role("link").click()
    frame.get_by_role("link", name="back").click()
    expect(frame.locator("h1")).to_be_visible()
    assert page.url == portal.origin + "/"


@pytest.mark.parametrize(
    "policy",
    ["script-src 'nonce-n'", "script-src 'nonce-n' 'strict-dynamic'", "default-src 'unsafe-inline'", "img-src *"],
)
def test_a_scripts_cookie_is_kept_under_the_apps_policy(show, app, policy):
    value = str(len(policy))
    frame = show(
        f'<script nonce=n>document.cookie = "tz={value}; path=/"</script>',
        f"Content-Security-Policy: {policy}".encode(),
    )
    assert frame.evaluate("document.cookie") == f"tz={value}"
    frame.goto(frame.url + "again")
    assert app.last.get("cookie") == f"tz={value}"
    assert frame.evaluate("document.cookie = 'tz=; path=/; max-age=0', document.cookie") == ""


@pytest.mark.parametrize("is_meta", [False, True])
def test_a_script_that_a_policy_names_by_its_hash_still_runs(show, is_meta):
    script = "{ const top = 'abc'; window.ran = top.length }"
    policy = f"script-src 'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
    meta = f'<meta http-equiv=Content-Security-Policy content="{policy}">' * is_meta
    headers = [] if is_meta else [f"Content-Security-Policy: {policy}".encode()]
    assert show(f"{meta}<script>{script}</script>", *headers).evaluate("window.ran") == 3


def test_without_the_fix_it_is_lost(show):
    assert show('<script>document.cookie = "tz=9"</script>', path="/plain/").evaluate("document.cookie") == ""


def test_scripts_cookies_stay_with_their_person(show, app):
    def seen_by(user):
        in_page = show("", user=user).evaluate("document.cookie")
        assert sorted(in_page.split("; ")) == sorted((app.last.get("cookie") or "").encode().decode().split("; "))
        return sorted(in_page.split("; "))

    show('<meta charset=utf-8><script>document.cookie = "token=adá"; document.cookie = "language=fr"</script>')
    assert [seen_by("7"), seen_by("8")] == [["language=fr", "token=adá"], ["language=fr"]]
    show('<script>document.cookie = "token=zoe"</script>', user="8")
    assert [seen_by("8"), seen_by("7")] == [["language=fr", "token=zoe"], ["language=fr"]]
    show('<script>for (const name of ["token", "language"]) document.cookie = name + "=; max-age=0"</script>')


@pytest.mark.parametrize("path", ["/app/", "/plain/"])
def test_addresses_that_scripts_build_reach_the_route(show, app, path):
    calls = """
        fetch("/api", {method: "POST", body: "x"});
        document.head.append(Object.assign(document.createElement("script"), {src: "/late.js"}));
        const request = new XMLHttpRequest(); request.open("PUT", location.origin + "/xhr"); request.send("y");
    """
    frame = show(f"<script>{calls}</script>", files={"/late.js": "window.late = true"}, path=path)
    wait_until(lambda: frame.evaluate("window.late"))
    wait_until(lambda: {(b"/api", b"x"), (b"/xhr", b"y")} <= {(each.target, each.body) for each in app.seen})


def test_with_the_urls_fix_so_do_sockets_and_the_address_stays_under_the_prefix(show, app, gateway):
    frame = show('<script>history.pushState(0, "", "/deep?a"); new WebSocket(`ws://${location.host}/socket`)</script>')
    wait_until(lambda: any(each.target == b"/socket" for each in app.seen))
    assert frame.evaluate("location.href") == gateway.url + "/app/deep?a"
