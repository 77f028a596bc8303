from urllib.parse import quote

import pytest

from tests.support.gateway import FRAME, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.processes import free_port, wait_until
from tests.support.simulator import Simulator
from tests.support.wire import App, Wire

ENTITY = "<outboundSso><entityInfo>{}</entityInfo></outboundSso>"
ACCOUNT = "<ENTITYACCOUNT>1234567</ENTITYACCOUNT>"


@pytest.fixture(scope="module")
def sandbox(folder):
    with Simulator(folder, "--account", "1234567-sb1") as running:
        yield running


@pytest.fixture(scope="module")
def gateway(folder, netsuite, sandbox, upstream):
    nowhere = f"http://127.0.0.1:{free_port()}"
    connections = {
        "main": connection(netsuite, timeout="1s"),
        "sandbox": connection(sandbox),
        "sha1": connection(netsuite, suitesignon={"signature_method": "HMAC-SHA1"}),
        "plain": connection(netsuite, suitesignon={"signature_method": "PLAINTEXT"}),
        "wrong": connection(netsuite, suitesignon={"shared_secret": "not the secret"}),
        "down": connection(netsuite, system_domain=nowhere),
        "recheck": connection(netsuite, suitesignon={"reverify_every": "30s"}),
    }
    who = [{"headers": {"X-Remote-User": "{email?}", "X-Subject": "{subject}", "X-Name": "{name?}"}}]
    routes = [route(name, upstream, connections=[name], identity=who) for name in connections]
    routes += [
        route("both", upstream, connections=["main", "sandbox"], identity=who),
        route("events", upstream, connections=["main"], connection_point="user_event", helper={"soap": "get"}),
        route("staff", upstream, connections=["main"], allow={"email_domains": "example.com"}, deny={"ids": 8}),
        route("dept", upstream, connections=["main"], identity=[{"headers": {"X-Dept": "{fields.custentity_dept}"}}]),
        route("root", upstream, connections=["main"], path="/"),
    ]
    with Gateway(folder, netsuite, routes, connections=connections) as running:
        yield running


@pytest.mark.parametrize("path", ["/main", "/sha1", "/plain"])
def test_each_signature_method_signs_the_user_on(gateway, simulator, app, path):
    assert gateway.sign_on(path).get(path).status_code == 200
    assert app.last.get("x-remote-user") == "ada@example.com"
    assert app.last.get("x-subject") == "1234567:7"


def test_the_redirect_drops_netsuites_parameters_and_keeps_the_others_bytes(gateway, simulator, app):
    token, domain = simulator.token("7"), quote(simulator.origin, safe="")
    ours = f"oauth_token={token}&dc=001&env=PRODUCTION&systemDomain={domain}&webserviceDomain={domain}"
    with Wire(gateway) as wire:
        response = wire.request(f"/main/a%2Fb?to=a+b@c;d&{ours}&empty=&to=%7e&flag".encode())
    assert response.status == 303
    assert response.getheader("location") == "/main/a%2Fb?to=a+b@c;d&empty=&to=%7e&flag"
    assert response.getheader("referrer-policy") == "no-referrer"
    assert token not in str(response.getheaders()) + gateway.process.log
    assert app.seen == []


def test_a_bare_oauth_token_is_the_apps_own(gateway, simulator, app):
    gateway.sign_on("/main").get("/main?oauth_token=mine")
    assert app.last.target == b"/main?oauth_token=mine"
    assert simulator.calls("verify") == 1


def test_a_referer_that_holds_a_token_is_dropped(gateway, simulator, app):
    gateway.sign_on("/main").get("/main", headers={"Referer": gateway.landing("/main")})
    assert app.last.get("referer") is None


