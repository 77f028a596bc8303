"""The project that `suitegate suitecloud` writes, run under Node and driven by Chromium against the real gateway."""

import json
import shutil
import subprocess

import jwt
import lxml.html
import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import log_in
from tests.support import apps
from tests.support.chromium import chromium
from tests.support.gateway import FRAME, Gateway, route
from tests.support.processes import wait_until
from tests.support.suitescript import SCRIPTS, SECRET, STAND_INS, ScriptedNetSuite
from tests.support.wire import App

WHO = "suitegate_user=7&suitegate_role=3"
SUITELET = "/suitelet?script=customscript_suitegate_suitelet&deploy="
SHOWN = [{"headers": {"X-Who": "{email} {role}", "X-Subject": "{subject}", "X-Name": "{name}"}}]


@pytest.fixture
def account(tmp_path, certificates):
    with ScriptedNetSuite(tmp_path, certificates.ca_file) as running:
        yield running


@pytest.fixture
def deployed(tmp_path, simulator, account):
    """Makes a gateway, and deploys its project."""

    def make(routes, **settings):
        origins = {"system_domain": account.origin, "webservices_domain": simulator.origin}
        main = {"account": "1234567", "suitescript": {"secret": SECRET}, **origins}
        gateway = Gateway(tmp_path, simulator, routes, connections={"main": main}, **settings)
        written = gateway.command("suitecloud", tmp_path / "project")
        assert written.returncode == 0, written.stderr
        account.deploy(tmp_path / "project")
        return gateway

    return make


@pytest.fixture
def echo(app):
    def show(request):
        request.answer(b"Content-Type: text/html; charset=utf-8", body=b"<h1>%b</h1>" % request.get("x-who").encode())

    app.script = show
    return app


def open_as(page, account, user, path="/dashboard"):
    """Returns the app's frames, each inside a frame of the Suitelet."""
    log_in(page, account, user)
    page.goto(account.origin + path)
    return [each.content_frame.frame_locator("iframe") for each in page.locator("iframe").all()]


@pytest.mark.third_party
def test_dokuwiki_opens_with_no_click_and_follows_the_person_and_role(
    tmp_path, deployed, account, page, app, certificates
):
    with apps.dokuwiki(tmp_path) as wiki:
        [wiki_route] = apps.example_routes("dokuwiki", wiki)
        wiki_route["allow"] = [{"ids": 7, "roles": 3}, {"ids": 8}]
        routes = [wiki_route, route("events", app, connection_point="user_event")]
        with deployed(routes, tls=certificates.issue("localhost")) as gateway:
            for path in ("/dashboard", "/record?type=customer&id=42"):
                for user, shown in [("ada", "(ada)"), ("ada_in_sales", "access_denied"), ("zoe", "(zoe)")]:
                    [frame] = open_as(page, account, user, path)
                    expect(frame.locator("body")).to_contain_text(shown)
            assert account.ask("/save?type=customer&id=42", "zoe").text == "Saved"
    assert app.last.target == b"/events/?customer_id=42&record_type=customer&record_id=42"
    assert json.loads(app.last.body) == {"event": "edit", "record_type": "customer", "record_id": "42"}
    assert (app.last.get("x-remote-user"), app.last.get("authorization")) == ("zoe@example.com", None)
    assert "eyJ" not in gateway.process.log


def test_portlets_share_one_session_which_a_return_keeps_and_a_new_person_ends(deployed, account, page, echo):
    with deployed([route(name, echo, identity=SHOWN) for name in "abcd"]) as gateway:

        def sessions_after(user, shown):
            for frame in open_as(page, account, user):
                expect(frame.locator("h1")).to_have_text(shown)
            return gateway.command("sessions", "list", "--json").stdout.splitlines()

        [first] = sessions_after("ada", "ada@example.com 3")
        [again] = sessions_after("ada", "ada@example.com 3")
        [switched] = sessions_after("ada_in_sales", "ada@example.com 55")
        [second] = sessions_after("zoe", "zoe@example.com 55")
    ids = [json.loads(each)["id"] for each in (first, again, switched, second)]
    assert ids[0] == ids[1] != ids[2] != ids[3]
    assert not any(b"suitegate_" in each.target or b"eyJ" in each.head for each in echo.seen)


