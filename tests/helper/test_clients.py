"""Clients that know nothing of the gateway, set up only as the manual says."""

import base64
import os
import subprocess
import sys

import pytest
from lxml import etree

from tests.support.gateway import Gateway, connection, reason, route
from tests.support.manual import snippet
from tests.support.processes import ROOT, program
from tests.support.soap import envelope, wsdl_path
from tests.support.wire import App

GET = '<get><baseRef xsi:type="c:RecordRef" type="employee" internalId="7"/></get>'


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    oidc = {"scopes": ["openid", "email", "rest_webservices"]}
    connections = {"main": connection(netsuite, "suitesignon", "oidc", oidc=oidc, wsdl=wsdl_path())}
    routes = [route("all", upstream, helper={"soap": "all", "rest": "all", "suiteql": True})]
    with Gateway(folder, netsuite, routes, connections=connections) as running:
        yield running


def run_example(gateway, grant, command, text, tmp_path, **environment):
    environment |= {"HELPER": gateway.internal, "GRANT": grant["Authorization"][7:], "HOME": str(tmp_path)}
    done = subprocess.run([*command, text], env=environment, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


@pytest.mark.third_party
def test_phps_soap_client(gateway, simulator, grant, tmp_path):
    example = snippet("helper.md", "php", "SoapClient")
    assert run_example(gateway, grant(), [program("php"), "-r"], example, tmp_path) == ["ada@example.com"]
    assert simulator.last_caller()["user"] == "7"


@pytest.mark.third_party
def test_netsuitesdk(gateway, grant, tmp_path):
    example = snippet("helper.md", "python", "netsuitesdk")
    assert run_example(gateway, grant(), [sys.executable, "-c"], example, tmp_path) == ["ada@example.com"]


@pytest.mark.third_party
@pytest.mark.parametrize("api", ["soap_api", "NetSuiteRestApi"])
def test_the_package_netsuite(gateway, grant, tmp_path, api):
    if not (packages := ROOT / ".venv" / "clients").exists():
        pytest.skip("needs `scripts/install clients`")
    example = snippet("helper.md", "python", "TokenAuth") + snippet("helper.md", "python", api)
    printed = run_example(
        gateway, grant(oidc=api != "soap_api"), [sys.executable, "-c"], example, tmp_path, PYTHONPATH=str(packages)
    )
    assert set(printed) == {"ada@example.com"}


def test_the_wsdl_leads_only_to_the_helper_and_serves_no_other_file(gateway):
    for path in ("/wsdl/netsuite.wsdl", "/wsdl/v2023_2_0/netsuite.wsdl"):
        addresses = etree.fromstring(gateway.ask(path).content).xpath("//@schemaLocation | //@location")
        assert len(addresses) > 20 and all(each.startswith(f"{gateway.internal}/") for each in addresses)
    assert gateway.ask("/wsdl/xsd/platform.core.xsd").status_code == 200
    for path in ("/wsdl/v2019_1_0/netsuite.wsdl", "/wsdl/%2e%2e/README.md", "/wsdl/" + os.fspath(gateway.path)):
        assert reason(gateway.ask(path)) == (404, "no_route")


def test_a_wsdl_without_its_schemas_is_named_by_check(tmp_path, simulator, app):
    (tmp_path / "netsuite.wsdl").write_bytes(etree.tostring(etree.parse(wsdl_path())))
    connections = {"main": connection(simulator, wsdl=str(tmp_path / "netsuite.wsdl"))}
    checked = Gateway(tmp_path, simulator, [route("a", app)], connections=connections).command("check")
    assert (checked.returncode, "platform.core.xsd, which is not beside it" in checked.stderr) == (1, True)


def test_the_grant_is_taken_from_each_place_and_goes_no_further_while_netsuites_headers_do(tmp_path, simulator, app):
    oidc = {"scopes": ["openid", "email", "rest_webservices"]}
    connections = {"main": connection(simulator, "oidc", oidc=oidc, token_auth=simulator.token_auth)}
    routes = [route("a", app, helper={"soap": "all", "soap_credentials": "token_auth", "rest": "all"})]
    with App() as stand_in, Gateway(tmp_path, simulator, routes, connections=connections) as gateway:
        gateway.sign_in("/a", "8")
        gateway.sign_in("/a")
        other, grant = (each.get("x-netsuite-grant") for each in app.seen)
        connections["main"]["webservices_domain"] = stand_in.origin
        gateway.reload()

        def soap(authorization, token):
            content = envelope(GET, f"<tokenPassport><c:token>{token}</c:token></tokenPassport>")
            return gateway.ask("/soap", "POST", content=content, headers={"Authorization": authorization})

        stand_in.answers(body=envelope("<getResponse/>").encode())
        basic = "Basic " + base64.b64encode(f"anyone:{grant}".encode()).decode()
        oauth = f'OAuth realm="1",oauth_token_secret="x", oauth_token="{grant.replace(".", "%2E")}"'
        for authorization, token in [(basic, "0ld"), (oauth, ""), ("", grant), ("Bearer 0ld", grant)]:
            assert soap(authorization, token).status_code == 200
        assert reason(soap(basic, other)) == (401, "bad_grant")

        stand_in.answers(b"X-NetSuite-Warning: late", b"Set-Cookie: JSESSIONID=1", status=b"204 No Content", body=b"")
        passed = {"Prefer": "return=minimal", "X-NetSuite-Idempotency-Key": "k1"}
        headers = passed | {"Authorization": oauth, "X-NetSuite-Grant": grant}
        answer = gateway.ask("/rest/record/v1/customer", "POST", json={}, headers=headers)
    assert (answer.headers["x-netsuite-warning"], "set-cookie" in answer.headers) == ("late", False)
    assert {name: stand_in.last.get(name) for name in passed} == passed
    assert len(stand_in.seen) == 5
    assert not any(grant.rpartition(".")[2].encode() in each.head + each.body for each in stand_in.seen)
