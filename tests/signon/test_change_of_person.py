"""What the gateway tells caches, and how it notices that the person or role at the browser has changed."""

import re
import time

import pytest

from tests.support.gateway import FRAME, PAGE, Gateway, connection, cookie_header, reason, route

OWN_LINK = FRAME | {"Sec-Fetch-Site": "same-origin"}
EVERYTHING, CACHE = '"cache", "storage"', '"cache"'


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    elsewhere = {"account": "1234567_SB1", "system_domain": upstream.origin}
    connections = {
        "main": connection(netsuite),
        "asking": connection(netsuite, "oidc"),
        "silent": connection(netsuite, "oidc", oidc={"consent_policy": "never_ask"}),
        "sandbox": connection(netsuite, "oidc") | elsewhere,
    }
    who = [{"headers": {"X-Who": "{id} {role?}"}}]
    routes = [
        route(name, upstream, connections=name, identity=who, public_paths=f"/{name}/open") for name in connections
    ]
    routes += [
        route("only-ada", upstream, connections="main", allow={"ids": 7}),
        route("either", upstream, connections=["asking", "sandbox"]),
    ]
    with Gateway(folder, netsuite, routes, connections=connections, workers=2) as running:
        yield running


def cleared(response):
    values = [each.headers.get("clear-site-data") for each in (*response.history, response)]
    return next(filter(None, values), None)


def sign_on(gateway, client, user, path="/main"):
    return client.get(gateway.landing(path, user), headers=FRAME, follow_redirects=True)


def load_frame(gateway, client, user=None, role=None, path="/silent"):
    if user:
        gateway.simulator.log_in(client, user, role)
    return client.get(path, headers=FRAME, follow_redirects=True)


def only_cookies(client, word):
    return "; ".join(each for each in cookie_header(client).split("; ") if word in each)


@pytest.mark.parametrize(
    ("sent", "control", "vary"),
    [
        ([], "private", "Cookie"),
        ([b"Cache-Control: public, max-age=60", b"Vary: Accept"], "private, max-age=60", "Accept, Cookie"),
        ([b"cache-control: S-MaxAge=9,PUBLIC", b"Cache-Control: immutable"], "private, immutable", "Cookie"),
        ([b'Cache-Control: private="A, public", no-cache="B, C"'], 'private, no-cache="B, C"', "Cookie"),
        ([b"Cache-Control: no-store", b"Vary: A", b"Vary: cookie"], "private, no-store", "A, cookie"),
        ([b"Vary: *", b"Connection: cache-control, vary"], "private", "Cookie"),
        ([b"Vary: *"], "private", "*"),
    ],
)
def test_a_signed_in_answer_is_private_and_varies_by_cookie(gateway, simulator, app, sent, control, vary):
    app.answers(*sent, b"Surrogate-Control: max-age=9", b"CDN-Cache-Control: public", b"X-Accel-Expires: 9")
    headers = gateway.sign_on("/main").get("/main").headers
    assert (headers["cache-control"], headers["vary"]) == (control, vary)
    assert {"surrogate-control", "cdn-cache-control", "x-accel-expires"}.isdisjoint(headers)


def test_a_page_is_never_shown_without_asking(gateway, simulator, app):
    app.answers(b"Cache-Control: max-age=3600")
    response = gateway.sign_on("/main").get("/main", headers=OWN_LINK)
    assert response.headers["cache-control"] == "private, no-cache, max-age=3600"


def test_a_304_neither_loosens_nor_wipes_out_what_was_cached(gateway, simulator, app):
    client = gateway.sign_on("/main")
    app.sends(b"HTTP/1.1 304 Not Modified\r\n\r\n")
    assert {"cache-control", "vary"}.isdisjoint(client.get("/main").headers)
    app.sends(b"HTTP/1.1 304 Not Modified\r\nCache-Control: public\r\nVary: A\r\n\r\n")
    headers = client.get("/main").headers
    assert (headers["cache-control"], headers["vary"]) == ("private", "A, Cookie")


def test_a_public_path_may_still_be_shared(gateway, simulator, app):
    app.answers(b"Cache-Control: public")
    headers = gateway.sign_on("/main").get("/main/open").headers
    assert (headers["cache-control"], headers.get("vary")) == ("public", None)


