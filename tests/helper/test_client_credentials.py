import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from tests.support.gateway import Gateway, connection, reason, route
from tests.support.integration_user import client_credentials

EMPLOYEE = "/rest/record/v1/employee/7"
ACCESS = {"rest": "read_only", "suiteql": True, "restlets": "customscript_echo"}


def gateway_with(tmp_path, simulator, app, key=None):
    oidc = {"scopes": ["openid", "email", "rest_webservices", "restlets"], "lookup": True}
    main = connection(
        simulator, "suitesignon", "oidc", oidc=oidc, client_credentials=client_credentials(tmp_path, simulator, key)
    )
    shared = ACCESS | {"rest_credentials": "client_credentials"}
    routes = [
        route("shared", app, helper=shared),
        route("own", app, helper=ACCESS),
        route("event", app, helper=shared, connection_point="user_event"),
    ]
    return Gateway(tmp_path, simulator, routes, connections={"main": main})


def bearer(request):
    return {"Authorization": f"Bearer {request.get('x-netsuite-grant')}"}


@pytest.mark.parametrize(
    "key", [rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP521R1())], ids=["RSA", "EC"]
)
def test_a_route_that_opts_in_calls_as_the_integration_user_and_logs_the_real_one(tmp_path, simulator, app, key):
    with gateway_with(tmp_path, simulator, app, key) as gateway:
        gateway.sign_on("/shared", "8").get("/shared")
        headers = bearer(app.last)
        assert gateway.ask(EMPLOYEE, headers=headers).status_code == 200
        assert (
            gateway.ask("/suiteql", "POST", json={"q": "SELECT id FROM customer"}, headers=headers).status_code == 200
        )
        assert simulator.calls("token") == 1
        simulator.expire_access_tokens()
        assert gateway.ask(EMPLOYEE, headers=headers).status_code == 200
        assert (
            gateway.ask("/app/site/hosting/restlet.nl?script=customscript_echo&deploy=1", headers=headers).json()[
                "user"
            ]
            == "integration"
        )
    assert len(gateway.events("helper_call", subject="1234567:8", credentials="client_credentials", outcome="ok")) == 4
    assert not any(secret in gateway.process.log for secret in simulator.issued_secrets())


def test_a_user_event_can_use_it_and_no_other_route_falls_back_to_it(tmp_path, simulator, app):
    with gateway_with(tmp_path, simulator, app) as gateway:
        gateway.sign_on("/own").get("/own")
        assert (reason(gateway.ask(EMPLOYEE, headers=bearer(app.last))), simulator.calls("token")) == (
            (403, "no_credentials"),
            0,
        )
        app.script = lambda request: request.answer(body=gateway.ask(EMPLOYEE, headers=bearer(request)).content)
        assert gateway.browser().get(gateway.landing("/event")).json()["email"] == "ada@example.com"


def test_a_key_that_netsuite_refuses_is_502_and_doctor_says_so(tmp_path, simulator, app):
    with gateway_with(tmp_path, simulator, app) as gateway:
        advice = gateway.command("doctor").stdout
        assert "ok    connection main, client_credentials" in advice and "SuiteAnalytics Workbook" in advice
        assert [line.split(None, 1)[1] for line in advice.splitlines() if line.startswith("  Scope")] == [
            "REST Web Services, RESTlets"
        ] * 2
        simulator.configure(certificate_id="other")
        client = gateway.sign_on("/shared")
        client.get("/shared")
        assert (reason(gateway.ask(EMPLOYEE, headers=bearer(app.last))), client.get("/shared").status_code) == (
            (502, "credentials_rejected"),
            200,
        )
        assert "FAIL  connection main, client_credentials" in gateway.command("doctor").stdout


def test_check_names_what_is_missing(tmp_path, simulator, app):
    def complaint(helper, **settings):
        connections = {"main": connection(simulator, "suitescript", **settings)}
        return (
            Gateway(tmp_path, simulator, [route("a", app, helper=helper)], connections=connections)
            .command("check")
            .stderr
        )

    opted_in = ACCESS | {"rest_credentials": "client_credentials"}
    usable = client_credentials(tmp_path, simulator)
    assert "restlets in its scopes" in complaint(ACCESS, client_credentials=usable)
    assert "add client_credentials" in complaint(opted_in)
    assert "act as the integration user" in complaint(opted_in, client_credentials=usable)
    unusable = client_credentials(tmp_path, simulator, ed25519.Ed25519PrivateKey.generate())
    assert "must be an RSA key" in complaint(opted_in, client_credentials=unusable)
    assert "no.pem" in complaint(opted_in, client_credentials=usable | {"key_file": "no.pem"})
