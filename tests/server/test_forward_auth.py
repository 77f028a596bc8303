"""The shipped forward-auth configs, against the real servers."""

import pytest

from tests.support.front_proxies import caddy, ingress_nginx, nginx, traefik
from tests.support.gateway import APP_SECRET, FRAME, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.manual import snippet
from tests.support.processes import free_port, wait_until

pytestmark = pytest.mark.third_party


@pytest.fixture(scope="module", params=[nginx, ingress_nginx, caddy, traefik])
def gateway(request, tmp_path_factory, netsuite, upstream):
    folder, port = tmp_path_factory.mktemp("front"), free_port()
    identity = [{"signed_headers": {"secret": APP_SECRET, "headers": {"X-Remote-User": "{email}"}}}]
    routes = [
        route("app", None, identity=identity, public_paths="/app/open", deny={"ids": 8}, helper={"soap": "get"}),
        route("event", None, connection_point="user_event"),
    ]
    settings = {
        "public_url": f"http://localhost:{port}",
        "connections": {"main": connection(netsuite, "suitesignon", "oidc")},
    }
    with Gateway(folder, netsuite, routes, **settings) as running, request.param(folder, port, running, upstream):
        running.url = settings["public_url"]
        wait_until(lambda: running.browser().get("/_gateway/jwks.json").is_success, what="the proxy's routes")
        yield running


def test_sign_on_identity_and_logout(gateway, simulator, app):
    client = gateway.sign_on("/app")
    forged = {"X-Remote-User": "forged"}
    client.post("/app/a%2Fb?x=1", content=b"body", headers=forged | {"Cookie": f"a=1; {cookie_header(client)}"})
    names = {}
    exec(snippet("identity.md", "python", "def netsuite_identity"), names)
    headers = {name.decode().lower(): value.decode() for name, value in app.last.headers}
    verified = names["netsuite_identity"](APP_SECRET, "app", "POST", app.last.target.decode(), headers)
    assert verified == {"x-remote-user": "ada@example.com"}
    assert (app.last.body, app.last.get("cookie"), simulator.calls("verify")) == (b"body", "a=1", 1)
    assert app.last.get("x-netsuite-grant").startswith("app.")
    client.get("/app")
    assert not app.last.get("cookie")
    client.post("/_gateway/logout")
    assert reason(client.get("/app", headers=forged)) == (401, "no_session")
    assert len(app.seen) == 2


def test_oidc_and_the_frames_button(gateway, simulator, app):
    assert "Sign in with NetSuite" in gateway.browser().get("/app", headers=FRAME).text
    assert app.seen == []
    gateway.sign_in("/app/deep?a=%26")
    assert (app.last.target, app.last.get("x-remote-user")) == (b"/app/deep?a=%26", "ada@example.com")


def test_refusals_reach_the_browser_and_not_the_app(gateway, simulator, app):
    client = gateway.browser()
    assert reason(client.get(gateway.landing("/app", "8"), headers=PAGE)) == (403, "access_denied")
    assert reason(client.get(gateway.landing("/event"))) == (403, "proxy_misconfigured")
    assert reason(client.post("/app", content=b"a=1", headers={"Accept": "text/html"})) == (401, "form_not_saved")
    # Traefik resolves the dots before it asks.
    assert reason(client.get("/app/open/%2e%2e/x")) in [(400, "unsafe_path"), (401, "no_session")]
    assert app.seen == []


@pytest.mark.parametrize("name", ["X-Remote-User", "X_Remote_User", "x.remote.user", "X-NetSuite-Signature"])
def test_a_forged_header_does_not_pass_on_a_public_path(gateway, app, name):
    assert gateway.browser().get("/app/open").status_code == 200
    gateway.browser().get("/app/open", headers={name: "forged"})
    assert not any(b"forged" in each.head or each.get("x-remote-user") for each in app.seen)


@pytest.mark.parametrize("name", ["X-Original-URI", "X-Original-URL", "X-Forwarded-Uri"])
def test_a_client_cannot_name_a_public_path_in_any_proxys_header(gateway, app, name):
    value = f"{gateway.url}/app/open" if name.endswith("URL") else "/app/open"
    assert gateway.browser().get("/app/secret", headers={name: value}).status_code in (401, 403)
    assert app.seen == []


def test_no_cache_may_keep_a_signed_in_page(gateway, simulator, app):
    app.answers(b"Cache-Control: public, s-maxage=3600")
    assert gateway.sign_on("/app").get("/app").headers["cache-control"] == "private, no-store"


def test_the_token_goes_no_further_than_the_landing(gateway, simulator, app):
    token = simulator.token("7")
    response = gateway.browser().get(gateway.landing("/app", token=token), headers=FRAME, follow_redirects=True)
    assert (response.status_code, app.last.get("x-remote-user")) == (200, "ada@example.com")
    assert not any(token in step.headers["location"] for step in response.history)
    assert token.encode() not in app.last.head


@pytest.fixture
def never_ask(gateway, simulator):
    usual = gateway.config["connections"]
    silent = connection(simulator, "suitesignon", "oidc", oidc={"consent_policy": "never_ask"})
    gateway.reload(connections={"main": silent})
    yield
    gateway.reload(connections=usual)


def test_every_load_of_the_frame_checks_the_person_again(gateway, simulator, app, never_ask):
    client = gateway.sign_in("/app")
    for user in ("7", "7", "8"):
        app.reset()
        simulator.log_in(client, user)
        response = client.get("/app?a=1", headers=FRAME, follow_redirects=True)
        assert any(step.url.port != client.base_url.port for step in response.history)
        assert [each.get("x-remote-user") for each in app.seen] == (["ada@example.com"] if user == "7" else [])


def test_the_frames_parameters_never_reach_the_app(gateway, simulator, app):
    gateway.sign_on("/app").get("/app?a=1&suitegate_user=7", headers=FRAME, follow_redirects=True)
    assert [each.target for each in app.seen] == [b"/app?a=1"]


def test_large_app_cookies_pass_without_ours(gateway, simulator, app):
    client, theirs = gateway.sign_on("/app"), f"a={'1' * 3500}; b={'2' * 3500}"
    assert client.get("/app", headers={"Cookie": f"{cookie_header(client)}; {theirs}"}).status_code == 200
    assert app.last.get("cookie") == theirs
