import base64
import json
import re
import sys
import tomllib
from urllib.parse import unquote

import httpx
import itsdangerous
import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.gateway import APP_SECRET, Gateway, reason, route
from tests.support.manual import snippet
from tests.support.processes import ROOT, Process, free_port, program

SIGNED = {"X-Remote-User": "{email}", "X-Remote-Name": "{name}", "X-Middle": "{external_id?} "}
SERVERS = {
    "python": """
import http.server, json, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = json.dumps(netsuite_identity("SECRET", "orders", self.command, self.path, self.headers)).encode()
        self.wfile.write(b"HTTP/1.0 200 OK\\r\\n\\r\\n" + body)
    do_DELETE = do_GET
http.server.HTTPServer(("127.0.0.1", PORT), Handler).serve_forever()
""",
    "php": "echo json_encode(netsuite_identity('SECRET', 'orders'));",
    "js": """require("node:http").createServer((request, response) =>
  response.end(JSON.stringify(netsuiteIdentity("SECRET", "orders", request)))).listen(PORT, "127.0.0.1");""",
}


@pytest.fixture(scope="module")
def own_key():
    return ec.generate_private_key(ec.SECP256R1())


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream, own_key):
    (folder / "my_plugin.py").write_text(snippet("identity.md", "python", "class Tenant("))
    (metadata := folder / "my_plugin-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: my-plugin\nVersion: 1\n")
    [(group, entries)] = tomllib.loads(snippet("identity.md", "toml"))["project"]["entry-points"].items()
    (metadata / "entry_points.txt").write_text(f"[{group}]\ntenant = {entries['tenant']}\n")

    pem = own_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    cookie = {"name": "ns_identity", "secret": APP_SECRET, "claims": {"user": "{subject}", "name": "{name}"}}
    encoded = {f"X-{each}": {"value": "{name}", "encoding": each} for each in ("percent", "base64")}
    routes = [
        route(
            "orders",
            upstream,
            strip_prefix=True,
            identity=[{"signed_headers": {"secret": APP_SECRET, "headers": SIGNED}}],
        ),
        route("cookie", upstream, identity=[{"signed_cookie": cookie}]),
        route("jwt", upstream, identity=["jwt"]),
        route("ownkey", upstream, identity=[{"jwt": {"keys": [pem.decode()]}}]),
        route("encoded", upstream, identity=[{"headers": encoded}]),
        route("latin", upstream, identity=[{"headers": {"X-Name": {"value": "{{{name}}}", "encoding": "latin-1"}}}]),
        route("outside", upstream, identity=[{"tenant": {"tenant": "{account}/{first_name}"}}]),
    ]
    with Gateway(folder, netsuite, routes, env={"PYTHONPATH": str(folder)}) as running:
        yield running


def documented(function):
    names = {}
    exec(snippet("identity.md", "python", f"def {function}"), names)
    return names[function]


@pytest.mark.parametrize("language", SERVERS)
def test_the_manuals_signature_check_accepts_ours_and_nothing_else(gateway, app, language, tmp_path):
    port, source = free_port(), tmp_path / f"app.{language}"
    check = snippet("identity.md", language, "x-netsuite-signature")
    server = SERVERS[language].replace("SECRET", APP_SECRET).replace("PORT", str(port))
    source.write_text(("<?php\n" if language == "php" else "") + check + server)
    runner = {
        "python": lambda: [sys.executable],
        "php": lambda: [program("php"), "-S", f"127.0.0.1:{port}"],
        "js": lambda: [program("node")],
    }
    gateway.sign_on("/orders", "8").get("/orders/a%2Fb?x=%C3%A9")
    sent = {name: value for name, value in app.last.headers if name.startswith(b"X-")}
    signature = sent[b"X-NetSuite-Signature"]

    def verdict(changes=None, method="GET", target="/a%2Fb?x=%C3%A9"):
        url = f"http://127.0.0.1:{port}{target}"
        return httpx.request(method, url, headers=sent | (changes or {}), trust_env=False, verify=False).json()

    with Process([*runner[language](), source], port, tmp_path / "log"):
        assert verdict().items() >= {"x-remote-user": "zoe@example.com", "x-remote-name": "Zoë 山田"}.items()
        assert verdict({b"X-Remote-User": b"admin@example.com"}) is None
        assert verdict(method="DELETE") is None
        assert verdict(target="/a%2Fb") is None
        assert verdict({b"X-NetSuite-Signature": b""}) is None
        assert verdict({b"X-NetSuite-Signature": signature.replace(b";x-middle", b"")}) is None
        later = re.sub(rb"t=(\d+)", lambda time: b"t=%d" % (int(time[1]) + 1), signature)
        assert verdict({b"X-NetSuite-Signature": later}) is None


