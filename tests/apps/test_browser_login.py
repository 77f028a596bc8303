"""`browser_login` in Chromium, in a cross-site frame, with the gateway on https and the app on http."""

from functools import partial
from urllib.parse import parse_qsl

import pytest
from playwright.sync_api import expect

from tests.apps.login_pages import AS_FORM_DATA, AS_JSON, AS_PARAMETERS, INPUTS, NAMED_FORM, PASSWORD, LoginApp
from tests.logins.old_app import FORM, page, redirect
from tests.logins.stored import forget
from tests.support.firefox import running_firefox
from tests.support.gateway import Gateway, connection, route
from tests.support.processes import wait_until

STOPPED = "did not go through"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, portal, certificates):
    common = {"frame_ancestors": portal.origin, "app_origin": "http://orders.internal", "page_fixes": "all"}
    routes = [
        route("app", upstream, path="/", title="Orders <b>", identity="browser_login", **common),
        route("hashed", upstream, strip_prefix=True, identity={"browser_login": {"reveal": True}}, **common),
    ]
    main = connection(netsuite, ca_file=certificates.ca_file)
    tls = certificates.issue("localhost")
    with Gateway(folder, netsuite, routes, connections={"main": main}, tls=tls, workers=2) as running:
        yield running
    assert "w%rd" not in running.process.log


@pytest.fixture
def old(gateway, app):
    forget(gateway.folder, "person:*", "turn:*")
    app.script = LoginApp()
    return app.script


class User:
    def __init__(self, page, gateway, portal):
        self.page, self.gateway = page, gateway
        portal.answers(b"Content-Type: text/html", body=b"<body>")
        self.page.goto(portal.origin)
        self.page.on("pageerror", lambda error: print("Error:", error))

    @property
    def frame(self):
        """The frame itself, since a frame locator would search the outer page again at every step."""
        return self.page.frames[1]

    @property
    def bar(self):
        return self.frame.locator("suitegate-bar")

    def arrive(self, path="/", person="7", keeps_browser=False, width=600):
        """In a new frame, with nothing of the last visit in the browser, unless it is kept."""
        if self.page.frames[1:] and not keeps_browser:
            self._clear_browser()
        self._show_frame(self.gateway.landing(path, person), width)

    def _clear_browser(self):
        """From an empty page, since the app's may be on its way to another, and writes notes as it goes."""
        empty = f"{self.gateway.url}/empty"
        self.page.route(empty, lambda call: call.fulfill(content_type="text/html", body=""), times=1)
        self._show_frame(empty)
        self.frame.evaluate("localStorage.clear(), sessionStorage.clear()")
        self.page.context.clear_cookies()

    def _show_frame(self, url, width=600):
        html = f'<iframe id=app width={width} height=260 src="{url}"></iframe>'
        self.page.evaluate(
            "html => new Promise(loaded => { document.body.innerHTML = html; app.onload = loaded })", html
        )

    def type_login(self, name="ada", password=PASSWORD, press=None):
        self.frame.locator("[name=u]").fill(name)
        self.frame.locator("[name=p]").fill(password)
        self.frame.locator(press).click() if press else self.frame.locator("[name=p]").press("Enter")

    def remember(self):
        self.frame.get_by_role("button", name="Remember").click()
        expect(self.frame.get_by_role("button", name="Remember")).to_have_count(0)

    def learn(self, path="/", **how):
        self.arrive(path)
        self.type_login(**how)
        self.remember()

    def is_greeted(self, name="ada"):
        expect(self.frame.locator("body")).to_contain_text(f"hello {name}")

    def is_let_in(self, path="/"):
        """In a new browser, with no typing."""
        before = len(self.gateway.events("app_login", accepted=True))
        self.arrive(path)
        self.is_greeted()
        wait_until(lambda: len(self.gateway.events("app_login", accepted=True)) > before, what="the login's end")

    def go(self, path):
        self.frame.evaluate("path => { location = path }", path)

    def is_left_alone(self, act):
        """The gateway has been asked about the page's form, and has said to do nothing."""
        with self.page.expect_response(
            lambda each: each.url.endswith("/login/look") and each.request.post_data_json["forms"]
        ) as asked:
            act()
        assert asked.value.json()["do"] == "nothing"
        expect(self.frame.locator("[name=p]")).to_have_value("")


