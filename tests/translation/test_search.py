"""The queries of the calls that find records, by their text and as SQLite runs them."""

# ruff: noqa: E501  (each filter reads best on one line)

import re
import sqlite3
from contextlib import closing
from copy import deepcopy
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from gateway.netsuite.xml import local_name
from gateway.translation.catalog import read_shape
from gateway.translation.refusals import Untranslatable
from gateway.translation.schema import bare
from gateway.translation.script_ids import ScriptIds
from gateway.translation.search.body import Body, soap_type_of
from gateway.translation.search.codes import ACCOUNT_TYPES, ITEM_KINDS, STATUSES, TRANSACTION_KINDS
from gateway.translation.search.deleted import read_deleted
from gateway.translation.search.plan import SEARCH_OPERATIONS, SearchPlan
from gateway.translation.search.tables import FAMILIES, query_by_external_id
from tests.support.catalogs import catalog, listed, record_types
from tests.support.processes import reference_files
from tests.support.soap import envelope

BERLIN = ZoneInfo("Europe/Berlin")
SCRIPT_IDS = ScriptIds({"5": "customrecord_van", "10": "customrecord_van"}, {"12": "custrecord_seats"})
VAN = {"properties": {"name": {"type": "string"}, "custrecord_seats": {"type": "integer"}}}
# Berlin's clocks went back at 01:00 UTC on 26 October 2025.
TABLES = """
    CREATE TABLE customer (id, lastmodifieddate, salesrep, startdate, emailpreference);
    INSERT INTO customer VALUES
        (1, '2025-10-25 22:30:00', 7, '2025-03-30', 'PDF'), (2, '2025-10-26 00:20:00', 8, '2025-10-26', 'HTML'),
        (3, '2025-10-26 00:40:00', NULL, '2025-10-27', NULL), (4, '2025-10-26 01:10:00', NULL, NULL, NULL),
        (5, '2025-10-26 01:40:00', NULL, NULL, NULL), (6, '2025-10-26 22:30:00', NULL, NULL, NULL),
        (7, '2025-10-26 23:00:00', NULL, NULL, NULL);
    CREATE TABLE "transaction" (id, type, recordtype, status, entity, externalid);
    INSERT INTO "transaction" VALUES
        (1, 'SalesOrd', 'salesorder', 'A', 50, 'a|1'), (2, 'SalesOrd', 'salesorder', 'B', 51, NULL),
        (3, 'VendBill', 'vendorbill', 'A', 60, 'a|1'), (4, 'ItemShip', 'itemfulfillment', 'C', 51, NULL),
        (5, 'ItemShip', 'itemfulfillment', 'C', NULL, NULL), (6, 'TrnfrOrd', 'transferorder', 'B', NULL, NULL),
        (7, 'FxReval', 'fxreval', NULL, NULL, NULL);
    CREATE TABLE transactionline ("transaction", mainline, item, department, createdfrom);
    INSERT INTO transactionline VALUES
        (1, 'T', NULL, 1, NULL), (1, 'F', 9, 2, NULL), (2, 'T', NULL, 2, NULL), (2, 'F', 9, 1, NULL),
        (4, 'T', NULL, NULL, 2), (5, 'T', NULL, NULL, 6);
    CREATE TABLE item (id, itemtype, subtype, externalid);
    INSERT INTO item VALUES (1, 'InvtPart', NULL, 'a|1'), (2, 'Service', 'Resale', NULL), (3, 'ShipItem', NULL, NULL);
    CREATE TABLE department (id, name, fullname, externalid);
    INSERT INTO department VALUES (1, 'Sales', 'Sales', NULL), (2, 'Sales', 'Europe : Sales', 'a|1');
    CREATE TABLE customrecord_van (id, custrecord_seats, externalid);
    INSERT INTO customrecord_van VALUES (1, 2, NULL), (2, 9, 'a|1');
    CREATE TABLE deletedrecord (recordid, recordtypeid, name, deleteddate);
    INSERT INTO deletedrecord VALUES
        (1, 'vendorbill', 'B-1', '2025-10-26 00:30:00'), (1, 'customrecord_van', 'Van', '2025-10-26 01:30:00'),
        (3, 'workflow', 'Unknown to SOAP', '2025-10-26 02:00:00');
"""


