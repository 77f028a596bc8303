"""What real programs do, by their own libraries, through a gateway with `soap_via: rest` to the simulator."""

from datetime import UTC, datetime, timedelta

import pytest
import zeep
from netsuitesdk import NetSuiteConnection
from netsuitesdk.internal.client import NetSuiteClient
from netsuitesdk.internal.exceptions import NetSuiteRequestError

from tests.helper.test_soap_over_rest import OVER_REST, Validating, connected
from tests.support.gateway import Gateway, route

RECEIPT = "https://expenses.example.com/view?id=1&org=2"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [route("rest", upstream, helper=OVER_REST)]
    with Gateway(folder, netsuite, routes, connections={"main": connected(netsuite)}) as running:
        yield running


@pytest.fixture
def token(simulator, grant):
    simulator.configure(time_zone="Europe/Berlin")
    yield grant("/rest", oidc=True)["Authorization"].removeprefix("Bearer ")
    assert simulator.calls("soap") == 0


@pytest.fixture(scope="module")
def sdk_connection(gateway):
    """Set up as the manual says. It takes seconds to read the WSDL."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NetSuiteClient, "WSDL_URL_TEMPLATE", gateway.internal + "/wsdl/{wsdl_version}/netsuite.wsdl")
        patch.setattr(NetSuiteClient, "DATACENTER_URL_TEMPLATE", gateway.internal + "/services/{netsuite_port_version}")
        return NetSuiteConnection("1234567", "-", "-", "-", "-", caching=False, wsdl_version="2023_2")


@pytest.fixture
def sdk(sdk_connection, token):
    sdk_connection.client.connect_tba("-", "-", token, "-")
    return sdk_connection


def ref(kind, id=None):
    return {"name": None, "internalId": id, "externalId": None, "type": kind}


def expense_line(account, **more):
    """As an expense program sends it: what it has no value for is a reference with no id."""
    return {
        "account": ref("account", account),
        "class": ref("classification"),
        "taxCode": ref("taxGroup"),
        "customFieldList": [{"scriptId": "custcol_receipt_url", "type": "String", "value": RECEIPT}],
        **more,
    }


def journal(debit, credit):
    return {
        "externalId": "journal 47 - ada@example.com",
        "tranDate": "2026-05-29T10:33:44",
        "subsidiary": ref("subsidiary", "1"),
        "department": ref("department"),
        "lineList": [expense_line("65", debit=debit), expense_line("25", credit=credit, entity=ref("vendor", "202"))],
    }


def test_netsuitesdk_lists_the_books_and_then_posts_a_bill_and_a_journal_entry(sdk, simulator):
    accounts = {each["acctName"]: each for each in sdk.accounts.get_all()}
    departments = {each["name"]: each["internalId"] for each in sdk.departments.get_all()}
    items = {each["itemId"]: each["internalId"] for each in sdk.items.get_all()}
    vendors = {each["entityId"]: each["internalId"] for each in sdk.vendors.get_all()}
    assert [each["acctNumber"] for each in accounts.values()] == ["1000", "2000", "4000", "6000", "6100"]
    assert list(departments) == ["Sales", "Support", "IT"]
    assert list(items) == ["Widget", "Gadget", "Delivery", "Packing paper"]
    assert (list(vendors), sdk.vendors.count()) == (["Gable Stationers", "Heron Travel", "Inkwell Printers"], 2)

    travel, support = accounts["Travel"]["internalId"], ref("department", departments["Support"])
    bill = sdk.vendor_bills.post(
        {
            "externalId": "bill 2 - ada@example.com",
            "entity": ref("vendor", vendors["Heron Travel"]),
            "account": ref("account", accounts["Accounts Payable"]["internalId"]),
            "currency": ref("currency", "1"),
            "class": ref("classification"),
            "tranDate": "2026-05-29T10:37:32",
            "tranId": "E/2026/05/T/12",
            "expenseList": [expense_line(travel, amount=100.5, memo="Zoë's train", department=support)],
            "itemList": [{"item": ref(None, items["Packing paper"]), "quantity": 3, "rate": "2.5"}],
        }
    )
    receipt = {"custcol_receipt_url": RECEIPT}
    assert simulator.records("vendorBill")[bill["internalId"]] == {
        "externalId": "bill 2 - ada@example.com",
        "entity": "202",
        "account": "25",
        "currency": "1",
        "tranDate": "2026-05-29",
        "tranId": "E/2026/05/T/12",
        "expenseList": [
            {"line": 1, "account": "65", "amount": 100.5, "memo": "Zoë's train", "department": "2", **receipt}
        ],
        "itemList": [{"line": 1, "item": "504", "quantity": 3, "rate": 2.5, "amount": 7.5}],
    }
    assert sdk.vendor_bills.get(externalId="bill 2 - ada@example.com")["internalId"] == bill["internalId"]

    entry = sdk.journal_entries.post(journal(120, 120))["internalId"]
    assert simulator.records("journalEntry")[entry] == {
        "externalId": "journal 47 - ada@example.com",
        "tranId": entry,
        "tranDate": "2026-05-29",
        "subsidiary": "1",
        "lineList": [
            {"line": 1, "account": "65", "debit": 120, **receipt},
            {"line": 2, "account": "25", "credit": 120, "entity": "202", **receipt},
        ],
    }


def test_netsuitesdk_posting_again_replaces_the_lines_unless_they_do_not_balance(sdk, simulator):
    [entry] = {sdk.journal_entries.post(journal(amount, amount))["internalId"] for amount in (120, 80)}
    with pytest.raises(NetSuiteRequestError, match="must balance"):
        sdk.journal_entries.post(journal(5, 6))
    lines = simulator.records("journalEntry")[entry]["lineList"]
    assert [(line.get("debit"), line.get("credit")) for line in lines] == [(80, None), (None, 80)]


def test_netsuitesdk_lists_bills_and_pays_one(sdk, simulator):
    bills = {each["tranId"]: each["internalId"] for each in sdk.vendor_bills.get_all_generator()}
    assert list(bills) == ["B-1", "B-2"]
    applied = {"apply": [{"apply": True, "doc": bills["B-2"], "line": 0}]}
    payee = {"entity": ref("vendor", "201"), "currency": ref("currency", "1")}
    payment = sdk.vendor_payments.post({"externalId": "pay 1", **payee, "applyList": applied})
    [line] = simulator.records("vendorPayment")[payment["internalId"]]["applyList"]
    assert (line["doc"], line["amount"]) == ("622", 30)


class Program:
    """zeep, with every answer held against NetSuite's schemas."""

    def __init__(self, gateway):
        self.client = zeep.Client(f"{gateway.internal}/wsdl/netsuite.wsdl", plugins=[Validating()])
        self._types = {each.name: each for each in self.client.wsdl.types.types}

    def new(self, kind, /, **fields):
        return self._types[kind](**fields)

    def call(self, operation, *arguments):
        body = self.client.service[operation](*arguments).body
        [result] = (body[name] for name in body)
        assert result.status.isSuccess, result.status
        return result

    def search(self, kind, /, **filters):
        return self.call("search", self.new(f"{kind}SearchBasic", **filters)).recordList.record


