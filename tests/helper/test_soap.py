import gzip
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import requests
import zeep
from lxml import etree

from tests.support.gateway import Gateway, connection, cookie_header, reason, route
from tests.support.manual import snippet
from tests.support.processes import program, wait_until
from tests.support.soap import NAMES, assert_valid, envelope, real_wsdl
from tests.support.wire import App

JSON = {"Accept": "application/json"}
GET = '<get><baseRef xsi:type="c:RecordRef" type="employee" internalId="7"/></get>'
ADD = '<add><record xsi:type="r:Customer"><r:companyName>Zoë &amp; Co</r:companyName></record></add>'
SEARCH = '<search><searchRecord xsi:type="s:CustomerSearchBasic"/></search>'
PAGES_OF_5 = "<searchPreferences><pageSize>5</pageSize></searchPreferences>"
CREDENTIALS = "<passport><c:password>left-in</c:password></passport><applicationInfo/><tokenPassport/>"


def fault(kind, code):
    return envelope(
        f"<e:Fault><faultcode>e:Server</faultcode><detail><{kind}><code>{code}</code></{kind}></detail></e:Fault>"
    )


def post(gateway, headers, body, soap_headers="", path="/soap"):
    return gateway.ask(path, "POST", content=envelope(body, soap_headers), headers=headers)


@pytest.fixture(scope="module")
def wsdl():
    return zeep.Client(real_wsdl())


@pytest.mark.parametrize(
    ("path", "oidc", "credentials"), [("/all", False, "suitesignon user"), ("/shared", True, "token_auth")]
)
def test_zeep_with_the_real_wsdl_changes_only_its_url(gateway, simulator, grant, wsdl, path, oidc, credentials):
    with requests.Session() as session:
        session.trust_env = False
        session.headers.update(grant(path, oidc=oidc))
        wsdl.transport = zeep.Transport(session=session)
        service = wsdl.create_service(
            next(iter(wsdl.wsdl.bindings)), f"{gateway.internal}/services/NetSuitePort_2023_2"
        )
        customer = wsdl.get_type("{urn:relationships_2023_2.lists.webservices.netsuite.com}Customer")
        reference = wsdl.get_type("{urn:core_2023_2.platform.webservices.netsuite.com}RecordRef")
        criteria = wsdl.get_type("{urn:common_2023_2.platform.webservices.netsuite.com}CustomerSearchBasic")()

        added = service.add(customer(companyName="Zoë & 山田")).body.writeResponse.baseRef.internalId
        ours = reference(internalId=added, type="customer")
        assert service.update(customer(internalId=added, phone="555")).body.writeResponse.status.isSuccess
        record = service.get(ours).body.readResponse.record
        assert (record.companyName, record.phone) == ("Zoë & 山田", "555")
        upserted = {
            service.upsert(customer(externalId="x", companyName=name)).body.writeResponse.baseRef.internalId
            for name in "ab"
        }
        assert [simulator.records()[each]["companyName"] for each in upserted] == ["b"]
        assert service.delete(ours).body.writeResponse.status.isSuccess
        assert added not in simulator.records()

        simulator.add_customers({"companyName": f"C{n}"} for n in range(12))
        paging = {"_soapheaders": {"searchPreferences": {"pageSize": 5}}}
        pages = [first := service.search(criteria, **paging).body.searchResult]
        pages += [
            service.searchMoreWithId(first.searchId, n, **paging).body.searchResult
            for n in range(2, first.totalPages + 1)
        ]
    assert len(pages) > 2
    assert {each.internalId for page in pages for each in page.recordList.record} == set(simulator.records())
    assert gateway.events("helper_call", operation="upsert", subject="1234567:7", credentials=credentials, outcome="ok")