@pytest.fixture
def user(page, gateway, portal, old):
    return User(page, gateway, portal)


POST_BACK = f"""<form id=f method=post action=/login><input type=hidden name=target>{INPUTS}
<input type=hidden name=__VIEWSTATE value={"x" * 100_000}><a href="javascript:__doPostBack('go')">Log in</a></form>
<script>function __doPostBack(target) {{ f.target.value = target; f.submit() }}</script>"""
IN_SHADOW = f"""<x-login></x-login><script>document.querySelector("x-login").attachShadow({{mode: "open"}}).innerHTML =
"{NAMED_FORM}"</script>"""
DECOYS = FORM.replace("<input name=u>", "<input type=password name=x style='visibility:hidden'><input name=u>")


@pytest.mark.parametrize(
    ("form", "charset", "press"),
    [
        (FORM.replace("</form>", "<input type=submit hidden></form>"), "utf-8", None),
        (NAMED_FORM, "windows-1252", "button"),
        (NAMED_FORM.replace("<form", "<form enctype=multipart/form-data"), "iso-8859-1", None),
        (NAMED_FORM.replace("<form", "<form accept-charset=iso-8859-1"), "iso-8859-1", "button"),
        (POST_BACK, "utf-8", "a"),
        (IN_SHADOW, "utf-8", "button"),
        (DECOYS.replace("</form>", "<button>OK</button></form>"), "utf-8", None),
        (NAMED_FORM.replace("<button", "<input type=hidden name=action value=go><button"), "utf-8", "button"),
    ],
    ids=["plain", "code page", "multipart", "accept-charset", "post-back link", "shadow root", "decoy", "clobbered"],
)
def test_a_form_is_learned_and_sent_again_with_the_password_whole(user, old, form, charset, press):
    old.form, old.charset = form, charset
    user.learn(press=press)
    user.is_let_in()
    assert (len(old.received), old.received[0]["p"]) == (2, PASSWORD)
    assert old.received[0] == old.received[1]


@pytest.mark.parametrize("html", [AS_JSON, AS_PARAMETERS, AS_FORM_DATA], ids=["json", "form", "multipart"])
def test_a_login_that_a_script_builds_and_posts_is_learned(user, old, html):
    old.be_a_script_app(html)
    user.learn(press="#go")
    user.is_let_in()
    assert old.received == [{"u": "ada", "p": PASSWORD}] * 2


def test_a_name_and_a_password_on_two_pages(user, old):
    def second_step(request):
        name = dict(parse_qsl(request.body.decode()))["u"]
        page(
            request,
            "<meta charset=utf-8>" + NAMED_FORM.replace("<input name=u>", f"<input type=hidden name=u value={name}>"),
        )

    def is_look_past_the_password(each):
        return each.url.endswith("/look") and all(
            form["is_first_step"] for form in each.request.post_data_json["forms"]
        )

    old.form, old.pages["/who"] = (
        "<form method=post action=/who><input name=u><button>Next</button></form>",
        second_step,
    )
    user.arrive()
    for password in ("wrong", PASSWORD):
        user.frame.locator("[name=u]").fill("ada")
        user.frame.get_by_role("button", name="Next").click()
        user.frame.locator("[name=p]").fill(password)
        with user.page.expect_response(is_look_past_the_password) as after:
            user.frame.get_by_role("button", name="Log in").click()
        assert after.value.json()["do"] == ("nothing" if password == "wrong" else "ask")
    expect(user.bar).to_contain_text("as ada for")
    user.remember()
    user.is_let_in()
    expect(user.bar).to_have_count(0)
    old.pages["/who"] = partial(page, html=NAMED_FORM.replace("<input name=u>", "<input type=hidden name=u value=zoe>"))
    with user.page.expect_request("**/who"):
        user.arrive()
    user.is_left_alone(lambda: None)


