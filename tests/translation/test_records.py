"""The translation by itself, against the real schemas and what real accounts have answered."""

import random
import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from gateway.netsuite.soap import SoapCall
from gateway.netsuite.xml import XSI_TYPE
from gateway.translation.answers import Answers, Result
from gateway.translation.catalog import read_shape
from gateway.translation.enums import TABLES
from gateway.translation.pairing import pair
from gateway.translation.records.plan import Plan
from gateway.translation.refusals import Untranslatable
from gateway.translation.schema import bare
from gateway.translation.targets import Target
from gateway.translation.to_rest.writability import is_computed
from tests.support.soap import assert_valid, envelope

PACIFIC = ZoneInfo("America/Los_Angeles")
RECORD_TYPES = ["customer", "vendor", "contact", "employee", "salesOrder", "invoice", "purchaseOrder"]
TEXTS = ["Zoë & <山田>", "a\nb\r\n\t", ' "q" ', "C:\\data", "0012", "😀", "null"]


def to_soap(schema, shape, record, zone=PACIFIC):
    name = shape.name.lower()
    written = Answers(schema, zone, "get", {name: shape}).records([Result(Target(name), record=record)])
    assert_valid(written)
    return etree.fromstring(written).find(".//{*}readResponse")


def to_rest(schema, shape, record, zone=PACIFIC, verb="update"):
    call = SoapCall.parse(envelope(f"<{verb}>{record}</{verb}>").encode())
    [step] = Plan.of(schema, zone, call).steps({shape.name.lower(): shape})
    return step


def form_of(element):
    """Its name, attributes and children, with each text reduced to its kind."""
    text = re.sub(r"\d", "0", element.text or "") if re.match(r"\d{4}-|\d+\.\d+$", element.text or "") else None
    word = element.text if re.fullmatch(r"_\w+|true|false", element.text or "") else None
    return bare(element.tag), sorted(element.attrib), text, word, [form_of(each) for each in element]


def test_the_recorded_rest_customer_has_the_form_of_the_recorded_soap_one(schema, recorded):
    ours = to_soap(schema, read_shape("customer", recorded("customer_schema.json")), recorded("customer.json"))[1]
    theirs = etree.fromstring(recorded("customer_soap.xml")).find(".//{*}record")
    ours_by_name, theirs_by_name = ({bare(each.tag): each for each in record} for record in (ours, theirs))
    # The beta of REST gave a form's id with no name.
    shared = (ours_by_name.keys() & theirs_by_name.keys()) - {"customFieldList", "customForm"}
    assert len(shared) >= 24
    assert {name: form_of(ours_by_name[name]) for name in shared} == {
        name: form_of(theirs_by_name[name]) for name in shared
    }
    assert (ours.get("internalId"), ours_by_name["customForm"].get("internalId")) == ("1137", "30")
    assert ours_by_name["dateCreated"].text == "2019-12-09T03:22:00.000-08:00"

    def custom(record):
        fields = record.iterfind("{*}customFieldList/*")
        return {each.get("scriptId"): (each.get(XSI_TYPE).rpartition(":")[2], form_of(each[0])[2:]) for each in fields}

    assert custom(ours) == custom(theirs)


def catalog_of(schema, recorded, record_type):
    """Body fields as Oracle's API Browser lists them. It does not list lines, so those mirror SOAP's."""
    listed = recorded("record_fields_2025_2.json")[record_type]["properties"]
    properties = {name: each for name, each in listed.items() if "Collection" not in each["type"]}
    for field in schema.records[record_type.lower()].fields.values():
        name = next((each for each in listed if each.lower() == field.name.lower().removesuffix("list")), None)
        if name and field.name in ("itemList", "addressbookList", "shippingAddress", "billingAddress"):
            properties[name] = mirrored(schema, field.type)
    custom = {"a": "string", "b": "boolean", "c": "integer", "d": "number", "f": "object"}
    properties |= {f"custbody_{name}": {"type": kind} for name, kind in custom.items()}
    properties |= {"custbody_e": {"type": "string", "format": "date"}, "custbody_g": {"properties": {"items": {}}}}
    return read_shape(record_type, {"properties": properties})


def mirrored(schema, soap_type):
    if (kind := schema.types.get(soap_type)) is None:
        plain = {"string": "string", "double": "number", "long": "integer", "boolean": "boolean"}.get(bare(soap_type))
        return {"type": plain} if plain else {"type": "string", "format": "date"} if "dateTime" in soap_type else {}
    if kind.line:
        return {"properties": {"items": {"items": mirrored(schema, kind.line.type)}}}
    simple = [each for each in kind.fields.values() if not re.search("List$|options|inventoryDetail", each.name)]
    return {"properties": {each.name: mirrored(schema, each.type) for each in simple}}