def test_what_we_send_validates_against_the_schemas_and_keeps_no_stray_credentials(folder, simulator, app):
    result = "<c:totalPages>2</c:totalPages><c:searchId>a&amp;b</c:searchId>"
    page = f"<searchResponse><c:searchResult>{result}</c:searchResult></searchResponse>"
    with App() as stand_in:
        stand_in.answers(body=envelope(page).encode())
        connections = {"main": connection(simulator, "oidc", token_auth=simulator.token_auth)}
        routes = [route("a", app, helper={"soap": "all", "soap_credentials": "token_auth"})]
        with Gateway(folder, simulator, routes, connections=connections) as gateway:
            gateway.sign_in("/a")
            connections["main"]["webservices_domain"] = stand_in.origin
            gateway.reload()
            headers = {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}", "Cookie": "JSESSIONID=left-in"}
            post(gateway, headers, SEARCH, CREDENTIALS + PAGES_OF_5, "/soap?pages=all")
    assert [each.get("soapaction") for each in stand_in.seen] == ["search", "searchMoreWithId"]
    for sent in stand_in.seen:
        assert b"left-in" not in sent.head + sent.body
        assert sent.get("authorization") is None
        parts = etree.fromstring(sent.body).findall("*/*")
        assert [etree.QName(each).localname for each in parts] == [
            "tokenPassport",
            "searchPreferences",
            sent.get("soapaction"),
        ]
        assert_valid(sent.body)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_a_bare_operation_is_wrapped_in_any_encoding(gateway, simulator, grant, encoding):
    body = ADD.replace("<add>", f"<add {NAMES}>").encode(encoding)
    result = gateway.ask(
        "/soap", "POST", content=body, headers=grant() | JSON | {"Content-Type": f"text/xml; charset={encoding}"}
    ).json()
    assert simulator.records()[result["baseRef"]["internalId"]]["companyName"] == "Zoë & Co"


def test_the_manuals_curl_example(gateway, grant):
    program("curl")
    environment = {"HELPER": gateway.internal, "GRANT": grant()["Authorization"].split()[1], "PATH": "/usr/bin:/bin"}
    output = subprocess.run(["sh", "-c", snippet("helper.md", "sh")], env=environment, capture_output=True, check=True)
    assert json.loads(output.stdout)["record"]["email"] == "ada@example.com"


def test_a_missing_or_bad_grant_is_a_soap_fault_with_401(gateway, simulator, grant):
    good = grant("/few")["Authorization"]
    cookie_value = cookie_header(grant.browser).partition("=")[2]
    for bad in ("", good[:-3], good.replace("few", "all"), good.replace("Bearer", "Basic"), f"Bearer {cookie_value}"):
        response = post(gateway, {"Authorization": bad}, GET)
        assert reason(response) == (401, "bad_grant")
        assert etree.fromstring(response.content).findtext("{*}Body/{*}Fault/faultcode") == "soapenv:Client"
    assert simulator.calls("soap") == 0


def test_a_grant_is_no_browser_session_and_dies_with_its_own(gateway, grant):
    headers = grant()
    as_cookie = {"Cookie": "suitegate-session-main=" + headers["Authorization"].split()[1]}
    assert reason(gateway.browser().get("/all", headers=headers | as_cookie)) == (401, "no_session")
    assert reason(gateway.browser().post("/soap", headers=headers)) == (404, "no_route")
    grant.browser.post("/_gateway/logout")
    assert reason(post(gateway, headers, GET)) == (401, "bad_grant")


def test_no_helper_no_grant(grant):
    assert grant("/none") == {"Authorization": "Bearer None"}


