"""The OIDC flow against npm's oidc-provider, so that our client and our simulator cannot share a mistake."""

import time
from pathlib import Path

import pytest

from tests.support.gateway import PAGE, Gateway, route
from tests.support.processes import Process, free_port, program

pytestmark = pytest.mark.third_party

PROVIDER = Path(__file__).with_name("oidc_provider")


@pytest.mark.parametrize(
    "credentials",
    [{"client_id": "confidential", "client_secret": "s3cret with:odd+characters"}, {"client_id": "public"}],
)
def test_sign_in_refresh_and_revoke(tmp_path, simulator, app, credentials):
    if not (PROVIDER / "node_modules").exists():
        pytest.skip("needs `npm ci` in tests/apps/oidc_provider")
    port = free_port()
    origin = f"http://127.0.0.1:{port}"
    connections = {
        "main": {"account": 1234567, "system_domain": origin, "webservices_domain": origin, "oidc": credentials}
    }
    routes = [route("app", app, identity=[{"headers": {"X-Who": "{subject} {role} {email}"}}])]
    with Gateway(tmp_path, simulator, routes, connections=connections) as gateway:
        command = [program("node"), PROVIDER / "server.js", port, gateway.url + "/_gateway/oidc/callback"]
        with Process(command, port, tmp_path / "provider.log") as provider:
            client = gateway.browser()
            assert client.get("/app", headers=PAGE, follow_redirects=True).status_code == 200
            for _ in range(2):
                time.sleep(1.6)
                assert client.get("/app").status_code == 200
            client.post("/_gateway/logout")
    assert [each.get("x-who") for each in app.seen] == ["1234567:7 3 ada@example.com"] * 3
    events = [line.strip() for line in provider.log.splitlines() if line.startswith("grant.")]
    assert events == ["grant.success authorization_code", *["grant.success refresh_token"] * 2, "grant.revoked"]
