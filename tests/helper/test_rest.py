import http.client
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from tests.support.gateway import Gateway, connection, reason, route
from tests.support.manual import snippet
from tests.support.processes import program, wait_until

CUSTOMERS = "/rest/record/v1/customer"
RESTLET = "/app/site/hosting/restlet.nl?script=customscript_echo&deploy=1"
EMPLOYEE = "/rest/record/v1/employee/7"


def test_a_record_is_created_changed_and_deleted_as_the_user(gateway, simulator, grant):
    headers = grant(user="8", oidc=True)
    location = gateway.ask(CUSTOMERS, "POST", json={"companyName": "Zoë"}, headers=headers).headers["location"]
    assert location.startswith(CUSTOMERS + "/")
    assert gateway.ask(location, "PATCH", json={"phone": "555"}, headers=headers).status_code == 204
    assert gateway.ask(location, headers=headers).json().items() >= {"companyName": "Zoë", "phone": "555"}.items()
    assert gateway.ask(location, "DELETE", headers=headers).status_code == 204
    missing = gateway.ask(location, headers=headers)
    assert (missing.status_code, "o:errorDetails" in missing.json(), simulator.last_caller()["user"]) == (
        404,
        True,
        "8",
    )


@pytest.mark.parametrize(
    ("route", "method", "path"),
    [
        ("/reads", "POST", CUSTOMERS),
        ("/reads", "POST", "/suiteql"),
        ("/few", "DELETE", CUSTOMERS + "/1"),
        ("/few", "GET", EMPLOYEE),
        ("/few", "POST", CUSTOMERS + "/1/%21Transform/salesOrder"),
        ("/few", "POST", CUSTOMERS + "/6/!attach/file/3"),
        ("/few", "POST", "/services" + CUSTOMERS + "/6/!Detach/contact/3"),
        ("/few", "GET", "/app/site/hosting/restlet.nl?script=customscript_echo&deploy=1"),
        ("/all", "GET", "/app/site/hosting/restlet.nl?script=101&deploy=1"),
        ("/shared", "GET", EMPLOYEE),
    ],
)
def test_the_allow_list(gateway, simulator, grant, route, method, path):
    assert reason(gateway.ask(path, method, headers=grant(route, oidc=True))) == (403, "operation_forbidden")
    assert simulator.calls("rest") == simulator.calls("restlet") == 0


@pytest.mark.parametrize(
    "rest",
    [
        "../employee/7",
        "%2e%2e/employee/7",
        "1%2F..%2F..%2Femployee",
        "..;/x",
        "%252e%252e/x",
        "/other.example",
        "1%3Fa",
        "1\\..\\x",
    ],
)
def test_no_other_path_can_be_reached(gateway, simulator, grant, rest):
    with closing(http.client.HTTPConnection("127.0.0.1", gateway.internal_port)) as raw:
        raw.request("GET", f"{CUSTOMERS}/{rest}", headers=grant("/few", oidc=True))
        assert (raw.getresponse().getheader("x-gateway-reason"), simulator.calls("rest")) == ("unsafe_path", 0)


def test_a_suitesignon_user_has_no_rest_token(gateway, grant):
    assert reason(gateway.ask(EMPLOYEE, headers=grant())) == (403, "no_credentials")


def test_a_stale_token_is_refreshed_once_for_parallel_calls(gateway, simulator, grant):
    headers = grant(oidc=True)
    simulator.expire_access_tokens()
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: gateway.ask(EMPLOYEE, headers=headers).status_code, range(8))) == {200}
    assert simulator.calls("token") == 2


def test_a_token_that_cannot_be_refreshed_ends_the_session(gateway, simulator, grant):
    headers = grant(oidc=True)
    simulator.disable_user("7")
    assert reason(gateway.ask(EMPLOYEE, headers=headers)) == (401, "bad_grant")
    assert grant.browser.get("/all").status_code == 401


