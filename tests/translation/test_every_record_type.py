"""What must hold for each record type that both sides have. Records are made from the catalog, not by the pairing."""

import copy
import random
import re
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from gateway.netsuite.soap import SoapCall
from gateway.translation.answers import Answers, Result
from gateway.translation.catalog import read_shape
from gateway.translation.records.plan import Plan
from gateway.translation.refusals import Untranslatable
from gateway.translation.schema import bare
from gateway.translation.targets import Target
from tests.support.catalogs import REFERENCE, TEXT, catalog, line_of, record_types
from tests.support.soap import assert_valid, envelope

ZONE = ZoneInfo("Asia/Kathmandu")
CUSTOM = {"custbody_a": TEXT, "custbody_b": REFERENCE, "custbody_c": {"type": "string", "format": "date-time"}}
LINE_KEYS = ("line", "orderLine", "internalId", "id", "doc")


class Sample:
    """A stored record with a value in every field, and what a get of it answers."""

    def __init__(self, schema, name, seed):
        self.schema, self.name, self.random = schema, name.lower(), random.Random(f"{name} {seed}")
        self.kind, described = schema.records[self.name], catalog(name, CUSTOM)
        self.shapes = {self.name: read_shape(self.name, described)}
        self.stored = self.value("", described) | {"id": "5"}
        result = Result(Target(self.name), record=self.stored)
        self.answer = Answers(schema, ZONE, "get", self.shapes).records([result])
        status, self.record = etree.fromstring(self.answer).find(".//{*}readResponse")
        self.warnings = " ".join(status.itertext())

    def value(self, name, described):
        inner, number = described.get("properties", {}), self.random.randrange(1, 10**6)
        if name and inner.get("items", {}).get("type") == "array":
            line = line_of(described)
            return {"items": [self.value("line", line if line["properties"] else REFERENCE) for _ in range(2)]}
        if "enum" in inner.get("id", {}):
            return {"id": self.random.choice(inner["id"]["enum"] or ["T", "F"]), "refName": "Label"}
        if inner:
            return {field: self.value(field, each) for field, each in inner.items()}
        by_kind = {
            "date": f"2026-{number % 12 + 1:02}-15",
            "date-time": f"2026-{number % 12 + 1:02}-15T10:20:00Z",
            "string": {"startTime": "09:15", "endTime": "17:45"}.get(name, str(number)),
            "number": number + self.random.choice([0, 0.25]),
            "integer": number,
            "boolean": number % 2 == 0,
            "object": {"links": []},
        }
        return by_kind.get(described.get("format"), by_kind[described["type"]])

    def step(self, record):
        call = SoapCall.parse(envelope(f"<update>{etree.tostring(record).decode()}</update>").encode())
        plan = Plan.of(self.schema, ZONE, call)
        [step] = plan.steps(self.shapes, [self.stored for _ in plan.reads_first(self.shapes)])
        return step

    def with_only(self, field):
        record = copy.deepcopy(self.record)
        for each in list(record):
            if each.tag != field.tag:
                record.remove(each)
        return record


@pytest.fixture(scope="module")
def samples(schema):
    made = [Sample(schema, name, 1) for name in record_types() if name.lower() in schema.records]
    assert len(made) == 137
    return made


def patched(stored, body, replaced=()):
    """As Oracle documents PATCH. A line whose key matches is updated, and `replace` removes the lines not sent."""
    result = dict(stored)
    for name, value in body.items():
        if isinstance(value, dict) and "items" in value:
            result[name] = {"items": patched_lines(stored[name]["items"], value["items"], name in replaced)}
        elif isinstance(value, dict) and "id" in value:
            result[name] = stored[name] if stored[name]["id"] == value["id"] else value
        else:
            result[name] = patched(stored[name], value) if isinstance(value, dict) else value
    return result


def patched_lines(stored, sent, is_replaced):
    lines = {} if is_replaced else dict(enumerate(stored))
    for new_place, line in enumerate(sent, len(stored)):
        key = {each: line[each] for each in LINE_KEYS if each in line}
        at = next((at for at, each in enumerate(stored) if key and patched(each, key) == each), None)
        lines[new_place if at is None else at] = line if at is None else patched(stored[at], line)
    return list(lines.values())


