"""`soap_via: rest` against the simulator, whose SOAP and REST sides share no code with the translation."""

# ruff: noqa: E501  (each envelope reads best on one line)

import socket
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
import zeep
from lxml import etree
from netsuitesdk.internal.client import NetSuiteClient
from zeep.helpers import serialize_object
from zeep.plugins import Plugin

from tests.support.gateway import Gateway, connection, reason, route
from tests.support.integration_user import client_credentials
from tests.support.processes import reference_files, wait_until
from tests.support.soap import assert_valid, envelope, wsdl_path

BERLIN = ZoneInfo("Europe/Berlin")
OIDC = {"scopes": ["openid", "email", "rest_webservices"]}
OVER_REST = {"soap": "all", "soap_via": "rest"}
LACKS = "is read without what REST lacks"


def connected(simulator, **settings):
    return connection(
        simulator, "suitesignon", "oidc", oidc=OIDC, wsdl=wsdl_path(), time_zone="Europe/Berlin", **settings
    )


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("soap", upstream, connections="main", helper={"soap": "all"}),
        route("rest", upstream, connections="main", helper=OVER_REST),
        route("reads", upstream, connections="main", helper=OVER_REST | {"soap": "read_only"}),
        route("hasty", upstream, connections="hasty", helper=OVER_REST),
    ]
    connections = {
        "main": connected(netsuite),
        "hasty": connected(netsuite, api={"timeout": "2s", "queue_wait": "300ms"}),
    }
    with Gateway(folder, netsuite, routes, connections=connections) as running:
        yield running


@pytest.fixture
def call(gateway, simulator, grant):
    """Posts a body, checks the XML against the schemas, and gives the answer. By default, as JSON."""
    simulator.configure(time_zone="Europe/Berlin")
    grants = {}

    def call(body, headers="", path="/rest", user="7", as_json=True, query=""):
        if (path, user) not in grants:
            grants[path, user] = grant(path, user, oidc=True)
        accept = {"Accept": "application/json" if as_json else "text/xml"}
        answer = gateway.ask(
            "/soap" + query, "POST", content=envelope(body, headers), headers=grants[path, user] | accept
        )
        if not as_json:
            assert_valid(answer.content)
        return answer

    return call


def customer(fields="<r:companyName>New</r:companyName>", attributes=""):
    return f'<record xsi:type="r:Customer" {attributes}>{fields}</record>'


def search(filters="", kind="Customer"):
    return f'<search><searchRecord xsi:type="s:{kind}SearchBasic">{filters}</searchRecord></search>'


class Validating(Plugin):
    def ingress(self, envelope, http_headers, operation):
        assert_valid(zeep.wsdl.utils.etree_to_string(envelope))
        return envelope, http_headers


def comparable(value):
    """Without what differs from one run to the next, or the warning that names the fields which REST lacks."""
    if isinstance(value, dict):
        return {
            name: comparable(each)
            for name, each in value.items()
            if each is not None and name not in ("searchId", "lastModifiedDate")
        }
    if isinstance(value, list):
        return [
            comparable(each) for each in value if not (isinstance(each, dict) and LACKS in str(each.get("message")))
        ]
    return value


