"""Logins with nothing tuned, against the habits of old apps."""

import json
import time
from functools import partial

import pytest
from websockets.server import ServerProtocol
from websockets.sync.client import connect

from tests.logins.browsing import OWN_PAGE, REJECTED, UNCLEAR, UNCONFIRMED, visit
from tests.logins.old_app import FORM, data, forbidden, not_found, page, redirect
from tests.support.gateway import Gateway, cookie_header, reason, route
from tests.support.processes import wait_until

SIGN_UP = "<form method=post action=/register><input name=mail><input type=password name=p><button>Join</button></form>"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, user_map):
    plugins = {
        "form": "form_login",
        "told": {"form_login": {"login_url": "/login"}},
        "worded": {"form_login": {"login_url": "/login", "logged_out_text": "hello nobody"}},
        "basic": {"basic_auth": {"login_url": "/login"}},
        "untold": "basic_auth",
        "json": {"json_login": {"login_url": "/api/login", "username_field": "user.name", "fields": {"app": "web"}}},
        "checked": {"json_login": {"login_url": "/api/login", "username_field": "user.name", "check_url": "/me"}},
    }
    routes = [
        route(name, upstream, identity=[plugin], strip_prefix=True, user_map=user_map)
        for name, plugin in plugins.items()
    ]
    with Gateway(folder, netsuite, routes, workers=2) as running:
        yield running
    assert "-secret" not in running.process.log


@pytest.fixture
def ada(gateway):
    return gateway.sign_on("/form")


@pytest.fixture
def mistaken(gateway):
    return gateway.sign_on("/form", "-5")


def browser_cookies(client):
    return {each.name: each.value for each in client.cookies.jar if not each.name.startswith("suitegate")}


@pytest.mark.parametrize(
    "form",
    [
        "<table><tr><td><form method=post action=/login><input name=u></td></tr>"
        "<tr><td><input type=password name=p></td></tr></form></table>",
        SIGN_UP + FORM,
        "<form method=post action=/login><input type=password name=p></form>",
    ],
)
@pytest.mark.parametrize("path", ["/form", "/told"])
def test_the_login_form_is_found_and_filled(ada, old, app, form, path):
    old.form = form
    assert visit(ada, f"{path}/a").text == "hello ada at /a"
    assert [each.target for each in app.seen if each.method == b"POST"] == [b"/login"]


def test_a_redirect_whose_body_is_not_what_it_claims_is_followed_as_a_browser_would(ada, old):
    lines = b"Location: /login", b"Content-Type: text/html", b"Content-Encoding: gzip"
    old.for_visitor = lambda request: request.answer(*lines, status=b"302 Found", body=b"<html>Moved</html>")
    assert visit(ada, "/form/a").text == "hello ada at /a"
    old.sessions.clear()
    assert visit(ada, "/form/b").text == "hello ada at /b"


@pytest.mark.parametrize(
    "front",
    [
        '<meta http-equiv="refresh" content="0; url=/login">',
        "<script>location.href = '/login'</script>",
        '<frameset><frame src="/login"></frameset>',
        '<a href="/about">About</a> <a href="/login">Sign in</a>',
    ],
)
def test_the_login_page_is_reached_as_a_person_would(ada, old, front):
    old.for_visitor = partial(page, html=front)
    assert visit(ada, "/form/a").text == "hello ada at /a"
    old.sessions.clear()
    assert visit(ada, "/form/b").text == "hello ada at /b"


@pytest.mark.parametrize(
    "attributes",
    ['Path="/"', "Path=/form", "Path=/form/", "Max-Age=60; Expires=Thu, 01 Jan 1970 00:00:00 GMT", "Domain=x"],
)
def test_the_logins_cookie_is_sent_back(ada, old, attributes):
    old.cookie = "sid={}; " + attributes
    assert visit(ada, "/form/a/b").text == "hello ada at /a/b"
    assert (len(old.attempts), browser_cookies(ada)) == (1, {})


def test_a_held_cookie_expires(ada, old, clock):
    old.cookie = "sid={}; Max-Age=60"
    visit(ada, "/form/a")
    clock.move(60)
    assert (visit(ada, "/form/a").text, len(old.attempts)) == ("hello ada at /a", 2)