@pytest.mark.parametrize(
    ("path", "body", "expected"),
    [
        ("/few", SEARCH, (403, "operation_forbidden")),
        ("/reads", ADD, (403, "operation_forbidden")),
        ("/all", "<login/>", (403, "operation_forbidden")),
        ("/few", GET + ADD, (400, "bad_payload")),
        ("/few", f"{GET}</e:Body><e:Body>{ADD}", (400, "bad_payload")),
        ("/few", '<get xmlns="urn:other"/>', (400, "bad_payload")),
        ("/few", "", (400, "bad_payload")),
        ("/few", "<get>", (400, "bad_payload")),
        ("/few", "<get>" + "<a>" * 120 + "</a>" * 120 + "</get>", (400, "bad_payload")),
        ("/all", "<get>" + "<a>" * 100_000, (400, "bad_payload")),
        ("/few", GET + " " * 10_000, (413, "body_too_large")),
    ],
    ids=range(11),
)
def test_the_body_is_judged_and_soapaction_is_not(gateway, simulator, grant, path, body, expected):
    assert reason(post(gateway, grant(path) | {"SOAPAction": "get"}, body)) == expected
    assert simulator.calls("soap") == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dtd_is_refused_and_nothing_is_fetched(gateway, grant, encoding):
    with App() as foreign:
        doctype = f'<!DOCTYPE e SYSTEM "{foreign.origin}/a" [<!ENTITY x SYSTEM "{foreign.origin}/b">]>'
        content = (doctype + envelope("<get>&x;</get>")).encode(encoding)
        response = gateway.ask("/soap", "POST", content=content, headers=grant() | JSON)
        assert (reason(response), "DTD" in response.text, foreign.connections) == ((400, "bad_payload"), True, 0)


def test_the_urls_version_must_be_the_bodys(gateway, grant):
    assert reason(post(gateway, grant(), GET, path="/services/NetSuitePort_2025_2")) == (400, "bad_payload")


def test_an_oidc_user_never_falls_back_to_the_integration_user(gateway, simulator, grant):
    assert (reason(post(gateway, grant(oidc=True), GET)), simulator.calls("soap")) == ((403, "no_credentials"), 0)
    post(gateway, grant("/shared", "8"), GET)
    assert simulator.last_caller()["user"] == "8"


def test_a_save_whose_script_failed_afterwards_is_reported_as_saved(gateway, simulator, grant):
    simulator.configure(after_submit_fails=True)
    result = post(gateway, grant() | JSON, ADD).json()
    assert (result["saved"], result["afterSubmitFailed"]) == (True, True)
    assert result["baseRef"]["internalId"] in simulator.records()


@pytest.mark.parametrize(
    ("kind", "status"),
    [
        ("insufficientPermissionFault", 403),
        ("invalidCredentialsFault", 502),
        ("exceededRecordCountFault", 413),
        ("exceededUsageLimitFault", 429),
    ],
)
def test_faults_keep_their_code_and_are_not_retried(gateway, simulator, grant, kind, status):
    simulator.fail("soap", times=2, status=500, body=fault(kind, "THE_CODE"))
    as_json, as_xml = post(gateway, grant() | JSON, ADD), post(gateway, grant(), ADD)
    assert (as_json.status_code, as_json.json()["fault"]["code"]) == (status, "THE_CODE")
    assert (as_xml.status_code, as_xml.text, simulator.calls("soap")) == (500, fault(kind, "THE_CODE"), 2)


@pytest.mark.parametrize(
    "failure", [{"body": "<html>Maintenance<br></html>"}, {"body": "<a/>"}, {"status": 503, "times": 9}]
)
def test_a_malformed_answer_is_502(gateway, simulator, grant, failure):
    simulator.fail("soap", **failure)
    assert reason(post(gateway, grant(), GET)) == (502, "netsuite_garbled")


def test_an_expired_token_ends_the_session(gateway, simulator, grant):
    headers = grant()
    for token in simulator.issued_secrets():
        simulator.end_token(token)
    assert post(gateway, headers | JSON, GET).status_code == 401
    assert reason(grant.browser.get("/all")) == (401, "no_session")


@pytest.mark.parametrize(
    "failure", [{"status": 503}, {"status": 500, "body": fault("exceededRequestLimitFault", "WS_REQUEST_BLOCKED")}]
)
def test_a_write_is_retried_when_netsuite_says_that_nothing_happened(gateway, simulator, grant, failure):
    before = len(simulator.records())
    simulator.fail("soap", times=2, **failure)
    assert post(gateway, grant() | JSON, ADD).json()["saved"]
    assert (simulator.calls("soap"), len(simulator.records())) == (3, before + 1)


