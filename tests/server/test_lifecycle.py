import secrets
import signal
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import jwt
import pytest

from tests.support.gateway import APP_SECRET, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.processes import is_listening, wait_until
from tests.support.services import Certificates
from tests.support.wire import Wire


@pytest.fixture(params=[1, 2], ids=["one worker", "two workers"])
def gateway(request, tmp_path, simulator, app):
    settings = {"workers": request.param, "drain_timeout": "2s"}
    with Gateway(tmp_path, simulator, [route("app", app)], **settings) as running:
        yield running


def test_reloads_drop_no_request(gateway, app):
    cookie, done = cookie_header(gateway.sign_on("/app")), threading.Event()

    def keep_asking():
        client, seen = gateway.browser(headers={"Cookie": cookie}), set()
        while not done.is_set():
            seen.add(client.get("/app").status_code)
        return seen

    with ThreadPoolExecutor() as pool:
        askers = [pool.submit(keep_asking) for _ in range(3)]
        try:
            gateway.reload(lambda: gateway.process.popen.send_signal(signal.SIGHUP))
            gateway.reload(routes=[route("app", app, identity=[{"headers": {"X-New": "{id}"}}])])
            wait_until(lambda: app.last.get("x-new") == "7")
        finally:
            done.set()
    assert [each.result() for each in askers] == [{200}] * 3


def test_a_bad_config_is_logged_and_new_rules_reach_live_sessions_and_streams(gateway, app):
    client = gateway.sign_on("/app")
    gateway.path.write_text(gateway.path.read_text().replace('"allow"', '"alow"'))
    [failure, *_] = wait_until(lambda: gateway.events("reload_failed"))
    assert "did you mean allow?" in str(failure["problems"])
    assert (client.get("/app").status_code, gateway.command("health").returncode) == (200, 0)

    app.sends(b"HTTP/1.1 200 OK\r\n\r\nstart")
    with Wire(gateway, cookie_header(client)) as stream:
        stream.send(stream.head(b"/app"))
        stream.read_until(b"start")
        gateway.reload(routes=[route("app", app, deny={"ids": 7})], drain_timeout="3s")
        with pytest.raises(ConnectionResetError):
            stream.read_to_end()
    assert reason(client.get("/app")) == (403, "access_denied")
    assert gateway.events("restart_needed", keys=["drain_timeout"])


def test_sigterm_lets_requests_finish_but_not_for_ever(gateway, app):
    stopped = threading.Event()

    def answer_late(request):
        stopped.wait(1 if request.target == b"/app/short" else 60)
        request.answer()

    app.script = answer_late
    cookie = cookie_header(gateway.sign_on("/app"))
    with Wire(gateway, cookie) as short, Wire(gateway, cookie) as endless:
        short.send(short.head(b"/app/short"))
        endless.send(endless.head(b"/app/endless"))
        wait_until(lambda: len(app.seen) == 2)
        gateway.process.popen.terminate()
        wait_until(lambda: not is_listening(gateway.port))
        assert short.response().read() == b"ok"
        assert gateway.process.popen.wait(20) == 0
    stopped.set()


def test_secrets_rotate_through_swapped_symlinks_without_signing_anyone_out(tmp_path, simulator, app):
    def mount(version, *keys):
        """As Kubernetes does it: a new folder, and one symlink moved."""
        (folder := tmp_path / version).mkdir()
        for name, key in zip(("current", "previous"), keys, strict=True):
            (folder / name).write_text(key + "\n")
        (tmp_path / "..new").symlink_to(folder)
        (tmp_path / "..new").replace(tmp_path / "..data")

    def assertion_is_valid(token):
        keys = jwt.PyJWKSet.from_dict(gateway.browser().get("/_gateway/jwks.json").json())
        return jwt.get_unverified_header(token)["kid"] in [key.key_id for key in keys.keys]

    old, new = secrets.token_hex(32), secrets.token_hex(32)
    mount("v1", old, old)
    files = [{"file": str(tmp_path / "..data" / name)} for name in ("current", "previous")]
    with Gateway(tmp_path, simulator, [route("app", app, identity=["jwt"])], secret=files) as gateway:
        earlier = gateway.sign_on("/app")
        earlier.get("/app")
        gateway.reload(lambda: mount("v2", new, old))
        later = gateway.sign_on("/app")
        assert earlier.get("/app").status_code == later.get("/app").status_code == 200
        first, second, _ = (each.get("x-netsuite-assertion") for each in app.seen)
        assert jwt.get_unverified_header(first)["kid"] != jwt.get_unverified_header(second)["kid"]
        assert assertion_is_valid(first) and assertion_is_valid(second)
        gateway.reload(lambda: mount("v3", new, new))
        assert (earlier.get("/app").status_code, later.get("/app").status_code) == (401, 200)
        assert not assertion_is_valid(first)


