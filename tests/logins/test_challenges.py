"""Digest and Windows logins before scripted apps, for what Apache cannot be made to do."""

import base64
import hashlib
import ssl

import lxml.html
import pytest
import spnego
from spnego.channel_bindings import GssChannelBindings
from spnego.exceptions import SpnegoError

from tests.support.gateway import PAGE, Gateway, cookie_header, reason, route
from tests.support.processes import wait_until
from tests.support.services import Certificates
from tests.support.wire import App

OWN_PAGE = PAGE | {"Sec-Fetch-Site": "same-origin"}
UPLOAD = bytes(200_000)


class DigestApp:
    """It goes by the nonce alone, which it also keeps in a cookie."""

    def __init__(self):
        self.nonce, self.acted, self.on_post = 0, [], None

    def __call__(self, request):
        if request.method == b"POST" and (once := self.on_post):
            self.on_post = None
            return once(request)
        is_known = f'nonce="{self.nonce}"' in (request.get("authorization") or "")
        if not (is_known and f"nonce={self.nonce}" in (request.get("cookie") or "")):
            return request.answer(*self.challenge(), status=b"401 No")
        if request.get("expect"):
            request.send(b"HTTP/1.1 100 Continue\r\n\r\n")
        self.acted.append((request.method, len(request.read())))
        return request.answer()

    def challenge(self, more=b""):
        asking = b'WWW-Authenticate: Digest realm="r", nonce="%d", qop="auth"%b' % (self.nonce, more)
        return asking, b"Set-Cookie: nonce=%d; Path=/" % self.nonce

    def go_stale(self, request):
        self.nonce += 1
        if request.get("expect"):
            request.body = b""
        request.answer(*self.challenge(b", stale=true"), status=b"401 No")


class WindowsApp:
    """Offers only Negotiate, demands channel binding, and adds its offer to the app's own 401, as IIS does."""

    def __init__(self, certificate):
        self.bindings = GssChannelBindings(
            application_data=b"tls-server-end-point:" + hashlib.sha256(certificate).digest()
        )
        self.servers, self.acted = {}, []

    def __call__(self, request):
        scheme, _, token = (request.get("authorization") or "").partition(" ")
        server, challenge = self.servers.get(request.connection), b""
        if scheme == "Negotiate":
            server = self.servers[request.connection] = server or spnego.server(
                protocol="ntlm", channel_bindings=self.bindings
            )
            try:
                challenge = base64.b64encode(server.step(base64.b64decode(token)) or b"")
            except SpnegoError:
                server = self.servers[request.connection] = None
        if server and server.complete:
            self.acted.append((request.method, len(request.read())))
            if not request.target.endswith(b"/denied"):
                return request.answer(body=server.client_principal.encode())
        return request.answer(b"WWW-Authenticate: Negotiate " + challenge, status=b"401 No")


@pytest.fixture(scope="module")
def secure(folder):
    certificates = Certificates(folder)
    with App(tls=certificates.server("127.0.0.1")) as running, pytest.MonkeyPatch.context() as patch:
        (folder / "accounts").write_text("CORP:ada:secret\nCORP:zoe:secret\n")
        patch.setenv("NTLM_USER_FILE", str(folder / "accounts"))
        running.ca_file = certificates.ca_file
        running.script = WindowsApp(ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", running.port))))
        yield running


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, secure):
    (users := folder / "users.csv").write_text("netsuite_user,app_user,app_password\n7,CORP\\ada,secret\n")
    mapped = {"user_map": str(users), "strip_prefix": True}
    windows = {"identity": ["windows_auth"], "upstream_tls": {"ca_file": secure.ca_file}}
    routes = [
        route("app", upstream, identity=["digest_auth"], **mapped),
        route("win", secure, public_paths=["/win/open"], **windows, **mapped),
        route("linked", secure, link_accounts=True, strip_prefix=True, **windows),
    ]
    with Gateway(folder, netsuite, routes) as running:
        yield running


@pytest.fixture
def digest(app):
    app.script = DigestApp()
    return app.script


def posts(script):
    return [size for method, size in script.acted if method == b"POST"]


@pytest.mark.parametrize("body", [b"small", UPLOAD], ids=len)
def test_a_write_that_meets_a_stale_nonce_arrives_once(gateway, digest, body):
    digest.on_post = digest.go_stale
    assert gateway.sign_on("/app").post("/app/x", content=body).text == "ok"
    assert posts(digest) == [len(body)]