@pytest.mark.parametrize(("body", "expected"), [(ADD, "outcome_unknown"), (GET, "netsuite_slow")])
def test_a_call_that_times_out_is_never_sent_again(gateway, simulator, grant, body, expected):
    records = len(simulator.records()) + (body == ADD)
    simulator.fail("soap", delay=1.3)
    assert (reason(post(gateway, grant("/hasty"), body)), simulator.calls("soap")) == ((504, expected), 1)
    wait_until(lambda: len(simulator.records()) == records, what="the late write, which the next test must not see")


def test_the_wait_for_a_slot_is_bounded(gateway, simulator, grant):
    headers = grant("/hasty")
    simulator.fail("soap", delay=0.8)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(post, gateway, headers, GET)
        wait_until(lambda: simulator.calls("soap"))
        assert reason(post(gateway, headers, GET)) == (503, "netsuite_busy")
    assert first.result().status_code == 200


def test_fifty_parallel_calls_stay_within_a_limit_of_five(gateway, simulator, grant):
    for user in range(100, 110):
        simulator.add_user(str(user), email=f"{user}@example.com", roles=["3"])
    grants = [grant(user=str(user)) | JSON for user in range(100, 110)]
    simulator.configure(concurrency=5, latency=0.2)
    with ThreadPoolExecutor(50) as pool:
        assert all(pool.map(lambda headers: post(gateway, headers, GET).json()["ok"], grants * 5))
    assert (simulator.peak_concurrency(), simulator.turned_away()) == (5, 0)


def test_callers_who_hang_up_leak_no_slot_and_a_write_in_flight_is_logged(gateway, simulator, grant):
    headers, before = grant(user="8"), len(simulator.records())
    simulator.fail("soap", delay=1)
    body = envelope(ADD).encode()
    request = b"POST /soap HTTP/1.1\r\nAuthorization: %b\r\nContent-Length: %d\r\n\r\n%b" % (
        headers["Authorization"].encode(),
        len(body),
        body,
    )
    for _ in range(8):
        with socket.create_connection(("127.0.0.1", gateway.internal_port)) as caller:
            caller.sendall(request)
            wait_until(lambda: simulator.calls("soap"))
    assert post(gateway, headers, GET).status_code == 200
    assert len(simulator.records()) == before + 1
    assert len(gateway.events("helper_call", subject="1234567:8", operation="add", outcome="ok")) == 1


def test_a_search_streams_all_pages_and_marks_a_later_failure(gateway, simulator, grant):
    simulator.add_customers({"companyName": f"C{n}"} for n in range(12))

    def lines():
        return [
            json.loads(line) for line in post(gateway, grant(), SEARCH, PAGES_OF_5, "/soap?pages=all").text.splitlines()
        ]

    *rows, last = lines()
    assert sorted(row["record"]["internalId"] for row in rows) == sorted(simulator.records())
    assert last == {"complete": True, "count": len(rows)}
    simulator.fail("soap", delay=0.01)
    simulator.fail("soap", status=500, body=fault("unexpectedErrorFault", "UNEXPECTED_ERROR"))
    *rows, last = lines()
    assert (len(rows), last["complete"], last["failed_page"], last["error"]["code"]) == (
        5,
        False,
        2,
        "UNEXPECTED_ERROR",
    )


def test_each_call_writes_one_audit_line_without_payload(gateway, grant):
    response = post(gateway, grant(), ADD)
    [line] = gateway.events(request_id=response.headers["x-request-id"])
    assert (
        line.items() >= {"event": "helper_call", "route": "all", "operation": "add", "email": "ada@example.com"}.items()
    )
    assert "Co" not in gateway.process.log


def test_a_text_node_of_20_mb_gets_through(gateway, simulator, grant):
    simulator.fail("soap", body=envelope("<addResponse/>"))
    assert post(gateway, grant(), ADD.replace("Zoë", "A" * 20_000_000)).status_code == 200


def test_the_samples_spelling_of_a_failed_script_is_a_save_too(gateway, simulator, grant):
    simulator.configure(after_submit_fails=True, after_submit_flag="aftersubmitFailed")
    response = post(gateway, grant() | JSON, ADD)
    assert response.json().items() >= {"ok": True, "saved": True, "afterSubmitFailed": True}.items()
    assert gateway.events(request_id=response.headers["x-request-id"])[0]["outcome"] == "ok"


