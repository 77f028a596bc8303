"""Outside loopback, no secret may be one that a stranger could know."""

import base64
import json
import random
import re
import string

import httpx
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.config.advice import warnings
from gateway.config.guessable import PLACEHOLDER, is_sample, looks_like_path
from gateway.config.load import ConfigError, load
from gateway.simulator.state.settings import Settings as SimulatorSettings
from tests.support.gateway import Gateway, route, run
from tests.support.processes import ROOT, Suitegate, free_port, is_listening, wait_until

GOOD = "8f3a1c9e5b7d2046afce13579bdf2468"
SAMPLE = "simulator-script-secret-32-chars"
PATH = "/run/secrets/suitegate_production_key"
NOWHERE = {"system_domain": "http://127.0.0.1:1", "webservices_domain": "http://127.0.0.1:1"}
KEYS = [
    "secret[1]",
    "connections.main.suitescript.secret[1]",
    *(f"connections.main.suitesignon.{key}" for key in ("consumer_key", "shared_secret")),
    *(f"connections.main.oidc.{key}" for key in ("client_id", "client_secret")),
    *(f"connections.main.token_auth.{key}" for key in ("consumer_key", "consumer_secret", "token_id", "token_secret")),
    *(f"connections.main.client_credentials.{key}" for key in ("client_id", "certificate_id")),
    "routes[0].identity[0].signed_headers.secret",
    "routes[0].identity[1].signed_cookie.secret",
]


@pytest.fixture
def read(tmp_path):
    """Loads a config with `text` as every kind of secret."""
    (tmp_path / "key.pem").write_bytes(
        ec.generate_private_key(ec.SECP256R1()).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
    )

    def read(text, strong=None, public_url="https://tools.example.com", listen="127.0.0.1:8080", **more):
        strong = [GOOD, strong or text]
        main = {
            "account": "1234567",
            **NOWHERE,
            "suitescript": {"secret": strong},
            "suitesignon": {"consumer_key": text, "shared_secret": text},
            "oidc": {"client_id": text, "client_secret": text},
            "token_auth": dict.fromkeys(("consumer_key", "consumer_secret", "token_id", "token_secret"), text),
            "client_credentials": {"client_id": text, "certificate_id": text, "key_file": "key.pem"},
        }
        identity = [
            {"signed_headers": {"secret": text, "headers": {"X-User": "{email}"}}},
            {"signed_cookie": {"secret": text, "name": "who", "claims": {"user": "{email}"}}},
        ]
        routes = [route("app", "http://127.0.0.1:1", **{"identity": identity} | more)]
        config = {"public_url": public_url, "listen": listen, "secret": strong, "connections": {"main": main}}
        (path := tmp_path / "gateway.yaml").write_text(json.dumps(config | {"routes": routes}, ensure_ascii=False))
        return load(path).config

    return read


def refused(read, *arguments, **options):
    with pytest.raises(ConfigError) as error:
        read(*arguments, **options)
    return dict(line.split(": ", 2)[1:] for line in error.value.lines)


@pytest.mark.parametrize(
    ("text", "fix"), [(SAMPLE, "openssl rand"), (PATH, "{file: PATH}"), (f"env:{GOOD}", "{env: NAME}")]
)
def test_every_kind_of_secret_is_refused_by_its_key_and_never_shown(read, text, fix):
    problems = refused(read, text)
    assert sorted(problems) == sorted(KEYS)
    assert all(fix in message and text not in message for message in problems.values())


@pytest.mark.parametrize(
    "text",
    [
        *("secrets/app_secret", "./hmac", "../prod/hmac", "~/hmac", "/hmac", "conf/prod/signing", "signing.key"),
        *(r"C:\ProgramData\NetSuite\hmac", r"\\files\it\hmac", "/k8s/JDoe/MyApp2/ProdSecret1", "@/keys/hmac"),
        "/var/lib/kubelet/pods/3f2a9c1e77b04d5aa1c3/volumes/x",
        *("file:secrets/a", "file:///a", "FILE: a", "{file: a}", '{"env": "A"}', "env:A", "env=A", "$env:ORDERS"),
        *("$ORDERS_SECRET", "${ORDERS:-x}", "${HOME}/a", "$HOME/a", "%ORDERS%", "ORDERS_SECRET", "{{ secret }}"),
        *("${{ secrets.ORDERS }}", "$(openssl rand -hex 32)", "`cat a`", " Simulator-Shared-Secret "),
    ],
)
def test_text_that_stands_for_a_secret_is_refused(read, text):
    assert sorted(refused(read, text, strong=GOOD)) == sorted(KEYS[2:])


def test_the_name_of_a_file_that_exists_is_refused_and_so_is_a_path_in_a_variable(read, tmp_path, monkeypatch):
    read("orders", strong=GOOD)
    (tmp_path / "orders").write_text(GOOD)
    assert sorted(refused(read, "orders", strong=GOOD)) == sorted(key for key in KEYS if key.endswith("secret"))
    monkeypatch.setenv("ORDERS_SECRET", PATH)
    assert sorted(refused(read, {"env": "ORDERS_SECRET"})) == sorted(KEYS)


