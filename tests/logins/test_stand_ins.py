"""The gateway's half of `browser_login`, with a client that says whatever a script in the page could."""

import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from urllib.parse import quote_plus

import pytest

from gateway.http.cookie_ownership import person_mark
from tests.apps.login_pages import PASSWORD, LoginApp
from tests.logins.browsing import OWN_PAGE, submit, visit
from tests.logins.old_app import page
from tests.logins.stored import forget
from tests.support.gateway import Gateway, cookie_header, reason, route
from tests.support.services import Redis
from tests.support.wire import App

FORM = {
    "action": "/a/login",
    "has_action": True,
    "inputs": ["text u", "password p"],
    "hidden": [],
    "button": "Log in",
    "is_first_step": False,
}
SCRIPT = {"Sec-Fetch-Site": "same-origin", "Sec-Fetch-Mode": "cors"}
AS_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
REFUSED = (403, "stand_in_refused")
EMAILS = {"7": "ada@example.com", "8": "zoe@example.com"}


def routes(app):
    common = {"identity": "browser_login", "strip_prefix": True}
    return [
        route("a", app, public_paths="/a/open", deny={"ids": 970}, **common),
        route("b", app, **common),
        route("plain", app),
    ]


@pytest.fixture(scope="module")
def running(folder, netsuite, upstream):
    with Gateway(folder, netsuite, routes(upstream), workers=2) as gateway:
        yield gateway
    assert "w%rd" not in gateway.process.log


@pytest.fixture
def old(app):
    app.script = LoginApp()
    return app.script


@pytest.fixture
def gateway(running, old):
    forget(running.folder, "person:*", "turn:*")
    return running


class Tab:
    """Each request is on a new connection, and they take turns among the gateways."""

    def __init__(self, *gateways, user="7"):
        cookies = f"{cookie_header(gateways[0].sign_on('/a', user))}; suitegate-pending-a=1"
        self.clients = [each.browser(headers={"Cookie": cookies, "Connection": "close"}) for each in gateways]
        self.person = person_mark(f"{gateways[0].simulator.account}:{user} {EMAILS.get(user)}").decode()

    @property
    def client(self):
        self.clients.append(self.clients.pop(0))
        return self.clients[0]

    def say(self, name, headers=SCRIPT, **content):
        message = {"route": "a", "person": self.person, "frame": "0"} | content
        return self.client.post(f"/_gateway/login/{name}", content=json.dumps(message), headers=headers)

    def look(self, *forms, **more):
        return self.say("look", forms=forms, **more).json()

    def post(self, password, path="/a/login", method="POST", body="u=ada&p={}", headers=OWN_PAGE | AS_FORM):
        return self.client.request(method, path, content=body.replace("{}", password), headers=headers)

    def type_by_hand(self, form=FORM, password=PASSWORD):
        typing = {"form": form, "gesture": {"by": "enter"}, "user": "ada", "user_at": 0, "password": password}
        self.say("typed", **typing, page="typed in", charsets=[], choices={}, more_at=None)
        self.post(quote_plus(password))

    def learn(self):
        self.type_by_hand()
        assert self.look()["do"] == "ask"
        assert self.say("remember").status_code == 200
        return self

    def stand_in(self):
        return self.look(FORM)["password"]


@pytest.mark.parametrize(
    "change",
    [
        {"path": "/a/note"},
        {"path": "/a/open/login"},
        {"path": "/b/login"},
        {"method": "PUT"},
        {"body": "u={}&p=x"},
        {"body": "u=ada&p={}x"},
        {"body": "u=ada&p={}&p=x"},
        {"body": '{"p": "{}"}'},
        {"headers": OWN_PAGE | {"Content-Type": "text/plain"}},
        {"headers": SCRIPT | AS_FORM},
        {"body": "u=ada&filler=" + "x" * 200_000 + "&note={}"},
    ],
    ids=lambda change: str(change)[:50],
)
def test_a_stand_in_anywhere_else_is_refused_and_stays_good_for_the_login(gateway, app, old, change):
    tab = Tab(gateway).learn()
    stand_in = tab.stand_in()
    app.seen.clear()
    assert (reason(tab.post(stand_in, **change)), app.seen) == (REFUSED, [])
    assert (tab.post(stand_in).status_code, old.received[-1]["p"]) == (302, PASSWORD)


def test_a_stand_in_in_an_address_or_a_header_is_refused(gateway, app):
    tab = Tab(gateway).learn()
    stand_in = tab.stand_in()
    app.seen.clear()
    responses = [tab.client.get(f"/a/login?p={stand_in}"), tab.client.get("/a/x", headers={"X-Password": stand_in})]
    assert ({reason(each) for each in responses}, app.seen) == ({REFUSED}, [])


