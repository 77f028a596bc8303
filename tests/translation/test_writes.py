"""Single writes and reads as real programs send them, against catalogs made from Oracle's lists of fields."""

# ruff: noqa: E501  (each envelope reads best on one line)

from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from gateway.netsuite.soap import SoapCall
from gateway.translation.answers import Answers, Result
from gateway.translation.catalog import read_shape
from gateway.translation.records.plan import Plan
from gateway.translation.refusals import Untranslatable
from gateway.translation.script_ids import ScriptIds
from gateway.translation.targets import Target
from tests.support.catalogs import REFERENCE, TEXT, catalog
from tests.support.processes import reference_files
from tests.support.soap import assert_valid, envelope

BERLIN = ZoneInfo("Europe/Berlin")
BOOLEAN = {"type": "boolean"}
EXPENSE_URLS = ("custcolfyle_expense_url", "custcolfyle_expense_url_2")
# The custom fields that the saved programs have in their accounts.
INSTALLED = {
    "vendorbill": {f"expense.{name}": TEXT for name in EXPENSE_URLS},
    "expensereport": {f"expense.{name}": TEXT for name in EXPENSE_URLS},
    "journalentry": {f"line.{name}": TEXT for name in EXPENSE_URLS},
    "contact": {"custentity_alistfield": REFERENCE, "custentity_abooleanfield": BOOLEAN},
}
PLACE = {"properties": {"name": TEXT, "custrecord_locationstate": TEXT}}
SCRIPT_IDS = ScriptIds({"10": "customrecord_place", "1234": "customrecord_other"}, {"7": "custentity_abooleanfield"})


class Shapes(dict):
    def __init__(self, keys=None):
        self.line_keys = keys

    def __missing__(self, name):
        is_custom = name.startswith("customrecord")
        return read_shape(name, PLACE if is_custom else catalog(name, INSTALLED.get(name), self.line_keys))


def steps_of(schema, content, stored=None, keys=None):
    plan, shapes = Plan.of(schema, BERLIN, SoapCall.parse(content)), Shapes(keys)
    plan.script_ids = SCRIPT_IDS
    plan.record_types()
    return plan.steps(shapes, [stored for _ in plan.reads_first(shapes)])


@pytest.fixture
def write(schema):
    def write(kind, fields, verb="update", attributes=None, headers="", **options):
        namespace = schema.records[kind.lower()].tag[1:].partition("}")[0]
        ids = (
            {"update": 'internalId="5"', "upsert": 'externalId="e"', "add": ""}[verb]
            if attributes is None
            else attributes
        )
        record = f'<m:record xmlns="{namespace}" xmlns:m="{schema.message("")[1:-1]}" xsi:type="{kind}" {ids}>{fields}</m:record>'
        [step] = steps_of(schema, envelope(f"<{verb}>{record}</{verb}>", headers).encode(), **options)
        return step

    return write


def answer(schema, operation, result):
    written = Answers(schema, BERLIN, operation, Shapes()).records([result])
    assert_valid(written)
    return etree.fromstring(written)


def lines(name, line, content, attributes=""):
    return f"<{name}List {attributes}><{line}>{content}</{line}></{name}List>"


NO_IDS = '<department type="department"/><class internalId=""/><location>\n</location>'
APPLY = "<apply>true</apply><doc>9</doc><line>0</line>"
APPLIED = {"apply": {"items": [{"apply": True, "doc": {"id": "9"}, "line": 0}]}}
TAX = '<s:taxDetailsReference>5_1</s:taxDetailsReference><s:taxType internalId="2"/><s:taxCode internalId="3"/><s:taxRate>19</s:taxRate>'
TAXED = {"taxDetailsReference": {"id": "5_1"}, "taxType": "2", "taxCode": {"id": "3"}, "taxRate": 19}
CALL = "<startDate>2026-07-01T14:30:00+02:00</startDate><endDate>2026-07-01T13:00:00Z</endDate>"
MIDNIGHT = "<startDate>2026-07-01T00:00:00+02:00</startDate>"
BY_NUMBER = '<customFieldList><c:customField xsi:type="c:BooleanCustomFieldRef" internalId="7"><c:value>1</c:value></c:customField></customFieldList>'