class RandomRecord:
    """Values in the one form in which SOAP gives them back, so that equal XML means that nothing was lost."""

    def __init__(self, schema, seed):
        self.schema, self.random = schema, random.Random(seed)
        self.zone = ZoneInfo(
            self.random.choice(["America/Los_Angeles", "Pacific/Kiritimati", "Asia/Kathmandu", "America/Sao_Paulo"])
        )

    def fill(self, element, kind, shape):
        for field in kind.fields.values():
            paired = pair(self.schema, field, shape)
            is_refused = re.match(r"cc[A-Z]|creditCard|debitCard|tax[ICR12]|isTaxable|createdFrom|.*ingTax", field.name)
            if paired and not (is_refused or is_computed(kind, field)) and self.random.random() < 0.7:
                self.fill_field(added := etree.SubElement(element, field.tag), field.type, paired)
                if not (len(added) or added.text or added.attrib):
                    element.remove(added)

    def fill_field(self, element, soap_type, paired):
        if paired.form == "reference":
            element.set("internalId", str(self.random.randint(-9, 10**9)))
        elif paired.form == "subrecord":
            self.fill(element, paired.inner, paired.shape)
        elif paired.form == "sublist":
            for _ in range(self.random.randint(1, 3)):
                self.fill(etree.SubElement(element, paired.line.tag), paired.inner, paired.shape)
        elif paired.form == "value":
            element.text = self.text(soap_type, paired.shape)

    def text(self, soap_type, shape):
        choose = self.random.choice
        if soap_type in self.schema.enums:
            table, values = TABLES.get(bare(soap_type), {}), sorted(self.schema.enums[soap_type])
            known = [each for each in values if each in table and table[each] in (shape.choices or table.values())]
            alike = [each for each in values if each[1:].upper() in shape.choices]
            return choose((known if table else alike) or [None])
        day = date(2000, 1, 1) + timedelta(self.random.randrange(12000))
        clock = time() if shape.kind == "date" else time(self.random.randrange(4, 24), 59, 7)
        # Where clocks go forward at midnight, that instant is written as one o'clock.
        instant = datetime.combine(day, clock, self.zone).astimezone(PACIFIC).isoformat(timespec="milliseconds")
        number = choose([0.1, -5.0, 1234567.89, 1e-7, 1e22])
        return {
            "boolean": choose(["true", "false"]),
            "dateTime": instant,
            "long": str(self.random.randint(-(2**53), 2**53)),
            "double": repr(float(int(number)) if shape.kind == "integer" else number),
            "string": {"text": choose(TEXTS), "number": "10.25", "integer": "7"}.get(shape.kind),
        }[bare(soap_type)]

    def add_custom_fields(self, record, shape):
        listed = etree.SubElement(record, record_namespace(record) + "customFieldList")
        kinds = {
            "a": "String",
            "b": "Boolean",
            "c": "Long",
            "d": "Double",
            "e": "Date",
            "f": "Select",
            "g": "MultiSelect",
        }
        for name, kind in kinds.items():
            attributes = {XSI_TYPE: f"c:{kind}CustomFieldRef", "scriptId": f"custbody_{name}"}
            custom = etree.SubElement(listed, self.schema.core("customField"), attributes)
            [declared] = self.schema.types[self.schema.core(f"{kind}CustomFieldRef")].fields.values()
            for number in range(3 if declared.is_repeated else 1):
                value = etree.SubElement(custom, declared.tag, {"internalId": str(number)} if "Select" in kind else {})
                value.text = None if "Select" in kind else self.text(declared.type, shape.fields[f"custbody_{name}"])


def record_namespace(record):
    return "{" + record.nsmap["own"] + "}"


def content_of(element):
    attributes = {name: value.rpartition(":")[2] if name == XSI_TYPE else value for name, value in element.items()}
    return element.tag, attributes, element.text, [content_of(each) for each in element]