def scenario(new, send):
    """`new(type, **fields)` makes a value, and `send(operation, ...)` gives the body of the answer."""
    seen = []

    def step(operation, *arguments, **options):
        seen.append(comparable(serialize_object(body := send(operation, *arguments, **options), dict)))
        return body

    def ref(kind, id=None, **more):
        return new("RecordRef", type=kind, internalId=id, **more)

    def lines(*items, **options):
        return new("SalesOrderItemList", item=[new("SalesOrderItem", **each) for each in items], **options)

    address = new("Address", country="_germany", addr1="Zoë-Straße 1", city="Köln")
    region = new("ListOrRecordRef", internalId="2")
    custom = [
        new("DateCustomFieldRef", scriptId="custentity_since", value=datetime(2026, 7, 1, tzinfo=BERLIN)),
        new("SelectCustomFieldRef", scriptId="custentity_region", value=region),
        new(
            "MultiSelectCustomFieldRef",
            scriptId="custentity_markets",
            value=[region, new("ListOrRecordRef", internalId="3")],
        ),
        new("BooleanCustomFieldRef", scriptId="custentity_newsletter", value=True),
    ]
    fields = {
        "companyName": "Zoë & 山田",
        "phone": "1",
        "creditLimit": 10.5,
        "emailPreference": "_pDF",
        "salesRep": ref(None, "7"),
        "addressbookList": new(
            "CustomerAddressbookList", addressbook=[new("CustomerAddressbook", label="HQ", addressbookAddress=address)]
        ),
        "customFieldList": new("CustomFieldList", customField=custom),
    }
    buyer = step("upsert", new("Customer", externalId="zoë@shop|1", **fields)).writeResponse.baseRef.internalId
    markets = new(
        "MultiSelectCustomFieldRef", scriptId="custentity_markets", value=[new("ListOrRecordRef", internalId="1")]
    )
    cleared = {
        "nullFieldList": new("NullField", name=["phone"]),
        "customFieldList": new("CustomFieldList", customField=[markets]),
    }
    step("upsert", new("Customer", externalId="zoë@shop|1", **cleared))
    step("get", ref("customer", externalId="zoë@shop|1"))

    widget, gadget = {"item": ref(None, "501"), "rate": "2.5"}, {"item": ref(None, "502"), "description": "a\nb"}
    head = {
        "entity": ref(None, externalId="C-101"),
        "tranDate": datetime(2026, 3, 29, tzinfo=BERLIN),
        "shippingAddress": address,
    }
    first = lines(widget | {"quantity": 4}, gadget | {"amount": 7})
    order = step(
        "add", new("SalesOrder", orderStatus="_pendingApproval", itemList=first, **head)
    ).writeResponse.baseRef.internalId
    for change in (
        lines({"line": 1, "quantity": 5}, widget, replaceAll=False),
        lines({"line": 2}, widget | {"quantity": 9}),
    ):
        step("update", new("SalesOrder", internalId=order, itemList=change))
        step("get", ref("salesOrder", order))

    step("upsertList", [new("Vendor", companyName="Supplier", externalId="V-1")])
    others = [
        new("Vendor", companyName="Another"),
        new("Contact", firstName="Kim", company=ref(None, buyer)),
        new("Employee", firstName="Lee", supervisor=ref(None, "7")),
        new("Invoice", entity=ref(None, buyer), itemList=new("InvoiceItemList", item=[new("InvoiceItem", **widget)])),
        new(
            "PurchaseOrder",
            entity=ref(None, externalId="V-1"),
            itemList=new("PurchaseOrderItemList", item=[new("PurchaseOrderItem", **widget)]),
        ),
        new("Customer", phone="no name"),
    ]
    added = [each.baseRef for each in step("addList", others).writeResponseList.writeResponse[:5]]
    step("getList", [*(ref(each.type, each.internalId) for each in added), ref("customer", "999")])
    contact = ref("contact", added[1].internalId)
    step(
        "attach",
        new("AttachContactReference", attachTo=ref("customer", "101"), contact=contact, contactRole=ref(None, "-10")),
    )
    step("attach", new("AttachContactReference", attachTo=ref("customer", buyer), contact=contact))
    step("detach", new("DetachBasicReference", detachFrom=ref("customer", buyer), detachedRecord=contact))

    paging = {"searchPreferences": {"pageSize": 5, "bodyFieldsOnly": False}}
    found = step("search", new("CustomerSearchBasic", isInactive={"searchValue": False}), headers=paging).searchResult
    step("searchMoreWithId", found.searchId, 2, headers=paging)
    kinds = {"operator": "anyOf", "searchValue": ["_salesOrder", "_invoice"]}
    step("search", new("TransactionSearch", basic=new("TransactionSearchBasic", type=kinds)))
    step("deleteList", [ref("invoice", added[3].internalId), ref("invoice", "999")])
    return seen