def hours(span):
    return f"<hours><c:timeSpan>{span}</c:timeSpan><c:unit>hour</c:unit></hours>"


@pytest.mark.parametrize(
    ("kind", "verb", "fields", "body"),
    [
        ("Customer", "update", "<fax></fax>", {"fax": None}),
        ("Customer", "upsert", "<fax/><phone xsi:nil='true'/><creditLimit/>", {"fax": None}),
        ("Customer", "add", "<fax/>", {}),
        ("Customer", "update", "<phone>1</phone><companyName xsi:type='string'>A</companyName>", {"phone": "1", "companyName": "A"}),
        ("VendorBill", "add", NO_IDS, {}),
        ("VendorBill", "update", NO_IDS, {}),
        ("VendorBill", "add", '<entity c:internalId="3" c:type="vendor"><c:name>A</c:name></entity>', {"entity": {"id": "3"}}),
        ("VendorPayment", "add", lines("apply", "apply", APPLY), APPLIED),
        ("VendorPayment", "update", lines("apply", "apply", APPLY + "<due>5</due><type>Bill</type>"), APPLIED),
        ("Invoice", "add", f"<taxDetailsList><s:taxDetails>{TAX}</s:taxDetails></taxDetailsList>", {"taxDetails": {"items": [TAXED]}}),
        ("PhoneCall", "add", CALL, {"startDate": "2026-07-01", "startTime": "14:30", "endTime": "15:00"}),
        ("Task", "add", MIDNIGHT, {"startDate": "2026-07-01"}),
        ("CalendarEvent", "add", MIDNIGHT + "<timedEvent>true</timedEvent>", {"startDate": "2026-07-01", "startTime": "00:00", "timedEvent": True}),
        ("PhoneCall", "update", "<c:nullFieldList><c:name>endDate</c:name></c:nullFieldList>", {"endTime": None}),
        ("Task", "update", "<status>_inProgress</status>", {"status": {"id": "PROGRESS"}}),
        ("TimeBill", "add", hours(7.75), {"hours": "7:45"}),
        ("TimeBill", "add", hours(0.33), {"hours": "0.33"}),
        ("CustomerDeposit", "add", "<undepFunds>false</undepFunds>", {"undepFunds": {"id": "F"}}),
        ("PromotionCode", "add", "<code>A</code>", {"code": "A"}),
        ("Contact", "update", BY_NUMBER, {"custentity_abooleanfield": True}),
    ],
)  # fmt: skip
def test_what_is_written(write, kind, verb, fields, body):
    assert write(kind, fields, verb).body == body


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("Customer", '<phone operation="delete">1</phone>', "phone has the attribute operation"),
        ("Customer", '<phone xsi:nil="true">1</phone>', "phone has text"),
        ("Customer", '<salesRep xsi:nil="true" internalId="1"/>', "salesRep has the attribute internalId"),
        ("Customer", "<salesRep>7</salesRep>", "salesRep has text"),
        ("Customer", "<salesRep><c:internalId>7</c:internalId></salesRep>", "salesRep.internalId is an element"),
        ("Customer", '<salesRep internalId="1" c:internalId="2"/>', "two different values of internalId"),
        ("Customer", "<c:nullFieldList><c:field>fax</c:field></c:nullFieldList>", "nullFieldList.field"),
        ("Customer", "<altName/>", "altName has no equal"),
        ("Customer", '<addressbookList><addressbook internalId="3"/></addressbookList>', "addressbook has the attribute internalId"),
        ("SalesOrder", "<itemList><replaceAll>false</replaceAll></itemList>", "replaceAll as an attribute"),
        ("SalesOrder", lines("item", "item", '<taxCode internalId="1"/>'), "with SuiteTax send taxDetailsList"),
        ("PhoneCall", CALL.replace("01T13", "02T13"), "endDate needs a startDate on the same day"),
        ("TimeBill", hours(1).replace(">hour<", ">day<"), "unit hour"),
        ("File", "", "Use a RESTlet"),
        ("CustomRecord", "<name>A</name>", "no recType"),
        ("CustomRecord", '<recType internalId="11"/>', "'11'"),
        ("CustomRecord", '<recType scriptId="customrecord_a/../../customer"/>', "not the script id"),
        ("CustomRecord", '<recType internalId="10" scriptId="customrecord_other"/>', "another by its scriptId"),
    ],
)  # fmt: skip
def test_what_is_refused(write, kind, fields, cause):
    with pytest.raises(Untranslatable) as refusal:
        write(kind, fields)
    assert cause in " ".join(refusal.value.causes)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ('<get mode="x"><baseRef type="customer" internalId="1"/></get>', "attribute mode"),
        ('<get><baseRef type="customer" internalId="1" typeId="2"/></get>', "attribute typeId"),
        ('<get><baseRef xsi:type="r:Customer" internalId="1"/></get>', "is a Customer"),
        ('<delete><baseRef type="customer" internalId="1"/><cascade/></delete>', "delete.cascade"),
        ("<getServerTime><zone>UTC</zone></getServerTime>", "getServerTime.zone"),
        ('<attach><attachReference><c:attachTo type="customer" internalId="1"/><c:contact internalId="2"/><c:attachedRecord type="file" internalId="3"/></attachReference></attach>', "attachedRecord"),
    ],
)  # fmt: skip
def test_the_rest_of_a_call_is_read_whole_too(schema, call, cause):
    with pytest.raises(Untranslatable, match=cause):
        steps_of(schema, envelope(call).encode())