@pytest.mark.parametrize(
    "domain", ["{foreign}", "{own}@{foreign_host}", "{foreign}/{own}", "{own}/x", "{own}.", "{own}#", "{sandbox}", ""]
)
def test_a_foreign_system_domain_is_refused_and_nothing_is_sent(gateway, simulator, sandbox, domain):
    before = sandbox.calls("verify")
    with App() as foreign:
        host = foreign.origin.removeprefix("http://")
        named = domain.format(foreign=foreign.origin, foreign_host=host, own=simulator.origin, sandbox=sandbox.origin)
        response = gateway.browser().get("/main", params={"oauth_token": simulator.token("7"), "systemDomain": named})
        assert reason(response) == (403, "unknown_system_domain")
        assert (foreign.connections, simulator.calls("verify"), sandbox.calls("verify")) == (0, 0, before)


def test_without_system_domain_only_a_single_connection_will_do(gateway, simulator):
    query = {"oauth_token": simulator.token("7"), "dc": "001"}
    assert gateway.browser().get("/main", params=query).status_code == 303
    response = gateway.browser().get("/both", params=query)
    assert reason(response) == (400, "bad_outbound_call")
    assert "systemDomain" in response.json()["detail"]


@pytest.mark.parametrize("query", ["oauth_token=&dc=1", "oauth_token=a&oauth_token=b&dc=1", "oauth_token=a%0D%0Ab&env"])
def test_a_malformed_call_is_not_verified(gateway, simulator, query):
    assert reason(gateway.browser().get(f"/main?{query}")) == (400, "bad_outbound_call")
    assert simulator.calls("verify") == 0


def test_a_foreign_webservices_domain_is_replaced_with_a_warning(gateway, simulator, app):
    with App() as foreign:
        query = {"oauth_token": simulator.token("7"), "env": "PRODUCTION", "webservicesDomain": foreign.origin}
        app.script = lambda request: request.answer(body=b"%d" % soap_get(gateway, request).status_code)
        assert gateway.browser().get("/events", params=query).text == "200"
        assert (foreign.connections, simulator.calls("soap")) == (0, 1)
    assert gateway.events("unknown_webservices_domain", origin=foreign.origin)


def soap_get(gateway, request):
    body = (
        '<get xmlns="urn:messages_2025_2.platform.webservices.netsuite.com" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
        ' xmlns:c="urn:core_2025_2.platform.webservices.netsuite.com">'
        '<baseRef xsi:type="c:RecordRef" type="employee" internalId="7"/></get>'
    )
    return gateway.ask(
        "/soap", "POST", content=body, headers={"Authorization": f"Bearer {request.get('x-netsuite-grant')}"}
    )


def test_a_user_event_is_forwarded_at_once_and_its_grant_ends_with_it(gateway, simulator, app):
    app.script = lambda request: request.answer(b"Set-Cookie: a=1", body=b"%d" % soap_get(gateway, request).status_code)
    response = gateway.browser().post(gateway.landing("/events?id=5"), content=b"payload")
    assert (response.status_code, response.text) == (200, "200")
    assert "set-cookie" not in response.headers
    assert (app.last.target, app.last.body) == (b"/events?id=5", b"payload")
    assert app.last.get("x-remote-user") == "ada@example.com"
    wait_until(lambda: soap_get(gateway, app.last).status_code == 401)


def test_a_browser_session_does_not_open_a_user_event_route(gateway, simulator, app):
    assert reason(gateway.sign_on("/main").get("/events")) == (401, "no_session")
    assert app.seen == []


def test_the_same_token_skips_verification_only_in_the_same_browser(gateway, simulator):
    token = simulator.token("7")
    client = gateway.sign_on("/main", token=token)
    cookie = cookie_header(client)
    gateway.sign_on("/main", token=token, client=client)
    assert (simulator.calls("verify"), cookie_header(client)) == (1, cookie)
    gateway.sign_on("/main", token=token)
    assert simulator.calls("verify") == 2


def test_a_new_token_replaces_the_session(gateway, simulator, app):
    client = gateway.sign_on("/main")
    earlier = cookie_header(client)
    gateway.sign_on("/main", "8", client=client).get("/main")
    assert app.last.get("x-name") == "Zoë 山田"
    assert reason(gateway.browser().get("/main", headers={"Cookie": earlier})) == (401, "no_session")