def test_an_upload_gets_past_a_server_that_refuses_expect(gateway, digest):
    digest.on_post = lambda request: request.send(b"HTTP/1.1 417 No\r\nContent-Length: 0\r\n\r\n")
    assert gateway.sign_on("/app").post("/app/x", content=UPLOAD).text == "ok"
    assert posts(digest) == [len(UPLOAD)]


def test_a_write_that_the_app_refuses_after_the_login_is_not_sent_again(gateway, app, digest, secure):
    digest.on_post = lambda request: request.answer(*digest.challenge(), status=b"401 No")
    client = gateway.sign_on("/app")
    secure.script.acted.clear()
    for path in ("/app/denied", "/win/denied"):
        assert client.get(path.replace("denied", "x")).status_code == 200
        response = client.post(path, content=b"small")
        assert (response.status_code >= 400, "www-authenticate" in response.headers) == (True, False)
    assert ([each.method for each in app.seen].count(b"POST"), posts(secure.script)) == (1, [5])


@pytest.mark.parametrize(("method", "status", "arrivals"), [("GET", 200, 2), ("PUT", 502, 1), ("POST", 502, 1)])
def test_only_a_read_is_sent_again_when_the_app_hangs_up_on_it(gateway, app, digest, method, status, arrivals):
    def sent():
        return sum(each.target == b"/y" for each in app.seen)

    client = gateway.sign_on("/app")
    client.get("/app/x")
    app.script = lambda request: request.hang_up() if request.target == b"/y" and sent() == 1 else digest(request)
    assert (client.request(method, "/app/y").status_code, sent()) == (status, arrivals)


@pytest.mark.parametrize("path", ["/app/x", "/win/x"])
def test_a_read_after_the_login_takes_one_request(gateway, app, digest, secure, path):
    client = gateway.sign_on("/app")
    for _ in range(2):  # Storing the login makes the gateway read the session anew.
        client.get(path)
    before = len(app.seen + secure.seen)
    assert [client.get(path).status_code for _ in range(3)] == [200] * 3
    assert len(app.seen + secure.seen) - before == 3


def test_a_logged_in_connection_serves_no_public_path_and_no_other_account(gateway, folder):
    client = gateway.sign_on("/win")
    assert (client.get("/win/x").text, client.get("/win/open").status_code) == ("CORP\\ada", 401)
    users = folder / "users.csv"
    for name in ("zoe", "ada"):
        users.write_text(f"netsuite_user,app_user,app_password\n7,CORP\\{name},secret\n")
        wait_until(lambda name=name: client.get("/win/x").text == f"CORP\\{name}")


def test_a_newly_linked_account_gets_no_connection_of_the_last(gateway):
    client = gateway.sign_on("/linked")
    page = client.get("/linked/x", headers=OWN_PAGE, follow_redirects=True)
    hidden = {
        each.name: each.value for each in lxml.html.fromstring(page.text).forms[0].inputs if each.type == "hidden"
    }

    def link(name, password):
        typed = {"username": f"CORP\\{name}", "password": password}
        return client.post("/_gateway/link", data=hidden | typed, headers=OWN_PAGE, follow_redirects=True)

    assert link("zoe", "secret").text == "CORP\\zoe"
    assert link("ada", "secret").text == "CORP\\ada"
    assert reason(link("ada", "wrong")) == (403, "app_password_rejected")


@pytest.mark.parametrize("path", ["/app/x", "/win/x"])
def test_forward_auth_refuses_them(gateway, app, path):
    asked = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": path, "X-Forwarded-Host": f"localhost:{gateway.port}"}
    response = gateway.ask("/auth/forward", headers=asked | {"Cookie": cookie_header(gateway.sign_on("/app"))})
    assert (reason(response)[1], "other than Basic" in response.text, app.seen) == ("proxy_misconfigured", True, [])


@pytest.mark.parametrize(
    ("plugin", "settings", "advice"),
    [
        ("digest_auth", {"connection_point": "user_event"}, "only on a page route"),
        ("windows_auth", {"upstream": None}, "with an upstream"),
        ("windows_auth", {"reuse_connections": False}, "remove reuse_connections"),
    ],
)
def test_a_route_on_which_they_cannot_work_is_refused(tmp_path, simulator, app, plugin, settings, advice):
    routes = [route("a", app, identity=[{plugin: {"username": "a", "password": "b"}}]) | settings]
    result = Gateway(tmp_path, simulator, routes).command("check")
    assert (result.returncode > 0, advice in result.stderr) == (True, True)