def test_only_a_change_of_person_clears_storage(gateway, simulator, app):
    client = gateway.browser()
    assert [cleared(sign_on(gateway, client, user)) for user in "7788"] == [None, None, EVERYTHING, None]
    assert cleared(client.post("/_gateway/logout")) == CACHE
    assert [cleared(sign_on(gateway, client, user)) for user in "87"] == [None, EVERYTHING]
    assert "suitegate" not in (app.last.get("cookie") or "")


def test_the_last_person_is_known_long_after_their_session_and_its_secret(folder, simulator, app):
    with Gateway(folder, simulator, [route("main", app)]) as gateway:
        client = gateway.sign_on("/main")
        [mark] = [each for each in client.cookies.jar if "person" in each.name]
        assert mark.expires > time.time() + 365 * 86400
        gateway.reload(secret=gateway.config["secret"][::-1])
        for user, expected in (("7", None), ("8", EVERYTHING)):
            response = gateway.browser().get(
                gateway.landing("/main", user), headers={"Cookie": f"{mark.name}={mark.value}"}
            )
            assert cleared(response) == expected


@pytest.mark.parametrize(("user", "expected"), [("7", None), ("8", EVERYTHING)])
def test_a_session_from_before_the_upgrade_tells_who_was_here(gateway, simulator, user, expected):
    cookie = only_cookies(gateway.sign_on("/main"), "session")
    assert cleared(gateway.browser().get(gateway.landing("/main", user), headers={"Cookie": cookie})) == expected


@pytest.mark.parametrize("mark", ["", "x", "..", "a.b.c.d", "é" * 500])
def test_a_damaged_mark_counts_as_someone_else(gateway, simulator, mark):
    headers = {"Cookie": f"suitegate-person={mark}".encode()}
    assert cleared(gateway.browser().get(gateway.landing("/main"), headers=headers)) == EVERYTHING


def test_a_person_who_is_turned_away_cannot_go_back_to_the_earlier_one(gateway, simulator):
    client = gateway.sign_on("/only-ada")
    response = sign_on(gateway, client, "8", "/only-ada")
    assert (reason(response), cleared(response)) == ((403, "access_denied"), EVERYTHING)


def test_a_link_that_signs_in_someone_else_unseen_clears_again_once_its_page_is_left(gateway, simulator, app):
    client = gateway.sign_in("/asking", "7")
    client.post("/_gateway/logout")
    simulator.log_in(client, "8")
    departure = client.get("/asking/x", headers=PAGE)
    assert departure.headers["referrer-policy"] == "strict-origin"
    page = client.get(departure.headers["location"], headers=PAGE | {"Referer": gateway.url}, follow_redirects=True)
    arrival = client.get(re.search('href="(.*?)"', page.text)[1], headers=PAGE, follow_redirects=True)
    assert (cleared(page), cleared(arrival), app.last.get("x-who")) == (EVERYTHING, CACHE, "8 55")


def test_a_new_person_ends_the_earlier_ones_sessions_on_every_connection_to_the_account(gateway, simulator):
    client = gateway.sign_in("/asking")
    sign_on(gateway, client, "7")
    assert client.get("/asking").status_code == 200
    sign_on(gateway, client, "8")
    assert reason(client.get("/asking")) == (401, "no_session")


def test_each_load_of_the_frame_asks_netsuite_and_keeps_the_same_persons_session(gateway, simulator, app):
    client = gateway.browser()
    load_frame(gateway, client, "7", "3")
    session = only_cookies(client, "session")
    assert cleared(load_frame(gateway, client)) is None
    assert client.get("/silent", headers=OWN_LINK).status_code == 200
    assert (only_cookies(client, "session"), simulator.calls("token")) == (session, 2)
    assert [cleared(load_frame(gateway, client, *who)) for who in (("7", "55"), ("8", "55"))] == [CACHE, EVERYTHING]
    assert [each.get("x-who") for each in app.seen] == ["7 3", "7 3", "7 3", "7 55", "8 55"]


def test_the_apps_own_redirects_are_not_checked_again(gateway, simulator, app):
    def count_down(request):
        left = int(request.target.rpartition(b"/")[2])
        request.answer(b"Location: /silent/%d" % (left - 1), status=b"302 Found" if left else b"200 OK")

    app.script = count_down
    assert load_frame(gateway, gateway.browser(), "7", path="/silent/8").status_code == 200
    assert simulator.calls("token") == 1


