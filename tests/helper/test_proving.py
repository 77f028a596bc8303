"""Saving an app's envelopes, and comparing what SOAP and REST answer to them."""

import json
import re
import stat
from datetime import UTC, datetime, timedelta

import pytest

from gateway.cli.check.differences import differences
from tests.support.catalogs import REFERENCE, TEXT, catalog, save_catalogs
from tests.support.gateway import Gateway, connection, route
from tests.support.integration_user import client_credentials
from tests.support.processes import ROOT, reference_files
from tests.support.soap import envelope, wsdl_path

GET = '<get><baseRef xsi:type="c:RecordRef" type="customer" internalId="101"/></get>'
SEARCH = '<search><searchRecord xsi:type="s:CustomerSearchBasic"/></search>'
ADD = '<add><record xsi:type="r:Customer"><r:companyName>New</r:companyName>{}</record></add>'
UNKNOWN = ADD.format("<r:nickname>x</r:nickname>")


def with_both_credentials(tmp_path, simulator, app, **settings):
    token_auth = {
        name: getattr(simulator, f"tba_{name}")
        for name in ("consumer_key", "consumer_secret", "token_id", "token_secret")
    }
    credentials = {"token_auth": token_auth, "client_credentials": client_credentials(tmp_path, simulator)} | settings
    main = connection(simulator, wsdl=wsdl_path(), **{name: each for name, each in credentials.items() if each})
    return Gateway(tmp_path, simulator, [route("a", app)], connections={"main": main})


def saved(tmp_path, *bodies):
    for number, body in enumerate(bodies):
        (tmp_path / f"{number}.xml").write_text(envelope(body))
    return [tmp_path / f"{number}.xml" for number in range(len(bodies))]


def test_reads_are_sent_both_ways_and_writes_never(tmp_path, simulator, app):
    before, files = simulator.records(), saved(tmp_path, GET, SEARCH, ADD.format(""), GET.replace("get", "delete"))
    result = with_both_credentials(tmp_path, simulator, app).command("check", "--soap", *files, "--compare")
    assert (simulator.records(), simulator.calls("soap"), result.stdout.count("not sent")) == (before, 2, 2), (
        result.stderr
    )
    # The simulator's REST drops the seconds of a time stamp, as recorded answers do.
    assert set(re.findall(r"(?:differs|only \w+) +Customer \d+\.(\S+):", result.stdout)) <= {"lastModifiedDate"}
    assert re.search(r"4 of 4 would work.\n\d of 2 reads gave the same answer both ways.\n$", result.stdout)


def test_a_wrong_time_zone_shows_as_a_difference_in_its_field(tmp_path, simulator, app):
    order = GET.replace("customer", "salesOrder").replace("101", "601")
    gateway = with_both_credentials(tmp_path, simulator, app, time_zone="Asia/Tokyo")
    result = gateway.command("check", "--soap", *saved(tmp_path, order), "--compare")
    assert (result.returncode, ".tranDate: SOAP '" in result.stdout, "0 of 1 reads" in result.stdout) == (1, True, True)


def test_a_filter_on_times_needs_no_time_zone(tmp_path, simulator, app):
    simulator.configure(time_zone="Asia/Tokyo")
    after = (
        '<search><searchRecord xsi:type="s:CustomerSearchBasic"><s:lastModifiedDate operator="after">'
        "<c:searchValue>{}</c:searchValue></s:lastModifiedDate></searchRecord></search>"
    )
    files = saved(
        tmp_path, *(after.format((datetime.now(UTC) + timedelta(hours=each)).isoformat()) for each in (-1, 1))
    )
    report = with_both_credentials(tmp_path, simulator, app).command("check", "--soap", *files, "--compare").stdout
    assert re.findall(r"totalRecords: .*'(\d+)'$", report, re.MULTILINE) == [str(len(simulator.records())), "0"]


def test_a_custom_record_types_script_id_comes_from_the_config_or_else_the_account(tmp_path, simulator, app):
    get = '<get><baseRef xsi:type="c:CustomRecordRef" typeId="{}" internalId="1"/></get>'
    gateway = with_both_credentials(tmp_path, simulator, app, script_ids={"records": {77: "CustomRecord_Warranty"}})
    report = gateway.command("check", "--soap", *saved(tmp_path, *map(get.format, (10, 77, 78)))).stdout
    assert (report.count("GET /customrecord_warranty/1"), "add it to script_ids.records" in report) == (2, True)


def add_what_the_programs_customised(folder):
    links = {"custcolfyle_expense_url": TEXT, "custcolfyle_expense_url_2": TEXT}
    added = {
        name: {f"{sublist}.{field}": kind for field, kind in links.items()}
        for name, sublist in {"vendorBill": "expense", "expenseReport": "expense", "journalEntry": "line"}.items()
    }
    added["contact"] = {"custentity_alistfield": REFERENCE, "custentity_abooleanfield": {"type": "boolean"}}
    for name, fields in added.items():
        (folder / f"{name}.json").write_text(json.dumps(catalog(name, fields)))
    own = {"properties": {"name": TEXT, "custrecord_locationstate": TEXT}}
    (folder / "customrecord_place.json").write_text(json.dumps(own))
    return {
        "time_zone": "America/Los_Angeles",
        "script_ids": {"records": dict.fromkeys((5, 10, 1234), "customrecord_place")},
    }


