"""Apps with logins of their own, each behind the route that `probe` prints, which is also the one in examples/."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support import apps
from tests.support.apps.pages import DokuWiki, Jupyter, MediaWiki, NodeRed, Pages, Tomcat
from tests.support.chromium import open_dashboard
from tests.support.gateway import PAGE, reason, route
from tests.support.probe import probe

pytestmark = pytest.mark.third_party


class Trac(Pages):
    name = "trac"

    def shows(self, frame, login):
        expect(frame.locator("#metanav")).to_contain_text(f"logged in as {login}")

    def write(self, frame, text):
        frame.get_by_role("link", name="New Ticket").click()
        frame.locator("#field-summary").fill(text)
        frame.get_by_role("button", name="Create ticket").click()
        expect(frame.locator("#ticket .summary")).to_have_text(text)


def as_printed(example):
    example.pop("user_map", None)
    return example | {"name": "app", "allow": "everyone"}


@pytest.mark.parametrize(
    "kind", [Tomcat(), Trac(), DokuWiki(), MediaWiki(), Jupyter(), NodeRed()], ids=lambda k: k.name
)
def test_two_people_sign_in_write_and_survive_a_lapse(kind, tmp_path, secure_gateway, simulator, page):
    with Pages.launch(kind, tmp_path) as app:  # At no address of its own.
        printed = probe(f"http://127.0.0.1:{app.port}{kind.start}", user="ada", password=apps.PASSWORDS["ada"])
        assert printed.returncode == 0, printed.stderr
        printed.route.pop("title", None)  # It is whatever the site was named.
        assert printed.route == as_printed(apps.example_routes(kind.name, app)[0])
        with secure_gateway([printed.route], kind.start) as gateway:

            def work(frame, login):
                kind.shows(frame, login)
                kind.write(frame, f"{login}{len(app.writes())}")

            def visit(person, login):
                frame = open_dashboard(page, simulator, person)
                if person == "Zoë":
                    frame.locator("[name=username]").fill(login)
                    frame.locator("[name=password]").fill("mistyped")
                    frame.get_by_role("button", name="Link my account").click()
                    frame.get_by_role("alert").wait_for()
                frame.locator("[name=username]").fill(login)
                frame.locator("[name=password]").fill(kind.password(login))
                frame.get_by_role("button", name="Link my account").click()
                work(frame, login)

            visit("Ada", "ada")
            # A call that the page's scripts still have under way could bring the app's session back.
            page.frames[-1].wait_for_load_state("networkidle")
            dashboard, sign_ons = page.url, gateway.events("sign_on")
            page.goto("about:blank")
            app.lapse()
            page.goto(dashboard)
            if kind.name == "jupyter":  # No page came after its write to show that it was saved.
                page.frame_locator("#app").get_by_role("link", name="Continue").click()
            work(page.frame_locator("#app"), "ada")
            assert gateway.events("sign_on") == sign_ons  # The same session, so the lapse was noticed.
            visit("Zoë", "zoe")
            assert [each["accepted"] for each in gateway.events("app_login")] == [True, True, False, True]
            if kind.name == "node-red":
                in_browser = page.frames[-1].evaluate("JSON.stringify([localStorage, sessionStorage])")
                tokens = json.loads((app.root / ".sessions.json").read_text())
                assert tokens and not any(each in f"{in_browser}{page.context.cookies()}" for each in tokens)
        authors = [author and author.lower() for author, _ in app.writes()]
        assert authors == ([None] * 3 if kind.name == "jupyter" else ["ada", "ada", "zoe"])


def test_a_wrong_password_reaches_tomcat_once_and_its_owner_is_not_locked_out(tmp_path, secure_gateway):
    (tmp_path / "users.csv").write_text(
        f"netsuite_user,app_user,app_password\n7,ada,{apps.PASSWORDS['ada']}\n8,ada,old\n"
    )
    with apps.tomcat(tmp_path) as app:
        identity = {"form_login": {"login_url": app.PROTECTED}}
        settings = {"path": "/", "identity": identity, "user_map": str(tmp_path / "users.csv")}
        with secure_gateway([route("app", f"http://127.0.0.1:{app.port}", **settings)]) as gateway:
            refusals = {reason(gateway.sign_on("/", "8").get(app.PROTECTED, headers=PAGE))[1] for _ in range(7)}
            assert (refusals, len(gateway.events("app_login"))) == ({"app_password_rejected"}, 1)
            assert "remote user <b>ada" in re.sub(r"\s+", " ", gateway.sign_on("/").get(app.PROTECTED).text)


def test_an_edit_that_is_sent_after_a_lapse_is_never_a_visitors(tmp_path, secure_gateway):
    with apps.mediawiki(tmp_path) as wiki:
        [settings] = apps.example_routes("mediawiki", wiki)
        with secure_gateway([settings | {"user_map": str(apps.EXAMPLES / "dokuwiki" / "users.csv")}]) as gateway:
            client = gateway.sign_on("/")
            client.get("/", headers=PAGE, follow_redirects=True)
            wiki.lapse()
            # With a visitor's token, which MediaWiki would take.
            edit = {"action": "edit", "title": "Notes", "text": "Late", "token": "+\\", "format": "json"}
            client.post("/api.php", data=edit, headers={"Origin": gateway.url})
            assert wiki.writes() == []
            edit["token"] = client.get("/api.php?action=query&meta=tokens&format=json").json()["query"]["tokens"][
                "csrftoken"
            ]
            client.post("/api.php", data=edit, headers={"Origin": gateway.url})
        assert wiki.writes() == [("Ada", "Notes")]
