"""The sample app by itself, with a few lines here doing the helper's job of signing its envelopes."""

import httpx
import pytest

from gateway.simulator.listener import bind, serving
from gateway.simulator.pages.sample_app import create_sample_app
from tests.simulator.clients import signed
from tests.simulator.listeners import listening

PATH = "/services/NetSuitePort_2023_2"


@pytest.fixture
def app(simulator):
    token = simulator.token("8")

    def sign_and_send(request):
        assert request.headers["authorization"] == "Bearer the-grant"
        headers = {name: request.headers[name] for name in ("content-type", "soapaction")}
        headers |= signed(simulator, token, PATH, "POST")
        answer = httpx.post(
            simulator.origin + PATH, content=request.body, headers=headers, trust_env=False, verify=False
        )
        return answer.status_code, answer.content

    identity = {"X-Remote-Name": "Zoë 山田".encode(), "X-NetSuite-Grant": "the-grant"}
    with (
        listening(sign_and_send) as (helper, _),
        bind(0) as listener,
        serving(create_sample_app(f"{helper}/soap"), listener),
        httpx.Client(headers=identity, follow_redirects=True, trust_env=False, verify=False, timeout=30) as client,
    ):
        client.base_url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        yield client


def test_it_greets_the_user_and_opens_the_customer_in_context(app):
    page = app.get("/?customer_id=103").text
    assert "Hello, Zoë 山田" in page
    assert 'value="Café Fictif"' in page


def test_an_edit_reaches_the_record_and_an_emptied_field_is_cleared(app, simulator):
    page = app.post("/?customer_id=101", data={"companyName": '<A & "B">', "email": ""}).text
    record = simulator.records()["101"]
    assert (record["companyName"], record.get("email"), record["phone"]) == ('<A & "B">', None, "555-0101")
    assert "Saved in NetSuite" in page
    assert "<A &" not in page


def test_netsuites_refusal_is_shown_beside_what_was_typed(app):
    page = app.post("/?customer_id=101", data={"email": "nonsense"}).text
    assert "Invalid Field Value" in page
    assert 'value="nonsense"' in page


def test_an_outage_is_reported(app, simulator):
    simulator.fail("soap", status=503, body="Down for maintenance")
    response = app.get("/")
    assert response.status_code == 502
    assert "The SOAP call failed" in response.text


def test_an_event_leaves_a_note_on_the_record(app, simulator):
    assert app.get("/events?customer_id=102").status_code == 200
    assert simulator.records()["102"]["comments"] == "Event fired by Zoë 山田"


def test_it_serves_nobody_without_a_name(app):
    del app.headers["X-Remote-Name"]
    assert app.get("/").status_code == 401