def test_a_login_that_returns_to_its_own_form_is_judged_by_the_page_asked_for_which_is_served_once(ada, old, app):
    old.after_login, old.pages["/"] = "/login", not_found
    assert visit(ada, "/told/a").text == "hello ada at /a"
    assert [each.target for each in app.seen if old.user(each)].count(b"/a") == 1
    assert (visit(ada, "/told/b").text, len(old.attempts)) == ("hello ada at /b", 1)


def test_a_front_page_that_is_always_the_form_gives_way_to_where_the_login_led(ada, old):
    old.after_login, old.pages["/"], old.for_visitor = "/home", old.show_form, partial(redirect, target="/")
    assert [visit(ada, "/form/").text for _ in range(2)] == ["hello ada at /home"] * 2
    assert len(old.attempts) == 1


def test_reads_pass_until_the_front_page_leads_to_a_login_and_no_write_passes_before(ada, old):
    old.pages = {"/": partial(page, html="welcome"), "/about": partial(page, html="about")}
    assert (visit(ada, "/form/about").text, old.attempts) == ("about", [])
    assert (reason(ada.post("/form/save")), old.writes) == (UNCLEAR, [])
    del old.pages["/"]
    assert visit(ada, "/form/a").text.startswith("hello ada")


@pytest.mark.parametrize(
    "answer",
    [
        partial(page, html="Invalid password"),
        partial(page, html="Nein."),
        partial(page, html=FORM, status=b"403 Forbidden"),
        partial(page, html="", status=b"401 Unauthorized"),
        partial(redirect, target="/oops"),
    ],
)
@pytest.mark.parametrize("path", ["/form", "/told"])
def test_a_wrong_password_is_sent_once(gateway, mistaken, old, answer, path):
    old.for_visitor, old.for_wrong_password = old.show_form, answer
    old.pages = {"/oops": partial(page, html="Nein.")} | ({"/": not_found} if path == "/told" else {})
    clients = [mistaken, mistaken, gateway.sign_on("/form", "-5")]
    assert ({reason(visit(each, f"{path}/a/")) for each in clients}, len(old.attempts)) == ({REJECTED}, 1)


@pytest.mark.parametrize(
    ("form", "answer", "seen"),
    [
        (FORM, partial(page, html="Token mismatch", status=b"403 Forbidden"), "status 403"),
        (FORM, partial(page, html="", status=b"500 Oops"), "status 500"),
        (FORM, partial(page, html="<form method=post><input name=code></form>"), "another form"),
        (FORM.replace("<form", "<form onsubmit=hash()"), None, "a script"),
        (FORM.replace("</form>", "<input name=captcha></form>"), None, "a captcha"),
    ],
)
def test_a_failure_of_unknown_cause_is_described_and_not_blamed_on_the_password(
    gateway, mistaken, old, form, answer, seen
):
    old.form, old.for_wrong_password = form, answer or old.show_form
    responses = [mistaken.get("/form/a") for _ in range(3)]
    assert ({reason(each) for each in responses}, len(old.attempts)) == ({UNCLEAR}, 1)
    assert all(seen in each.text for each in responses)
    assert seen in gateway.command("logins", "list").stdout


def test_a_verdict_is_listed_and_cleared_by_the_command_or_by_changed_settings(gateway, mistaken, old):
    assert reason(mistaken.get("/form/a")) == REJECTED
    [row] = map(json.loads, gateway.command("logins", "list", "--json").stdout.splitlines())
    assert (
        row.items() >= {"route": "form", "email": "admin@example.com", "app_user": "ada", "state": "rejected"}.items()
    )
    wait_until(lambda: gateway.events("app_login", accepted=False, outcome="rejected"))
    assert gateway.command("logins", "reset", "--user", "zoe@example.com").returncode == 1
    assert "Cleared 1" in gateway.command("logins", "reset", "--user", "admin@example.com").stdout
    assert (reason(mistaken.get("/form/a")), len(old.attempts)) == (REJECTED, 2)
    gateway.reload(access_log=True, drain_timeout="20s")
    assert (reason(mistaken.get("/form/a")), len(old.attempts)) == (REJECTED, 2)

    old.passwords["ada"] = "stale-secret"
    gateway.config["routes"][0]["identity"] = [{"form_login": {"username_field": "u"}}]
    gateway.reload()
    assert mistaken.get("/form/a").text == "hello ada at /a"
    gateway.config["routes"][0]["identity"] = ["form_login"]
    gateway.reload()