def test_the_signed_cookie_goes_only_to_the_app(gateway, app):
    response = gateway.sign_on("/cookie", "8").get("/cookie")
    value, read = app.last.get("cookie").removeprefix("ns_identity="), documented("read_identity_cookie")
    assert read(APP_SECRET, "cookie", value) == {"user": "1234567:8", "name": "Zoë 山田"}
    assert "set-cookie" not in response.headers
    for route_name, tampered in [("orders", value), ("cookie", "A" + value[1:])]:
        with pytest.raises(itsdangerous.BadData):
            read(APP_SECRET, route_name, tampered)


def test_the_assertion_checks_out_against_the_published_keys(gateway, app):
    gateway.sign_on("/jwt").get("/jwt")
    token, read = app.last.get("x-netsuite-assertion"), documented("read_assertion")
    claims = read(gateway.url, "jwt", token)
    assert (claims["sub"], claims["email"], claims["exp"] - claims["iat"]) == ("1234567:7", "ada@example.com", 300)
    header, _, signature = token.split(".")
    forged = base64.urlsafe_b64encode(json.dumps(claims | {"sub": "1234567:-5"}).encode()).decode().rstrip("=")
    for route_name, tampered in [("orders", token), ("jwt", f"{header}.{forged}.{signature}")]:
        with pytest.raises(jwt.PyJWTError):
            read(gateway.url, route_name, tampered)
    assert not any("d" in key for key in gateway.browser().get("/_gateway/jwks.json").json()["keys"])


def test_the_assertion_can_use_a_given_key(gateway, app, own_key):
    gateway.sign_on("/ownkey").get("/ownkey")
    token = app.last.get("x-netsuite-assertion")
    assert jwt.decode(token, own_key.public_key(), ["ES256"], audience="ownkey")["sub"] == "1234567:7"


def test_a_name_arrives_whole_or_is_refused(gateway, simulator, app):
    client = gateway.sign_on("/encoded", "8")
    assert (reason(client.get("/latin")), app.seen) == ((403, "identity_unusable"), [])
    client.get("/encoded")
    assert unquote(app.last.get("x-percent")) == base64.b64decode(app.last.get("x-base64")).decode() == "Zoë 山田"
    simulator.add_user("9", email="z@example.com", first_name="Zoë", last_name="{email}")
    gateway.sign_on("/latin", "9").get("/latin")
    assert app.last.all("x-name") == [b"{Zo\xeb {email}}"]


def test_a_line_break_never_passes_even_from_a_careless_plugin(gateway, simulator, app):
    simulator.add_user("9", email="z@example.com", first_name="A\nX-Admin: 1", last_name="B")
    assert reason(gateway.sign_on("/orders", "9").get("/orders")) == (403, "identity_unusable")
    gateway.expected_faults = 1
    assert reason(gateway.sign_on("/outside", "9").get("/outside")) == (500, "internal_error")
    assert app.seen == []


def test_the_manuals_plugin_works_from_an_outside_package(gateway, simulator, app):
    gateway.sign_on("/outside").get("/outside", headers={"X_Tenant": "forged"})
    assert (app.last.get("x-tenant"), app.last.get("x_tenant")) == ("1234567/Ada", None)


def test_shipped_plugins_import_only_the_plugin_api():
    sources = "".join(path.read_text() for path in (ROOT / "plugins").rglob("*.py"))
    assert set(re.findall(r"^(?:from|import) (gateway\S*)", sources, re.MULTILINE)) == {"gateway.plugin"}