def test_a_person_who_has_left_netsuite_is_signed_out_by_the_next_load(gateway, simulator, app):
    client = gateway.browser()
    load_frame(gateway, client, "7")
    client.cookies.clear("127.0.0.1")
    app.reset()
    response = load_frame(gateway, client)
    assert ("Sign in with NetSuite" in response.text, cleared(response)) == (True, CACHE)
    assert (reason(client.get("/silent")), app.seen) == ((401, "no_session"), [])


@pytest.mark.parametrize(("query", "status"), [("?suitegate_user=7", 200), ("", 401)])
def test_where_the_silent_check_goes_unanswered_only_the_parameters_can_keep_a_session(
    gateway, simulator, query, status
):
    cookie = (
        only_cookies(gateway.sign_in("/silent"), "session") + f"; suitegate-silent={int(time.time()) - 60}.00000000"
    )
    client = gateway.browser(headers={"Cookie": cookie})
    assert client.get("/silent" + query, headers=FRAME).status_code == 200
    time.sleep(1)
    assert client.get("/silent").status_code == status


@pytest.mark.parametrize("earlier", [None, "7", "8"])
def test_portlets_that_load_at_once_end_up_in_one_session(gateway, simulator, app, earlier):
    client = gateway.browser()
    if earlier:
        load_frame(gateway, client, earlier)
    simulator.log_in(client, "7")
    departures = [client.get(f"/silent/{name}", headers=FRAME).headers["location"] for name in "abc"]
    callbacks = [client.get(url).headers["location"] for url in departures]
    sent_together = FRAME | {"Cookie": cookie_header(client)}
    sessions = set()
    for url in callbacks:
        assert client.get(url, headers=sent_together).status_code == 303
        sessions.add(only_cookies(client, "session"))
    assert len(sessions) == 1
    assert client.get("/silent").status_code == 200
    assert app.last.get("x-who") == "7 3"


@pytest.mark.parametrize("path", ["/asking", "/asking/open"])
def test_the_parameters_reach_the_app_neither_in_the_address_nor_in_referer(gateway, simulator, app, path):
    client = gateway.sign_in("/asking", "7", "3")
    url = f"{gateway.url}{path}?a=%26&suitegate_user=7&b;c&suitegate%5Frole=3"
    assert client.get(url, headers=FRAME | {"Referer": url}).status_code == 200
    assert (app.last.target, app.last.get("referer")) == (
        f"{path}?a=%26&b;c".encode(),
        f"{gateway.url}{path}?a=%26&b;c",
    )


@pytest.mark.parametrize(
    "query", ["user=8&suitegate_role=3", "user=7&suitegate_role=55", "user=", "user=7&suitegate_user=8", "role=%00"]
)
@pytest.mark.parametrize("headers", [FRAME, PAGE, {}])
def test_parameters_that_name_someone_else_end_the_session(gateway, simulator, app, query, headers):
    client = gateway.sign_in("/asking", "7", "3")
    app.reset()
    response = client.get(f"/asking?suitegate_{query}", headers=headers)
    assert (cleared(response), "suitegate_" in response.text) == (CACHE, False)
    assert (reason(client.get("/asking")), app.seen) == ((401, "no_session"), [])


def test_the_parameters_never_start_or_choose_a_session(gateway, simulator, app):
    gateway.sign_in("/asking", "7", "3")
    app.reset()
    stranger = gateway.browser().get("/asking?suitegate_user=7&suitegate_role=3", headers=FRAME)
    assert ("Sign in with NetSuite" in stranger.text, app.seen) == (True, [])
    client = gateway.browser()
    load_frame(gateway, client, "7")
    load_frame(gateway, client, "8", path="/silent?suitegate_user=7&suitegate_role=3")
    assert app.last.get("x-who") == "8 55"


def test_another_sites_image_cannot_end_a_session(gateway, simulator):
    client = gateway.sign_in("/asking")
    image = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors", "Sec-Fetch-Dest": "image"}
    assert reason(client.get("/asking?suitegate_user=8", headers=image)) == (403, "cross_site")
    assert client.get("/asking").status_code == 200


def test_the_same_ids_in_another_account_are_someone_else(gateway, simulator, app):
    client = gateway.sign_in("/asking", "7", "3")
    url = "/either?suitegate_user=7&suitegate_role=3"
    assert client.get(url, headers=FRAME | {"Referer": simulator.origin + "/"}).text == "ok"
    assert "Sign in to continue" in client.get(url, headers=FRAME | {"Referer": app.origin + "/"}).text