def test_only_the_learned_field_gets_the_password(gateway, old):
    tab = Tab(gateway).learn()
    stand_in = tab.stand_in()
    tab.post(stand_in, body="u=ada&copy={}&p={}")
    assert old.received[-1] == {"u": "ada", "copy": stand_in, "p": PASSWORD}


@pytest.mark.parametrize("user", ["7", "8"])
def test_a_stand_in_is_for_one_session(gateway, app, user):
    stand_in = Tab(gateway).learn().stand_in()
    app.seen.clear()
    assert (reason(Tab(gateway, user=user).post(stand_in)), app.seen) == (REFUSED, [])


@pytest.mark.parametrize("store", ["sqlite", "redis"])
def test_each_step_may_meet_another_replica_and_a_stand_in_works_once(tmp_path, simulator, app, old, store):
    with ExitStack() as stack:
        url = stack.enter_context(Redis(tmp_path)).url if store == "redis" else f"sqlite:///{tmp_path}/shared.db"
        first = Gateway(tmp_path, simulator, routes(app), sessions={"store": url})
        second = Gateway(
            tmp_path, simulator, routes(app), **{key: first.config[key] for key in ("secret", "public_url", "sessions")}
        )
        tab = Tab(stack.enter_context(first), stack.enter_context(second)).learn()
        body = f"u=ada&p={tab.stand_in()}"
        with ThreadPoolExecutor(8) as pool:
            sent = pool.map(
                lambda each: each.post("/a/login", content=body, headers=OWN_PAGE | AS_FORM), tab.clients * 4
            )
        assert (sorted(each.status_code for each in sent), len(old.attempts)) == ([302] + [403] * 7, 2)
        tab.type_by_hand(password="waiting-secret")
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.suffix in (".db", ".db-wal", ".aof"))
    assert (b"typed:a:" in stored, b"w%rd" in stored, b"waiting-secret" in stored) == (True, False, False)


def test_what_waits_is_short_lived_and_a_late_stand_in_never_reaches_the_app(gateway, app):
    tab = Tab(gateway).learn()
    Tab(gateway).type_by_hand()
    stand_in = tab.stand_in()
    with closing(sqlite3.connect(gateway.folder / "data" / "sessions.db")) as db:
        [[stand_ins], [typed]] = (
            db.execute("SELECT max(expires) FROM entries WHERE key GLOB ?", [kind]).fetchone()
            for kind in ("stand-in:*", "typed:*")
        )
    assert (stand_ins <= time.time() + 60, typed <= time.time() + 300) == (True, True)
    forget(gateway.folder, "stand-in:*")
    app.seen.clear()
    assert (reason(tab.post(stand_in)), app.seen) == (REFUSED, [])


def test_a_new_stand_in_voids_the_last(gateway):
    tab = Tab(gateway).learn()
    first, second = tab.stand_in(), tab.stand_in()
    assert [tab.post(each).status_code for each in (first, second)] == [403, 302]


def test_a_stale_password_is_tried_once_though_many_sessions_see_the_form(gateway, old):
    tabs = [Tab(gateway).learn(), Tab(gateway), Tab(gateway)]
    old.passwords.clear()
    stand_in = tabs[0].stand_in()
    assert [each.look(FORM)["do"] for each in tabs[1:]] == ["wait", "wait"]
    tabs[0].post(stand_in)
    assert ([each.look(FORM)["do"] for each in tabs], len(old.attempts)) == (["stopped"] * 3, 2)
    assert "stopped" in gateway.command("logins", "list").stdout
    gateway.command("logins", "reset", "--user", "ada@example.com")
    assert tabs[1].look(FORM)["do"] == "fill"


def test_a_second_frame_waits_for_the_first_and_then_loads_its_form_again(gateway):
    tab = Tab(gateway).learn()
    stand_in = tab.stand_in()
    assert tab.look(FORM, frame="1")["do"] == "wait"
    tab.post(stand_in)
    assert (tab.look()["do"], tab.look(FORM, frame="1", age=30)["do"]) == ("nothing", "reload")


def test_an_app_that_is_down_has_not_refused_the_password(tmp_path, simulator):
    with ExitStack() as app_runs:
        app = app_runs.enter_context(App())
        app.script = LoginApp()
        with Gateway(tmp_path, simulator, routes(app)) as gateway:
            tab = Tab(gateway).learn()
            app_runs.close()
            assert reason(tab.post(tab.stand_in())) == (502, "app_down")
            assert tab.look(FORM)["do"] == "fill"