def test_a_frame_renews_by_itself_after_idling_and_says_when_netsuite_has_logged_out(deployed, account, page, echo):
    with deployed([route("a", echo, identity=SHOWN)]) as gateway:
        [frame] = open_as(page, account, "ada")
        expect(frame.locator("h1")).to_have_text("ada@example.com 3")
        gateway.command("sessions", "revoke", "--all")
        wait_until(lambda: frame.locator("h1").evaluate("async () => (await fetch('/a/')).status") == 401)
        frame.locator("h1").evaluate("heading => { heading.remove(); location = '/a/next?x=1' }")
        expect(frame.locator("h1")).to_have_text("ada@example.com 3")
        assert echo.last.target == b"/a/next?x=1"

        page.context.clear_cookies()
        frame.locator("h1").evaluate("() => location.reload()")
        expect(frame.locator("body")).to_contain_text("no longer logged in to NetSuite")


def test_a_missing_secret_is_a_clear_page(deployed, account, page, echo):
    with deployed([route("a", echo, identity=SHOWN)]):
        account.configure(secrets={})
        expect(open_as(page, account, "ada")[0].locator("body")).to_contain_text("could not sign")
    assert ("DECRYPT_SECRET" in account.log, echo.seen) == (True, [])


def test_a_parent_that_does_not_answer_is_a_clear_page(deployed, account, page, echo):
    with deployed([route("a", echo, identity=SHOWN)]) as gateway:
        account.deploy_by_hand(gateway.url + "/a/")
        open_as(page, account, "ada")
        expect(page.frame_locator("iframe").locator("body")).to_contain_text("no_assertion")
    assert echo.seen == []


def test_a_browser_that_keeps_no_cookie_in_frames_gets_a_tab_and_no_address_does(tmp_path, deployed, account, echo):
    with (
        deployed([route("a", echo, identity=SHOWN)]) as gateway,
        chromium(tmp_path / "profile", frames_keep_cookies=False, whole=True) as context,
    ):
        page, visited = context.new_page(), []
        page.on("request", lambda request: visited.append(request.url))
        [frame] = open_as(page, account, "ada")
        expect(frame.get_by_role("button")).to_have_text("Open in a new tab")
        assert any("/_gateway/continue" in each for each in visited)
        for address in (each for each in visited if each.startswith(gateway.url)):
            assert "Open in a new tab" not in gateway.browser().get(address, headers=FRAME, follow_redirects=True).text
        assert echo.seen == []
        with context.expect_page() as tab:
            frame.get_by_role("button").click()
        expect(tab.value.locator("h1")).to_have_text("ada@example.com 3")


def test_the_suitelet_answers_no_other_origin(deployed, account, page):
    ask = """<script>window.heard = []; onmessage = ({data}) => heard.push(data);
        parent.postMessage({suitegate: "challenge", challenge: "x"}, "*");
        setTimeout(() => document.title = "done", 700)
        </script><h1>Elsewhere</h1>"""
    with App() as elsewhere, App() as app, deployed([route("a", app)]):
        elsewhere.answers(b"Content-Type: text/html", body=ask.encode())
        app.answers(b"Content-Type: text/html", body=f"<script>location = '{elsewhere.origin}'</script>".encode())
        [frame] = open_as(page, account, "ada")
        expect(frame.locator("h1")).to_have_text("Elsewhere")
        wait_until(lambda: frame.locator("h1").evaluate("document.title") == "done")
        assert frame.locator("h1").evaluate("heard") == []


