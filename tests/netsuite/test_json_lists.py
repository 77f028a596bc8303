"""Across NetSuite's real schemas: whether a value is a list in JSON depends on its type, never on how many came."""

import pytest
from lxml import etree

from gateway.netsuite.soap_json import answer_json
from tests.support.soap import real_wsdl

XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"


@pytest.fixture(scope="module")
def types():
    """As zeep reads them."""
    return [each for each in real_wsdl().types.types if getattr(each, "elements", None)]


def descends_from(kind, name):
    return any(base.__name__ == name for base in kind._extension_types)


def line_of(kind):
    elements = getattr(kind, "elements", ())
    return elements[0][1] if len(elements) == 1 and elements[0][1].accepts_multiple else None


def fill(element, kind, count, depth=0):
    """Every field once, and `count` of each that can repeat."""
    if not hasattr(kind, "elements"):
        element.text = "1"
    for _, field in getattr(kind, "elements", ()) if depth < 6 else ():
        for number in range(count if field.accepts_multiple else 1):
            fill(added := etree.SubElement(element, field.qname.localname), field.type, count, depth + 1)
            if field.type.name in ("CustomFieldRef", "SearchColumnCustomField"):
                added.set("scriptId", f"custom{number}")


def converted(kind, count, holder):
    response = etree.fromstring(f"<response><searchResult><{holder}><row/></{holder}></searchResult></response>")
    fill(row := response[0][0][0], kind, count)
    row.set(XSI_TYPE, kind.name)
    return answer_json(response)["records"][0]


def check(value, kind, count, path, depth=0):
    if (line := line_of(kind)) is not None:
        assert isinstance(value, dict if line.type.name == "CustomFieldRef" else list), path
        assert len(value) == count, path
        return 1 + (check(value[0], line.type, count, path, depth + 1) if count and isinstance(value, list) else 0)
    assert not isinstance(value, list), path
    fields = getattr(kind, "elements", ()) if depth < 4 else ()
    return sum(
        check(value[name.replace("customFieldList", "customFields")], field.type, count, f"{path}.{name}", depth + 1)
        for name, field in fields
    )


@pytest.mark.parametrize("count", [0, 1, 2])
def test_in_every_record_exactly_the_lists_are_lists(types, count):
    records = [each for each in types if descends_from(each, "Record")]
    assert len(records) > 150
    assert sum(check(converted(kind, count, "recordList"), kind, count, kind.name) for kind in records) > 700


@pytest.mark.parametrize("count", [1, 2])
def test_in_every_search_row_each_column_is_a_list_of_cells_of_one_shape(types, count):
    rows = [each for each in types if descends_from(each, "SearchRow") and "basic" in dict(each.elements)]
    assert len(rows) > 90
    for kind in rows:
        row = converted(kind, count, "searchRowList")
        for name, column in dict(kind.elements)["basic"].type.elements:
            if name not in ("customFieldList", "recType"):
                cells, repeats = row["basic"][name], dict(column.type.elements)["searchValue"].accepts_multiple
                assert (len(cells), isinstance(cells[0]["searchValue"], list)) == (
                    count if column.accepts_multiple else 1,
                    repeats,
                ), name


def test_a_custom_column_that_is_repeated_in_a_joined_row_keeps_both_values():
    cells = "".join(
        f'<customField scriptId="custrecord_a"><searchValue>{each}</searchValue></customField>' for each in "xy"
    )
    name = "<name><searchValue>n</searchValue></name>"
    joined = f"<searchRowBasic>{name}<customFieldList>{cells}</customFieldList></searchRowBasic>"
    rows = f"<searchRowList><searchRow><customSearchJoin>{joined}</customSearchJoin></searchRow></searchRowList>"
    [row] = answer_json(etree.fromstring(f"<r><searchResult>{rows}</searchResult></r>"))["records"]
    columns = row["customSearchJoin"][0]["searchRowBasic"]
    assert [each["searchValue"] for each in (*columns["customFields"]["custrecord_a"], *columns["name"])] == [
        "x",
        "y",
        "n",
    ]