def test_the_link_that_leads_a_visitor_to_the_form_is_followed_again(user, old):
    old.form, old.for_visitor = NAMED_FORM, old.welcome_visitor
    user.arrive()
    user.frame.get_by_role("link", name="Log in").click()
    user.type_login()
    user.remember()
    user.is_let_in()


@pytest.mark.parametrize("draft", ["", "<textarea>My text</textarea>"], ids=["followed", "held for a draft"])
def test_that_link_is_followed_after_a_write_too_unless_the_page_holds_the_users_text(user, old, draft):
    old.form, old.for_visitor = NAMED_FORM, partial(page, html=f"<a href=/login>Log in</a>{draft}")
    old.after_login = "/"
    user.arrive()
    user.frame.get_by_role("link", name="Log in").click()
    user.type_login()
    user.remember()
    user.is_let_in()
    old.sessions.clear()
    user.frame.get_by_role("button", name="Save").click()
    if draft:
        user.frame.locator("textarea").wait_for()
        user.page.wait_for_timeout(1000)  # The link would have been followed by now.
        assert (user.frame.locator("textarea").input_value(), len(old.attempts)) == ("My text", 2)
    else:
        expect(user.bar).to_contain_text("may not have been saved")
        user.is_greeted()


def test_that_link_is_tried_again_if_no_form_came_but_never_for_ever(user, old, app):
    old.form, old.for_visitor = NAMED_FORM, partial(page, html="<a href=/login>Log in</a>")
    user.arrive()
    user.frame.get_by_role("link", name="Log in").click()
    user.type_login()
    user.remember()
    old.pages["/login"] = old.for_visitor
    app.seen.clear()
    user.arrive()

    def tries():
        return sum(each.target == b"/login" for each in app.seen)

    wait_until(lambda: tries() == 3)
    user.page.wait_for_timeout(1000)  # The link would have been followed again by now.
    assert tries() == 3


def test_a_captcha_that_the_login_did_not_need_is_passed_over(user, old):
    old.form = NAMED_FORM.replace("</form>", "<p class=captcha>Guests, your password is 4711</p></form>")
    user.learn()
    user.is_let_in()


@pytest.mark.parametrize("how", ["touched", "widget", "new"])
def test_any_other_captcha_leaves_the_form_for_the_user_to_send(user, old, how):
    captcha = f"<div class=captcha>Slide {'<iframe height=20></iframe>' * (how == 'widget')}</div></form>"
    old.form = NAMED_FORM if how == "new" else NAMED_FORM.replace("</form>", captcha)
    user.arrive()
    if how == "touched":
        user.frame.locator(".captcha").click()
    user.type_login()
    user.remember()
    old.form = NAMED_FORM.replace("</form>", captcha)
    with user.page.expect_response("**/login/look") as asked:
        user.arrive()
    assert (asked.value.json()["do"], asked.value.json()["gesture"]) == ("fill", None)


def test_a_login_inside_the_apps_own_frameset_is_offered_and_filled(user, old):
    old.form, old.after_login = NAMED_FORM, "/main"
    old.pages |= {
        "/": partial(page, html="<frameset cols=20%,*><frame src=/menu><frame id=main src=/main>"),
        "/menu": partial(page, html="menu"),
    }
    user.arrive()
    inner = user.frame.frame_locator("#main")
    inner.locator("[name=u]").fill("ada")
    inner.locator("[name=p]").fill(PASSWORD)
    inner.locator("[name=p]").press("Enter")
    user.remember()
    user.arrive()
    expect(user.frame.frame_locator("#main").locator("h1")).to_have_text("hello ada")


def test_choices_are_repeated_and_a_list_without_the_choice_is_not_filled(user, old):
    lists = "<select name=db><option>live<option>test</select><input type=checkbox name=stay><button"
    old.form = NAMED_FORM.replace("<button", lists)
    user.arrive()
    user.frame.locator("select").select_option("test")
    user.frame.locator("[name=stay]").check()
    user.type_login()
    user.remember()
    user.is_let_in()
    assert old.received[1] == {"u": "ada", "p": PASSWORD, "db": "test", "stay": "on"}
    old.form = old.form.replace("<option>test", "")
    with user.page.expect_response("**/login/look"):
        user.arrive()
    user.type_login("zoe", "zoe-secret")
    user.is_greeted("zoe")
    assert old.attempts == ["ada", "ada", "zoe"]