def test_a_link_is_not_used_for_another_app_and_can_be_removed_by_its_owner(tmp_path, simulator, app, old):
    with Gateway(tmp_path, simulator, routes(app)) as gateway:
        tab = Tab(gateway).learn()
        stand_in = tab.stand_in()
        gateway.config["routes"][0]["app_origin"] = "http://other.internal"
        gateway.reload()
        assert (reason(tab.post(stand_in)), tab.look(FORM)["do"]) == (REFUSED, "nothing")
        gateway.command("logins", "move", "--route", "a")
        assert tab.look(FORM)["do"] == "fill"
        client = gateway.sign_on("/a")
        shown = visit(client, "/_gateway/link?route=a")
        assert ("as ada is remembered" in shown.text, 'type="password"' in shown.text) == (True, False)
        assert submit(client, shown, username="zoe", password="zoe-secret").status_code == 400
        submit(client, shown, unlink="1")
        assert tab.look(FORM)["do"] == "nothing"


@pytest.mark.parametrize(
    ("password", "echo"),
    [
        (PASSWORD, "p&amp;ss+&quot;w%rd &eacute;1"),
        (PASSWORD, "p&#38;ss&#x2B;&#34;w%rd é1"),
        (PASSWORD, json.dumps(PASSWORD)[1:-1]),
        (PASSWORD, quote_plus(PASSWORD)),
        ("admin", "admin"),
    ],
)
def test_an_answer_that_repeats_the_password_loses_it_and_nothing_else(gateway, old, password, echo):
    old.passwords["ada"], tab = password, Tab(gateway)
    tab.type_by_hand(password=password)
    tab.look()
    tab.say("remember")
    html = (
        '<a href="/admin">admin</a><input name=p type=password value="{0}"><script>x = {{"password": "{0}"}}</script>'
    )
    old.passwords, old.for_wrong_password = {}, partial(page, html=html.format(echo))
    assert tab.post(tab.stand_in()).text.endswith(html.format(""))


@pytest.mark.parametrize("button", ["Add user", "Change password", "Delete account", "Save"])
def test_a_form_for_another_purpose_is_never_offered(gateway, button):
    tab = Tab(gateway)
    tab.type_by_hand(FORM | {"button": button})
    assert (tab.look()["do"], reason(tab.say("remember"))) == ("nothing", (400, "login_expired"))


def test_a_form_that_confirms_with_the_same_password_is_not_learned_on_the_side(gateway):
    tab, confirm = Tab(gateway).learn(), FORM | {"action": "/a/purge", "button": "OK"}
    tab.type_by_hand(confirm)
    assert (tab.look()["do"], tab.look(confirm)["do"]) == ("nothing", "nothing")


@pytest.mark.parametrize("name", ["typed", "look", "renew", "remember", "decline"])
@pytest.mark.parametrize(
    "headers",
    [{}, {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "https://other.example"}],
)
def test_only_our_own_pages_can_use_the_endpoints(gateway, name, headers):
    assert reason(Tab(gateway).say(name, headers, forms=[FORM])) == (403, "cross_site")


def test_the_endpoints_are_for_the_admitted_person_whose_page_it_is(gateway):
    ada, zoe = Tab(gateway), Tab(gateway, user="8")
    ada.type_by_hand()
    ada.look()
    assert reason(zoe.say("remember")) == reason(zoe.say("remember", person=ada.person)) == (400, "login_expired")
    assert reason(ada.say("remember", route="plain")) == (404, "no_route")
    message = {"route": "a", "person": ada.person, "frame": "0", "forms": []}
    assert reason(gateway.browser().post("/_gateway/login/look", json=message, headers=SCRIPT)) == (401, "no_session")
    denied = gateway.sign_on("/b", "970")
    assert reason(denied.post("/_gateway/login/look", json=message, headers=SCRIPT)) == (403, "access_denied")


def test_a_bad_message_is_refused_without_being_repeated(gateway):
    response = Tab(gateway).say("typed", password="w%rd" * 200)
    assert (reason(response), "password" in response.text, "w%rd" in response.text) == (
        (400, "bad_request"),
        True,
        False,
    )


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"identity": ["browser_login", "form_login"], "link_accounts": True}, "second login plugin"),
        ({"identity": "browser_login", "link_accounts": True}, "not needed"),
        ({"identity": "browser_login", "upstream": None}, "with an upstream"),
    ],
)
def test_a_route_on_which_it_cannot_work_is_refused(tmp_path, simulator, app, settings, says):
    assert says in Gateway(tmp_path, simulator, [route("a", app, **settings)]).command("check").stderr


def test_a_late_word_from_the_page_that_was_typed_in_is_no_failed_login(gateway):
    tab = Tab(gateway)
    tab.type_by_hand()
    assert [tab.look(FORM, page="typed in")["do"], tab.look()["do"]] == ["nothing", "ask"]
