import pytest
from lxml import etree

from gateway.config.soap_operations import READS, WRITES
from gateway.netsuite.soap import read_answer
from gateway.netsuite.soap_json import answer_json, outcome
from gateway.netsuite.xml import BadXml
from tests.support.processes import reference_files


def answer(name):
    return read_answer((reference_files("soap-responses") / f"{name}.xml").read_bytes())


def converted(name):
    result = answer_json(response := answer(name))
    assert (outcome(response) == "ok") == result["ok"]
    return result


def test_a_record_with_references_and_a_list_of_one():
    record = converted("get_customer")["record"]
    assert (record["_type"], record["internalId"], record["companyName"]) == ("Customer", "988", "Test Inc.")
    assert record["entityStatus"] == {"internalId": "13", "name": "CUSTOMER-Closed Won"}
    assert [address["city"] for address in record["addressbookList"]] == ["Chicago"]


def test_custom_fields_are_typed_and_multi_selects_are_always_lists():
    fields = converted("multi_select")["record"]["customFields"]
    assert fields["custbody_boolean_field"] is False
    assert fields["custbody_standard_select"] == {"internalId": "2", "typeId": "142", "name": "Manual"}
    assert [len(fields[name]) for name in ("custbody_multi_select_field", "custbody_multi_select_with_multiple")] == [
        1,
        2,
    ]


def test_search_results():
    result = converted("single_search_result")
    assert (result["totalRecords"], [record["acctNumber"] for record in result["records"]]) == (1, ["4508"])
    [row] = converted("saved_search_item")["records"]
    assert row["basic"]["itemId"] == [{"searchValue": "9781945179747", "customLabel": "SKU"}]
    assert row["basic"]["customFields"]["custitem_productline"][0]["searchValue"]["internalId"] == "123"
    empty = converted("empty_result")
    assert (empty["ok"], empty["totalRecords"], empty["messages"][0]["type"]) == (True, 0, "WARN")


@pytest.mark.parametrize(
    ("name", "saved", "messages"),
    [
        ("add_file", True, 0),
        ("upsert_customer", True, 0),
        ("add_invoice_error", False, 1),
        ("add_invoice_multiple_errors", False, 2),
        ("delete_customer_error", False, 1),
    ],
)
def test_writes(name, saved, messages):
    result = converted(name)
    assert (result["ok"], result["saved"], result["afterSubmitFailed"], len(result["messages"])) == (
        saved,
        saved,
        False,
        messages,
    )


def test_a_list_call_has_a_status_for_each_record():
    result = converted("update_list_with_errors")
    assert not result["ok"]
    assert [
        (each["baseRef"]["internalId"], each["saved"], each["messages"][0]["code"]) for each in result["results"]
    ] == [
        ("624172", False, "USER_ERROR"),
        ("624113", False, "USER_ERROR"),
    ]


def test_only_the_code_makes_a_fault_safe_to_retry():
    busy, refused = answer("failure_concurrent_requests"), answer("failure_invalid_credentials")
    assert (busy.code, busy.is_safe_to_retry) == ("WS_CONCUR_SESSION_DISALLWD", True)
    assert (refused.kind, refused.code, refused.is_safe_to_retry) == (
        "invalidCredentialsFault",
        "INVALID_LOGIN_CREDENTIALS",
        False,
    )


def test_a_malformed_answer_is_refused():
    with pytest.raises(BadXml, match="well-formed"):
        answer("upsert_list_one_customer")


def test_empty_lists_are_lists_and_fields_named_like_lists_are_not():
    record = (
        '<record><itemList replaceAll="true"/><showInList>true</showInList><billAddressList internalId="5"/></record>'
    )
    result = answer_json(etree.fromstring(f"<getResponse><readResponse>{record}</readResponse></getResponse>"))
    assert result["record"] == {"itemList": [], "showInList": "true", "billAddressList": {"internalId": "5"}}


def test_every_operation_in_the_wsdl_is_classified():
    wsdl = etree.parse(reference_files("netsuite-wsdl") / "netsuite.wsdl")
    operations = {each.get("name") for each in wsdl.iterfind("{*}portType/{*}operation")}
    assert len(operations) > 40
    assert operations <= READS ^ WRITES