def test_a_form_with_a_code_is_filled_and_left_for_the_user_to_send(user, old):
    old.form = NAMED_FORM.replace("<button", "<input name=code><button")
    user.arrive()
    user.frame.locator("[name=code]").fill("111111")
    user.type_login()
    user.remember()
    user.arrive()
    expect(user.frame.locator("[name=code]")).to_be_focused()
    stand_in = user.frame.locator("[name=p]").input_value()
    assert (stand_in not in ("", PASSWORD), user.frame.locator("[name=code]").input_value()) == (True, "")
    user.page.keyboard.type("222222\n")
    user.is_greeted()
    assert old.received[1:] == [{"u": "ada", "p": PASSWORD, "code": "222222"}]


@pytest.mark.parametrize(
    ("login", "other"),
    [
        (NAMED_FORM, NAMED_FORM.replace("/login", "/users")),
        (NAMED_FORM, NAMED_FORM.replace("Log in", "Add user")),
        (NAMED_FORM, NAMED_FORM.replace("<button", "<input name=mail><button")),
        (
            NAMED_FORM.replace("/login", "/x?page=a").replace("Log in", "OK"),
            NAMED_FORM.replace("/login", "/x?page=b").replace("Log in", "OK"),
        ),
    ],
    ids=["action", "button", "inputs", "query"],
)
def test_another_form_with_a_password_is_left_alone(user, old, login, other):
    old.form, old.pages["/x"], old.pages["/other"] = login, old.check, partial(page, html=other)
    user.learn()
    user.is_left_alone(lambda: user.go("/other"))


@pytest.mark.parametrize("asker", ["that page", "its frameset", "another portlet"])
def test_a_slow_answer_from_before_the_login_does_not_cost_the_offer(user, old, asker):
    held = []
    if asker == "its frameset":
        old.pages["/"], old.after_login = partial(page, html="<frameset><frame src=/main>"), "/main"
    if asker == "another portlet":
        user.is_left_alone(user.arrive)
    user.page.route("**/login/look", lambda call: held.append(call), times=1)
    if asker == "another portlet":
        second = "url => document.body.append(Object.assign(document.createElement('iframe'), {src: url}))"
        user.page.evaluate(second, user.gateway.url)
    else:
        user.arrive()
    form = user.frame.frame_locator("frame") if asker == "its frameset" else user.frame
    form.locator("[name=u]").fill("ada")
    (password := form.locator("[name=p]")).fill(PASSWORD)
    wait_until(lambda: user.page.wait_for_timeout(1) or held)
    password.dispatch_event("keydown", {"key": "Enter"})
    with user.page.expect_request_finished(lambda request: request.url.endswith("/login/look")):
        held[0].fulfill(json={"do": "nothing", "is_pending": False})
    password.evaluate("input => void setTimeout(() => input.form.submit(), 100)")
    user.remember()


def test_a_first_page_that_adds_users_is_no_failed_login(user, old):
    old.form = FORM.replace("</form>", "<button>OK</button></form>")
    old.members_extra = old.form.replace("/login", "/users")
    user.learn()
    user.is_let_in()
    expect(user.frame.locator("[name=p]")).to_have_value("")
    with user.page.expect_response("**/login/typed") as typed:
        user.type_login("new", "new-secret")
    assert typed.value.ok
    wait_until(lambda: old.writes)
    user.is_let_in()
    assert old.attempts == ["ada"] * 3


@pytest.mark.parametrize("is_script_app", [False, True])
def test_another_request_of_the_login_page_never_gets_the_remembered_password(user, old, app, is_script_app):
    note = """<script>addEventListener("click", () => { const request = new XMLHttpRequest();
    request.open("POST", "/note", false);
    request.send(new URLSearchParams({p: document.querySelector("[name=p]").value}));
    }, true)</script>"""
    old.form, old.pages["/note"] = NAMED_FORM + note, partial(page, html="")
    if is_script_app:
        old.pages["/"] = None
        old.be_a_script_app(AS_PARAMETERS + note)
    user.learn(press="#go" if is_script_app else "button")
    app.seen.clear()
    user.is_let_in()
    assert [each.target for each in app.seen if each.method == b"POST"] == [b"/login"]


