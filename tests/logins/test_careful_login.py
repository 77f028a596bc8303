"""A password goes only where the gateway is sure of the form and the account, and its own looking harms nobody."""

import base64
import json
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import httpx
import pytest

from gateway.sessions.locks import LEASE
from tests.logins.browsing import OWN_PAGE, REJECTED, UNCLEAR, link, submit, visit
from tests.logins.old_app import FORM, data, forbidden, not_found, page, redirect
from tests.support.gateway import Gateway, reason, route

TOOL = "<form method=post action=/connect><input name=host><input name=user><input type=password name=password></form>"
# Loaded into the gateway's processes: a page that is parsed on the event loop fails its request.
LOOP_GUARD = """
import asyncio, gateway_plugins._reading.html_forms as forms
parse = forms.parse
def off_the_loop(*arguments):
    assert asyncio._get_running_loop() is None
    return parse(*arguments)
forms.parse = off_the_loop
"""


@pytest.fixture(scope="module")
def running(folder, netsuite, upstream, user_map):
    mapped, linked = {"strip_prefix": True, "user_map": user_map}, {"strip_prefix": True, "link_accounts": True}
    routes = [
        route("form", upstream, identity="form_login", **mapped),
        route("told", upstream, identity={"form_login": {"login_url": "/login"}}, **mapped),
        route("chosen", upstream, identity={"form_login": {"fields": {"branch": "2"}}}, **mapped),
        route("basic", upstream, identity="basic_auth", **mapped),
        route("json", upstream, identity={"json_login": {"login_url": "/api/login"}}, **mapped),
        route("single", upstream, identity="form_login", max_connections=1, **mapped),
        route("a", upstream, identity="form_login", **linked),
        route("prompt", upstream, identity="basic_auth", **linked),
        route("form_admin", upstream, path="/form/admin", allow={"ids": 8}),
        route("a_admin", upstream, path="/a/admin", allow={"ids": 8}),
    ]
    (folder / "sitecustomize.py").write_text(LOOP_GUARD)
    with Gateway(folder, netsuite, routes, workers=2, env={"PYTHONPATH": str(folder)}) as gateway:
        assert "Error in sitecustomize" not in gateway.process.log
        yield gateway
    assert "-secret" not in gateway.process.log


@pytest.fixture
def gateway(running, old):
    return running


@pytest.fixture
def ada(gateway):
    return gateway.sign_on("/form")


def posts(app):
    return [each.target for each in app.seen if each.method == b"POST"]


def targets(app):
    return [each.target for each in app.seen]


@pytest.mark.parametrize("way_in", ["deep link", "referer", "redirect"])
def test_the_form_is_looked_for_from_the_first_page_alone(ada, old, app, way_in):
    old.for_visitor = old.welcome_visitor
    old.pages = {"/tool": partial(page, html=TOOL), "/go": partial(redirect, target="/tool")}
    if way_in == "referer":
        ada.post("/form/save", headers=OWN_PAGE | {"Referer": f"{ada.base_url}/form/tool"})
    else:
        assert visit(ada, "/form/tool" if way_in == "deep link" else "/form/go").text == TOOL
    assert (b"/connect" in posts(app), old.attempts) == (False, ["ada"])


def test_a_tool_on_the_first_page_gives_way_to_its_link_to_the_login(ada, old, app):
    old.for_visitor = partial(page, html=TOOL + "<a href=/login>Log in</a>")
    assert (visit(ada, "/form/a").text, posts(app)) == ("hello ada at /a", [b"/login"])


def test_no_password_is_sent_if_only_a_deep_link_has_a_form(ada, old, app):
    old.pages = {"/": not_found, "/tool": partial(page, html=TOOL)}
    assert (visit(ada, "/form/tool").text, posts(app)) == (TOOL, [])
    assert "login_url" in ada.post("/form/connect").text


def with_controls(controls):
    return FORM.replace("<input name=u>", controls)


@pytest.mark.parametrize(
    ("controls", "sent"),
    [
        ("<select name=u><option>admin<option>ada</select>", "u=ada"),
        ("<select name=who><option value=1>Admin<option value=2>Ada</select>", "who=2"),
        ("<input type=radio name=u value=admin checked><input type=radio name=u value=ada>", "u=ada"),
        ("<input name=note><select name=u><option>admin<option>ada</select>", "u=ada"),
        ("<select name=lang><option>en<option>de</select>", "lang=en"),
        ("<input type=hidden name=user value=ada>", "user=ada"),
    ],
)
def test_the_users_own_account_is_chosen_from_a_list(ada, old, app, controls, sent):
    old.form = with_controls(controls)
    assert visit(ada, "/form/a").text == "hello ada at /a"
    assert [sent in each.body.decode().split("&") for each in app.seen if each.body] == [True]