def test_production_and_sandbox_coexist_in_one_browser(gateway, simulator, sandbox, app):
    client = gateway.sign_on("/main")
    client.get(sandbox.landing(f"{gateway.url}/sandbox", sandbox.token("8")))
    client.get("/main")
    client.get("/sandbox")
    assert [each.get("x-subject") for each in app.seen] == ["1234567:7", "1234567_SB1:8"]


def test_a_route_with_two_connections_follows_the_latest_call(gateway, simulator, sandbox, app):
    token = simulator.token("7")
    client = gateway.sign_on("/both", token=token)
    client.get(sandbox.landing(f"{gateway.url}/both", sandbox.token("8")), follow_redirects=True)
    client.get(gateway.landing("/both", token=token), follow_redirects=True)
    assert [each.get("x-subject") for each in app.seen] == ["1234567_SB1:8", "1234567:7"]


def test_a_cookie_moved_to_another_connections_name_is_no_session(gateway, simulator):
    moved = cookie_header(gateway.sign_on("/main")).replace("session-main", "session-sha1")
    assert reason(gateway.browser().get("/sha1", headers={"Cookie": moved})) == (401, "no_session")


def session_line(response):
    [line] = [each for each in response.headers.get_list("set-cookie") if each.startswith("suitegate-session-")]
    return line


def test_the_cookie_is_small_and_fits_where_it_is_set(gateway, simulator):
    simulator.add_user("44", email="many@example.com", fields={f"custentity_{n}": "x" * 50 for n in range(300)})
    in_frame = session_line(gateway.browser().get(gateway.landing("/main", "44"), headers=FRAME))
    assert in_frame.endswith("; Path=/; Secure; HttpOnly; SameSite=None; Partitioned")
    assert len(in_frame) < 200
    assert session_line(gateway.browser().get(gateway.landing("/main"), headers=PAGE)).endswith("SameSite=Lax")


@pytest.mark.parametrize(
    ("problem", "expected", "fix"),
    [
        ("token_expired", (401, "token_rejected"), "logged out"),
        ("token_revoked", (401, "token_rejected"), "no longer accepts"),
        ("parameter_rejected", (401, "token_rejected"), "consumer_key"),
        ("consumer_key_rejected", (502, "credentials_rejected"), "consumer_key"),
        ("parameter_absent", (502, "credentials_rejected"), "Authorization"),
        ("signature_invalid", (502, "credentials_rejected"), "shared_secret"),
        ("signature_method_rejected", (502, "credentials_rejected"), "signature_method"),
        ("timestamp_refused", (502, "credentials_rejected"), "clock"),
        ("never_seen_before", (502, "credentials_rejected"), "Audit Trail"),
    ],
)
@pytest.mark.parametrize("in_body", [False, True])
def test_every_oauth_problem_gets_a_page_and_a_fix(gateway, simulator, problem, expected, fix, in_body):
    header = {"WWW-Authenticate": f'OAuth realm="x", oauth_problem="{problem}"'}
    simulator.fail("verify", status=400, **({"body": f"oauth_problem={problem}"} if in_body else {"headers": header}))
    response = gateway.browser().get(gateway.landing("/main"), headers=PAGE)
    assert reason(response) == expected
    assert response.headers["content-type"].startswith("text/html")
    assert problem in response.text
    assert fix in gateway.events("refused", request_id=response.headers["x-request-id"])[0]["fix"]


@pytest.mark.parametrize(
    ("failure", "expected", "detail"),
    [
        ({"status": 503}, (502, "netsuite_down"), "503"),
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, (502, "netsuite_garbled"), "302"),
        ({"delay": 2}, (504, "netsuite_slow"), ""),
        ({"body": "<html><body>Maintenance</body></html>"}, (502, "netsuite_garbled"), "not a SuiteSignOn"),
        ({"body": "<outboundSso>"}, (502, "netsuite_garbled"), "well-formed"),
        ({"body": '<!DOCTYPE a [<!ENTITY e "1">]>' + ENTITY.format(ACCOUNT)}, (502, "netsuite_garbled"), "DTD"),
        ({"body": ENTITY.format(ACCOUNT + " " * 2**20)}, (502, "netsuite_garbled"), "larger"),
        ({"body": ENTITY.format("<ENTITYINTERNALID>7</ENTITYINTERNALID>")}, (403, "field_missing"), "Tick Account"),
        ({"body": ENTITY.format(ACCOUNT)}, (403, "field_missing"), "Tick Internal ID or Email"),
        ({"body": ENTITY.format(ACCOUNT.replace("67", "67_SB1"))}, (403, "wrong_account"), ""),
    ],
)
def test_a_bad_answer_signs_nobody_on(gateway, simulator, failure, expected, detail):
    simulator.fail("verify", **failure)
    response = gateway.browser().get(gateway.landing("/main"))
    assert reason(response) == expected
    assert detail in response.json()["detail"]
    assert "set-cookie" not in response.headers


