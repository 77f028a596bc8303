"""No write is lost in silence, and none is said to be lost that the app may have saved."""

from contextlib import ExitStack
from functools import partial

import pytest

from tests.logins.browsing import OWN_PAGE, UNCONFIRMED, visit
from tests.logins.old_app import FORM, page, redirect
from tests.support.gateway import Gateway, cookie_header, reason, route
from tests.support.services import Redis

LOG_OUT = "<a href=/logout>Log out</a>"


def routes(app, user_map):
    return [route("form", app, identity="form_login", strip_prefix=True, user_map=user_map)]


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, user_map):
    with Gateway(folder, netsuite, routes(upstream, user_map), workers=2) as running:
        yield running


@pytest.fixture
def ada(gateway, old):
    old.members_extra = LOG_OUT
    return gateway.sign_on("/form", client=gateway.browser(headers={"Connection": "close"}))


def save(client, path="/form/save", **fields):
    return client.post(path, data=fields or {"a": "1"}, headers=OWN_PAGE, follow_redirects=True)


@pytest.mark.parametrize("store", ["sqlite", "redis"])
def test_a_cookie_that_one_process_stores_goes_with_the_next_request_on_another(
    tmp_path, simulator, app, old, user_map, store
):
    def cart(request):
        count = int(dict(pair.split("=") for pair in request.get("cookie").split("; ")).get("cart", 0))
        count += request.method == b"POST"
        page(request, str(count), b"Set-Cookie: cart=%d; Path=/; HttpOnly" % count)

    old.pages["/cart"] = cart
    with ExitStack() as stack:
        url = stack.enter_context(Redis(tmp_path)).url if store == "redis" else f"sqlite:///{tmp_path}/shared.db"
        first = Gateway(tmp_path, simulator, routes(app, user_map), sessions={"store": url})
        shared = {name: first.config[name] for name in ("secret", "public_url", "sessions")}
        second = Gateway(tmp_path, simulator, routes(app, user_map), **shared)
        cookie = {"Cookie": cookie_header(stack.enter_context(first).sign_on("/form"))}
        clients = [each.browser(headers=cookie) for each in (first, stack.enter_context(second))]
        for number in range(20):
            clients[number % 2].post("/form/cart")
            assert [each.get("/form/cart").text for each in clients] == [str(number + 1)] * 2


@pytest.mark.parametrize("is_first_request", [False, True])
def test_a_write_that_the_app_saved_before_it_ended_the_login_is_not_called_lost(ada, old, is_first_request):
    def save_and_end(request):
        old.writes.append(old.user(request))
        old.sessions.clear()
        old.send_to_login(request)

    old.pages["/save"] = save_and_end
    if not is_first_request:
        visit(ada, "/form/a")
    response = save(ada)
    assert (reason(response), old.writes) == (UNCONFIRMED, ["ada"])
    assert ("may not have been saved" in response.text, "Nothing was saved" in response.text) == (True, False)
    assert visit(ada, "/form/a").text.startswith("hello ada")


@pytest.mark.parametrize(
    ("method", "is_read"),
    [(each, True) for each in ("PROPFIND", "REPORT", "SEARCH", "QUERY")]
    + [(each, False) for each in ("PUT", "DELETE", "PATCH", "PROPPATCH")],
)
def test_after_a_lapse_only_a_method_that_reads_is_sent_again(ada, old, app, method, is_read):
    visit(ada, "/form/a")
    old.sessions.clear()
    response = ada.request(method, "/form/b", content=b"<x/>")
    assert [each.method for each in app.seen].count(method.encode()) == (2 if is_read else 1)
    assert response.text.startswith("hello ada at /b") if is_read else reason(response) == UNCONFIRMED


def as_xml(request):
    body = b"<partial-response><redirect url='/login'/></partial-response>"
    request.answer(b"Content-Type: text/xml", body=body)


@pytest.mark.parametrize(
    "answer",
    [
        partial(page, html='<script>location="/login"</script>'),
        as_xml,
        partial(page, html="Your token is stale."),
        partial(redirect, target="/expired"),
    ],
)
@pytest.mark.parametrize("then", ["/form/login", "/form/b", "a script's call first"])
def test_a_new_login_after_a_write_is_told_once(ada, old, answer, then):
    old.pages = {"/save": answer, "/expired": partial(page, html="Please start again.")}
    visit(ada, "/form/a")
    old.sessions.clear()
    assert save(ada).status_code == 200
    if not then.startswith("/"):
        then = "/form/b"
        assert ada.get(then).text.startswith("hello ada")
    told = visit(ada, then)
    assert (reason(told), f'href="{then}"' in told.text) == (UNCONFIRMED, True)
    assert (visit(ada, then).text.startswith("hello ada"), len(old.attempts)) == (True, 2)


@pytest.mark.parametrize("answer", [partial(page, html="done"), partial(page, html=FORM)])
def test_the_user_is_told_also_when_the_new_login_fails(ada, old, answer):
    old.pages["/save"] = answer
    visit(ada, "/form/a")
    old.sessions.clear()
    old.passwords.clear()
    reasons = [reason(save(ada)), reason(visit(ada, "/form/a")), reason(visit(ada, "/form/a"))]
    assert (reasons.count(UNCONFIRMED), reasons[-1]) == (1, (403, "app_password_rejected"))


@pytest.mark.parametrize("shown_by", ["its own answer", "a later page", "the first page", "a logout"])
def test_a_write_after_which_the_app_still_knew_the_user_raises_no_alarm(ada, old, shown_by):
    old.pages["/logout"] = lambda request: (old.sessions.clear(), old.send_to_login(request))
    if shown_by == "the first page":
        old.members_extra = ""
    if shown_by != "its own answer":
        old.pages["/save"] = partial(page, html="done")
    visit(ada, "/form/a")
    save(ada)
    if later := {"a later page": "/b", "the first page": "/", "a logout": "/logout"}.get(shown_by):
        assert visit(ada, "/form" + later).text.startswith("hello ada")
    old.sessions.clear()
    assert visit(ada, "/form/c").text.startswith("hello ada at /c")


@pytest.mark.parametrize(
    ("action", "button"),
    [("/approve", "Sign off"), ("/orders/5/signoff", "OK"), ("/order?do=sign_off", "OK")],
)
def test_a_button_that_only_sounds_like_a_logout_is_a_write_like_any(ada, old, action, button):
    old.members_extra = f"<form method=post action='{action}'><button name=go value='{button}'>{button}</button></form>"
    visit(ada, "/form/a")
    assert (save(ada, "/form" + action, go=button).status_code, old.writes) == (200, ["ada"])
    old.sessions.clear()
    response = save(ada, "/form" + action, go=button)
    assert (reason(response), old.writes) == (UNCONFIRMED, ["ada"])


@pytest.mark.parametrize(("action", "button"), [("/lend", "Sign out"), ("/laptops/5/signout", "OK")])
def test_a_write_that_cannot_be_told_from_a_logout_is_not_sent_into_a_lapse(ada, old, action, button):
    visit(ada, "/form/a")
    old.sessions.clear()
    assert (save(ada, "/form" + action, go=button).status_code, old.writes) == (200, ["ada"])
