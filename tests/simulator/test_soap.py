"""The endpoint's checks and faults, with envelopes written out by hand."""

import base64
import hmac
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from lxml import etree

from tests.simulator.clients import bearer, oidc_tokens, signed
from tests.support.processes import wait_until

PATH = "/services/NetSuitePort_2023_2"
GET = '<m:get><m:baseRef xsi:type="c:RecordRef" type="customer" internalId="101"/></m:get>'


def envelope(body=GET, header=""):
    return f"""<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xmlns:m="urn:messages_2023_2.platform.webservices.netsuite.com"
        xmlns:c="urn:core_2023_2.platform.webservices.netsuite.com"
        xmlns:r="urn:relationships_2023_2.lists.webservices.netsuite.com">
        <s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"""


def passport(simulator, account=None, secret=None):
    parts = {
        "account": account or simulator.account,
        "consumerKey": simulator.tba_consumer_key,
        "token": simulator.tba_token_id,
        "nonce": secrets.token_hex(10),
        "timestamp": str(int(time.time())),
    }
    key = f"{simulator.tba_consumer_secret}&{secret or simulator.tba_token_secret}"
    signature = base64.b64encode(hmac.digest(key.encode(), "&".join(parts.values()).encode(), "sha256")).decode()
    fields = "".join(f"<c:{name}>{value}</c:{name}>" for name, value in parts.items())
    return f'<m:tokenPassport>{fields}<c:signature algorithm="HMAC-SHA256">{signature}</c:signature></m:tokenPassport>'


def post(simulator, content, token=None, headers=None, path=PATH):
    credentials = signed(simulator, token, path, "POST") if token else {}
    sent = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": "get", **credentials, **(headers or {})}
    return httpx.post(simulator.origin + path, content=content, headers=sent, trust_env=False, verify=False, timeout=30)


def fault(response):
    assert response.status_code == 500
    root = etree.fromstring(response.content)
    return (
        etree.QName(root.find(".//detail")[0]).localname,
        root.findtext(".//{*}code"),
        root.findtext(".//faultstring"),
    )


def test_either_kind_of_credentials_is_accepted_and_names_the_caller(simulator):
    assert "Anvil &amp; Sons" in post(simulator, envelope(), simulator.token("7", "55")).text
    assert simulator.last_caller() == {"credentials": "suitesignon", "user": "7", "role": "55"}
    assert "Anvil &amp; Sons" in post(simulator, envelope(header=passport(simulator))).text
    assert simulator.last_caller()["credentials"] == "token_auth"


def test_bad_credentials_are_refused(simulator, client):
    simulator.configure(account="1234567_SB1", soap_signature_methods=["PLAINTEXT"])
    used = envelope(header=passport(simulator))
    assert post(simulator, used).status_code == 200
    for response in (
        post(simulator, used),
        post(simulator, envelope(header=passport(simulator, account="1234567-sb1"))),
        post(simulator, envelope(header=passport(simulator, secret="wrong"))),
        post(simulator, envelope(), headers=bearer(oidc_tokens(simulator, client))),
        post(simulator, envelope(), simulator.token("7")),
        post(simulator, envelope()),
    ):
        assert fault(response) == ("invalidCredentialsFault", "USER_ERROR", "Invalid login attempt.")


def test_an_ended_token_is_an_invalid_session(simulator):
    token = simulator.token("7")
    simulator.end_token(token)
    assert fault(post(simulator, envelope(), token))[:2] == ("invalidSessionFault", "SESSION_TIMED_OUT")


def test_a_second_kind_of_credentials_is_ambiguous(simulator):
    token = simulator.token("7")
    for response in (
        post(simulator, envelope(header=passport(simulator)), token),
        post(simulator, envelope(header="<m:applicationInfo/>"), token),
        post(simulator, envelope(), token, {"Cookie": "JSESSIONID=abc"}),
    ):
        assert fault(response)[2] == "Ambiguous authentication"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (envelope(), {"path": "/services/NetSuitePort_2025_2"}, "namespace of this endpoint"),
        (envelope(), {"path": "/services/NetSuitePort_2026_1"}, "target service"),
        (envelope(), {"headers": {"SOAPAction": "delete"}}, "SOAPAction"),
        (envelope(), {"headers": {"Content-Type": "application/soap+xml"}}, "Content-Type"),
        (envelope(GET * 2), {}, "exactly one operation"),
        (envelope(GET.replace("c:RecordRef", "lost:RecordRef")), {}, "xsi:type"),
        (envelope("<m:getDeleted/>"), {"headers": {"SOAPAction": "getDeleted"}}, "No such operation"),
        ("<!DOCTYPE x>" + envelope(), {}, "DOCTYPE"),
        (envelope()[:-5], {}, "well-formed"),
        ("<get/>", {}, "SOAP 1.1"),
    ],
    ids=range(10),
)
def test_a_malformed_message_is_a_fault(simulator, content, options, message):
    assert message in fault(post(simulator, content, simulator.token("7"), **options))[2]


def test_a_fault_late_in_a_list_leaves_the_earlier_records_unwritten(simulator):
    good = '<m:record xsi:type="r:Customer"><r:companyName>New</r:companyName></m:record>'
    bad = '<m:record xsi:type="r:Customer"><r:isPerson>perhaps</r:isPerson></m:record>'
    before = simulator.records()
    body = envelope(f"<m:addList>{good}{bad}</m:addList>")
    assert "isPerson" in fault(post(simulator, body, simulator.token("7"), {"SOAPAction": "addList"}))[2]
    assert simulator.records() == before


def test_calls_over_the_user_or_account_limit_are_turned_away(simulator, client):
    simulator.configure(concurrency=2)
    ada, zoe, alex = (simulator.token(user) for user in ("7", "8", "-5"))
    headers = bearer(oidc_tokens(simulator, client))
    simulator.fail("soap", times=2, delay=3)
    with ThreadPoolExecutor() as pool:
        slow = [pool.submit(post, simulator, envelope(), token) for token in (ada, zoe)]
        wait_until(lambda: simulator.peak_concurrency() == 2)
        assert fault(post(simulator, envelope(), ada))[1] == "WS_CONCUR_SESSION_DISALLWD"
        assert fault(post(simulator, envelope(), alex))[1] == "WS_REQUEST_BLOCKED"
        rest = client.get("/services/rest/record/v1/customer", headers=headers)
        assert (rest.status_code, rest.json()["o:errorDetails"][0]["o:errorCode"]) == (
            429,
            "CONCURRENCY_LIMIT_EXCEEDED",
        )
        assert [each.result().status_code for each in slow] == [200, 200]
    assert post(simulator, envelope(), ada).status_code == 200
    assert simulator.turned_away() == 3


def test_a_write_happens_even_if_the_caller_gives_up(simulator, client):
    record = '<m:record xsi:type="r:Customer" internalId="101"><r:phone>555-0199</r:phone></m:record>'
    headers = {"Content-Type": "text/xml", "SOAPAction": "update"}
    simulator.fail("soap", delay=1)
    with pytest.raises(httpx.ReadTimeout):
        content = envelope(f"<m:update>{record}</m:update>", passport(simulator))
        client.post(PATH, content=content, headers=headers, timeout=httpx.Timeout(10, read=0.2))
    assert wait_until(lambda: simulator.records()["101"]["phone"] == "555-0199")