def with_zeep(gateway):
    client = zeep.Client(f"{gateway.internal}/wsdl/netsuite.wsdl", plugins=[Validating()])
    types = {each.name: each for each in client.wsdl.types.types}

    def send(operation, *arguments, headers=None):
        return client.service[operation](*arguments, _soapheaders=headers).body

    def run(token):
        client.transport.session.auth = ("app", token)
        return scenario(lambda name, /, **fields: types[name](**fields), send)

    return run


def with_netsuitesdk(gateway):
    class Client(NetSuiteClient):
        WSDL_URL_TEMPLATE = gateway.internal + "/wsdl/{wsdl_version}/netsuite.wsdl"
        DATACENTER_URL_TEMPLATE = gateway.internal + "/services/{netsuite_port_version}"

    client = Client("1234567", caching=False, wsdl_version="2023_2", page_size=5, search_body_fields_only=False)
    # It lists only some of the types itself.
    types = {each.name: each for each in client._client.wsdl.types.types}

    def send(operation, *arguments, headers=None):
        return client.request(operation, *arguments).body

    def run(token):
        client.connect_tba("-", "-", token, "-")
        return scenario(lambda name, /, **fields: types[name](**fields), send)

    return run


@pytest.mark.parametrize("make", [with_zeep, with_netsuitesdk])
def test_one_scenario_gives_equal_answers_and_equal_records_by_soap_and_by_rest(gateway, simulator, grant, make):
    run, outcomes = make(gateway), []
    for path, unused in (("/soap", "rest"), ("/rest", "soap")):
        redirect_uris = simulator.redirect_uris
        simulator.reset()
        simulator.configure(time_zone="Europe/Berlin", redirect_uris=redirect_uris)
        answers = run(grant(path, oidc=path == "/rest")["Authorization"][7:])
        outcomes.append(
            (answers, [simulator.records(kind) for kind in ("customer", "salesOrder", "purchaseOrder", "invoice")])
        )
        assert (simulator.calls(unused), simulator.last_caller()["user"]) == (0, "7")
    (by_soap, soap_records), (by_rest, rest_records) = outcomes
    for expected, actual in zip(by_soap, by_rest, strict=True):
        assert actual == expected
    assert rest_records == soap_records
    *_, order = rest_records[1].values()
    assert (order["tranDate"], [(line["line"], line.get("quantity")) for line in order["itemList"]]) == (
        "2026-03-29",
        [(2, None), (4, 9)],
    )