@pytest.mark.parametrize("record_type", RECORD_TYPES)
def test_soap_to_rest_and_back_loses_nothing(schema, recorded, record_type):
    shape, kind = catalog_of(schema, recorded, record_type), schema.records[record_type.lower()]
    for seed in range(25):
        maker = RandomRecord(schema, seed)
        prefixes = {"own": kind.tag[1:].partition("}")[0], "c": schema.core("")[1:-1]}
        sent = etree.Element(schema.message("record"), {XSI_TYPE: f"own:{kind.name}", "internalId": "5"}, prefixes)
        maker.fill(sent, kind, shape)
        maker.add_custom_fields(sent, shape)
        step = to_rest(schema, shape, etree.tostring(sent).decode(), maker.zone)
        status, back = to_soap(schema, shape, {"id": "5", **step.body}, maker.zone)
        assert (len(sent) > 12, "is left out" in "".join(status.itertext())) == (True, False)
        assert content_of(back) == content_of(sent), seed


def test_each_table_of_enums_is_in_the_schema_and_in_the_recorded_catalog(schema, recorded):
    catalog = recorded("customer_schema.json")["properties"]
    for name, table in TABLES.items():
        [values] = [each for tag, each in schema.enums.items() if bare(tag) == name]
        assert table.keys() <= values or (name == "Country" and values <= table.keys()), name
        assert len({table[each] for each in values & table.keys()}) == len(values & table.keys()), name
    assert set(TABLES["Language"].values()) <= set(catalog["language"]["enum"])
    assert set(TABLES["Country"].values()) <= set(catalog["thirdPartyCountry"]["enum"])


@pytest.mark.parametrize(
    ("zone", "sent", "day"),
    [
        ("Europe/Berlin", "2026-03-14T16:00:00.000-07:00", "2026-03-15"),
        ("Europe/Berlin", "2026-03-14T15:59:59-07:00", "2026-03-14"),
        ("Asia/Tokyo", "2026-01-01T08:00:00", "2026-01-02"),
        ("America/Los_Angeles", "2026-01-01T00:00:00Z", "2025-12-31"),
        (None, "2026-01-01T00:00:00-08:00", "2026-01-01"),
        (None, "2026-01-01T00:00:00Z", None),
    ],
)
def test_a_date_is_the_day_in_the_users_zone_and_is_never_guessed(schema, recorded, zone, sent, day):
    record = f'<record xsi:type="r:Customer" internalId="1"><r:startDate>{sent}</r:startDate></record>'
    arguments = schema, read_shape("customer", recorded("customer_schema.json")), record, zone and ZoneInfo(zone)
    if day:
        assert to_rest(*arguments).body == {"startDate": day}
    else:
        with pytest.raises(Untranslatable, match="time_zone"):
            to_rest(*arguments)


@pytest.mark.parametrize(
    ("key", "replace_all", "path"),
    [
        ({"present": True, "value": {"existing": ["line"]}}, "", "/salesorder/1?replace=item"),
        ({"present": True, "value": {"existing": ["line"]}}, "false", "/salesorder/1"),
        ({"present": False}, "true", "/salesorder/1?replace=item"),
        ({"present": False}, "false", None),
        ({"present": True, "value": {"existing": ["uniqueKey"]}}, "false", None),
    ],
)
def test_lines_are_merged_only_where_both_sides_match_them_by_the_same_key(schema, key, replace_all, path):
    line = {"properties": {"line": {"type": "integer"}}, "x-ns-sublistkey": key}
    shape = read_shape("salesOrder", {"properties": {"item": {"properties": {"items": {"items": line}}}}})
    lines = (
        f"<t:itemList {replace_all and f'replaceAll={replace_all!r}'}><t:item><t:line>2</t:line></t:item></t:itemList>"
    )
    record = f'<record xsi:type="t:SalesOrder" internalId="1">{lines}</record>'
    if path:
        assert to_rest(schema, shape, record).path == path
    else:
        with pytest.raises(Untranslatable, match=r"SalesOrder\.itemList has replaceAll"):
            to_rest(schema, shape, record)


def test_what_soap_cannot_be_given_is_left_out_with_a_warning_and_never_in_part(schema, recorded):
    part = {"items": [{"label": "One"}], "totalResults": 2}
    record = {
        "id": "1",
        "phone": "1",
        "language": "xx_US",
        "comments": "a\x00",
        "addressbook": part,
        "custentity_new": 1,
    }
    status, answer = to_soap(schema, read_shape("customer", recorded("customer_schema.json")), record)
    assert (status.get("isSuccess"), [bare(each.tag) for each in answer]) == ("true", ["phone"])
    named = {each.findtext("{*}message").split()[0] for each in status.iterfind("*[@type='WARN']")}
    left_out = ("language", "comments", "addressbookList", "custentity_new")
    assert named == {"Customer", *(f"Customer.{each}" for each in left_out)}
