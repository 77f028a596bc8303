import html
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.gateway import FRAME, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.processes import wait_until

OWN_FRAME = FRAME | {"Sec-Fetch-Site": "same-origin"}
EVERYTHING = {
    "X-Subject": "{subject}",
    "X-Email": "{email}",
    "X-Name": "{name}",
    "X-Dept": "{fields.custentity_dept}",
    "X-Account": "{account}",
}


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    lookup = {"scopes": ["openid", "email", "rest_webservices"], "lookup": True}
    connections = {
        "main": connection(netsuite, "oidc", timeout="2s"),
        "public": connection(netsuite, "oidc", oidc={"client_secret": None}),
        "silent": connection(netsuite, "oidc", oidc={"consent_policy": "never_ask"}),
        "dual": connection(netsuite, "oidc", "suitesignon", oidc=lookup),
        "strict": connection(netsuite, "oidc", outage_grace="100ms"),
        "wrong": connection(netsuite, "oidc", oidc={"client_secret": "not the secret"}),
    }
    who = [{"headers": {"X-Subject": "{subject}", "X-Role": "{role}"}}]
    routes = [route(name, upstream, connections=[name], identity=who) for name in connections if name != "dual"]
    routes += [
        route("dual", upstream, connections=["dual"], identity=[{"headers": EVERYTHING}]),
        route("admins", upstream, connections=["main"], allow={"roles": [3]}),
        route("choice", upstream, connections=["main", "dual"]),
    ]
    with Gateway(folder, netsuite, routes, connections=connections, workers=2) as running:
        yield running


def logged_in(gateway, user="7", role=None):
    client = gateway.browser()
    gateway.simulator.log_in(client, user, role)
    return client


def callback_url(client, path, headers=PAGE):
    return client.get(client.get(path, headers=headers).headers["location"]).headers["location"]


def hidden(page, name):
    return re.search(f'name="{name}" value="([^"]*)"', page.text)[1]


def links(page):
    return [html.unescape(link) for link in re.findall(r'href="([^"]*)"', page.text)]


@pytest.mark.parametrize("algorithm", ["PS256", "RS256"])
@pytest.mark.parametrize("style", ["samples", "prose"])
def test_a_deep_link_returns_to_the_same_bytes(gateway, simulator, app, algorithm, style):
    simulator.configure(id_token_alg=algorithm, token_style=style)
    gateway.sign_in("/main/r?a=1&b=x%26y;c", "-5", "55")
    assert app.last.target == b"/main/r?a=1&b=x%26y;c"
    assert (app.last.get("x-subject"), app.last.get("x-role")) == ("1234567:-5", "55")


def test_the_authorization_request_has_pkce_state_and_nonce(gateway, simulator):
    query = dict(parse_qsl(urlsplit(gateway.browser().get("/main", headers=PAGE).headers["location"]).query))
    assert query["code_challenge_method"] == "S256"
    assert min(len(query[name]) for name in ("state", "nonce", "code_challenge")) >= 22
    assert query["redirect_uri"] == gateway.url + "/_gateway/oidc/callback"


def test_one_person_is_the_same_by_either_protocol(gateway, simulator, app):
    gateway.sign_on("/dual", "8").get("/dual")
    gateway.sign_in("/dual", "8")
    by_suitesignon, by_oidc = ({name: each.get(name) for name in EVERYTHING} for each in app.seen)
    assert (simulator.calls("verify"), simulator.calls("token")) == (1, 1)
    assert by_suitesignon == by_oidc
    assert list(by_oidc.values()) == ["1234567:8", "zoe@example.com", "Zoë 山田", "Support", "1234567"]


def test_a_lookup_that_is_not_permitted_is_explained(gateway, simulator):
    response = logged_in(gateway, "970").get("/dual", headers=PAGE, follow_redirects=True)
    assert reason(response) == (403, "field_missing")


def test_role_rules(gateway, simulator, app):
    denied = logged_in(gateway, "7", "55").get("/admins", headers=PAGE, follow_redirects=True)
    assert (reason(denied), app.seen) == ((403, "access_denied"), [])
    gateway.sign_in("/admins", "7", "3")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"id_token_claims": {"aud": ["guid;7654321", "simulator-client-id"]}}, (403, "wrong_account")),
        ({"id_token_claims": {"nonce": "another"}}, (401, "id_token_invalid")),
        ({"send_id_token": False}, (401, "id_token_invalid")),
    ],
)
def test_a_bad_id_token_signs_nobody_in(gateway, simulator, app, settings, expected):
    simulator.configure(**settings)
    client = logged_in(gateway)
    assert reason(client.get("/main", headers=PAGE, follow_redirects=True)) == expected
    assert (reason(client.get("/main")), app.seen) == ((401, "no_session"), [])