@pytest.mark.parametrize(
    "controls",
    [
        "<select name=u><option>admin<option>pat</select>",
        "<select name=branch><option value=1>Admin<option value=2>Lovelace, A.</select>",
        "<select name=u><option value=1>ada<option value=2>ada</select>",
        "<input name=note><select name=user_id><option>admin</select>",
        "<input type=hidden name=user value=admin>",
    ],
)
def test_nothing_is_sent_where_the_form_may_name_another_account(ada, old, app, controls):
    old.form = with_controls(controls)
    response = visit(ada, "/form/a")
    assert (reason(response), "was not sent" in response.text, posts(app)) == (UNCLEAR, True, [])


def test_the_administrator_can_settle_what_a_list_is_for(ada, old):
    old.form = with_controls("<select name=branch><option value=1>North<option value=2>South</select>")
    assert visit(ada, "/chosen/a").text == "hello ada at /a"


@pytest.mark.parametrize("place", ["/admin/purge", "/Admin/purge", "/x/../admin/purge"])
@pytest.mark.parametrize("named_by", ["referer", "landing", "refresh", "front page"])
def test_the_login_fetches_nothing_that_the_user_may_not(ada, old, app, named_by, place):
    if named_by == "landing":
        old.after_login = place
    elif named_by == "refresh":
        old.members_extra = f'<meta http-equiv=refresh content="0; url={place}">'
    elif named_by == "front page":
        old.for_visitor = partial(page, html=f"<iframe src={place}></iframe><a href=/nologin></a><frame src=/login>")
    ada.post("/form/save", headers=OWN_PAGE | {"Referer": f"{ada.base_url}/form{place}"})
    assert b"/" in targets(app)
    assert not any(b"purge" in each for each in targets(app))


def test_someone_who_may_open_the_stricter_route_is_led_there(gateway, old, app):
    old.after_login = "/admin/start"
    assert (visit(gateway.sign_on("/form", "8"), "/form/a").text, b"/admin/start" in targets(app)) == (
        "hello zoe at /a",
        True,
    )


def test_the_link_page_does_not_fetch_the_place_to_return_to(gateway, old, app):
    client = gateway.sign_on("/a")
    response = submit(
        client, visit(client, "/_gateway/link?route=a&to=/a/admin/purge"), username="ada", password="ada-secret"
    )
    assert (reason(response), old.attempts) == ((403, "access_denied"), ["ada"])
    assert not any(b"purge" in each for each in targets(app))


def basic_app(old, for_wrong=b"401 No", for_right=None):
    def answer(request):
        pair = base64.b64decode((request.get("authorization") or "").removeprefix("Basic ")).decode()
        if not pair:
            request.answer(b"WWW-Authenticate: Basic", status=b"401 No")
        elif old.passwords.get(pair.partition(":")[0]) != pair.partition(":")[2]:
            old.attempts.append(pair)
            request.answer(b"WWW-Authenticate: Basic", status=for_wrong)
        else:
            page(request, "in", status=(for_right or {}).get(request.target, b"200 OK"))

    old.for_visitor = answer


@pytest.mark.parametrize("visitors_too", [False, True])
@pytest.mark.parametrize("status", [b"403 No", b"500 Oops", b"400 Bad", b"429 Slow"])
def test_a_basic_password_that_proves_nothing_is_not_linked_and_is_counted(gateway, old, app, status, visitors_too):
    basic_app(old, status)
    if visitors_too:
        old.for_visitor = partial(page, html="", status=status)
    statuses = [link(gateway, path="/prompt/x", password=f"guess{number}")[1].status_code for number in range(4)]
    assert statuses == [502, 502, 502, 429]
    assert "linked" not in gateway.command("logins", "list").stdout


@pytest.mark.parametrize("status", [b"401 No", b"403 No", b"500 Oops"])
def test_a_stale_basic_password_is_tried_once_in_seven_sign_ons(gateway, old, status):
    basic_app(old, status)
    assert all(reason(visit(gateway.sign_on("/basic", "-5"), "/basic/"))[1] for _ in range(7))
    assert len(old.attempts) == 1


@pytest.mark.parametrize(("path", "tries"), [("/basic/", 1), ("/basic/deeper", 2)])
def test_a_basic_password_that_goes_stale_stops_in_every_session(gateway, old, path, tries):
    basic_app(old)
    clients = [gateway.sign_on("/basic") for _ in range(7)]
    assert {visit(each, path).text for each in clients} == {"in"}
    old.passwords["ada"] = "new"
    assert ({reason(visit(each, path)) for each in clients}, len(old.attempts)) == ({REJECTED}, tries)