def shown(text):
    """The tables hold UTC. A time stamp is shown on Berlin's clock, unless the query asks for UTC."""
    return f"{datetime.fromisoformat(text).replace(tzinfo=UTC).astimezone(BERLIN):%F %T}"


def rows_of(sql):
    query = re.sub(r"\btransaction\b", '"transaction"', sql.q)
    query = re.sub(r"(?<!UTC\()\b(lastmodifieddate|deleteddate)\b", r"SHOWN(\1)", query)
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(TABLES)
        database.row_factory = sqlite3.Row
        database.create_function("SHOWN", 1, shown)
        for name in ("SYS_EXTRACT_UTC", "TO_DATE", "TO_TIMESTAMP", "TO_CHAR"):
            database.create_function(name, -1, lambda text, *_: text)
        return [
            {name: value for name, value in dict(row).items() if value} for row in database.execute(query, sql.params)
        ]


@cache
def shape(name):
    return read_shape(name, VAN if name == "customrecord_van" else catalog(name))


def planned(schema, root, zone=None):
    [request] = root.find("{*}Body")
    plan = SearchPlan(schema, zone, local_name(request), request, root.find("{*}Header"), SCRIPT_IDS)
    return plan, {name: shape(name) for name in plan.record_types()}


def query(schema, kind, filters="", joins="", zone=None):
    prefix = {"Transaction": "t", "Customer": "r"}.get(kind)
    content = f"<{prefix}:basic>{filters}</{prefix}:basic>{joins}" if prefix else filters
    name = f"{prefix}:{kind}Search" if prefix else f"s:{kind}SearchBasic"
    body = f'<search><searchRecord xsi:type="{name}">{content}</searchRecord></search>'
    plan, shapes = planned(schema, etree.fromstring(envelope(body)), zone)
    return plan.query(shapes)


def ids(sql):
    return [row["id"] for row in rows_of(sql)]


def where(name, operator, first, second=None):
    more = f"<c:searchValue2>{second}</c:searchValue2>" if second else ""
    return f'<s:{name} operator="{operator}"><c:searchValue>{first}</c:searchValue>{more}</s:{name}>'


def among(name, *values, operator="anyOf"):
    sent = "".join(f'<c:searchValue internalId="{each}"/>' for each in values)
    return f'<s:{name} operator="{operator}">{sent}</s:{name}>'


MAIN_LINE = "<s:mainLine><c:searchValue>true</c:searchValue></s:mainLine>"
SEATS = '<s:customFieldList><c:customField xsi:type="c:SearchLongCustomField" internalId="12" operator="greaterThan"><c:searchValue>5</c:searchValue></c:customField></s:customFieldList>'


@pytest.mark.parametrize(
    ("kind", "filters", "joins", "found"),
    [
        ("Transaction", "", "", [1, 2, 3, 4, 5, 6]),
        ("Transaction", MAIN_LINE + where("type", "noneOf", "_itemFulfillment"), "", [1, 2, 3, 6]),
        ("Transaction", where("recordType", "is", "vendorBill"), "", [3]),
        ("Transaction", where("status", "anyOf", "_billOpen"), "", [3]),
        ("Transaction", where("status", "noneOf", "_salesOrderPendingApproval"), "", [2, 3, 4, 5, 6]),
        ("Transaction", among("department", 2), "", [1, 2]),
        ("Transaction", among("department", 2) + MAIN_LINE, "", [2]),
        (
            "Transaction",
            among("department", 2) + among("entity", 50, 51),
            f"<t:itemJoin>{among('internalId', 9)}</t:itemJoin>",
            [1],
        ),
        ("Transaction", "", f"<t:vendorJoin>{among('internalId', 60)}</t:vendorJoin>", [3]),
        ("Transaction", "", f"<t:createdFromJoin>{where('type', 'anyOf', '_salesOrder')}</t:createdFromJoin>", [4]),
        ("Customer", among("salesRep", 7, "@NONE@") + where("internalIdNumber", "lessThan", 4), "", [1, 3]),
        ("Customer", among("salesRep", "@NONE@", operator="noneOf"), "", [1, 2]),
        ("Customer", "", f"<r:salesRepJoin>{among('internalId', 8)}</r:salesRepJoin>", [2]),
        ("Customer", where("emailPreference", "anyOf", "_pDF"), "", [1]),
        ("Customer", '<s:internalId c:operator="anyOf"><c:searchValue c:internalId="4"/></s:internalId>', "", [4]),
        ("Item", "", "", [1, 2]),
        ("Item", where("subType", "anyOf", "_forResale"), "", [2]),
        ("Department", where("name", "is", "sales"), "", [1]),
        ("Department", where("nameNoHierarchy", "is", "sales"), "", [1, 2]),
        ("CustomRecord", f'<s:recType internalId="5"/>{SEATS}', "", [2]),
    ],
    ids=range(20),
)
def test_a_query_finds_the_right_rows(schema, kind, filters, joins, found):
    assert ids(query(schema, kind, filters, joins)) == found