@pytest.fixture(scope="module")
def zeep_program(gateway):
    return Program(gateway)


@pytest.fixture
def program(zeep_program, token):
    zeep_program.client.transport.session.auth = ("app", token)
    return zeep_program


def any_of(*values):
    return {"operator": "anyOf", "searchValue": list(values)}


def test_get_all(program):
    found = program.call("getAll", {"recordType": "currency"}).recordList.record
    assert [(each.internalId, each.symbol) for each in found] == [("1", "USD"), ("2", "EUR")]


def test_get_deleted(program):
    for kind, id in (("customer", "102"), ("vendor", "203")):
        program.call("delete", program.new("RecordRef", type=kind, internalId=id))
    now = datetime.now(UTC)
    lately = {"operator": "after", "searchValue": now - timedelta(minutes=20)}
    result = program.call("getDeleted", {"type": any_of("vendor"), "deletedDate": lately}, 1)
    [deleted] = result.deletedRecordList.deletedRecord
    assert (deleted.record.type, deleted.record.internalId, deleted.record.name) == (
        "vendor",
        "203",
        "Inkwell Printers",
    )
    assert abs(deleted.deletedDate - now) < timedelta(minutes=20)


@pytest.mark.parametrize(
    ("asked", "names"),
    [
        ({"field": "terms"}, ["Net 15", "Net 30"]),
        ({"field": "terms", "filter": {"operator": "contains", "filterValue": "t 3"}}, ["Net 30"]),
        ({"sublist": "expenseList", "field": "department"}, ["Sales", "Support", "IT"]),
    ],
)
def test_get_select_value_saves_nothing(program, simulator, asked, names):
    before = simulator.records("vendorBill")
    result = program.call("getSelectValue", {"recordType": "vendorBill", **asked}, 1)
    assert ([each.name for each in result.baseRefList.baseRef], simulator.records("vendorBill")) == (names, before)


