"""Records to and from SuiteTalk's XML."""

from dataclasses import dataclass

from gateway.simulator.records import FIELDS, Record, RecordError, Value
from gateway.simulator.soap_xml import Dialect, Element, Fault, local_name

TYPES = {"customer": "listRel:Customer", "employee": "listEmp:Employee"}
CUSTOM_TYPES: dict[type, str] = {
    str: "platformCore:StringCustomFieldRef",
    bool: "platformCore:BooleanCustomFieldRef",
    int: "platformCore:LongCustomFieldRef",
    float: "platformCore:DoubleCustomFieldRef",
}
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass
class Sent:
    """A record or reference in a request. An error waits here, as it fails only this one item of a list."""

    kind: str
    id: str | None
    external_id: str | None
    values: dict[str, object]
    error: RecordError | None = None


def read_value(element: Element, expected: type) -> Value:
    text = element.text or ""
    try:
        value: Value = text if expected is str else BOOLEANS[text.strip()] if expected is bool else expected(text)
    except (KeyError, ValueError):
        raise Fault(f"org.xml.sax.SAXException: {local_name(element)} is not a valid {expected.__name__}") from None
    return value


def read_reference(dialect: Dialect, element: Element) -> Sent:
    sent = Sent(element.get("type", ""), element.get("internalId"), element.get("externalId"), {})
    if dialect.type_of(element) != "platformCore:RecordRef" or sent.kind not in TYPES:
        sent.error = _unknown_type()
    return sent


def read_record(dialect: Dialect, element: Element) -> Sent:
    xsi_type = dialect.type_of(element)
    kind = next((kind for kind, name in TYPES.items() if name == xsi_type), "")
    sent = Sent(kind, element.get("internalId"), element.get("externalId"), {})
    if not kind:
        sent.error = _unknown_type()
        return sent
    if sent.external_id:
        sent.values["externalId"] = sent.external_id
    prefix = xsi_type.partition(":")[0]
    for child in element:
        name = local_name(child)
        if child.tag == dialect.tag("platformCore:nullFieldList"):
            sent.values.update(dict.fromkeys(each.text or "" for each in child))
        elif child.tag != dialect.tag(f"{prefix}:{name}"):
            raise Fault(f"org.xml.sax.SAXException: {name} is not in the namespace {dialect.namespaces[prefix]}")
        elif name == "customFieldList":
            _read_custom_fields(dialect, child, sent)
        elif child.text or name not in FIELDS[kind]:
            # An empty element leaves a field alone. Only nullFieldList clears one.
            sent.values[name] = read_value(child, FIELDS[kind].get(name, str))
    return sent


def _read_custom_fields(dialect: Dialect, parent: Element, sent: Sent) -> None:
    for field in parent:
        xsi_type, value = dialect.type_of(field), dialect.find(field, "platformCore:value")
        expected = next((each for each, name in CUSTOM_TYPES.items() if name == xsi_type), None)
        if expected is None or value is None:
            message = "The simulator's custom fields each hold one string, boolean, long or double."
            sent.error = RecordError("INVALID_FLD_VALUE", message)
        else:
            sent.values[field.get("scriptId", "").lower()] = read_value(value, expected)


def _unknown_type() -> RecordError:
    return RecordError("INVALID_RCRD_TYPE", "The simulator stores only customer and employee records.")


def identifiers(record: Record) -> dict[str, str]:
    external = {"externalId": record.text("externalId")} if "externalId" in record.values else {}
    return {"internalId": record.id, **external}


def write_record(dialect: Dialect, parent: Element, name: str, record: Record) -> None:
    element = dialect.add(parent, name, xsi_type=TYPES[record.kind], **identifiers(record))
    prefix = TYPES[record.kind].partition(":")[0]
    for field in FIELDS[record.kind]:
        if field in record.values:
            dialect.add(element, f"{prefix}:{field}", record.values[field])
    if custom := record.custom:
        listed = dialect.add(element, f"{prefix}:customFieldList")
        for field, value in custom.items():
            holder = dialect.add(listed, "platformCore:customField", xsi_type=CUSTOM_TYPES[type(value)], scriptId=field)
            dialect.add(holder, "platformCore:value", value)