def test_ids_are_read_with_a_prefix(write):
    assert write("Customer", "", "add", 'c:externalId="e1"').body == {"externalId": "e1"}
    assert write("Customer", "", "update", 'm:internalId="4"').path == "/customer/4"


@pytest.mark.parametrize(("name", "rest_name", "key"), [("currency", "currencyList", "currency"), ("salesTeam", "salesTeam", "employee")])  # fmt: skip
def test_a_keyed_list_that_is_not_to_be_replaced_is_merged_or_refused(write, name, rest_name, key):
    kind = "Customer" if name == "currency" else "SalesOrder"
    sent = lines(name, name, f'<{key} internalId="2"/>', 'replaceAll="false"')
    assert write(kind, sent, keys={rest_name: [key]}).after_key == ""
    for keys in (None, {rest_name: []}, {rest_name: ["id"]}):
        with pytest.raises(Untranslatable, match=f"{name}List has replaceAll"):
            write(kind, sent, keys=keys)


def test_read_only_fields_are_passed_over_and_the_answer_names_them(schema, write):
    step = write("SalesOrder", "<memo>A</memo><total>5</total><status>Billed</status>")
    assert step.body == {"memo": "A"}
    [detail] = answer(schema, "update", Result(step.target)).iterfind(".//{*}statusDetail[@type='WARN']")
    assert detail.findtext("{*}message").endswith("SalesOrder.total, SalesOrder.status.")


def test_what_cannot_be_written_may_be_sent_back_only_as_it_is_stored(write):
    stored = {"id": "5", "createdFrom": {"id": "3"}, "orderStatus": {"id": "F"}}
    sent = '<createdFrom internalId="3"/><orderStatus>_pendingBilling</orderStatus><memo>A</memo>'
    assert write("SalesOrder", sent, stored=stored).body == {"memo": "A"}
    for other, cause in [({"createdFrom": {"id": "4"}}, "createdFrom"), ({"orderStatus": {"id": "G"}}, "orderStatus")]:
        with pytest.raises(Untranslatable, match=cause):
            write("SalesOrder", sent, stored=stored | other)