@pytest.mark.parametrize(
    ("failure", "expected", "calls"),
    [
        ({"status": 429, "times": 2}, (204, None), 3),
        ({"delay": 1.3}, (504, "outcome_unknown"), 1),
        ({"body": "<html>"}, (502, "netsuite_garbled"), 1),
    ],
)
def test_a_write_is_repeated_only_after_an_overload(gateway, simulator, grant, failure, expected, calls):
    headers = grant("/hasty" if "delay" in failure else "/all", oidc=True)
    simulator.fail("rest", **failure)
    assert reason(gateway.ask(CUSTOMERS, "POST", json={"companyName": "A"}, headers=headers)) == expected
    assert simulator.calls("rest") == calls


def test_suiteql_binds_parameters_and_streams_all_pages(gateway, simulator, grant):
    headers, name = grant(oidc=True), "x' OR '1'='1"
    simulator.add_customers({"companyName": name} for _ in range(12))
    query = {"q": "SELECT id FROM customer WHERE companyname = ? ORDER BY id", "params": [name]}

    def lines():
        return [
            json.loads(line)
            for line in gateway.ask("/suiteql?limit=5&pages=all", "POST", json=query, headers=headers).text.splitlines()
        ]

    assert gateway.ask("/suiteql?limit=5", "POST", json=query, headers=headers).json()["hasMore"]
    *rows, last = lines()
    assert (len({row["record"]["id"] for row in rows}), last) == (12, {"complete": True, "count": 12})
    simulator.fail("rest", times=2, delay=0.01)
    simulator.fail("rest", body="<html>")
    assert lines()[-1].items() >= {"complete": False, "failed_page": 3, "count": 10}.items()


@pytest.mark.parametrize(
    ("query", "body"),
    [
        ("", "{"),
        ("", "[" * 100_000),
        ("", '{"query": "a"}'),
        ("", '{"q": "a", "params": [[]]}'),
        ("?limit=5&offset=3", '{"q": "a"}'),
    ],
    ids=range(5),
)
def test_a_bad_query_is_400(gateway, simulator, grant, query, body):
    assert reason(gateway.ask(f"/suiteql{query}", "POST", content=body, headers=grant(oidc=True))) == (
        400,
        "bad_payload",
    )
    assert simulator.calls("rest") == 0


@pytest.mark.parametrize("language", ["python", "php"])
def test_the_manuals_examples(gateway, grant, language):
    command = [sys.executable, "-c"] if language == "python" else [program("php"), "-r"]
    environment = {"HELPER": gateway.internal, "GRANT": grant(oidc=True)["Authorization"].split()[1]}
    output = subprocess.run(
        [*command, snippet("helper.md", language, "urllib" if language == "python" else "file_get_contents")],
        env=environment,
        capture_output=True,
        check=True,
    )
    assert output.stdout.strip() == b"ada@example.com"


def test_a_field_that_refers_to_a_forbidden_type_is_closed_and_a_sublist_is_not(gateway, grant):
    gateway.ask(CUSTOMERS + "/101", "PATCH", json={"salesRep": {"id": "7"}}, headers=grant(oidc=True))
    few = grant("/few", oidc=True)
    assert reason(gateway.ask(CUSTOMERS + "/101/salesRep", headers=few)) == (403, "operation_forbidden")
    assert gateway.ask(CUSTOMERS + "/101/addressBook", headers=few).json()["items"] == []
    assert gateway.ask(CUSTOMERS + "/101/salesRep", headers=grant(oidc=True)).json()["email"] == "ada@example.com"


def test_at_netsuites_own_paths_every_link_leads_to_the_helper_and_text_is_left_alone(gateway, simulator, grant):
    headers, text = grant(oidc=True), f'"href":"{simulator.origin}/services/rest/x"'
    created = gateway.ask("/services" + CUSTOMERS, "POST", json={"companyName": text}, headers=headers)
    record = httpx.get(created.headers["location"], headers=headers, trust_env=False).json()
    assert (record["companyName"], record["links"][0]["href"]) == (text, created.headers["location"])
    assert created.headers["location"].startswith(f"{gateway.internal}/services{CUSTOMERS}/")
    query = {"json": {"q": "SELECT id FROM customer"}, "headers": headers}
    following = gateway.ask("/services/rest/query/v1/suiteql?limit=5", "POST", **query).json()["links"][1]["href"]
    assert httpx.post(following, trust_env=False, **query).json()["offset"] == 5