CUSTOM = '<r:customFieldList><c:customField xsi:type="c:{}CustomFieldRef" {}><c:value>{}</c:value></c:customField></r:customFieldList>'
ORDER = '<record xsi:type="t:SalesOrder">{}</record>'
REFUSED_RECORDS = {
    "nickname": customer("<r:nickname>A</r:nickname>"),
    "altPhone": customer("<r:altPhone>1</r:altPhone>"),
    "wrong namespace": customer("<c:phone>1</c:phone>"),
    "given twice": customer("<r:phone>1</r:phone><r:phone>2</r:phone>"),
    "nullFieldList": customer("<c:nullFieldList><c:name>phone</c:name></c:nullFieldList><r:phone>1</r:phone>"),
    "nonsense": customer("<c:nullFieldList><c:name>nonsense</c:name></c:nullFieldList>"),
    "creditLimit": customer("<r:creditLimit>NaN</r:creditLimit>"),
    "_fax": customer("<r:emailPreference>_fax</r:emailPreference>"),
    "backslash": customer("<r:comments>C:\\new</r:comments>"),
    "salesRep": customer("<r:salesRep><c:name>Ada</c:name></r:salesRep>"),
    "before 1900": customer("<r:startDate>0001-01-01T00:00:00</r:startDate>"),
    "read-only": customer("<r:lastModifiedDate>2026-01-01T00:00:00Z</r:lastModifiedDate>"),
    "cannot choose": customer(attributes='internalId="5"'),
    "'12'": customer(CUSTOM.format("String", 'internalId="12"', "a")),
    "custentity_typo": customer(CUSTOM.format("String", 'scriptId="custentity_typo"', "a")),
    "StringCustomFieldRef": customer(CUSTOM.format("String", 'scriptId="custentity_region"', "2")),
    "_closed": ORDER.format("<t:orderStatus>_closed</t:orderStatus>"),
    "card field": ORDER.format("<t:ccNumber>4111111111111111</t:ccNumber>"),
    "itemList[1].taxCode": ORDER.format('<t:itemList><t:item><t:taxCode internalId="1"/></t:item></t:itemList>'),
    "'10%'": ORDER.format("<t:itemList><t:item><t:rate>10%</t:rate></t:item></t:itemList>"),
    "_france": ORDER.format("<t:shippingAddress><s:country>_france</s:country></t:shippingAddress>"),
    "partner": '<record xsi:type="r:Partner"/>',
    "'File'": '<record xsi:type="f:File" xmlns:f="urn:filecabinet_2023_2.documents.webservices.netsuite.com"/>',
}
ADD = f"<add>{customer()}</add>"
CUSTOMER_101 = '<baseRef xsi:type="c:RecordRef" type="customer" internalId="101"/>'
REFUSED_CALLS = {
    **{cause: (f"<addList>{customer()}{record}</addList>", "") for cause, record in REFUSED_RECORDS.items()},
    "warningAsError": (ADD, "<preferences><warningAsError>true</warningAsError></preferences>"),
    "runServerSuiteScript": (
        ADD,
        "<preferences><runServerSuiteScriptAndTriggerWorkflows>0</runServerSuiteScriptAndTriggerWorkflows></preferences>",
    ),
    "asyncAddList": (f"<asyncAddList>{customer()}</asyncAddList>", ""),
    "deletionReason": (
        f"<delete>{CUSTOMER_101}<deletionReason><c:deletionReasonMemo>x</c:deletionReasonMemo></deletionReason></delete>",
        "",
    ),
    "not a number": (f"<delete>{CUSTOMER_101.replace('101', '101/../102')}</delete>", ""),
    "must have an externalId": (f"<upsert>{customer()}</upsert>", ""),
}


@pytest.mark.parametrize("cause", REFUSED_CALLS)
def test_what_cannot_be_translated_is_named_in_a_fault_and_nothing_is_written(gateway, simulator, call, cause):
    before = simulator.records()
    refused = call(*REFUSED_CALLS[cause], as_json=False)
    assert (reason(refused), cause in refused.text, simulator.records() == before) == (
        (400, "not_translatable"),
        True,
        True,
    )
    assert "411111111111" not in refused.text + gateway.process.log


def test_another_version_needs_its_own_wsdl(gateway, grant):
    refused = gateway.ask(
        "/soap", "POST", content=envelope(ADD).replace("2023_2", "2019_1"), headers=grant("/rest", oidc=True)
    )
    assert (reason(refused), "2019_1" in refused.text) == ((400, "not_translatable"), True)


def test_preferences_that_rest_honours_pass_and_an_empty_list_removes_every_line(simulator, call):
    book = "<r:addressbookList><r:addressbook><r:label>A</r:label></r:addressbook></r:addressbookList>"
    read_only = "<r:lastModifiedDate>2026-01-01T00:00:00Z</r:lastModifiedDate>"
    preferences = "<preferences><warningAsError>false</warningAsError><ignoreReadOnlyFields>true</ignoreReadOnlyFields></preferences>"
    for fields, labels in [
        (read_only + book, ["A"]),
        ('<r:phone xsi:nil="true"/><r:addressbookList xsi:nil="true"/>', ["A"]),
        ("<r:addressbookList/>", []),
    ]:
        record = customer(fields, 'externalId="C-101"')
        assert call(f"<update>{record}</update>", preferences).json()["baseRef"]["internalId"] == "101"
        stored = simulator.records()["101"]
        assert ([each["label"] for each in stored.get("addressbookList", ())], stored["phone"]) == (labels, "555-0101")


