"""A project as release 66fea05 wrote it, for the routes `a` and `events` at https://gateway.example, stays good."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import deployed, log_in, serve, suitelet
from tests.support.gateway import route
from tests.support.suitescript import SCRIPTS, STAND_INS


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    routes = [route("a", upstream), route("events", upstream, connection_point="user_event")]
    with deployed(folder, netsuite, certificates, routes) as running:
        yield running


@pytest.mark.parametrize("files", ["released", "current"])
def test_its_deployments_work_with_its_own_scripts_and_with_ours(tmp_path, gateway, page, app, files):
    project, account = shutil.copytree(STAND_INS / "released_66fea05", tmp_path / "project"), gateway.account
    for file in project.glob("src/Objects/*.xml"):
        file.write_text(file.read_text().replace("https://gateway.example", gateway.url))
    if files == "current":
        shutil.copytree(SCRIPTS, project / "src/FileCabinet/SuiteScripts/suitegate", dirs_exist_ok=True)
    account.deploy(project)
    serve(app, "")
    record = "?customer_id=42&record_type=customer&record_id=42"

    for user, address, target in [
        ("ada", f"{account.origin}/dashboard", "/a/"),
        ("zoe", f"{account.origin}/record?type=customer&id=42", f"/a/{record}"),
        ("ada", suitelet(gateway, "a"), "/a/"),
        ("ada", f"{gateway.url}/a/bookmarked", "/a/"),
    ]:
        log_in(page, account, user)
        page.goto(address)
        heading = page.frame_locator("iframe").frame_locator("iframe").locator("h1")
        expect(heading).to_have_text(f"{user}@example.com GET {target}")

    account.ask("/save?type=customer&id=42", "zoe")
    assert (app.last.target.decode(), app.last.get("x-remote-user")) == (f"/events/{record}", "zoe@example.com")
    assert json.loads(app.last.body)["record_id"] == "42"