def test_real_rejections_are_told_apart(gateway, simulator):
    token = simulator.token("7")
    assert reason(gateway.browser().get(gateway.landing("/wrong", token=token))) == (502, "credentials_rejected")
    assert reason(gateway.browser().get(f"/down?oauth_token={token}&dc=1")) == (502, "netsuite_down")
    simulator.end_token(token)
    assert reason(gateway.browser().get(gateway.landing("/main", token=token))) == (401, "token_rejected")


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1", "UTF-16", "windows-1252"])
def test_the_answer_is_read_in_the_encoding_that_it_declares(gateway, simulator, app, encoding):
    fields = ACCOUNT + "<ENTITYEMAIL>zoe@example.com</ENTITYEMAIL><entityfirstname>Zoë</entityfirstname>"
    body = f'<?xml version="1.0" encoding="{encoding}"?>{ENTITY.format(fields)}'.encode(encoding)
    simulator.fail("verify", body=body, headers={"Content-Type": "text/html; charset=utf-8"})
    gateway.sign_on("/main").get("/main")
    assert (app.last.get("x-name"), app.last.get("x-subject")) == ("Zoë", "1234567:zoe@example.com")


def test_access_rules_apply_at_sign_on_and_on_every_route(gateway, simulator, app):
    assert reason(gateway.browser().get(gateway.landing("/staff", "970"))) == (403, "access_denied")
    assert reason(gateway.sign_on("/main", "8").get("/staff")) == (403, "access_denied")
    assert app.seen == []
    assert gateway.sign_on("/staff").get("/staff").status_code == 200


def test_a_denied_user_does_not_inherit_the_earlier_users_session(gateway, simulator):
    client = gateway.sign_on("/staff")
    client.get(gateway.landing("/staff", "970"))
    assert reason(client.get("/staff")) == (401, "no_session")


def test_a_field_that_was_not_sent_is_named(gateway, simulator, app):
    response = gateway.sign_on("/dept", "970").get("/dept")
    assert reason(response) == (403, "field_missing")
    assert "fields.custentity_dept" in response.json()["detail"]
    assert app.seen == []


@pytest.mark.parametrize("target", [b"//other.example", b"/\\other.example"])
def test_the_redirect_never_leaves_the_site(gateway, simulator, target):
    with Wire(gateway) as wire:
        response = wire.request(target + b"?dc=1&oauth_token=" + simulator.token("7").encode())
    assert response.why == (400, "bad_return_target")


def test_reverification_ends_the_session_but_an_outage_does_not(gateway, clock, simulator):
    token = simulator.token("7")
    client = gateway.sign_on("/recheck", token=token)
    simulator.fail("verify", status=503)
    clock.move(31)
    assert (client.get("/recheck").status_code, simulator.calls("verify")) == (200, 2)

    client = gateway.sign_on("/recheck", token=token)
    clock.move(31)
    assert (client.get("/recheck").status_code, simulator.calls("verify")) == (200, 4)
    simulator.end_token(token)
    clock.move(31)
    assert reason(client.get("/recheck")) == (401, "no_session")