def got_and_changed(call, kind, number, name, text):
    answer = call(f'<get><baseRef xsi:type="c:RecordRef" type="{kind}" internalId="{number}"/></get>', as_json=False)
    record = etree.fromstring(answer.content).find(".//{*}record")
    record.find(f"{{*}}{name}").text = text
    return f"<update>{etree.tostring(record).decode()}</update>"


def test_a_record_that_is_got_changed_and_sent_back_changes_in_that_field_alone(simulator, call):
    line = '<t:itemList><t:item><t:item internalId="501"/><t:quantity>2</t:quantity></t:item></t:itemList>'
    head = '<t:entity internalId="101"/><t:memo>A</t:memo>'
    order = call(f"<add>{ORDER.format(head + line)}</add>")
    for kind, number, name in [
        ("customer", "101", "phone"),
        ("salesOrder", order.json()["baseRef"]["internalId"], "memo"),
    ]:
        before = comparable(simulator.records(kind)[number])
        assert call(got_and_changed(call, kind, number, name, "555")).json()["saved"]
        assert comparable(simulator.records(kind)[number]) == before | {name: "555"}


def test_a_value_that_cannot_be_written_may_be_sent_back_unchanged(gateway, simulator, grant, call):
    record = customer("<r:comments>C:\\new</r:comments>", 'internalId="101"')
    gateway.ask("/soap", "POST", content=envelope(f"<update>{record}</update>"), headers=grant("/soap"))
    before = comparable(simulator.records()["101"])
    assert call(got_and_changed(call, "customer", "101", "phone", "555")).json()["saved"]
    assert reason(call(got_and_changed(call, "customer", "101", "comments", "D:\\new"))) == (400, "not_translatable")
    assert comparable(simulator.records()["101"]) == before | {"phone": "555"}


def test_empty_text_clears_a_field(simulator, call):
    record = customer("<r:phone></r:phone>", 'c:internalId="101"')
    assert call(f"<update>{record}</update>").json()["saved"]
    assert "phone" not in simulator.records()["101"]


def test_the_allow_list_the_caps_and_the_users_own_role_hold(gateway, simulator, grant, call):
    assert reason(call(ADD, path="/reads")) == (403, "operation_forbidden")
    assert reason(gateway.ask("/soap", "POST", content=envelope(ADD), headers=grant("/rest"))) == (
        403,
        "no_credentials",
    )
    too_many = f"<addList>{customer() * 201}</addList>"
    assert (call(too_many).status_code, "MAX_RCRDS_EXCEEDED" in call(too_many, as_json=False).text) == (413, True)
    assert simulator.calls("rest") == simulator.calls("soap") == 0
    assert call(f"<get>{CUSTOMER_101}</get>", user="970").json()["messages"][0]["code"] == "INSUFFICIENT_PERMISSION"
    assert [each["internalId"] for each in call(search(), user="970").json()["records"]] == ["970"]
    assert "serverTime" in call("<getServerTime/>", as_json=False).text


@pytest.mark.parametrize(
    ("failure", "saved", "written"),
    [
        ({"delay": 2.3}, [True, None, False], 2),
        ({"body": "<html>Maintenance"}, [True, None, False], 1),
        ({"status": 429, "times": 20}, [True, False, False], 1),
        (
            {"status": 400, "body": {"o:errorDetails": [{"o:errorCode": "NEW_CODE", "detail": "No"}]}},
            [True, False, True],
            2,
        ),
    ],
)
def test_a_list_that_breaks_off_reports_each_record_truly(gateway, simulator, call, failure, saved, written):
    call(ADD, path="/hasty")
    before = len(simulator.records())
    simulator.fail("rest", delay=0.01)
    simulator.fail("rest", **failure)
    answer = call(f"<addList>{customer() * 3}</addList>", path="/hasty")
    assert [each["saved"] for each in answer.json()["results"]] == saved
    wait_until(lambda: len(simulator.records()) == before + written)
    [line] = gateway.events(request_id=answer.headers["x-request-id"])
    assert (line["operation"], line["saved"], line.get("unknown", 0)) == (
        "addList",
        saved.count(True),
        saved.count(None),
    )