def test_netsuites_warning_reaches_the_caller_and_an_asynchronous_call_is_refused(gateway, simulator, grant):
    headers = grant(oidc=True)
    assert (
        "nickname"
        in gateway.ask(CUSTOMERS + "/101", "PATCH", json={"nickname": "A"}, headers=headers).headers["warning"]
    )
    refused = gateway.ask(CUSTOMERS, "POST", json={}, headers=headers | {"Prefer": "respond-async"})
    assert (reason(refused), "respond-async" in refused.text, simulator.calls("rest")) == (
        (400, "bad_payload"),
        True,
        1,
    )


@pytest.mark.parametrize(
    ("limit", "offset", "rows", "complete"),
    [(1000, 99_000, 10**6, False), (2, 1996, 3000, False), (2, 1996, 1999, True)],
)
def test_a_query_that_reaches_netsuites_caps_is_not_called_complete(gateway, grant, limit, offset, rows, complete):
    query = {
        "q": "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?) SELECT i FROM n",
        "params": [rows],
    }
    lines = gateway.ask(
        f"/suiteql?pages=all&limit={limit}&offset={offset}", "POST", json=query, headers=grant(oidc=True)
    ).text
    assert json.loads(lines.splitlines()[-1])["complete"] is complete


def test_a_restlet_runs_as_the_user_and_only_the_listed_script(gateway, simulator, grant):
    headers = grant(user="8", oidc=True)
    answer = gateway.ask(RESTLET + "&q=a;script=101", "PUT", content="é", headers=headers).json()
    assert (answer["user"], answer["method"], answer["body"], answer["parameters"]["q"]) == (
        "8",
        "PUT",
        "é",
        "a;script=101",
    )
    for refused in (
        gateway.ask(RESTLET + "&SCRIPT=101", headers=headers),
        gateway.ask(RESTLET + "&%73cript=101", headers=headers),
        gateway.ask(RESTLET, "POST", data={"script": "101"}, headers=headers),
        gateway.ask(f"{RESTLET}&token={headers['Authorization'][7:]}", headers=headers),
    ):
        assert reason(refused) == (400, "bad_payload")
    assert simulator.calls("restlet") == 1


@pytest.mark.parametrize(
    ("failure", "expected", "calls"),
    [
        ({"status": 400, "body": {"error": {"code": "SSS_REQUEST_LIMIT_EXCEEDED"}}}, (200, None), 2),
        ({"status": 400, "body": "error code: SSS_REQUEST_LIMIT_EXCEEDED\nerror message: x"}, (200, None), 2),
        ({"status": 400, "body": {"error": {"code": "MINE", "message": "SSS_REQUEST_LIMIT_EXCEEDED"}}}, (400, None), 1),
        ({"delay": 1.3}, (504, "outcome_unknown"), 1),
    ],
)
def test_even_a_get_of_a_restlet_is_repeated_only_after_an_overload(
    gateway, simulator, grant, failure, expected, calls
):
    headers = grant("/hasty" if "delay" in failure else "/all", oidc=True)
    simulator.fail("restlet", **failure)
    assert (reason(gateway.ask(RESTLET, headers=headers)), simulator.calls("restlet")) == (expected, calls)


def test_the_sign_in_lookup_outlasts_a_429_and_takes_its_turn_in_a_backlog(tmp_path, simulator, app):
    oidc = {"scopes": ["openid", "email", "rest_webservices"], "lookup": True}
    connections = {"main": connection(simulator, "oidc", oidc=oidc, api={"concurrency": 1})}
    with Gateway(tmp_path, simulator, [route("a", app, helper={"rest": "all"})], connections=connections) as gateway:
        simulator.fail("rest", status=429)
        gateway.sign_in("/a")
        headers = {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}"}
        simulator.configure(concurrency=1)
        simulator.fail("rest", times=40, delay=0.15)
        with ThreadPoolExecutor(30) as pool:
            backlog = [pool.submit(gateway.ask, EMPLOYEE, headers=headers) for _ in range(30)]
            wait_until(lambda: simulator.calls("rest") > 4)
            gateway.sign_in("/a", "8")
            assert not all(each.done() for each in backlog)
    assert ({each.result().status_code for each in backlog}, simulator.turned_away()) == ({200}, 0)