def test_values_are_bound_and_lines_are_asked_for_once(schema):
    filters = among("item", 9) + where("type", "anyOf", "_vendorBill") + where("tranId", "is", "'; --") + MAIN_LINE
    assert query(schema, "Transaction", filters) == (
        "SELECT id, type FROM transaction WHERE type IN (?) AND UPPER(tranid) = UPPER(?) AND id IN "
        "(SELECT transaction FROM transactionline WHERE item IN (?) AND COALESCE(mainline, 'F') = ?) ORDER BY id",
        ["VendBill", "'; --", 9, "T"],
    )


@pytest.mark.parametrize("zone", [BERLIN, None])
@pytest.mark.parametrize(
    ("operator", "values", "found"),
    [
        ("within", ["2025-10-26T00:30:00Z", "2025-10-26T01:15:00Z"], [3, 4]),
        ("within", ["2025-10-26T00:00:00+02:00", "2025-10-26T23:45:00+01:00"], [1, 2, 3, 4, 5, 6]),
        ("notWithin", ["2025-10-26T00:30:00Z", "2025-10-26T01:15:00Z"], [1, 2, 5, 6, 7]),
        ("after", ["2025-10-26T02:30:00+02:00"], [3, 4, 5, 6, 7]),
        ("before", ["2025-10-26T02:30:00+01:00"], [1, 2, 3, 4]),
        ("onOrAfter", ["2025-10-25T18:10:00"], [4, 5, 6, 7]),
    ],
)
def test_times_are_right_across_a_change_of_the_clocks(schema, zone, operator, values, found):
    assert ids(query(schema, "Customer", where("lastModifiedDate", operator, *values), zone=zone)) == found


def test_a_day_has_25_hours_when_the_clocks_go_back_and_dates_keep_their_days(schema):
    on = where("lastModifiedDate", "on", "2025-10-26T12:00:00Z")
    within = where("startDate", "within", "2025-03-29T23:00:00Z", "2025-10-25T22:00:00Z")
    assert [ids(query(schema, "Customer", each, zone=BERLIN)) for each in (on, within)] == [[1, 2, 3, 4, 5, 6], [1, 2]]
    with pytest.raises(Untranslatable, match="time_zone"):
        query(schema, "Customer", on)


@pytest.mark.parametrize(
    ("record_type", "found"),
    [("vendorbill", 3), ("salesorder", 1), ("lotnumberedinventoryitem", 1), ("department", 2), ("customrecord_van", 2)],
)
def test_an_external_id_is_looked_up_in_the_table_of_its_type(record_type, found):
    assert ids(query_by_external_id(record_type, "a|1")) == [found]


def test_the_codes_name_what_the_wsdl_and_the_api_browser_have(schema):
    enums = {bare(tag): {each.removeprefix("_") for each in values} for tag, values in schema.enums.items()}
    assert (ITEM_KINDS.keys(), ACCOUNT_TYPES.keys()) == (enums["ItemType"], enums["AccountType"])
    assert enums["TransactionType"] ^ TRANSACTION_KINDS.keys() == {"customPurchase", "customSale", "inboundShipment"}
    assert STATUSES.keys() <= enums["TransactionStatus"]
    described = {name.lower(): each["properties"] for name, each in listed("record_fields_2025_2.json").items()}
    for code, _, letter in (each.partition(":") for each in STATUSES.values()):
        record_type = FAMILIES["transaction"].record_type({"type": code})
        assert letter in (described[record_type].get("status", {}).get("enum") or letter)