@pytest.mark.parametrize(
    "failure",
    [
        lambda old, request: old.show_form(
            request, f"<p>Wrong password</p><input value='{old.received[-1]['p']}' hidden>"
        ),
        lambda old, request: page(request, "Wrong password. <a href=/login>Back</a>"),
        lambda old, request: redirect(request, "/oops", b"Set-Cookie: flash=1"),
        lambda old, request: redirect(request, "/login?x", b"Set-Cookie: flash=1"),
    ],
    ids=["form", "no form", "redirect to a notice", "redirect to the form"],
)
def test_a_changed_password_is_tried_once_and_then_learned_by_hand(user, old, failure):
    old.form, old.pages["/oops"] = NAMED_FORM, partial(page, html="Login failed")
    user.learn()
    old.passwords["ada"], old.for_wrong_password = "new-secret", partial(failure, old)
    user.arrive()
    expect(user.bar).to_contain_text(STOPPED)
    assert PASSWORD not in user.frame.evaluate("[...document.querySelectorAll('input')].map(each => each.value)")
    user.arrive()
    expect(user.bar).to_contain_text(STOPPED)
    assert len(old.attempts) == 2
    user.type_login(password="new-secret")
    user.remember()
    user.is_let_in()


def test_a_script_app_shows_its_own_error_and_is_not_filled_again(user, old):
    old.be_a_script_app(AS_JSON)
    user.learn(press="#go")
    passwords, old.passwords = old.passwords, {}
    user.arrive()
    expect(user.frame.locator("#root")).to_contain_text("Wrong password")
    user.arrive()
    expect(user.bar).to_contain_text(STOPPED)
    old.passwords = passwords
    with user.page.expect_response(lambda each: each.url.endswith("/look") and not each.json()["is_pending"]):
        user.type_login(press="#go")
    expect(user.bar).to_have_count(0)  # It is the password that was remembered, so there is nothing to ask.
    user.is_let_in()
    assert len(old.attempts) == 4


def test_a_login_that_never_lasts_stops_before_an_account_would_lock(user, old):
    old.form = NAMED_FORM
    user.learn()
    old.pages["/"] = partial(page, html="One moment<meta http-equiv=refresh content='1; url=/login'>")
    user.arrive()
    expect(user.bar).to_contain_text(STOPPED, timeout=30_000)
    assert len(old.attempts) <= 5


@pytest.mark.parametrize("answer", ["Not now", None, "wrong password"])
def test_nothing_is_kept_without_remember(user, old, gateway, answer):
    old.form = NAMED_FORM
    user.is_left_alone(user.arrive)
    if answer == "wrong password":
        user.is_left_alone(lambda: user.type_login(password="wrong"))
    else:
        user.type_login()
        expect(user.bar).to_contain_text("Remember your login as ada for Orders <b>?")
    if answer == "Not now":
        user.frame.get_by_role("button", name=answer).click()
    if answer:
        expect(user.bar).to_have_count(0)
    user.is_left_alone(user.arrive)


def test_the_offer_follows_the_user_to_the_next_page_and_is_the_first_stop_for_tab(user, old):
    old.form = NAMED_FORM
    user.arrive()
    user.type_login()
    expect(user.frame.get_by_role("button", name="Remember")).to_be_visible()
    with user.page.expect_response("**/login/look"):
        user.go("/next")
    expect(user.frame.get_by_role("alert")).to_contain_text("Remember your login")
    user.frame.evaluate("window.focus()")
    user.page.keyboard.press("Tab")
    expect(user.frame.get_by_role("button", name="Remember")).to_be_focused()
    user.page.keyboard.press("Enter")
    expect(user.bar).to_have_count(0)
    user.is_let_in()