THIRD_INPUT = FORM.replace("</form>", "<input name=domain></form>")


@pytest.mark.parametrize(
    "lapse",
    [
        partial(redirect, target="/login"),
        partial(page, html=FORM),
        partial(page, html=THIRD_INPUT),
        partial(
            page, html="<p>filler" * 9000 + FORM.replace("<input", f"<input type=hidden value={'x' * 50_000}><input", 1)
        ),
        forbidden,
        partial(page, html="", status=b"419 Expired"),
    ],
)
@pytest.mark.parametrize("path", ["/form", "/told"])
def test_after_a_lapse_reads_are_repeated_and_writes_never(ada, old, app, lapse, path):
    old.pages["/api"] = lambda request: old.serve(request, "ada") if old.user(request) else lapse(request)
    visit(ada, f"{path}/a")
    old.sessions.clear()
    assert ada.get(f"{path}/api").text == "hello ada at /api"
    old.sessions.clear()
    app.seen.clear()
    assert reason(ada.post(f"{path}/api", data={"a": "1"})) == UNCONFIRMED
    assert ([each.target for each in app.seen].count(b"/api"), old.writes, len(old.attempts)) == (1, [], 3)


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize(
    "answer",
    [
        partial(data, content={"why": "no"}, status=b"403 Forbidden"),
        partial(data, content={"why": "no"}, status=b"401 Unauthorized"),
        partial(page, html='<form method=post><input name=u><input type=password name=p></form>"why"'),
    ],
)
def test_what_only_looks_like_a_lapse_reaches_the_user_unchanged(ada, old, app, method, answer):
    old.pages["/admin"] = answer
    visit(ada, "/form/a")
    response = ada.request(method, "/form/admin", headers=OWN_PAGE)
    assert ('"why"' in response.text, reason(response)[1], len(old.attempts)) == (True, None, 1)
    assert [each.target for each in app.seen].count(b"/admin") == 1


@pytest.mark.parametrize("path", ["/form", "/told", "/worded", "/basic", "/untold"])
def test_an_app_that_serves_visitors_never_gets_a_write_in_nobodys_name(ada, old, path):
    old.for_visitor = partial(old.serve, user="nobody") if path == "/worded" else old.welcome_visitor
    if path in ("/basic", "/untold"):
        old.pages["/login"] = old.check_basic
    assert visit(ada, f"{path}/a").text == "hello ada at /a"
    old.sessions.clear()
    assert visit(ada, f"{path}/b").text == "hello ada at /b"
    old.sessions.clear()
    for _ in range(2):
        assert ada.post(f"{path}/save", data={"a": "1"}).status_code == 200
    assert (old.writes, len(old.attempts), browser_cookies(ada)) == (["ada", "ada"], 3, {})


@pytest.mark.parametrize("for_visitor", [forbidden, partial(page, html="", status=b"401 No"), partial(page, html="hi")])
def test_basic_authentication_that_answers_with_a_cookie_holds_on_every_page(ada, old, for_visitor):
    old.pages["/login"], old.for_visitor = old.check_basic, for_visitor
    assert [visit(ada, f"/basic/{name}").text for name in "ab"] == ["hello ada at /a", "hello ada at /b"]
    assert (len(old.attempts), browser_cookies(ada)) == (1, {})


def test_a_get_that_changes_something_is_served_once_after_a_lapse(ada, old):
    def delete(request):
        if user := old.user(request):
            old.writes.append(user)
        page(request, "deleted" if user else FORM)

    old.pages = {"/": not_found, "/delete": delete}
    visit(ada, "/told/a")
    old.sessions.clear()
    assert (visit(ada, "/told/delete?id=3").text, old.writes) == ("deleted", ["ada"])