def test_an_item_search_gives_each_item_as_its_own_kind(program):
    found = program.search("Item", type=any_of("_nonInventoryItem", "_service"))
    assert [(type(each).__name__, each.itemId) for each in found] == [
        ("ServiceSaleItem", "Delivery"),
        ("NonInventoryPurchaseItem", "Packing paper"),
        ("NonInventorySaleItem", "Printed manual"),
    ]


@pytest.mark.parametrize(
    ("statuses", "numbers"),
    [
        (["_salesOrderPendingApproval"], ["SO-2"]),
        (["_salesOrderPendingFulfillment", "_billOpen"], ["SO-1", "B-1", "B-2"]),
    ],
)
def test_a_transaction_search_by_status(program, statuses, numbers):
    assert [each.tranId for each in program.search("Transaction", status=any_of(*statuses))] == numbers


def test_an_orders_fulfilments_are_found(program):
    found = program.search("Transaction", type=any_of("_itemFulfillment"), createdFrom=any_of({"internalId": "601"}))
    assert [(each.tranId, each.shipStatus) for each in found] == [("IF-1", "_shipped")]


def test_a_custom_record_is_added_read_and_found_by_the_number_of_its_type(program, simulator):
    warranty, months = {"internalId": "10"}, {"scriptId": "custrecord_warranty_months"}
    fields = {"customField": [program.new("LongCustomFieldRef", **months, value=60)]}
    added = program.call(
        "add", program.new("CustomRecord", recType=warranty, name="Long", customFieldList=fields)
    ).baseRef
    held = simulator.records("customrecord_warranty")[added.internalId]
    assert (added.typeId, held["name"], held["custrecord_warranty_months"]) == ("10", "Long", 60)

    record = program.call("get", program.new("CustomRecordRef", typeId="10", internalId=added.internalId)).record
    [field] = record.customFieldList.customField
    assert (record.recType.internalId, record.name, field.scriptId, field.value) == (
        "10",
        "Long",
        months["scriptId"],
        60,
    )

    longer = program.new("SearchLongCustomField", **months, operator="greaterThan", searchValue=12)
    found = program.search("CustomRecord", recType=warranty, customFieldList={"customField": [longer]})
    assert [each.name for each in found] == ["Extended", "Long"]


@pytest.mark.parametrize("kind", ["itemFulfillment", "invoice"])
def test_initialize_saves_nothing_and_the_add_that_follows_is_made_from_the_order(program, simulator, kind):
    before = simulator.records(kind)
    record = program.call("initialize", {"type": kind, "reference": {"type": "salesOrder", "internalId": "601"}}).record
    assert simulator.records(kind) == before
    record.itemList.item[0].quantity = 1
    added = program.call("add", record).baseRef
    held = simulator.records(kind)[added.internalId]
    assert (held["createdFrom"], held["entity"]) == ("601", "105")
    assert [(line["item"], line["quantity"]) for line in held["itemList"]] == [("501", 1), ("503", 1)]


def test_netsuitesdk_reads_the_type_of_each_account(sdk):
    types = [each["acctType"] for each in sdk.accounts.get_all()]
    assert types == ["_bank", "_accountsPayable", "_income", "_expense", "_expense"]