def test_a_single_write_that_times_out_is_unknown_and_is_not_sent_again(simulator, call):
    call(ADD, path="/hasty")
    calls, before = simulator.calls("rest"), len(simulator.records())
    simulator.fail("rest", delay=2.3)
    assert (reason(call(ADD, path="/hasty")), simulator.calls("rest")) == ((504, "outcome_unknown"), calls + 1)
    wait_until(lambda: len(simulator.records()) == before + 1, what="the late write, which the next test must not see")


def test_a_list_that_has_begun_is_finished_though_the_caller_hangs_up(gateway, simulator, grant):
    before, body = len(simulator.records()), envelope(f"<addList>{customer() * 4}</addList>").encode()
    head = f"POST /soap HTTP/1.1\r\nAuthorization: {grant('/rest', oidc=True)['Authorization']}\r\nContent-Length: {len(body)}"
    simulator.configure(latency=0.1)
    with socket.create_connection(("127.0.0.1", gateway.internal_port)) as caller:
        caller.sendall(f"{head}\r\n\r\n".encode() + body)
        wait_until(lambda: len(simulator.records()) > before)
    wait_until(lambda: gateway.events("helper_call", operation="addList", saved=4))


@pytest.mark.parametrize("source", ["account", "saved"])
def test_check_reports_on_saved_envelopes_and_writes_nothing(tmp_path, simulator, app, source):
    bodies = {"add": ADD, "get": f"<get>{CUSTOMER_101}</get>", "bad": f"<add>{REFUSED_RECORDS['nickname']}</add>"}
    for name, body in bodies.items():
        (tmp_path / f"{name}.xml").write_text(envelope(body))
    main = connected(simulator, client_credentials=client_credentials(tmp_path, simulator))
    gateway, before = (
        Gateway(tmp_path, simulator, [route("a", app, helper=OVER_REST)], connections={"main": main}),
        simulator.records(),
    )
    options = ["--catalog", reference_files("rest-samples")] if source == "saved" else []
    good = gateway.command("check", "--soap", tmp_path / "add.xml", tmp_path / "get.xml", *options)
    assert (good.returncode, "translated  POST /customer with companyName" in good.stdout) == (0, True)
    left_out = good.stdout.partition("left out    of each customer: ")[2].split(", ")
    assert ("stage" in left_out, "companyName" in left_out) == (True, False)
    bad = gateway.command("check", "--soap", tmp_path / "bad.xml", *options)
    assert (bad.returncode, "refused     Customer.nickname" in bad.stdout) == (1, True)
    assert (simulator.records(), simulator.calls("rest")) == (before, 2 if source == "account" else 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b'{"title": "Zo\xeb"}', "is not UTF-8"), (b'{\n"a": 1,}', "line 2"), (b"[]", "is not a record's JSON Schema")],
)
def test_check_says_what_is_wrong_with_a_saved_catalog(gateway, tmp_path, content, cause):
    (tmp_path / "customer.json").write_bytes(content)
    (saved := tmp_path / "add.xml").write_text(envelope(ADD))
    result = gateway.command("check", "--soap", saved, "--catalog", tmp_path)
    assert (result.returncode, cause in result.stderr) == (1, True)


def test_serving_does_not_load_the_translation():
    check = "import sys, gateway.cli.serve, gateway.server.worker; sys.exit('gateway.translation' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