def test_every_record_type_of_both_sides_is_found_by_some_search(schema):
    found = {
        name for family in FAMILIES.values() for kind in family.kinds.values() for name in kind.record_types.values()
    }
    assert found <= schema.records.keys()
    both = {name.lower() for name in record_types()} & schema.records.keys()
    for kind in schema.types.values():
        if kind.name.endswith("SearchBasic") and (name := kind.name.removesuffix("SearchBasic")).lower() in both:
            assert query(schema, name).q == f"SELECT id FROM {name.lower()} ORDER BY id"
            found.add(name.lower())
    # SOAP has no search for these. The first two come from getAll.
    assert both - found == {"currency", "budgetcategory", "campaignresponse"}


def test_rows_and_records_tell_the_type():
    rows = [{"itemtype": "Service", "subtype": "Resale"}, {"itemtype": "InvtPart"}, {"itemtype": "ShipItem"}]
    assert list(map(FAMILIES["item"].record_type, rows)) == ["serviceresaleitem", "inventoryitem", None]
    assert FAMILIES["transaction"].record_type({"type": "Journal", "recordtype": "newjournal"}) is None
    assert soap_type_of("assemblyitem", {"isLotItem": False, "isSerialItem": True}) == "serializedassemblyitem"


def test_a_body_is_read_with_its_addresses_and_multi_selects_and_no_sublist(schema):
    order, account, term = (Body(schema, name, shape(name)).query_string for name in ("salesorder", "account", "term"))
    fields = set(order.removeprefix("?expandSubResources=true&fields=").split(","))
    assert ({"id", "tranId", "shippingAddress"} <= fields, {"item", "salesTeam"} & fields) == (True, set())
    assert ("subsidiary" in account.split(","), term) == (True, "")


@pytest.mark.parametrize(
    ("filters", "found"),
    [
        ("", [("vendorBill", "", "00:30"), ("customRecord", "customrecord_van", "01:30")]),
        (where("type", "anyOf", "customRecord"), [("customRecord", "customrecord_van", "01:30")]),
        (where("type", "noneOf", "customRecord"), [("vendorBill", "", "00:30")]),
        (where("scriptId", "is", "CUSTOMRECORD_VAN"), [("customRecord", "customrecord_van", "01:30")]),
        (where("deletedDate", "before", "2025-10-26T01:00:00Z"), [("vendorBill", "", "00:30")]),
    ],
    ids=range(5),
)
def test_deleted_records(schema, filters, found):
    body = f"<getDeleted><getDeletedFilter>{filters.replace('s:', 'c:')}</getDeletedFilter></getDeleted>"
    plan, _ = planned(schema, etree.fromstring(envelope(body)))
    deleted = read_deleted(schema, rows_of(plan.deleted_query(in_utc=True)), None)
    assert sorted((each.type, each.script_id, f"{each.when:%H:%M}") for each in deleted) == sorted(found)


def real_calls():
    roots = {path.stem: etree.parse(path).getroot() for path in sorted(reference_files("soap-calls").glob("*.xml"))}
    return {name: root for name, root in roots.items() if local_name(root.find("{*}Body")[0]) in SEARCH_OPERATIONS}


def refusal(schema, root):
    try:
        plan, shapes = planned(schema, root)
        plan.describe(shapes)
    except Untranslatable as error:
        return " ".join(error.causes)
    return ""


def test_real_programs_calls_are_translated_or_told_what_to_do(schema):
    refused = {name: cause for name, root in real_calls().items() if (cause := refusal(schema, root))}
    expected = {
        "fyle-tax-groups-all": "SuiteTax",
        "ruby-advanced-search": "SuiteQL",
        "ruby-saved-search": "RESTlet",
        "ruby-search-files": "RESTlet",
        "ruby-select-value": "taxSchedule",
        "ruby-tax-get-all": "recordType",
    }
    assert refused.keys() == expected.keys()
    assert all(word in refused[name] for name, word in expected.items())


@pytest.mark.parametrize(
    "add",
    [lambda at: at.set("stray", "1"), lambda at: etree.SubElement(at, "stray", id="1")],
    ids=["attribute", "element"],
)
def test_whatever_is_added_anywhere_in_a_real_call_is_refused_by_name(schema, add):
    tried = 0
    for name, root in real_calls().items():
        for index, element in enumerate([] if refusal(schema, root) else root.find("{*}Body")[0].iter()):
            if "true" not in [value for key, value in element.items() if key.endswith("}nil")]:
                add(list((changed := deepcopy(root)).find("{*}Body")[0].iter())[index])
                assert "stray" in refusal(schema, changed), (name, element.tag)
                tried += 1
    assert tried > 150