def test_an_independent_library_reads_the_assertion_and_no_request_chooses_its_audience(deployed, account, app):
    fields = {"X-A": "{fields.custentity_groups}", "X-B": "{fields.custentity_on}", "X-C": "{fields.custentity_gone?}"}
    gateway = deployed([route("a", app, identity=[{"headers": fields}])])

    def claims(user):
        path = f"{SUITELET}customdeploy_sg_page_a&custscript_suitegate_suitelet_url=https://other.example/"
        reply = account.ask(path, user, "POST", json={"challenge": "n", "aud": "https://other.example"}).json()
        return (
            jwt.decode(reply["assertion"], SECRET, ["HS256"], audience=gateway.url) if "assertion" in reply else reply
        )

    ada = claims("ada")
    assert ada.items() >= {"iss": "1234567", "sub": "7", "role": "3", "nonce": "n", "first_name": "Ada"}.items()
    assert (ada["external_id"], ada["fields"]) == ("E-7", {"custentity_groups": ["1", "2"], "custentity_on": "T"})
    assert claims("zoe").items() >= {"name": "Zoë 山田", "fields": {}}.items()
    assert claims("contact").items() >= {"sub": "970", "contact": "971"}.items()
    assert claims("nobody") == {"suitegate": "failed", "problem": "not_logged_in"}


def test_a_record_is_saved_and_shown_whatever_goes_wrong(deployed, account, app):
    deployed([route("a", app, record_types="salesOrder"), route("e", app, connection_point="user_event")])
    assert (
        account.ask("/save?type=customer&id=1").text
        == account.ask("/save?type=customer&id=1", "nobody").text
        == "Saved"
    )
    assert "SSS_CONNECTION_CLOSED" in account.log
    shown = {
        query: "<iframe" in account.ask(f"/record?id=1&{query}").text
        for query in (
            "type=salesorder",
            "type=customer",
            "type=salesorder&event=print",
            "type=salesorder&context=WEBSERVICES",
        )
    }
    assert list(shown.values()) == [True, False, False, False]
    for deployment in account.account["deployments"]:
        deployment["values"]["custscript_suitegate_subtab_tabs"] = "not JSON"
    account.configure(secrets={})
    assert account.ask("/record?type=salesorder&id=1").text == "<h1>The record</h1>"
    assert account.ask("/save?type=customer&id=1").text == "Saved"


def test_the_suitelet_in_a_menu_passes_the_record_as_text(deployed, account, page, echo):
    with deployed([route("a", echo, identity=SHOWN)]):
        [frame] = open_as(page, account, "contact", f"{SUITELET}customdeploy_sg_page_a&record_id=%22%3E%3C%26&other=1")
        expect(frame.locator("h1")).to_have_text("c@example.org 14")
    assert (echo.seen[0].target, echo.seen[0].get("x-subject")) == (b"/a/?record_id=%22%3E%3C%26", "1234567:971")


@pytest.mark.parametrize(
    ("url", "record", "sources"),
    [
        ("https://a.example/x/", "", [f"https://a.example/x/?{WHO}"] * 2),
        (
            "https://a.example/?v=1",
            "%22%3E%3C%26",
            [f"https://a.example/?v=1&{name}=%22%3E%3C%26&{WHO}" for name in ("customer_id", "record_id")],
        ),
        ("javascript:alert(1)", "1", [None, None]),
    ],
)
def test_with_only_an_address_the_frame_carries_the_record_as_text_and_who_is_looking(account, url, record, sources):
    account.deploy_by_hand(url)
    pages = [account.ask(f"/dashboard?entity={record}"), account.ask(f"{SUITELET}1&record_id={record}")]
    assert [next(iter(lxml.html.fromstring(each.text).xpath("//iframe/@src")), None) for each in pages] == sources


def test_the_scripts_fit_netsuites_published_types_and_a_wrong_call_would_not(tmp_path):
    if not (compiler := STAND_INS / "node_modules" / ".bin" / "tsc").exists():
        pytest.skip("needs `npm ci` in tests/apps/suitescript")

    def check(project):
        return subprocess.run([compiler, "--checkJs", "-p", project], capture_output=True, text=True, check=False)

    assert (passed := check(STAND_INS)).returncode == 0, passed.stdout
    broken = shutil.copytree(SCRIPTS, tmp_path / "scripts") / "suitegate_assertion.js"
    broken.write_text(broken.read_text().replace("{ input: signed", "{ text: signed"))
    settings = {
        "extends": str(STAND_INS / "tsconfig.json"),
        "include": [str(STAND_INS / "define.d.ts"), "scripts/*.js"],
    }
    (tmp_path / "tsconfig.json").write_text(json.dumps(settings))
    assert "'text' does not exist" in check(tmp_path).stdout
