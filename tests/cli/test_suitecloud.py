import json
import re

import pytest
from lxml import etree

from gateway.config.record_types import record_type_advice
from tests.support.gateway import APP_SECRET, Gateway, connection, route, run


def write(tmp_path, simulator, routes, *options, **connections):
    connections = connections or {"main": connection(simulator, "suitescript")}
    return Gateway(tmp_path, simulator, routes, connections=connections).command(
        "suitecloud", tmp_path / "out", *options
    )


def objects(tmp_path):
    return {path.stem.rpartition("_")[2]: etree.parse(path) for path in tmp_path.glob("out/src/Objects/*.xml")}


def test_the_project_is_whole_holds_no_secret_and_needs_a_login(tmp_path, simulator, app):
    routes = [
        route("Orders-2", app, record_types=["salesorder", "customrecord_job"]),
        route("orders_2", app, record_types="SalesOrder"),
        route("x" * 40, app),
        route("events", app, connection_point="user_event", allow={"fields": {"custentity_dept": "IT"}}),
    ]
    result, found = write(tmp_path, simulator, routes), objects(tmp_path)
    everything = result.stdout + "".join(path.read_text() for path in tmp_path.glob("out/**/*.*"))
    assert simulator.script_secret not in everything
    assert {name: len(each.findall(".//scriptdeployment")) for name, each in found.items()} == {
        "suitelet": 3,
        "portlet": 3,
        "subtab": 3,
        "event": 1,
    }
    ids = [each for tree in found.values() for each in tree.xpath("//@scriptid")]
    assert len(ids) == len(set(ids)) and all(
        re.fullmatch(r"[a-z0-9_]{1,40}", each) and each in result.stdout for each in ids
    )
    for tree in found.values():
        assert (tmp_path / "out/src/FileCabinet" / tree.findtext("scriptfile").strip("[/]")).exists()
        for deployment in tree.iterfind(".//scriptdeployment"):
            assert (deployment.findtext("status"), deployment.findtext("runasrole")) == ("RELEASED", "")
            assert {each.tag for each in deployment if each.tag.startswith("custscript")} <= set(
                tree.xpath("//@scriptid")
            )
    assert found["suitelet"].xpath("//isonline/text()") == ["F"] * 3
    assert found["subtab"].xpath("//recordtype/text()") == ["CUSTOMER", "[scriptid=customrecord_job]", "SALESORDER"]
    assert found["event"].findtext(".//custscript_suitegate_event_fields") == "custentity_dept"
    assert etree.parse(tmp_path / "out/src/manifest.xml").findtext(".//object") == "customrecord_job"


def test_every_module_that_a_script_names_is_shipped_and_the_self_check_is_the_last_step(tmp_path, simulator, app):
    result = write(tmp_path, simulator, [route("e", app, connection_point="user_event"), route("a", app)])
    files = list(tmp_path.glob("out/src/FileCabinet/**/*.js"))
    named = {name for file in files for name in re.findall(r'"\./(\w+)"', file.read_text())}
    assert "suitegate_check" in named and named <= {file.stem for file in files}
    sections = [each.tag for each in etree.parse(tmp_path / "out/src/deploy.xml").getroot()]
    assert sections == ["configuration", "files", "objects", "translationimports"]
    address = "scriptlet.nl?script=customscript_suitegate_suitelet&deploy=customdeploy_sg_page_a&suitegate_check=T"
    assert f"{simulator.origin}/app/site/hosting/{address}\n\nTo upload by hand" in result.stdout


def test_the_audience_comes_from_the_config(tmp_path, simulator, app):
    routes = [route("a", app), route("b", app, audience=["Customer_Center", "customrole_dealer"])]
    result = write(tmp_path, simulator, routes)
    outside = "CUSTOMER_CENTER|[scriptid=customrole_dealer]"
    assert {
        name: [(each.findtext("allroles"), each.findtext("audslctrole")) for each in tree.iter("scriptdeployment")]
        for name, tree in objects(tmp_path).items()
    } == {
        "portlet": [("T", ""), ("F", outside)],
        "suitelet": [("T", ""), ("F", f"ADMINISTRATOR|{outside}")],
        "subtab": [("T", outside)],
    }
    assert etree.parse(tmp_path / "out/src/manifest.xml").xpath("//object/text()") == ["customrole_dealer"]
    assert "Audience: customer_center, customrole_dealer, all internal roles" in result.stdout