def test_a_path_is_no_signing_key(read):
    assert "routes[0].identity[0].jwt.keys" in refused(read, GOOD, identity=[{"jwt": {"keys": PATH}}])


@pytest.mark.parametrize(
    "text",
    [
        "/q3Zr8/Lk0vTn5YxWb2+Hs7dJm4Pc9AeGf1UoXi6RtE=",
        "/" + GOOD,
        "suitegate/" + GOOD,
        "$2b$12$Kq0vTn5YxWb2.Hs7dJm4Pc9/AeGf1UoXi6RtE",
        "walrus/candle/orbit/meadow/pickle/thunder",
        "walrus-candle-orbit-meadow-pickle-thunder",
    ],
)
def test_a_real_secret_is_accepted(read, text):
    assert read(text).secret[1].reveal() == text


def test_no_random_secret_is_taken_for_a_path():
    chance = random.Random(1)
    for _ in range(20_000):
        encoded = base64.b64encode(chance.randbytes(24)).decode()
        typed = "".join(chance.choices(string.ascii_letters + string.digits + string.punctuation, k=31))
        assert not any(looks_like_path(each) for each in (encoded, "/" + encoded[1:], "/" + typed)), (encoded, typed)


@pytest.mark.parametrize("password", ["/Summer/2024", "example-password-1", "$WINTER"])
def test_an_apps_password_is_not_ours_to_judge(read, password):
    assert read(GOOD, identity=[{"basic_auth": {"username": "ada", "password": password}}]).routes


@pytest.mark.parametrize("url", ["http://localhost:8080", "https://localhost", "https://a.localhost", "http://[::1]"])
@pytest.mark.parametrize("text", [SAMPLE, PATH])
def test_loopback_takes_them_until_a_route_has_another_host(read, url, text):
    assert read(text, public_url=url, host="b.localhost:81").routes
    assert sorted(refused(read, text, public_url=url, host="localhost.example.com")) == sorted(KEYS)


@pytest.mark.parametrize(("listen", "is_warned"), [("127.0.0.1:8080", False), ("0.0.0.0:8080", True)])
def test_a_sample_on_a_port_that_others_may_reach_is_warned_of(read, listen, is_warned):
    config = read(SAMPLE, public_url="http://localhost:8080", listen=listen)
    assert any("published sample" in each for each in warnings(config)) == is_warned


def test_the_placeholder_may_wait_only_for_the_values_that_init_asks_for(read):
    assert sorted(refused(read, PLACEHOLDER)) == sorted(KEYS[:2] + KEYS[6:])


def test_no_sample_in_the_repository_escapes_the_list():
    keys = r"\w*secret|consumer_key|client_id|token_id|certificate_id"
    written = re.compile(rf"""\b(?:{keys}): +["']?([^\s{{\["',}}`]+)|\b[A-Z_]*SECRET=["']?([^\s$"']+)""")
    files = [ROOT / "README.md", ROOT / "gateway.yaml", ROOT / "Dockerfile", *(ROOT / "gateway").rglob("*.yaml")]
    files += [*(ROOT / "docs").glob("*.md"), *(ROOT / "examples").rglob("*.yaml"), ROOT / "scripts" / "demo"]
    found = {"".join(groups) for file in files for groups in written.findall(re.sub(" # .*", "", file.read_text()))}
    assert SAMPLE in found
    found |= {value for key, value in SimulatorSettings() if re.fullmatch(rf"(tba_)?({keys})", key)}
    assert {each for each in found if not is_sample(each)} <= {"node-red-editor"}  # A field of that app's own login.


def test_serve_does_not_start_with_one_and_a_reload_does_not_take_one(tmp_path, simulator, app):
    with Gateway(tmp_path, simulator, [route("app", app)]) as gateway:
        client = gateway.sign_on("/app")
        gateway.config["public_url"] = "https://tools.example.com"
        gateway.write()
        wait_until(lambda: gateway.events("reload_failed"))
        assert client.get("/app").status_code == 200
    served = gateway.command("serve")
    assert (served.returncode != 0, is_listening(gateway.port)) == (True, False)
    for output in (served.stderr, gateway.process.log):
        assert "suitesignon.shared_secret: is a published sample" in output
        assert simulator.shared_secret not in output


def test_init_and_the_simulator_agree_on_random_credentials_outside_loopback(tmp_path, app):
    port = free_port()
    options = ["--account", "1234567", "--upstream", app.origin, "--public-url", "https://tools.example.com"]
    options += ["--protocol", "suitesignon", "--simulator", f"http://127.0.0.1:{port}"]
    assert run("init", *options, cwd=tmp_path).returncode == 0
    with Suitegate(["simulate", "--port", port], port, tmp_path / "log", cwd=tmp_path):
        settings = httpx.get(f"http://127.0.0.1:{port}/_simulator/settings", trust_env=False).json()
    assert settings["shared_secret"] == (tmp_path / "secrets" / "shared_secret").read_text().strip()
