"""An https gateway before an http app that knows only its own address."""

import random
import re
from itertools import pairwise
from urllib.parse import quote

import pytest

from gateway.proxy.policies import MetaPolicies, allowing_sync_calls
from tests.support.gateway import FRAME, Gateway, reason, route
from tests.support.services import Certificates
from tests.support.wire import App

HTML = b"Content-Type: text/html"
OWN_FRAME = FRAME | {"Sec-Fetch-Site": "same-origin"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture(scope="module")
def own():
    with App() as listener:
        yield listener.origin
        assert not listener.seen


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, own):
    common = {"app_origin": own, "strip_prefix": True}
    routes = [
        route("app", upstream, public_paths="/app/open", **common),
        route("named", upstream, upstream_host="legacy.test", **common),
        route("form", upstream, identity=[{"form_login": {"username": "a", "password": "b"}}], start="/t/", **common),
        route("login", upstream, identity=["browser_login"], **common),
        route("all", upstream, page_fixes="all"),
    ]
    with Gateway(folder, netsuite, routes, tls=Certificates(folder).issue("localhost")) as running:
        yield running


@pytest.fixture(scope="module")
def client(gateway):
    return gateway.sign_on("/app")


def host(origin):
    return origin.partition("://")[2]


def test_every_header_names_the_apps_origin(gateway, client, app, own):
    sent = {"Origin": gateway.url, "Referer": f"{gateway.url}/app/a?b", "Destination": f"{gateway.url}/app/c"}
    client.request("MOVE", "/app/x", headers=sent | {"X-Forwarded-Port": "443", "Forwarded": "proto=https"})
    seen = {name.decode().lower(): value.decode() for name, value in app.last.headers}
    assert [seen[name] for name in ("host", "origin", "referer", "destination")] == [
        host(own),
        own,
        f"{own}/a?b",
        f"{own}/c",
    ]
    assert {name.removeprefix("x-forwarded-"): value for name, value in seen.items() if "forwarded" in name} == {
        "for": "127.0.0.1",
        "proto": "http",
        "host": host(own),
        "prefix": "/app",
    }


def test_upstream_host_beside_it_changes_only_host(gateway, client, app, own):
    client.post("/named/x", headers={"Origin": gateway.url})
    assert [app.last.get(name) for name in ("host", "x-forwarded-host", "origin")] == ["legacy.test", host(own), own]


def test_a_login_on_the_server_begins_at_start_and_names_the_apps_origin(client, app, own):
    def script(request):
        if request.method == b"POST":
            return request.answer(b"Set-Cookie: sid=1; HttpOnly", f"Location: {own}/t/".encode(), status=b"303 Next")
        form = f"<form method=post action={own}/t/in><input name=u><input type=password name=p></form>"
        return request.answer(HTML, body=b"<a href=logout>Log out</a>" if request.get("cookie") else form.encode())

    app.script = script
    assert client.post("/form/save", follow_redirects=False).status_code == 303
    login = next(each for each in app.seen if each.target == b"/t/in")
    assert (app.seen[0].target, login.get("origin"), login.get("referer")) == (b"/t/", own, f"{own}/t/")


@pytest.mark.parametrize("site", ["same-site", "cross-site", None])
@pytest.mark.parametrize("name", ["Origin", "Referer"])
def test_a_write_from_the_apps_own_origin_is_refused(client, app, own, site, name):
    headers = {name: own if name == "Origin" else f"{own}/page"} | ({"Sec-Fetch-Site": site} if site else {})
    assert (reason(client.post("/app/x", headers=headers)), app.seen) == ((403, "cross_site"), [])


def test_a_read_from_the_apps_own_origin_does_not_look_like_one_of_ours(client, app, own):
    client.get("/app/x", headers=FRAME | {"Referer": f"{own}/page"})
    client.get("/app/open", headers={"Origin": own, "Sec-Fetch-Site": "same-site"})
    assert [(each.get("referer"), each.get("origin")) for each in app.seen] == [(None, None), (None, "null")]


@pytest.mark.parametrize(
    ("name", "value", "seen"),
    [
        ("redirect_to", "{ours}/app/a?b=c&d", "{own}/a?b=c&d"),
        ("ReturnUrl", "{ours}/app", "{own}/"),
        ("user[next]", "{ours}/app/#x", "{own}/#x"),
        ("next", "{ours}/named/a", None),
        ("next", "{ours}0/app/a", None),
        ("next", "{ours}/app/a is the page", None),
        ("website", "{ours}/app/a", None),
        ("feedback", "{ours}/app/a", None),
    ],
)
def test_only_a_return_address_is_turned_into_the_apps(gateway, client, app, own, name, value, seen):
    def encoded(text):
        return f"a=%e9+&{quote(name)}={quote(text.format(ours=gateway.url, own=own), safe='')}&z"

    client.post(f"/app/x?{encoded(value)}", content=encoded(value), headers=FORM)
    assert (app.last.target.decode(), app.last.body.decode()) == (
        f"/x?{encoded(seen or value)}",
        encoded(seen or value),
    )