def test_a_basic_password_that_has_been_changed_in_the_app_stops_being_sent(gateway, ada, old):
    old.pages = {"/login": old.check_basic, "/a": old.check_basic, "/": partial(page, html="welcome")}
    ada.get("/basic/a")
    old.passwords["ada"], old.attempts[:] = "new-secret", []
    assert ({reason(ada.get("/basic/a")) for _ in range(5)}, len(old.attempts)) == ({REJECTED}, 2)


def test_a_login_page_that_is_the_first_to_be_asked_for_does_not_count_against_the_password(ada, old):
    old.pages["/"] = partial(page, html="welcome")
    assert ada.get("/told/login").status_code == 200
    assert (visit(ada, "/told/a").text, len(old.attempts)) == ("hello ada at /a", 1)


def test_a_basic_password_that_the_front_page_never_checks_is_not_sent_for_ever(mistaken, old):
    old.pages = {"/": partial(page, html="welcome"), "/a": old.check_basic}
    assert ({reason(mistaken.get("/untold/a")) for _ in range(5)}, len(old.attempts)) == ({UNCLEAR}, 1)


@pytest.mark.parametrize("session_cookie", ["sid", "PHPSESSID", "app", "csrf"])
@pytest.mark.parametrize("is_set_before_login", [False, True])
def test_scripts_get_the_csrf_cookie_and_never_the_session(ada, old, app, session_cookie, is_set_before_login):
    early = [b"Set-Cookie: XSRF-TOKEN=1", b"Set-Cookie: k=2", b"Set-Cookie: hidden_csrf=3; HttpOnly"]
    if is_set_before_login:
        early.append(b"Set-Cookie: %b=early" % session_cookie.encode())
    old.cookie = session_cookie + "={}"
    old.pages["/login"] = lambda request: old.check(request) if request.body else page(request, FORM, *early)
    assert visit(ada, "/form/a").text == "hello ada at /a"
    assert browser_cookies(ada) == {"XSRF-TOKEN": "1", "k": "2"}
    visit(ada, "/form/b")
    assert app.last.get("cookie").count("XSRF-TOKEN=1") == 1


def test_a_csrf_cookie_reaches_the_browser_though_the_request_that_logged_in_was_refused(ada, old):
    def login(request):
        if request.body:
            return old.check(request)
        return page(request, FORM, b"Set-Cookie: csrf=%d" % len(old.attempts))

    old.pages["/login"] = login
    visit(ada, "/form/a")
    old.sessions.clear()
    assert reason(ada.post("/form/save")) == UNCONFIRMED
    visit(ada, "/form/a")
    assert browser_cookies(ada) == {"csrf": "1"}


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("address", ["/logout", "/index.php?do=log_off", "/bye"])
@pytest.mark.parametrize("then", [partial(redirect, target="/login"), partial(page, html=FORM)])
def test_the_apps_logout_is_sent_once_and_is_no_error(ada, old, app, method, address, then):
    def log_out(request):
        old.sessions.clear()
        then(request)

    old.members_extra = f'<a href="{address}">Sign out</a>'
    old.pages[address.partition("?")[0]] = log_out
    visit(ada, "/form/a")
    response = ada.request(method, "/form" + address, headers=OWN_PAGE, follow_redirects=True)
    assert response.text.startswith("hello ada")
    assert [each.target.decode() for each in app.seen].count(address) == 1


def test_a_user_whom_the_map_moves_to_another_account_is_logged_in_anew(folder, simulator, app, old):
    (accounts := folder / "moving.yaml").write_text('"7": {app_user: ada, app_password: ada-secret}')
    with Gateway(
        folder, simulator, [route("a", app, path="/", identity="form_login", user_map=str(accounts))]
    ) as gateway:
        client = gateway.sign_on("/")
        assert client.get("/x").text == "hello ada at /x"
        gateway.reload(lambda: accounts.write_text('"7": {app_user: zoe, app_password: zoe-secret}'))
        assert client.get("/x").text == "hello zoe at /x"