@pytest.mark.parametrize("is_customised", [False, True])
def test_the_share_of_real_programs_calls_is_the_one_in_the_manual(tmp_path, simulator, app, is_customised):
    files, folder = sorted(reference_files("soap-calls").glob("*.xml")), save_catalogs(tmp_path / "catalogs")
    settings = add_what_the_programs_customised(folder) if is_customised else {}
    gateway = with_both_credentials(tmp_path, simulator, app, **settings)
    report = gateway.command("check", "--soap", *files, "--catalog", folder).stdout
    share = re.search(r"(\d+) of 98(?= would work)", report)
    assert int(share[1]) >= 70
    assert len(re.findall(r"custom-record.*:\n  translated", report)) == (6 if is_customised else 0)
    assert f"**{share[0]}**" in (ROOT / "docs" / "soap-over-rest.md").read_text()


def test_comparing_needs_both_credentials(tmp_path, simulator, app):
    gateway = with_both_credentials(tmp_path, simulator, app, token_auth=None)
    assert "needs token_auth" in gateway.command("check", "--soap", *saved(tmp_path, GET), "--compare").stderr


def test_the_summary_counts_each_cause(tmp_path, simulator, app):
    files = saved(tmp_path, UNKNOWN, UNKNOWN, GET, "<getSavedSearch/>")
    summary = (
        with_both_credentials(tmp_path, simulator, app).command("check", "--soap", *files).stdout.partition("\n\n")[2]
    )
    first, _, most, least = summary.splitlines()
    assert (first, most[:25], least[:7]) == ("1 of 4 would work.", "    2  Customer.nickname ", "    1  ")


def test_a_recorded_answer_differs_from_itself_only_where_it_was_changed():
    theirs = (reference_files("rest-samples") / "customer_soap.xml").read_bytes()
    ours = theirs.replace(b"<listRel:isPerson>", b"<listRel:fax>007</listRel:fax><listRel:isPerson>")
    ours = ours.replace(b"<listRel:isInactive>false", b"<listRel:isInactive>true").replace(b">0.0<", b">0.00<")
    found = [(each.field.rpartition(".")[2], each.by_soap, each.by_rest) for each in differences(theirs, ours)]
    assert sorted(found) == [("fax", None, "007"), ("isInactive", "false", "true")]


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    routes = [
        route("all", upstream, helper={"soap": "all", "save_envelopes": "calls"}),
        route("small", upstream, helper={"soap": "all", "save_envelopes": {"folder": "few", "max_size": "3KB"}}),
        route("stuck", upstream, helper={"soap": "all", "save_envelopes": "gateway.yaml/calls"}),
    ]
    with Gateway(folder, netsuite, routes, workers=2) as running:
        yield running


def test_envelopes_are_saved_once_each_and_without_credentials(gateway, simulator, grant):
    token = grant("/all")["Authorization"].removeprefix("Bearer ")
    headers = f"""<tokenPassport><c:token>{token}</c:token><c:signature>old-secret</c:signature></tokenPassport>
    <partnerInfo><partnerId>partner-secret</partnerId></partnerInfo>
    <preferences><ignoreReadOnlyFields>true</ignoreReadOnlyFields></preferences>"""
    custom = """<r:customFieldList><c:customField xsi:type="c:StringCustomFieldRef" scriptId="custentity_ftp_password">
    <c:value>ftp-secret</c:value></c:customField></r:customFieldList>"""
    for body in (GET, GET, ADD.format(f"<r:password>new-secret</r:password>{custom}")):
        gateway.ask("/soap", "POST", content=envelope(body, headers))
    files = sorted((gateway.folder / "calls").iterdir())
    text = "".join(each.read_text() for each in files)
    assert ([each.name.partition("-")[0] for each in files], {stat.S_IMODE(each.stat().st_mode) for each in files}) == (
        ["add", "get"],
        {0o600},
    )
    assert ("-secret" in text, token in text, "ignoreReadOnlyFields>true" in text, ">New<" in text) == (
        False,
        False,
        True,
        True,
    )


@pytest.mark.parametrize("path", ["/small", "/stuck"])
def test_a_full_or_unusable_folder_is_logged_and_costs_no_call(gateway, simulator, grant, path):
    headers = grant(path)
    answers = [
        gateway.ask("/soap", "POST", content=envelope(GET.replace("101", str(each))), headers=headers)
        for each in range(12)
    ]
    assert (
        {each.status_code for each in answers},
        1 <= len(gateway.events("envelope_not_saved", route=path[1:])) <= 2,
    ) == ({200}, True)
    assert path == "/stuck" or 0 < sum(each.stat().st_size for each in (gateway.folder / "few").iterdir()) <= 3000