def test_whoami_and_logout(gateway, simulator):
    client = gateway.sign_on("/main")
    cookie = cookie_header(client)
    assert client.get("/_gateway/whoami").json().items() >= {"subject": "1234567:7", "name": "Ada Lovelace"}.items()
    assert "<form" in client.get("/_gateway/logout").text
    assert reason(client.post("/_gateway/logout", headers={"Sec-Fetch-Site": "cross-site"})) == (403, "cross_site")
    assert client.get("/main").status_code == 200
    assert client.post("/_gateway/logout").status_code == 200
    assert "session" not in cookie_header(client)
    for path in ("/main", "/_gateway/whoami"):
        assert reason(client.get(path, headers={"Cookie": cookie})) == (401, "no_session")
    assert gateway.events("logout", subject="1234567:7")


def test_a_broken_or_repeated_cookie_is_no_session_or_the_valid_one(gateway, simulator):
    good = session_line(gateway.browser().get(gateway.landing("/main"))).partition(";")[0].encode()
    name = good.partition(b"=")[0]
    with Wire(gateway) as wire:
        for broken in (good[:-4], name, name + b"=", name + b"=\xff\xfe.\x80", name + b"=...", name + b'="'):
            assert wire.request(b"/main", b"Cookie: " + broken).why == (401, "no_session")
            assert wire.request(b"/main", b"Cookie: " + broken + b"; " + good).status == 200
            assert wire.request(b"/main", b"Cookie: " + good, b"Cookie: " + broken).status == 200


def test_a_frame_that_keeps_its_cookie_goes_on_to_the_app(gateway, simulator, app):
    response = gateway.browser().get(gateway.landing("/main?id=5"), headers=FRAME, follow_redirects=True)
    assert (response.status_code, app.last.target) == (200, b"/main?id=5")


def test_a_frame_without_cookies_offers_a_new_tab_that_works_once(gateway, simulator, app):
    landed = gateway.browser().get(gateway.landing("/main?id=5"), headers=FRAME)
    page = gateway.browser().get(landed.headers["location"], headers=FRAME)
    assert "Open in a new tab" in page.text
    form = {"code": page.text.partition('name="code" value="')[2].partition('"')[0]}
    assert reason(gateway.browser().get(landed.headers["location"], headers=FRAME)) == (400, "login_expired")
    assert reason(gateway.browser().post("/_gateway/handoff", data=form, headers=PAGE)) == (403, "cross_site")

    own_page = PAGE | {"Sec-Fetch-Site": "same-origin"}
    gateway.browser().post("/_gateway/handoff", data=form, headers=own_page, follow_redirects=True)
    assert (app.last.target, app.last.get("x-subject")) == (b"/main?id=5", "1234567:7")
    assert reason(gateway.browser().post("/_gateway/handoff", data=form, headers=own_page)) == (400, "login_expired")


def test_unverified_tokens_are_limited_and_good_ones_are_not(folder, simulator, app):
    limits = {"sign_ons_per_client": 3, "sign_ons_total": 5}
    with Gateway(folder, simulator, [route("a", app)], limits=limits, trusted_proxies="127.0.0.1") as gateway:
        for _ in range(8):
            gateway.sign_on("/a")

        def attempts(address):
            client = gateway.browser(headers={"X-Forwarded-For": address})
            return [client.get("/a?oauth_token=bad&dc=1").status_code for _ in range(4)]

        assert attempts("192.0.2.1") == [401, 401, 401, 429]
        assert attempts("192.0.2.2") == [401, 401, 429, 429]
        assert simulator.calls("verify") == 8 + 5


def test_netsuites_cookies_are_never_sent_back(folder, simulator, app):
    with App() as stand_in:
        body = ENTITY.format(ACCOUNT + "<ENTITYINTERNALID>7</ENTITYINTERNALID>").encode()
        stand_in.answers(b"Set-Cookie: JSESSIONID=1; Path=/", body=body)
        connections = {"main": connection(simulator, system_domain=stand_in.origin)}
        with Gateway(folder, simulator, [route("a", app)], connections=connections) as gateway:
            assert [gateway.browser().get("/a?oauth_token=t&dc=1").status_code for _ in range(2)] == [303, 303]
        assert [each.get("cookie") for each in stand_in.seen] == [None, None]
