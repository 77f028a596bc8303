"""zeep, loaded with Oracle's WSDL, against the simulator. Every answer is also validated against Oracle's schemas."""

import httpx
import pytest
import requests
import zeep

from tests.simulator.clients import signed
from tests.support.soap import assert_valid, real_wsdl

PATH = "/services/NetSuitePort_2023_2"
NAMESPACES = {
    "core": "urn:core_2023_2.platform.webservices.netsuite.com",
    "common": "urn:common_2023_2.platform.webservices.netsuite.com",
    "rel": "urn:relationships_2023_2.lists.webservices.netsuite.com",
    "emp": "urn:employees_2023_2.lists.webservices.netsuite.com",
}


class CheckedTransport(zeep.Transport):
    simulator = token = None

    def post(self, address, message, headers):
        headers = headers | signed(self.simulator, self.token, PATH, "POST")
        answer = httpx.post(
            self.simulator.origin + PATH, content=message, headers=headers, trust_env=False, verify=False
        )
        assert_valid(answer.content)
        response = requests.Response()
        response.status_code, response._content = answer.status_code, answer.content
        response.headers.update(answer.headers)
        return response


@pytest.fixture(scope="module")
def wsdl_client():
    client = zeep.Client(real_wsdl(), transport=CheckedTransport())
    for prefix, namespace in NAMESPACES.items():
        client.set_ns_prefix(prefix, namespace)
    return client


@pytest.fixture
def service(wsdl_client, simulator):
    wsdl_client.transport.simulator, wsdl_client.transport.token = simulator, simulator.token("7")
    binding = next(iter(wsdl_client.wsdl.bindings))
    return wsdl_client.create_service(binding, simulator.origin + PATH)


@pytest.fixture
def new(wsdl_client):
    return lambda name, **values: wsdl_client.get_type(name)(**values)


def code(answer):
    return None if answer.status.isSuccess else answer.status.statusDetail[0].code


def test_a_customer_is_added_read_updated_and_deleted(service, new):
    custom = [
        new("core:StringCustomFieldRef", scriptId="custentity_text", value="<&>"),
        new("core:LongCustomFieldRef", scriptId="custentity_long", value=7),
        new("core:DoubleCustomFieldRef", scriptId="custentity_double", value=1.5),
        new("core:BooleanCustomFieldRef", scriptId="custentity_box", value=True),
    ]
    texts = dict.fromkeys(
        ["firstName", "middleName", "lastName", "phone", "fax", "url", "title", "comments", "accountNumber"], "山田"
    )
    fields = {**texts, "companyName": "A & B", "email": "a@example.com", "creditLimit": 9.5, "isPerson": False}
    added = service.add(new("rel:Customer", customFieldList={"customField": custom}, **fields))
    reference = added.body.writeResponse.baseRef
    record = service.get(reference).body.readResponse.record
    assert {name: record[name] for name in fields} == fields
    assert [field.value for field in record.customFieldList.customField] == ["<&>", 7, 1.5, True]

    service.update(new("rel:Customer", internalId=reference.internalId, phone="1", nullFieldList={"name": ["email"]}))
    record = service.get(reference).body.readResponse.record
    assert (record.phone, record.email, record.companyName) == ("1", None, "A & B")

    assert code(service.delete(reference).body.writeResponse) is None
    assert code(service.get(reference).body.readResponse) == "RCRD_DSNT_EXIST"


def test_upsert_goes_by_the_external_id(service, new, simulator):
    answers = [service.upsert(new("rel:Customer", externalId="X", companyName=name)) for name in ("One", "Two")]
    (id,) = {answer.body.writeResponse.baseRef.internalId for answer in answers}
    assert simulator.records()[id]["companyName"] == "Two"


def test_lists_report_on_each_record(service, new):
    records = [
        new("rel:Customer", companyName="Fine"),
        new("rel:Customer", phone="1"),
        new("rel:Customer", companyName="Twin", externalId="C-101"),
        new("rel:Customer", companyName="Mail", email="nonsense"),
        new("rel:Customer", companyName="Unstored", altPhone="1"),
        new("rel:Partner", companyName="Other kind"),
    ]
    codes = [code(each) for each in service.addList(records).body.writeResponseList.writeResponse]
    assert codes == [None, "USER_ERROR", "DUP_RCRD", "INVALID_FLD_VALUE", "INVALID_FLD", "INVALID_RCRD_TYPE"]

    changes = [new("rel:Customer", internalId=id, externalId=None, phone="2") for id in ("101", "999", None)]
    codes = [code(each) for each in service.updateList(changes).body.writeResponseList.writeResponse]
    assert codes == [None, "RCRD_DSNT_EXIST", "INVALID_KEY_OR_REF"]
    assert code(service.upsertList(changes).body.writeResponseList.writeResponse[0]) == "USER_ERROR"

    references = [new("core:RecordRef", type=kind, internalId=id) for kind, id in [("employee", 8), ("customer", 101)]]
    employee, customer = (each.record for each in service.getList(references).body.readResponseList.readResponse)
    assert (employee.lastName, customer.phone) == ("山田", "2")
    codes = [code(each) for each in service.deleteList(references).body.writeResponseList.writeResponse]
    assert codes == ["USER_ERROR", None]


