"""The shipped nginx and Caddy configs, against the real servers."""

import pytest

from tests.support.apps import EXAMPLES
from tests.support.gateway import APP_SECRET, FRAME, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.manual import snippet
from tests.support.processes import Process, free_port, program

NGINX = """daemon off; pid {folder}/nginx.pid; events {{}}
http {{
  access_log off;
  client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
  uwsgi_temp_path {folder}; scgi_temp_path {folder};
  upstream suitegate_public {{ server 127.0.0.1:{gateway.port}; }}
  upstream suitegate_internal {{ server 127.0.0.1:{gateway.internal_port}; }}
  upstream app {{ server 127.0.0.1:{app.port}; }}
  server {{ listen 127.0.0.1:{port}; include {examples}/nginx/suitegate.conf; }}
}}"""


def nginx(folder, port, gateway, app):
    (folder / "nginx.conf").write_text(
        NGINX.format(folder=folder, gateway=gateway, app=app, port=port, examples=EXAMPLES)
    )
    return Process([program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port, folder / "log")


def caddy(folder, port, gateway, app):
    text = (EXAMPLES / "caddy" / "Caddyfile").read_text().replace("tools.example.com", f"http://localhost:{port}")
    for usual, actual in [(8080, gateway.port), (9090, gateway.internal_port), (3000, app.port)]:
        text = text.replace(f"127.0.0.1:{usual}", f"127.0.0.1:{actual}")
    (folder / "Caddyfile").write_text("{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n" + text)
    return Process(
        [program("caddy"), "run", "--config", folder / "Caddyfile"], port, folder / "log", {"HOME": str(folder)}
    )


@pytest.fixture(scope="module", params=[nginx, caddy])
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
        yield running


def test_sign_on_identity_and_logout(gateway, simulator, app):
    client = gateway.sign_on("/app")
    forged = {"X-Remote-User": "forged", "X-Original-URI": "/app/open", "X-Forwarded-Uri": "/app/open"}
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
    assert reason(client.get("/app/open/%2e%2e/x")) == (400, "unsafe_path")
    assert app.seen == []


@pytest.mark.parametrize("name", ["X-Remote-User", "X_Remote_User", "x.remote.user", "X-NetSuite-Signature"])
def test_a_forged_header_does_not_pass_on_a_public_path(gateway, app, name):
    assert gateway.browser().get("/app/open").status_code == 200
    gateway.browser().get("/app/open", headers={name: "forged"})
    assert not any(b"forged" in each.head or each.get("x-remote-user") for each in app.seen)


@pytest.mark.parametrize(("path", "prefix"), [("/auth/nginx", "X-Original"), ("/auth/forward", "X-Forwarded")])
def test_the_question_must_be_well_formed_and_the_answer_is_complete(gateway, path, prefix):
    method = {f"{prefix}-Method": "GET"}
    for headers in (method, method | {f"{prefix}-Uri": "app/open"}, {f"{prefix}-Uri": "/app/open"}):
        assert reason(gateway.ask(path, headers=headers)) == (403, "proxy_misconfigured")
    answer = gateway.ask(path, headers=method | {f"{prefix}-Uri": "/app/open"})
    assert (answer.status_code, answer.headers["x-remote-user"], answer.headers["x-netsuite-signature"]) == (
        200,
        "",
        "",
    )


def test_the_answer_for_nginxs_browser_never_carries_an_identity(gateway, simulator):
    question = {"X-Original-Method": "GET", "X-Original-URI": "/app", "Cookie": cookie_header(gateway.sign_on("/app"))}
    answer = gateway.ask("/auth/nginx/answer", headers=question)
    assert (answer.status_code, "x-netsuite-grant" in answer.headers) == (503, False)
