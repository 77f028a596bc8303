import http.client
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.gateway import reason
from tests.support.manual import snippet
from tests.support.processes import program

CUSTOMERS = "/rest/record/v1/customer"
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
        ("/shared", "GET", EMPLOYEE),
    ],
)
def test_the_allow_list(gateway, simulator, grant, route, method, path):
    assert reason(gateway.ask(path, method, headers=grant(route, oidc=True))) == (403, "operation_forbidden")
    assert simulator.calls("rest") == 0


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
        [*command, snippet("helper.md", language)], env=environment, capture_output=True, check=True
    )
    assert output.stdout.strip() == b"ada@example.com"