@pytest.mark.parametrize(
    ("name", "sent", "got"),
    [
        ("Location", "{own}/a?next={own}/b", "{ours}/app/a?next={own}/b"),
        ("Link", '<{own}/api/>; rel="api", <b>; rel=next', '<{ours}/app/api/>; rel="api", <b>; rel=next'),
        ("Access-Control-Allow-Origin", "{own}", "{ours}"),
        ("Access-Control-Allow-Origin", "*", "*"),
        ("Content-Security-Policy", "img-src {own}/i/ data:", "img-src {ours}/app/i/ data:"),
        ("Content-Security-Policy", "connect-src ws://{host} {host}", "connect-src wss://{public}/app/ {ours}/app/"),
        ("Content-Security-Policy", "img-src {own}0", "img-src {own}0"),
        ("Set-Cookie", "a=b; Domain=127.0.0.1", "a=b; SameSite=None; Secure; Partitioned"),
    ],
)
def test_the_apps_origin_is_mapped_back_in_headers(gateway, client, app, own, name, sent, got):
    names = {"own": own, "ours": gateway.url, "host": host(own), "public": host(gateway.url)}
    app.answers(f"{name}: {sent.format(**names)}".encode())
    assert set(client.get("/app/x").headers.get_list(name)[0].split("; ")) == set(got.format(**names).split("; "))


def test_links_are_mapped_and_data_is_not(gateway, client, app, own):
    data = f'<input value="{own}/a"><textarea><a href="{own}/a"></textarea><script>a = "{own}/a"</script>'
    app.answers(HTML, body=f'<base href="{own}/">{data}'.encode())
    assert client.get("/app/x").text == f'<base href="{gateway.url}/app/">{data}'
    app.answers(b"Content-Type: application/json", body=f'{{"link": "{own}/a"}}'.encode())
    assert client.get("/app/x").json() == {"link": f"{own}/a"}


@pytest.mark.parametrize(
    ("path", "fixes"), [("/app/", "urls"), ("/all/", "cookies frame_busting windows typing reload")]
)
def test_the_fixes_are_those_that_apply(client, app, path, fixes):
    app.answers(HTML, body=b"<p>")
    named = re.search(r'data-fixes="(.*?)"', client.get(path, headers=OWN_FRAME).text)[1]
    assert named.removesuffix(" windows") == fixes


@pytest.mark.parametrize(
    ("policy", "got"),
    [
        ("default-src 'none'", "default-src 'none'; script-src SCRIPT; connect-src LOGIN"),
        ("script-src 'none'; connect-src 'none'", "script-src SCRIPT; connect-src LOGIN"),
        ("default-src 'self' 'nonce-n'", "default-src 'self' 'nonce-n' SCRIPT; connect-src 'self' LOGIN"),
        ("img-src *,connect-src data:", "img-src *,connect-src data: LOGIN"),
    ],
)
def test_browser_login_gets_its_script_and_its_endpoints_and_nothing_else(gateway, client, app, policy, got):
    app.answers(HTML, f"Content-Security-Policy: {policy}".encode())
    got = got.replace("SCRIPT", f"{gateway.url}/_gateway/page.js").replace("LOGIN", f"{gateway.url}/_gateway/login/")
    assert client.get("/login/", headers=OWN_FRAME).headers.get_list("content-security-policy")[0] == got
    assert "/login/" not in client.get("/app/", headers=OWN_FRAME).headers["content-security-policy"]


@pytest.mark.parametrize(
    ("name", "value", "left"),
    [
        (b"permissions-policy", b"sync-xhr=()", b""),
        (b"permissions-policy", b"a=(), sync-xhr=(self);report-to=x, b=()", b"a=(), b=()"),
        (b"feature-policy", b"sync-xhr 'none'; usb 'none'", b"usb 'none'"),
        (b"document-policy", b"no-sync-xhr, sync-xhr=?0", b"no-sync-xhr"),
    ],
)
def test_only_the_rule_on_synchronous_calls_goes(name, value, left):
    assert allowing_sync_calls(name, value) == left


def test_a_meta_policy_is_changed_wherever_the_page_is_cut():
    page = b"""<meta name=a content="x"><META content='x &amp; >' http-equiv="Content-Security-Policy"></head>"""
    late = b'<meta http-equiv=content-security-policy content="x">'
    generator, whole = random.Random(1), page + late
    for _ in range(300):
        change, cuts = MetaPolicies(bytes.upper), [0, *sorted(generator.sample(range(len(whole)), 6)), len(whole)]
        pieces = [change.feed(whole[start:end]) for start, end in pairwise(cuts)]
        assert b"".join(pieces) + change.feed(b"", True) == page.replace(b"'x &amp; >'", b'"X &amp; >"') + late


def test_a_page_is_revalidated_only_while_its_script_tag_is_the_same(gateway, client, app):
    def script(request):
        is_same = request.get("if-none-match") == 'W/"v.1"' or request.get("if-modified-since")
        validators = b'ETag: "v.1"', b"Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT"
        request.answer(HTML, *validators, status=b"304 Same" if is_same else b"200 OK", body=b"" if is_same else b"<p>")

    app.script = script
    first = client.get("/all/", headers=OWN_FRAME)
    again = OWN_FRAME | {"If-None-Match": first.headers["etag"], "If-Modified-Since": "Mon, 01 Jan 2024 00:00:00 GMT"}
    kept = client.get("/all/", headers=again)
    assert (kept.status_code, "etag" in kept.headers, "last-modified" in first.headers) == (304, False, False)
    assert gateway.sign_on("/all", user="8").get("/all/", headers=again).status_code == 200
    gateway.reload(routes=[each | {"keep_cookies": "lang"} for each in gateway.config["routes"]])
    assert 'data-keep="lang"' in client.get("/all/", headers=again).text