def test_a_line_that_is_sent_back_keeps_what_a_read_left_out_or_is_refused(write):
    items = [{"line": line, "quantity": 1, "description": "a\x00", "taxCode": {"id": "3"}} for line in (1, 2, 3)]
    kept = "".join(
        f'<item><line>{line}</line><quantity>{line}</quantity><taxCode internalId="3"/></item>' for line in (1, 2)
    )
    stored = {"id": "5", "item": {"items": items}}
    step = write("SalesOrder", f"<itemList>{kept}</itemList>", stored=stored)
    assert (step.after_key, step.body["item"]["items"]) == ("?replace=item", [{"line": 1}, {"line": 2, "quantity": 2}])
    with pytest.raises(Untranslatable, match="itemList cannot be replaced"):
        write("SalesOrder", f"<total>2</total><itemList>{kept}</itemList>", stored=stored, keys={"item": []})


@pytest.mark.parametrize(
    ("name", "record", "path", "text"),
    [
        ("timebill", {"hours": "7:45"}, "hours/{*}timeSpan", "7.75"),
        ("phonecall", {"startDate": "2026-07-01", "startTime": "14:30"}, "startDate", "2026-07-01T05:30:00.000-07:00"),
        ("phonecall", {"startDate": "2026-07-01", "endTime": "3:00 pm"}, "endDate", "2026-07-01T06:00:00.000-07:00"),
        ("vendorpayment", APPLIED, "applyList/*/{*}doc", "9"),
        ("invoice", {"taxDetails": {"items": [TAXED]}}, "taxDetailsList/*/{*}taxDetailsReference", "5_1"),
        ("promotioncode", {"code": "A"}, "code", "A"),
    ],
)
def test_what_is_read(schema, name, record, path, text):
    assert answer(schema, "get", Result(Target(name), record=record)).findtext(".//{*}record/{*}" + path) == text


def test_a_custom_record_is_answered_with_the_number_of_its_type(schema, write):
    target = write("CustomRecord", '<recType internalId="10"/>').target
    reference = answer(schema, "update", Result(target)).find(".//{*}baseRef")
    assert (reference.get("typeId"), reference.get("internalId")) == ("10", "5")
    read = answer(schema, "get", Result(target, record={"id": "5", "name": "A", "custrecord_locationstate": "NJ"}))
    assert (read.find(".//{*}recType").get("internalId"), read.findtext(".//{*}customField/*")) == ("10", "NJ")


@pytest.mark.parametrize(
    ("saved", "call", "fields"),
    [
        ("fyle-bill-post", "PUT /vendorbill/{id}?replace=expense", "account entity tranDate tranId memo currency location expense"),
        ("fyle-journal-post", "PUT /journalentry/{id}?replace=line", "tranDate currency location subsidiary memo line"),
        ("fyle-expense-report-post", "PUT /expensereport/{id}?replace=expense", "account entity expensereportcurrency tranDate memo supervisorapproval accountingapproval location expense"),
        ("fyle-vendor-payment-post", "PUT /vendorpayment/{id}?replace=apply", "account apAcct entity currency memo apply"),
        ("ruby-add-external", "POST /customer", "companyName externalId"),
        ("ruby-contact-custom-update", "PATCH /contact/12345", "custentity_alistfield custentity_abooleanfield"),
        ("ruby-custom-record-add", "POST /customrecord_place", "custrecord_locationstate"),
        ("ruby-custom-record-update", "PATCH /customrecord_place/100", "custrecord_locationstate"),
        ("ruby-custom-record-get", "GET /customrecord_place/100?expandSubResources=true", ""),
        ("ruby-attach-file", "POST /invoice/1/!attach/file/9", ""),
        ("spree-order-add-1", "POST /customerdeposit", "salesOrder customer account undepFunds payment externalId"),
        ("spree-order-update-1", "PATCH /salesorder/15863?replace=item", "item externalId"),
    ],
)  # fmt: skip
def test_the_saved_calls_of_real_programs(schema, saved, call, fields):
    [step] = steps_of(schema, (reference_files("soap-calls") / f"{saved}.xml").read_bytes())
    assert (f"{step.method} {step.path}", list(step.body or ())) == (call, fields.split())