def json_app(old, grant):
    def log_in(request):
        sent = json.loads(request.body)
        if token := old.log_in(sent["user"]["name"], sent["password"]):
            grant(request, token)
        else:
            data(request, {"error": "Wrong password"}, status=b"403 Forbidden")

    old.pages = {"/api/login": log_in, "/": partial(page, html="<script src=app.js></script>")}
    old.for_visitor = forbidden


GRANTS = [
    lambda request, token: data(request, {"access_token": token}),
    lambda request, token: data(request, {"data": {"token": token}}),
    lambda request, token: data(request, {"ok": True}, b"Set-Cookie: app=%b; Path=/" % token.encode()),
]


@pytest.mark.parametrize("grant", GRANTS)
@pytest.mark.parametrize("path", ["/json", "/checked"])
def test_a_json_login_keeps_its_token_or_cookie_on_the_server_and_outlasts_a_lapse(ada, old, grant, path):
    json_app(old, grant)
    responses = [visit(ada, f"{path}/"), ada.get(f"{path}/api", headers={"Authorization": "Bearer forged"})]
    [token] = old.sessions
    assert responses[1].text == "hello ada at /api"
    assert not any(token in f"{each.headers.raw} {each.text}" for each in responses)
    old.sessions.clear()
    assert ada.get(f"{path}/api").text == "hello ada at /api"


@pytest.mark.parametrize(("path", "logins"), [("/json", 2), ("/checked", 1)])
def test_a_true_403_from_a_json_app_costs_at_most_one_more_login(ada, old, path, logins):
    json_app(old, GRANTS[0])
    old.pages["/admin"] = forbidden
    visit(ada, f"{path}/")
    responses = [ada.request(method, f"{path}/admin") for method in ("POST", "GET", "POST")]
    assert ({(reason(each), each.text) for each in responses}, len(old.attempts)) == ({((403, None), "{}")}, logins)


def test_a_wrong_json_password_is_sent_once(mistaken, old):
    json_app(old, GRANTS[0])
    assert ({reason(mistaken.get("/json/")) for _ in range(3)}, len(old.attempts)) == ({REJECTED}, 1)


def test_a_json_answer_without_a_token_is_described_by_its_keys(gateway, ada, old):
    json_app(old, lambda request, token: data(request, {"ticket": token}))
    response = ada.get("/json/")
    assert (reason(response), "ticket" in response.text) == (UNCLEAR, True)
    assert not any(token in response.text + gateway.process.log for token in old.sessions)


def test_a_websocket_gets_the_token_in_its_header_and_its_first_message(folder, simulator, user_map, app):
    def talk(request):
        protocol = ServerProtocol()
        protocol.receive_data(request.head)
        protocol.send_response(protocol.accept(*protocol.events_received()))
        for reply in (b"welcome", b"done"):
            request.send(b"".join(protocol.data_to_send()))
            time.sleep(0.3)  # Time for the page's own message to overtake, if it could.
            protocol.receive_data(request.socket.recv(4096))
            heard.append([frame.data for frame in protocol.events_received()])
            protocol.send_text(reply)
        request.send(b"".join(protocol.data_to_send()))
        request.hang_up()

    heard = []
    app.script = lambda request: talk(request) if request.get("upgrade") else data(request, {"token": 't"1'})
    settings = {
        "login_url": "/in",
        "header": "X-Key",
        "header_value": "{token}",
        "websocket_greeting": '{"a": "{token}"}',
    }
    with Gateway(
        folder, simulator, [route("a", app, identity=[{"json_login": settings}], user_map=user_map)]
    ) as gateway:
        cookie = {"Cookie": cookie_header(gateway.sign_on("/a"))}
        with connect(f"ws://localhost:{gateway.port}/a", additional_headers=cookie, proxy=None) as socket:
            socket.send("subscribe")
            assert [socket.recv(), socket.recv()] == ["welcome", "done"]
    assert (app.last.get("x-key"), heard) == ('t"1', [[b'{"a": "t\\"1"}'], [b"subscribe"]])