def test_a_right_basic_password_outlasts_a_page_that_is_not_for_its_account(gateway, ada, old):
    basic_app(old, for_right={b"/": b"403 No listing", b"/admin": b"401 No"})
    assert visit(ada, "/basic/a").text == "in"
    basic_app(old, for_right={b"/admin": b"401 No"})
    zoe = gateway.sign_on("/basic", "8")
    assert (reason(visit(zoe, "/basic/admin")), visit(zoe, "/basic/a").text) == ((403, "access_denied"), "in")


@pytest.mark.parametrize("path", ["/form", "/told"])
@pytest.mark.parametrize("in_place", [False, True])
def test_each_login_opens_the_login_page_once_and_comparisons_are_made_once(gateway, old, app, path, in_place):
    def show_form(request):
        opened.append(request.target)
        page(request, FORM, b"Set-Cookie: csrf=1; Path=/")

    def log_in():
        del opened[:], app.seen[:]
        assert visit(gateway.sign_on(path), f"{path}/a").text == "hello ada at /a"
        return len(opened), len([each for each in app.seen if each.method == b"GET" and not old.user(each)])

    opened, old.after_login = [], "/home"
    old.pages["/login"] = lambda request: old.check(request) if request.body else show_form(request)
    old.for_visitor = show_form if in_place else old.send_to_login
    log_in()
    way_to_the_form = 2 if path == "/form" and not in_place else 1
    assert [log_in() for _ in range(4)] == [(1, way_to_the_form)] * 4


@pytest.mark.parametrize("path", ["/form", "/told"])
@pytest.mark.parametrize("first", ["/a", "/", "/login"])
def test_a_login_page_that_ends_the_session_is_not_opened_again(ada, old, path, first):
    def end_sessions(request):
        old.sessions.clear()
        old.show_form(request)

    old.pages["/login"] = lambda request: old.check(request) if request.body else end_sessions(request)
    texts = [visit(ada, path + each).text for each in (first, "/login", "/login?next=/b", "/a")]
    assert (all(each.startswith("hello ada") for each in texts), len(old.attempts)) == (True, 1)


def test_a_first_page_that_is_the_form_and_ends_the_session_is_not_opened_again(ada, old):
    def end_sessions(request):
        old.sessions.clear()
        old.show_form(request)

    old.after_login, old.pages["/"], old.for_visitor = "/home", end_sessions, partial(redirect, target="/")
    assert ([visit(ada, "/form/").text for _ in range(3)], len(old.attempts)) == (["hello ada at /home"] * 3, 1)


def test_a_login_that_never_lasts_ends_in_a_message_and_not_in_a_loop(ada, old):
    def serve_once(request):
        old.serve(request, "ada") if old.user(request) else old.send_to_login(request)
        old.sessions.clear()

    old.pages["/"] = serve_once
    assert (reason(visit(ada, "/form/a")), len(old.attempts)) == (UNCLEAR, 1)


@pytest.mark.parametrize("path", ["/form", "/told"])
@pytest.mark.parametrize("home_is_public", [False, True])
def test_a_first_page_that_is_always_the_form_gives_way_to_where_the_login_led(gateway, ada, old, path, home_is_public):
    old.after_login, old.pages["/"] = "/home", old.show_form
    if home_is_public:
        old.pages["/home"] = lambda request: old.serve(request, old.user(request) or "nobody")
    from_inside = {"Referer": f"{gateway.url}{path}/home"}
    pages = [visit(ada, f"{path}/a"), visit(ada, f"{path}/"), visit(ada, f"{path}/", **from_inside)]
    assert [each.text for each in pages] == ["hello ada at /a", "hello ada at /home", "hello ada at /home"]


@pytest.mark.parametrize(
    ("says", "status", "expected"),
    [
        ("Invalid CSRF token.", b"200 OK", UNCLEAR),
        ("CSRF verification failed.", b"403 No", UNCLEAR),
        ("This account is locked.", b"200 OK", UNCLEAR),
        ("Konto gesperrt.", b"401 No", UNCLEAR),
        ("Wrong name or password.", b"200 OK", REJECTED),
        ("Maintenance until noon.", b"200 OK", REJECTED),
    ],
)
def test_a_refused_login_is_reported_in_the_apps_own_words(ada, old, says, status, expected):
    old.form = "<h1>Orders</h1>" + FORM
    old.for_wrong_password = partial(page, html=f"<h1>Orders</h1><p>{says}</p>{FORM}", status=status)
    old.passwords.clear()
    responses = [ada.get("/form/a") for _ in range(2)]
    assert ({reason(each) for each in responses}, len(old.attempts)) == ({expected}, 1)
    assert all(f'"{says}"' in each.json()["detail"] for each in responses)


