"""The control API and the command line."""

import socket
import ssl

import httpx
import psutil
import pytest
import trustme

from gateway.simulator.state.recent import Recent
from tests.simulator.clients import OAUTH2, VERIFY, oidc_tokens, signed
from tests.support.gateway import run
from tests.support.simulator import Simulator


def test_canned_answers_come_in_order_and_are_counted(simulator, client):
    simulator.fail("keys", times=2, status=502, headers={"Retry-After": "1"})
    simulator.fail("keys", body=b"\xff not JSON")
    answers = [client.get(f"{OAUTH2}/keys") for _ in range(4)]
    assert [answer.status_code for answer in answers] == [502, 502, 200, 200]
    assert (answers[0].headers["retry-after"], answers[2].content) == ("1", b"\xff not JSON")
    assert "keys" in answers[3].json()
    assert (simulator.calls("keys"), simulator.calls("verify")) == (4, 0)


def test_reset_forgets_everything_but_the_command_line(simulator, client):
    token = simulator.token("7")
    simulator.configure(consent="always_ask")
    simulator.add_user(21, email="new@example.com", roles=[3])
    simulator.fail("verify")
    simulator.reset()
    assert (simulator.consent, simulator.issued_secrets()) == ("never_ask", [])
    assert "21" not in simulator.records("employee")
    assert client.get(VERIFY, headers=signed(simulator, token)).status_code == 401


@pytest.mark.parametrize(
    ("action", "body"),
    [
        ("settings", b'{"consnet": "never_ask"}'),
        ("settings", b'{"landing": "javascript:alert(1)"}'),
        ("settings", b'{"landing": "http://localhost:port/"}'),
        ("settings", b"["),
        ("users", b'{"id": "x"}'),
        ("users", b'{"id": "1", "fields": {"not custom": "x"}}'),
        ("login", b'{"user": "404"}'),
        ("end-token", b'{"token": "unknown"}'),
        ("fail", b'{"endpoint": "nowhere"}'),
        ("fail", b'{"endpoint": "keys", "headers": {"A": "b\\r\\nC: d"}}'),
    ],
)
def test_bad_input_is_explained(client, action, body):
    response = client.post(f"/_simulator/{action}", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code == 400
    assert response.json()["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost:1"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "rebound.example"}, 400),
    ],
)
def test_other_sites_can_neither_steer_the_simulator_nor_log_in(simulator, client, headers, status):
    assert client.post("/_simulator/login", json={"user": "7"}, headers=headers).status_code == status
    assert client.post("/login", data={"user": "7"}, headers=headers).status_code == status
    assert client.post("/_simulator/login", content=b'{"user": "7"}').status_code == 415
    assert simulator.issued_secrets() == []


def test_an_oversized_body_is_refused(client):
    assert client.post("/login", content=b"x" * (2**20 + 1)).status_code == 413


def test_no_token_reaches_the_log(simulator, client):
    tokens = oidc_tokens(simulator, client)
    client.get(f"{OAUTH2}/logout", params={"id_token_hint": tokens["id_token"]})
    issued, log = simulator.issued_secrets(), simulator.process.log
    assert len(issued) == 5
    assert f"GET {OAUTH2}/logout 200" in log
    assert not [secret for secret in issued if secret in log]


def test_it_listens_on_loopback_only(simulator):
    connections = psutil.Process(simulator.process.popen.pid).connections()
    assert [each.laddr.ip for each in connections if each.status == "LISTEN"] == ["127.0.0.1"]


def test_it_serves_https_and_restarts(tmp_path):
    authority, pem = trustme.CA(), tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(trust := ssl.create_default_context())
    with Simulator(tmp_path, "--tls-cert", pem, "--tls-key", pem, "--account", "1234567-sb1") as simulator:
        simulator.stop()
        simulator.start()
        headers = signed(simulator, simulator.token("7"))
        response = httpx.get(simulator.origin + VERIFY, headers=headers, verify=trust, trust_env=False)
    assert "<ENTITYACCOUNT>1234567_SB1<" in response.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--account", "12 34"], "expected an account id"),
        (["--tls-cert", __file__], "Give both"),
        (["--tls-cert", __file__, "--tls-key", __file__, "--port", "0"], "Cannot use the TLS certificate"),
        ([], "Cannot listen"),
    ],
)
def test_the_command_explains_why_it_cannot_start(arguments, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("simulate", "--port", taken.getsockname()[1], *arguments)
    assert result.returncode != 0
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_a_full_cache_forgets_its_oldest_entry():
    recent = Recent(2)
    for key in "abc":
        recent[key] = None
    assert list(recent) == ["b", "c"]