def test_wrong_client_credentials_point_to_the_audit_trail(gateway, simulator):
    response = logged_in(gateway).get("/wrong", headers=PAGE, follow_redirects=True)
    assert reason(response) == (502, "credentials_rejected")
    assert "Login Audit Trail" in gateway.events("refused", request_id=response.headers["x-request-id"])[0]["fix"]


def test_the_callbacks_unsigned_parameters_are_ignored(gateway, simulator, app):
    client = logged_in(gateway, "8")
    client.get(callback_url(client, "/main") + "&role=3&entity=-5&company=1", headers=PAGE, follow_redirects=True)
    assert (app.last.get("x-subject"), app.last.get("x-role")) == ("1234567:8", "55")


def test_two_tabs_both_succeed_and_share_the_apps_cookies(gateway, simulator, app):
    client = logged_in(gateway)
    first, second = callback_url(client, "/main/a"), callback_url(client, "/main/b")
    app.answers(b"Set-Cookie: sid=1; Path=/")
    for url in (second, first):
        assert client.get(url, headers=PAGE, follow_redirects=True).status_code == 200
    assert [(each.target, each.get("cookie")) for each in app.seen] == [(b"/main/b", None), (b"/main/a", "sid=1")]
    assert cookie_header(client).count("login-") == 1


def test_a_callback_works_once_and_only_in_the_browser_that_began(gateway, simulator):
    client = logged_in(gateway)
    stranger = gateway.browser().get(callback_url(client, "/main"), headers=PAGE)
    assert (reason(stranger), simulator.calls("token")) == ((400, "cookies_blocked"), 0)
    url = callback_url(client, "/main")
    assert client.get(url, headers=PAGE).status_code == 303
    assert reason(client.get(url, headers=PAGE)) == (400, "login_expired")


def test_an_error_from_netsuite_is_shown_only_as_a_code(gateway, simulator):
    client = gateway.browser()
    state = dict(parse_qsl(urlsplit(client.get("/main", headers=PAGE).headers["location"]).query))["state"]
    response = client.get("/_gateway/oidc/callback", params={"state": state, "error": "<b>Call us"}, headers=PAGE)
    assert reason(response) == (403, "login_refused")
    assert "Call us" not in response.text


def test_only_navigations_are_redirected(gateway, simulator, app):
    client = gateway.browser()
    for _ in range(50):
        assert reason(client.get("/main", headers={"Sec-Fetch-Mode": "cors", "Accept": "text/html"})) == (
            401,
            "no_session",
        )
    posted = client.post("/main", data={"a": "1"}, headers=PAGE | {"Sec-Fetch-Site": "same-origin"})
    assert reason(posted) == (401, "form_not_saved")
    assert "Nothing was saved" in posted.text
    assert (cookie_header(client), app.seen) == ("", [])


@pytest.mark.parametrize("target", ["//other.example", "/\\other.example", "/\t/other.example", "/a\r\nb", "https://a"])
def test_a_foreign_return_target_is_refused(gateway, simulator, target):
    query = {"route": "main", "connection": "main", "to": target}
    assert reason(gateway.browser().get("/_gateway/oidc/start", params=query)) == (400, "bad_return_target")


def test_with_several_connections_the_user_chooses(gateway, simulator, app):
    client = logged_in(gateway)
    _, second = links(client.get("/choice/x?a=%26", headers=PAGE))
    client.get(second, headers=PAGE, follow_redirects=True)
    assert app.last.target == b"/choice/x?a=%26"
    assert client.get("/_gateway/whoami").json()["connection"] == "dual"


def test_a_silent_attempt_that_fails_or_never_returns_gives_way_to_the_button(gateway, simulator):
    assert "Sign in with NetSuite" in gateway.browser().get("/silent", headers=FRAME, follow_redirects=True).text
    client = gateway.browser()
    assert "prompt=none" in client.get("/silent", headers=FRAME).headers["location"]
    assert "Sign in with NetSuite" in client.get("/silent", headers=FRAME).text