def leaves(value, path=""):
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return {name: leaf for at, each in parts for name, leaf in leaves(each, f"{path}/{at}").items()}
    # Where REST has a number as text, SOAP's double may add a decimal point to it.
    return {path: value.removesuffix(".0") if isinstance(value, str) else value}


def test_a_read_is_valid_and_gives_each_field_or_names_it(samples):
    def missing(sample, element, kind, path):
        for declared in kind.fields.values():
            found, inner = element.find(declared.tag), sample.schema.types.get(declared.type)
            if found is None and declared.name != "nullFieldList":
                yield path + declared.name
            elif inner and inner.line and "replaceAll" in inner.attributes and len(found[0]) > 1:
                lacking = missing(sample, found[0], sample.schema.types[inner.line.type], f"{declared.name}.")
                yield from (each for each in lacking if not each.endswith("customFieldList"))

    for sample in samples:
        assert_valid(sample.answer)
        named = {each.removeprefix(f"{sample.kind.name}.") for each in re.findall(r"\w+(?:\.\w+)*", sample.warnings)}
        assert set(missing(sample, sample.record, sample.kind, "")) - named == set(), sample.name


def test_a_record_that_is_got_changed_in_one_field_and_sent_back_changes_in_that_field_alone(samples):
    changed_lines = 0
    for sample in samples:
        texts = [
            each
            for each in sample.record.iter()
            if bare(each.tag) in ("memo", "description", "comments", "title", "label", "city", "name")
            and each.tag != sample.schema.core("name")
        ]
        for at in [None, *sample.random.sample(range(len(texts)), min(4, len(texts)))]:
            was = None if at is None else texts[at].text
            if at is not None:
                texts[at].text = "Changed"
                changed_lines += texts[at].getparent() is not sample.record
            try:
                step = sample.step(sample.record)
            finally:
                if at is not None:
                    texts[at].text = was
            before = leaves(sample.stored)
            after = leaves(patched(sample.stored, step.body, step.after_key.removeprefix("?replace=").split(",")))
            changes = [
                (before.get(each), after.get(each)) for each in before | after if before.get(each) != after.get(each)
            ]
            assert changes == ([] if at is None else [(was, "Changed")]), (
                sample.name,
                at is not None and texts[at].tag,
            )
    assert changed_lines > 10


def alone(sample, field):
    """The step for an update of this one field, with nothing known of the stored record."""
    call = SoapCall.parse(envelope(f"<update>{etree.tostring(sample.with_only(field)).decode()}</update>").encode())
    return Plan.of(sample.schema, ZONE, call).steps(sample.shapes)[0]


def test_each_field_of_a_write_is_sent_or_is_named_in_a_warning_or_a_refusal(samples):
    for sample in samples:
        for field in sample.random.sample(list(sample.record), min(12, len(sample.record))):
            try:
                step = alone(sample, field)
                said = "" if step.body.keys() - {"externalId"} else " ".join(step.target.unwritten)
            except Untranslatable as refusal:
                said = " ".join(refusal.causes)
            else:
                assert said or step.body.keys() - {"externalId"}, (sample.name, field.tag)
            assert not said or f".{bare(field.tag).replace('customFieldList', 'custbody')}" in said, (sample.name, said)


@pytest.mark.parametrize("stray", ["attribute", "element", "text"])
def test_whatever_is_added_anywhere_in_a_write_is_refused_by_name(samples, stray):
    for sample in samples:
        record = copy.deepcopy(sample.record)
        place = sample.random.choice([each for each in record.iter() if len(each) or stray != "text"] or [record])
        if stray == "attribute":
            place.set("stray", "1")
        elif stray == "element":
            etree.SubElement(place, sample.schema.core("stray"))
        else:
            place.text = "stray"
        with pytest.raises(Untranslatable) as refusal:
            sample.step(record)
        names = ["stray", *(bare(each.tag) for each in (place, *place.iterancestors()))]
        assert any(name in " ".join(refusal.value.causes) for name in names), sample.name