@pytest.mark.parametrize("audience", [14, "Customer Center", "a|b"])
def test_an_audience_that_is_no_script_id_is_refused(tmp_path, simulator, app, audience):
    result = write(tmp_path, simulator, [route("a", app, audience=audience)])
    assert (result.returncode, "audience" in result.stderr, objects(tmp_path)) == (1, True, {})


def test_a_long_value_gets_a_type_that_holds_it_and_the_subtabs_has_no_brackets(tmp_path, simulator, app):
    write(tmp_path, simulator, [route("a", app, title="[Beta] Orders", start="/a/?f[]=" + "x" * 300), route("b", app)])
    found = objects(tmp_path)
    assert found["portlet"].xpath("//fieldtype/text()") == ["TEXTAREA", "TEXT", "TEXT"]
    tabs = found["subtab"].findtext(".//custscript_suitegate_subtab_tabs")
    assert ("[" in tabs, [each["title"] for each in json.loads(tabs).values()]) == (False, ["[Beta] Orders", "b"])


def test_an_unknown_record_type_draws_a_warning_and_is_still_deployed(tmp_path, simulator, app):
    gateway = Gateway(
        tmp_path,
        simulator,
        [route("a", app, record_types=["case", "SalesOrder", "customrecord_visit"])],
        connections={"main": connection(simulator, "suitescript")},
    )
    for result in (gateway.command("check"), gateway.command("suitecloud", tmp_path / "out")):
        assert (result.returncode, re.findall(r"record_types: (\w+) .* mean (\w+)", result.stderr)) == (
            0,
            [("case", "supportcase")],
        )
    assert "CASE" in objects(tmp_path)["subtab"].xpath("//recordtype/text()")


@pytest.mark.parametrize(
    ("written", "advised"),
    [
        ("Projects", "mean job?"),
        ("class", "mean classification?"),
        ("sales_order", "mean salesorder?"),
        ("custmer", "mean customer?"),
        ("customrecord", "customrecord_visit"),
        ("42", "give a script id"),
    ],
)
def test_the_likely_record_type_is_named(written, advised):
    assert advised in record_type_advice(written)


def test_an_oidc_project_signs_nothing(tmp_path, simulator, app):
    result = write(tmp_path, simulator, [route("a", app)], main=connection(simulator, "oidc"))
    assert (sorted(objects(tmp_path)), "API Secret" in result.stdout) == (["portlet", "subtab", "suitelet"], False)
    assert objects(tmp_path)["portlet"].findtext(".//custscript_suitegate_portlet_url").endswith("/a/")


def test_a_changed_file_is_replaced_only_on_request(tmp_path, simulator, app):
    write(tmp_path, simulator, [route("a", app)])
    (edited := tmp_path / "out/src/deploy.xml").write_text("mine")
    assert ("--force" in write(tmp_path, simulator, [route("a", app)]).stderr, edited.read_text()) == (True, "mine")
    assert (write(tmp_path, simulator, [route("a", app)], "--force").returncode, edited.read_text()[:8]) == (
        0,
        "<deploy>",
    )


def test_each_account_has_its_own_project_and_its_own_secret(tmp_path, simulator, app):
    routes, live = [route("a", app, connections=["live", "sandbox"])], connection(simulator, "suitescript")
    sandbox = live | {"account": "1234567_SB1"}
    assert "give each account its own" in write(tmp_path, simulator, routes, live=live, sandbox=sandbox).stderr
    sandbox["suitescript"] = {"secret": APP_SECRET}
    assert "live, sandbox" in write(tmp_path, simulator, routes, live=live, sandbox=sandbox).stderr
    assert (
        "1234567_SB1"
        in write(tmp_path, simulator, routes, "--connection", "sandbox", live=live, sandbox=sandbox).stdout
    )


def test_init_makes_the_scripts_secret_and_names_every_step(tmp_path):
    written = run(
        "init", "--account", "1", "--upstream", "http://127.0.0.1:3000", "--protocol", "suitescript", cwd=tmp_path
    )
    assert re.findall(r"  suitegate (\w+)", written.stdout) == ["probe", "suitecloud", "doctor", "serve"]
    assert re.fullmatch(r"[0-9a-f]{32}\n", (tmp_path / "secrets" / "script_secret").read_text())
    assert (run("check", cwd=tmp_path).stderr, run("suitecloud", "out", cwd=tmp_path).returncode) == ("", 0)
