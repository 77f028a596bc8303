import html
import re

import httpx
import pytest

from tests.simulator.clients import VERIFY, signed
from tests.simulator.listeners import listening


def frame(client, view):
    page = client.get("/", params={"view": view})
    return httpx.URL(html.unescape(re.search(r'<iframe[^>]* src="([^"]+)"', page.text)[1]))


def is_valid(simulator, client, token):
    return client.get(VERIFY, headers=signed(simulator, token)).status_code == 200


def test_every_page_says_that_it_is_a_simulator(simulator, client):
    pages = [client.get("/")]
    simulator.log_in(client, "8")
    pages += [client.get("/", params={"view": view}) for view in ("subtab", "portlet", "event", "oidc", "customers")]
    assert all("This is a simulator, not NetSuite" in page.text and "Zoë 山田" in page.text for page in pages)


def test_the_page_connection_points_frame_the_landing_page_with_the_logins_token(simulator, client):
    token = simulator.log_in(client, "7")
    assert {frame(client, view).params["oauth_token"] for view in ("subtab", "portlet", "suitelet")} == {token}
    assert frame(client, "subtab").params["customer_id"] == "101"
    simulator.configure(oidc_landing="http://localhost:1/app")
    assert frame(client, "oidc") == "http://localhost:1/app?suitegate_user=7&suitegate_role=3"


def test_a_role_switch_brings_a_new_token_and_logout_ends_it(simulator, client):
    client.post("/login", data={"user": "7"})
    first = frame(client, "subtab").params["oauth_token"]
    client.post("/login", data={"user": "7", "role": "55"})
    second = frame(client, "subtab").params["oauth_token"]
    assert [is_valid(simulator, client, token) for token in (first, second)] == [False, True]
    client.post("/logout")
    assert not is_valid(simulator, client, second)
    assert "Pick a user" in client.get("/").text


@pytest.mark.parametrize("form", [{"user": "404"}, {"user": "8", "role": "3"}, {}])
def test_login_needs_a_user_and_one_of_their_roles(client, form):
    assert client.post("/login", data=form).status_code == 400


def test_login_returns_only_to_the_simulator(client):
    assert client.post("/login", data={"user": "7", "next": "//localhost:1/"}).headers["location"] == "/"


def test_the_user_event_is_fetched_by_the_server_and_its_answer_shown_as_text(simulator, client):
    token = simulator.log_in(client, "7")
    with listening(lambda request: (200, b"<b>done</b>")) as (origin, requests):
        simulator.configure(event_url=f"{origin}/events")
        page = client.post("/?view=event")
    (request,) = requests
    assert httpx.URL(request.path).params["oauth_token"] == token
    assert "cookie" not in request.headers
    assert "&lt;b&gt;done" in page.text
    assert "No answer" in client.post("/?view=event").text


def test_record_text_is_escaped(simulator, client):
    simulator.add_customers([{"companyName": "<script>x</script>"}])
    simulator.log_in(client, "7")
    page = client.get("/?view=customers").text
    assert "&lt;script&gt;x" in page
    assert "<script>" not in page