def test_the_public_listeners_certificate_is_renewed_without_a_restart(tmp_path, simulator, app):
    first, second = Certificates(tmp_path), Certificates(tmp_path)
    with Gateway(tmp_path, simulator, [route("app", app)], tls=first.issue("localhost")) as gateway:
        client = gateway.sign_on("/app", client=gateway.browser(verify=first.client()))
        assert cookie_header(client).startswith("__Host-")
        gateway.reload(tls=second.issue("localhost"))
        assert (
            gateway.browser(verify=second.client(), headers={"Cookie": cookie_header(client)}).get("/app").text == "ok"
        )
        assert app.last.get("x-forwarded-proto") == "https"


def test_expired_rows_are_purged(tmp_path, simulator, app):
    with Gateway(tmp_path, simulator, [route("app", app)], sessions={"idle_timeout": "60s"}) as gateway:
        gateway.sign_on("/app")
        with closing(sqlite3.connect(gateway.folder / "data" / "sessions.db")) as db:
            assert db.execute("SELECT count(*) FROM entries WHERE key LIKE 'session:%'").fetchall() == [(1,)]
            gateway.clock.move(61)
            wait_until(
                lambda: db.execute("SELECT count(*) FROM entries WHERE key LIKE 'session:%'").fetchall() == [(0,)]
            )


def test_a_busy_port_is_explained(tmp_path, simulator, app):
    gateway = Gateway(tmp_path, simulator, [route("app", app)])
    with socket.create_server(("127.0.0.1", gateway.port)):
        assert f"cannot listen on 127.0.0.1:{gateway.port}" in gateway.command("serve").stderr


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_the_log_of_a_full_run_holds_no_token_or_secret(tmp_path, simulator, app, log_format):
    simulator.configure(access_token_lifetime=60)
    settings = {
        "oidc": {"scopes": ["openid", "email", "rest_webservices"]},
        "suitesignon": {"signature_method": "PLAINTEXT"},
    }
    main = connection(simulator, "suitesignon", "oidc", token_auth=simulator.token_auth, **settings)
    identity = [
        {"signed_headers": {"secret": APP_SECRET, "headers": {"X-U": "{email}"}}},
        {"basic_auth": {"username": "a", "password": "app-password"}},
        "jwt",
    ]
    helper = {"soap": "all", "soap_credentials": "token_auth", "rest": "all"}
    routes = [route("app", app, identity=identity, helper=helper), route("event", app, connection_point="user_event")]
    body = '<getServerTime xmlns="urn:messages_2025_2.platform.webservices.netsuite.com"/>'
    with Gateway(tmp_path, simulator, routes, connections={"main": main}, log_format=log_format) as gateway:
        hidden = [
            gateway.config["secret"],
            APP_SECRET,
            "app-password",
            simulator.shared_secret,
            simulator.client_secret,
        ]
        hidden += simulator.token_auth.values()
        for client in (gateway.sign_on("/app"), gateway.sign_in("/app")):
            gateway.clock.move(50)
            client.get("/app")
            hidden += [app.last.get(name) for name in ("x-netsuite-grant", "x-netsuite-assertion", "authorization")]
            hidden += [pair.partition("=")[2] for pair in cookie_header(client).split("; ")]
            grant = {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}"}
            simulator.fail("soap", status=400, body=" ".join(simulator.issued_secrets()))
            for _ in range(2):
                gateway.ask("/soap", "POST", content=body, headers=grant)
            gateway.ask("/rest/record/v1/employee/7", headers=grant)
            client.post("/_gateway/logout")
        token, client = simulator.token("7"), gateway.browser()
        simulator.fail("verify", status=401, body=token, headers={"WWW-Authenticate": f'OAuth oauth_problem="{token}"'})
        for path in ("/app", "/event", "/nowhere", "/app/%2e%2e", "/_gateway/oidc/callback"):
            client.get(gateway.landing(path, token=token), headers=PAGE)
        client.get(f"/app&oauth_token={token}&dc=1")
    log, issued = gateway.process.log, simulator.issued_secrets()
    assert all(event in log for event in ("sign_on", "refused", "logout", "helper_call", "request_id"))
    assert log.startswith("{") == (log_format == "json")
    assert len(issued) > 6
    assert [secret for secret in (*hidden, *issued) if secret in log] == []
    assert not any(secret.encode() in each.head for secret in issued for each in app.seen)