def test_a_list_that_is_too_long_is_a_fault(service, new):
    with pytest.raises(zeep.exceptions.Fault, match="maximum number"):
        service.updateList([new("rel:Customer", internalId="101")] * 101)


def test_a_failed_script_still_saves_the_record(service, new, simulator):
    simulator.configure(after_submit_fails=True)
    status = service.update(new("rel:Customer", internalId="101", phone="3")).body.writeResponse.status
    assert status.statusDetail[0].afterSubmitFailed is True
    assert simulator.records()["101"]["phone"] == "3"


def test_a_search_is_paged_for_its_own_user_only(service, new, simulator, wsdl_client):
    ids = simulator.add_customers({"companyName": f"Bulk {number}"} for number in range(12))
    search = new("rel:CustomerSearch", basic={"companyName": {"operator": "startsWith", "searchValue": "bulk"}})
    first = service.search(search, _soapheaders={"searchPreferences": {"pageSize": 5}}).body.searchResult
    assert (first.totalRecords, first.totalPages) == (12, 3)
    *rest, beyond = (service.searchMoreWithId(first.searchId, index).body.searchResult for index in (2, 3, 4))
    assert [record.internalId for page in (first, *rest) for record in page.recordList.record] == ids
    assert code(beyond) == "INVALID_PAGE_INDEX"
    small = service.search(search, _soapheaders={"searchPreferences": {"pageSize": 4}})
    assert code(small.body.searchResult) == "INVALID_SEARCH_PAGE_SIZE"
    wsdl_client.transport.token = simulator.token("8")
    assert code(service.searchMoreWithId(first.searchId, 2).body.searchResult) == "INVALID_JOB_ID"


def test_search_criteria(service, new):
    def found(kind="common:CustomerSearchBasic", **criteria):
        result = service.search(new(kind, **criteria)).body.searchResult
        return code(result) or [each.internalId for each in (result.recordList.record if result.recordList else [])]

    gold = new("core:SearchStringCustomField", scriptId="custentity_tier", operator="is", searchValue="gold")
    assert found(customFieldList={"customField": [gold]}) == ["101", "103"]
    assert found(internalId={"operator": "anyOf", "searchValue": [{"internalId": "104"}]}) == ["104"]
    assert found(creditLimit={"operator": "greaterThan", "searchValue": 25000}) == ["106"]
    assert found(isPerson={"searchValue": True}) == found(phone={"operator": "empty"}) == ["970"]
    assert found(email={"operator": "is", "searchValue": "nobody"}) == []
    assert found("common:EmployeeSearchBasic", email={"operator": "contains", "searchValue": "ADA"}) == ["7"]
    assert found(city={"operator": "is", "searchValue": "x"}) == "INVALID_SEARCH_FIELD_NAME"
    assert found(email={"searchValue": "x"}) == "INVALID_SEARCH_OPERATOR"
    assert found(email={"operator": "is"}) == "INVALID_SEARCH_VALUE"
    assert found("common:PartnerSearchBasic") == "INVALID_SEARCH"


def test_an_outside_customer_reaches_only_their_own_record(service, new, simulator, wsdl_client):
    wsdl_client.transport.token = simulator.token("970")
    result = service.search(new("common:CustomerSearchBasic")).body.searchResult
    assert [record.internalId for record in result.recordList.record] == ["970"]
    other = service.update(new("rel:Customer", internalId="101", phone="4"))
    assert code(other.body.writeResponse) == "INSUFFICIENT_PERMISSION"


def test_the_server_tells_the_time(service):
    assert service.getServerTime().body.getServerTimeResult.serverTime.year >= 2025


@pytest.mark.parametrize(
    "settings", [{"concurrency": 0}, {"user_concurrency": 0}, {"idle_timeout": 0}, {"clock_offset": 400}]
)
def test_faults_fit_the_schemas(service, simulator, settings):
    simulator.configure(**settings)
    with pytest.raises(zeep.exceptions.Fault):
        service.getServerTime()