def test_a_popups_code_is_bound_to_its_frame_and_works_once(gateway, simulator, app):
    frame, other_frame = gateway.browser(), gateway.browser()
    page, other_page = frame.get("/main/x", headers=FRAME), other_frame.get("/main/x", headers=FRAME)

    def code():
        done = logged_in(gateway).get(links(page)[0], headers=PAGE, follow_redirects=True)
        assert f', "{gateway.url}")' in done.text
        return hidden(done, "code")

    def redeem(client, code, page):
        form = {"code": code, "proof": hidden(page, "proof")}
        return client.post("/_gateway/handoff", data=form, headers=OWN_FRAME, follow_redirects=True)

    assert reason(redeem(other_frame, code(), other_page)) == (400, "login_expired")
    assert redeem(frame, used := code(), page).status_code == 200
    assert [each.target for each in app.seen] == [b"/main/x"]
    assert reason(redeem(frame, used, page)) == (400, "login_expired")


@pytest.mark.parametrize("path", ["/main", "/public"])
def test_parallel_requests_on_two_workers_refresh_once(gateway, clock, simulator, app, path):
    simulator.configure(access_token_lifetime=60, public_client=path == "/public", latency=0.1)
    cookie = cookie_header(gateway.sign_in(path))
    clients = [gateway.browser(headers={"Cookie": cookie}) for _ in range(10)]
    for refreshes in (1, 2):
        clock.move(50)
        with ThreadPoolExecutor(10) as pool:
            assert set(pool.map(lambda client: client.get(path).status_code, clients)) == {200}
        assert simulator.calls("token") == 1 + refreshes


def test_a_disabled_user_loses_access_at_the_next_refresh(gateway, clock, simulator):
    simulator.configure(access_token_lifetime=60)
    client = gateway.sign_in("/main")
    simulator.disable_user("7")
    clock.move(50)
    assert reason(client.get("/main")) == (401, "no_session")


def test_an_outage_is_ridden_out_only_within_the_grace(gateway, clock, simulator):
    simulator.configure(access_token_lifetime=60)
    patient, strict = gateway.sign_in("/main"), gateway.sign_in("/strict")
    simulator.fail("token", times=10, status=503)
    clock.move(60)
    assert [patient.get("/main").status_code for _ in range(5)] == [200] * 5
    assert reason(strict.get("/strict")) == (502, "netsuite_down")
    assert simulator.calls("token") == 2 + 2


def test_a_refresh_that_races_a_logout_leaves_the_session_dead(gateway, clock, simulator):
    simulator.configure(access_token_lifetime=60)
    client = gateway.sign_in("/main")
    other = gateway.browser(headers={"Cookie": cookie_header(client)})
    simulator.fail("token", delay=1)
    clock.move(50)
    with ThreadPoolExecutor() as pool:
        refreshing = pool.submit(other.get, "/main")
        wait_until(lambda: simulator.calls("token") == 2, what="the refresh to begin")
        client.post("/_gateway/logout")
    assert refreshing.result().status_code == other.get("/main").status_code == 401


@pytest.mark.parametrize("revocation_fails", [False, True])
def test_logout_revokes_at_netsuite_and_holds_regardless(gateway, simulator, revocation_fails):
    client = gateway.sign_in("/main")
    cookie, failures = cookie_header(client), len(gateway.events("revocation_failed"))
    if revocation_fails:
        simulator.fail("revoke", status=503)
    assert client.post("/_gateway/logout").status_code == 200
    assert (simulator.calls("revoke"), len(gateway.events("revocation_failed")) - failures) == (1, revocation_fails)
    assert client.get("/main", headers={"Cookie": cookie}).status_code == 401


def test_start_up_does_not_need_netsuite_and_a_new_key_is_fetched(folder, simulator, app):
    with Gateway(folder, simulator, [route("a", app)], connections={"main": connection(simulator, "oidc")}) as gateway:
        assert simulator.calls("keys") == simulator.calls("discovery") == 0
        gateway.sign_in("/a")
        gateway.sign_in("/a")
        assert simulator.calls("keys") == 1
        simulator.rotate_keys()
        gateway.sign_in("/a")
        assert simulator.calls("keys") == 2