def test_the_next_person_at_the_browser_gets_nothing(user, old):
    old.be_a_script_app(AS_JSON)
    user.learn(press="#go")
    user.is_left_alone(lambda: user.arrive(person="8", keeps_browser=True))
    expect(user.frame.locator("[name=u]")).to_have_value("")


def test_a_write_just_before_the_form_is_told_and_a_plain_lapse_is_not(user, old):
    old.form = NAMED_FORM
    user.learn()
    old.sessions.clear()
    user.go("/b")
    wait_until(lambda: len(old.attempts) == 2)
    user.is_greeted()
    wait_until(lambda: user.frame.evaluate("!document.cookie.includes('pending')"))
    expect(user.bar).to_have_count(0)
    old.sessions.clear()
    user.frame.get_by_role("button", name="Save").click()
    wait_until(lambda: len(old.attempts) == 3)
    user.is_greeted()
    expect(user.bar).to_contain_text("may not have been saved")
    user.frame.get_by_role("button", name="OK").click()
    expect(user.bar).to_have_count(0)


HASHING = NAMED_FORM.replace("<form", '<form onsubmit="p.value = btoa(escape(p.value))"')


def test_a_page_that_hashes_the_password_needs_reveal_and_the_log_says_so(user, old, gateway):
    old.form, old.passwords["ada"] = HASHING, "c2VjcmV0"
    user.arrive()
    user.type_login(password="secret")
    user.is_greeted()
    [warning] = wait_until(lambda: gateway.events("login_not_learned"))
    assert ("reveal: true" in warning["fix"], user.bar.count()) == (True, 0)
    user.learn("/hashed/", password="secret")
    user.is_let_in("/hashed/")


@pytest.mark.parametrize("place", ["header", "meta"])
def test_the_bar_fits_a_narrow_frame_under_any_style_and_policy(user, old, place):
    policy = "default-src 'none'; style-src 'unsafe-inline'; require-trusted-types-for 'script'"
    start = """<style>* { display: inline !important; font-size: 60px !important; color: red !important }
    suitegate-bar, style { display: none !important }</style>"""
    if place == "header":
        old.headers = [b"Content-Security-Policy: " + policy.encode(), b"Permissions-Policy: sync-xhr=()"]
    else:
        start = f'<meta http-equiv="Content-Security-Policy" content="{policy}">{start}'
    old.form = start.partition("<style")[0] + NAMED_FORM
    old.pages["/"] = lambda request: (
        page(request, f"{start}hello ada", *old.headers) if old.user(request) else old.send_to_login(request)
    )
    user.arrive(width=220)
    user.type_login()
    expect(user.frame.get_by_role("button", name="Not now")).to_be_in_viewport(ratio=1)
    expect(user.frame.get_by_role("alert")).to_have_css("font-size", "13px")
    box = user.bar.bounding_box()
    assert (box["width"] <= 220, box["height"] < 110) == (True, True)
    user.remember()
    user.is_let_in()


@pytest.mark.third_party
def test_the_main_path_works_in_firefox(tmp_path, gateway, portal, old):
    old.form = NAMED_FORM

    def arrive(firefox):
        portal.answers(b"Content-Type: text/html", body=f'<iframe width=600 src="{gateway.landing("/")}">'.encode())
        firefox.navigate(portal.origin)
        firefox.switch_to_frame(0)

    def in_bar(firefox):
        return firefox.execute_script(
            "return document.querySelector('suitegate-bar')?.shadowRoot.querySelector('button')"
        )

    for profile in ("first", "second"):
        (tmp_path / profile).mkdir()
        with running_firefox(tmp_path / profile) as firefox:
            arrive(firefox)
            if profile == "first":
                firefox.find_element("name", "u").send_keys("ada")
                firefox.find_element("name", "p").send_keys(PASSWORD + "\ue007")
                linked = len(gateway.events("account_linked"))
                wait_until(lambda firefox=firefox: old.sessions and in_bar(firefox), what="the bar").click()
                wait_until(lambda linked=linked: len(gateway.events("account_linked")) > linked)
            assert firefox.find_element("tag name", "h1").text == "hello ada"
    assert old.received == [{"u": "ada", "p": PASSWORD}] * 2