def test_a_list_that_ran_out_of_time_never_says_that_a_record_was_not_saved(gateway, simulator, grant):
    simulator.configure(list_runs_out_after=1)
    before = len(simulator.records())
    response = post(gateway, grant() | JSON, f"<addList>{ADD[5:-6] * 3}</addList>")
    assert [each["saved"] for each in response.json()["results"]] == [True, None, None]
    assert (response.json()["ok"], len(simulator.records())) == (False, before + 2)
    assert gateway.events(request_id=response.headers["x-request-id"])[0]["outcome"] == "outcome_unknown"


@pytest.mark.parametrize(("kind", "is_ok"), [("Customer", True), ("Partner", False)])
def test_an_asynchronous_search_is_as_ok_as_the_search_in_it(gateway, grant, kind, is_ok):
    headers = grant() | JSON
    job = post(gateway, headers, SEARCH.replace("search>", "asyncSearch>").replace("Customer", kind)).json()["jobId"]
    result = post(gateway, headers, f"<getAsyncResult><jobId>{job}</jobId></getAsyncResult>").json()
    assert (result["ok"], [each["code"] for each in result["messages"]]) == (is_ok, [] if is_ok else ["INVALID_SEARCH"])


@pytest.mark.parametrize(
    "failure",
    [
        {"bare_login_fault": True},
        {"bare_login_fault": False},
        {"status": 500, "body": fault("invalidAccountFault", "INVALID_ACCT")},
        {"status": 500, "body": fault("invalidSessionFault", "SESSION_TIMED_OUT")},
        {"status": 500, "body": fault("insufficientPermissionFault", "WS_LOG_IN_REQD")},
        {"status": 401, "body": "Unauthorized"},
    ],
    ids=range(6),
)
def test_a_fault_about_our_credentials_is_502_in_each_shape_and_ends_no_session(gateway, simulator, grant, failure):
    headers = grant("/shared", oidc=True) | JSON
    simulator.fail("soap", **failure) if "status" in failure else simulator.configure(tba_token_id="other", **failure)
    assert (post(gateway, headers, GET).status_code, grant.browser.get("/shared").status_code) == (502, 200)


def test_a_mistake_in_the_request_is_still_400(gateway, grant):
    assert post(gateway, grant() | JSON, "<get/>").status_code == 400


def test_a_gzip_request_is_unpacked_within_the_limit(gateway, simulator, grant):
    def send(content, coding="gzip"):
        return gateway.ask("/soap", "POST", content=content, headers=grant("/few") | {"Content-Encoding": coding})

    packed = gzip.compress(envelope(GET).encode())
    assert "ada@example.com" in send(packed).text
    assert reason(send(gzip.compress(envelope(GET + " " * 5_000_000).encode()))) == (413, "body_too_large")
    for refused in (send(packed[:-12]), send(b"not gzip at all"), send(packed, "br")):
        assert reason(refused) == (400, "bad_payload")
    assert simulator.calls("soap") == 1


def test_too_many_tags_are_too_large_and_not_malformed(gateway, simulator, grant):
    refused = post(gateway, grant(), f"<get>{'<a/>' * 3_000_001}</get>")
    assert (reason(refused), simulator.calls("soap")) == ((413, "body_too_large"), 0)


def test_running_out_of_memory_is_said_plainly(folder, simulator, app):
    with Gateway(folder, simulator, [route("a", app, helper={"soap": "all"})], fresh=True) as gateway:
        gateway.sign_on("/a").get("/a")
        headers = {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}"}
        post(gateway, headers, GET + " " * 100_000)  # So that the thread for large documents exists.
        worker = psutil.Process(gateway.process.popen.pid)
        worker.rlimit(psutil.RLIMIT_AS, (worker.memory_info().vms + 100_000_000, psutil.RLIM_INFINITY))
        assert reason(post(gateway, headers, f"<get>{'<a/>' * 2_900_000}</get>")) == (507, "out_of_memory")
        assert post(gateway, headers, GET).status_code == 200