@pytest.mark.parametrize("echo", ["No user with ADA-SECRET", "You sent u=ada&amp;p=ada%2Dsecret"])
def test_words_that_repeat_the_password_are_not_passed_on(ada, old, echo):
    old.passwords, old.for_wrong_password = {}, partial(page, html=f"<p>{echo}</p>{FORM}")
    response = ada.get("/form/a")
    assert (reason(response), "secret" in response.text.lower()) == (REJECTED, False)


def test_a_linked_user_reads_why_their_login_failed_and_can_try_again(gateway, old):
    client, _ = link(gateway)
    passwords, old.passwords, old.sessions = old.passwords, {}, {}
    old.for_wrong_password = partial(page, html=f"<p>Account <b>locked</b> &lt;i&gt;</p>{FORM}")
    asked = visit(client, "/a/x")
    assert ("Account locked" in asked.text, "<i>" in asked.text) == (True, False)
    old.passwords = passwords
    assert submit(client, asked, username="ada", password="ada-secret").text == "hello ada at /x"


@pytest.mark.parametrize("path", ["/json", "/form", "/told", "/basic"])
@pytest.mark.parametrize("front", ["usual", "missing"])
def test_a_first_request_with_an_effect_is_served_once(ada, old, path, front):
    def delete(request):
        old.writes += ["deleted"] * bool(old.user(request) or request.get("authorization"))
        page(request, "deleted") if old.writes else old.for_visitor(request)

    def json_login(request):
        sent = json.loads(request.body)
        data(request, {"token": old.log_in(sent["username"], sent["password"])})

    old.pages = {"/delete": delete, "/api/login": json_login, "/admin": forbidden}
    if front == "missing" and path != "/form":
        old.pages["/"] = not_found
    assert visit(ada, f"{path}/delete?id=3").text == "deleted"
    ada.get(f"{path}/admin")  # A doubt, which must not be settled by that page either.
    assert old.writes == ["deleted"]


def test_a_page_that_is_slow_to_parse_is_parsed_off_the_event_loop(ada, old):
    slow = "<div>" * 1900 + "</p>" * 600 + "<input type=password>"
    old.pages["/slow"], old.form = partial(page, html=slow), FORM + slow
    assert visit(ada, "/form/slow").text == slow


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("size", [0, 400_000, 3_000_000])
@pytest.mark.parametrize("status", [b"200 OK", b"403 No"])
def test_one_connection_is_enough_to_settle_a_doubt(ada, old, method, size, status):
    old.pages["/users"] = partial(page, html=FORM + "x" * size, status=status)
    visit(ada, "/single/a")
    response = ada.request(method, "/single/users")
    assert (reason(response)[1], len(response.text), len(old.attempts)) == (None, len(FORM) + size, 1)
    old.sessions.clear()
    assert ada.get("/single/a").text == "hello ada at /a"


@pytest.mark.parametrize("filler", ["x" * 3000, "%26&" * 1000, "x" * 15_000], ids=["plain", "escaped", "longest"])
def test_a_long_deep_link_leads_through_the_link_page_and_back(gateway, filler):
    assert link(gateway, path=f"/a/x?q={filler}")[1].text == f"hello ada at /x?q={filler}"


@pytest.mark.parametrize("password", ["typed", "stored"])
def test_a_worker_that_dies_in_a_login_leaves_neither_a_lock_nor_a_used_try(
    tmp_path, simulator, app, old, user_map, password
):
    def hang(request):
        if request.body:
            arrived.set()
            over.wait(30)
        old.show_form(request)

    arrived, over, old.pages["/login"] = threading.Event(), threading.Event(), hang
    source = {"link_accounts": True} if password == "typed" else {"user_map": user_map}
    with Gateway(tmp_path, simulator, [route("a", app, identity="form_login", strip_prefix=True, **source)]) as gateway:
        client = gateway.sign_on("/a")

        def enter(browser):
            shown = visit(browser, "/a/x")
            return submit(browser, shown, username="ada", password="ada-secret") if password == "typed" else shown

        with ThreadPoolExecutor(1) as pool:
            cut_off = pool.submit(enter, client)
            assert arrived.wait(20)
            gateway.process.kill()
            over.set()
            assert isinstance(cut_off.exception(), httpx.TransportError)
        with closing(sqlite3.connect(gateway.folder / "data" / "sessions.db")) as db:
            query = "SELECT expires FROM entries WHERE key LIKE 'lock:%' OR key LIKE 'tries:%'"
            left = [expires for (expires,) in db.execute(query)]
        assert left and max(left) <= time.time() + LEASE
        del old.pages["/login"]
        gateway.start()
        assert enter(client).text == "hello ada at /x"
