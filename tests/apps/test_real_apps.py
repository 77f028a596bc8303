import sys

import pytest
from playwright.sync_api import expect

from tests.support import apps
from tests.support.chromium import open_dashboard
from tests.support.processes import Process, free_port

pytestmark = pytest.mark.third_party

EVENT = "\r\n".join(
    "BEGIN:VCALENDAR VERSION:2.0 PRODID:test BEGIN:VEVENT UID:1 DTSTAMP:20270104T090000Z DTSTART:20270104T090000Z "
    "SUMMARY:Stocktake END:VEVENT END:VCALENDAR".split()
)


@pytest.fixture(scope="module")
def django(folder):
    with apps.django_with_remote_user(folder) as running:
        yield running


def test_djangos_admin_shows_the_netsuite_user_and_keeps_its_csrf_check(django, secure_gateway):
    with secure_gateway(apps.example_routes("django", django)) as gateway:
        client = gateway.sign_on("/admin/")
        assert (
            "<strong>ada@example.com</strong>"
            in client.get("/admin/", headers={"X-Remote-User": "zoe@example.com"}).text
        )
        refused = client.post("/admin/auth/group/add/", data={"name": "No token"}, headers={"Origin": gateway.url})
        assert (refused.status_code, "CSRF" in refused.text) == (403, True)


def test_djangos_admin_in_the_frame_for_two_users(django, secure_gateway, simulator, page):
    with secure_gateway(apps.example_routes("django", django), "/admin/"):
        for person, email, earlier in [("Ada", "ada@example.com", None), ("Zoë", "zoe@example.com", "Ada")]:
            frame = open_dashboard(page, simulator, person)
            expect(frame.locator("#user-tools strong")).to_have_text(email)
            if earlier:
                expect(frame.locator("#recent-actions-module")).not_to_contain_text(earlier)
            frame.locator('a[href$="/group/add/"]').first.click()
            frame.locator("#id_name").fill(f"{person}'s group")
            frame.locator("[name=_save]").click()
            expect(frame.locator(".messagelist .success")).to_contain_text(f"{person}'s group")


def test_dokuwiki_in_the_frame_records_each_author(folder, secure_gateway, simulator, page):
    with apps.dokuwiki(folder) as wiki, secure_gateway(apps.example_routes("dokuwiki", wiki), "/doku.php") as gateway:
        for person, login in [("Ada", "ada"), ("Zoë", "zoe")]:
            frame = open_dashboard(page, simulator, person)
            expect(frame.locator("#dokuwiki__usertools .user")).to_contain_text(f"({login})")
            frame.locator("#dokuwiki__pagetools li.edit a, #dokuwiki__pagetools li.create a").click()
            frame.locator("#wiki__text").fill(f"Written by {person}")
            frame.locator("#edbtn__save").click()
            expect(frame.locator(".page")).to_contain_text(f"Written by {person}")
        history = (wiki.data / "meta" / "start.changes").read_text().splitlines()
        assert [line.split("\t")[4] for line in history] == ["ada", "zoe"]
        # DokuWiki's login cookie holds the password, encrypted.
        assert not any(cookie["name"].startswith("DW") and cookie["value"] for cookie in page.context.cookies())

        with page.expect_response("**/*do=logout*"):
            frame.locator("#dokuwiki__usertools .logout a").click()
        page.reload()
        expect(frame.locator("#dokuwiki__usertools .user")).to_contain_text("(zoe)")
        assert [each["accepted"] for each in gateway.events("app_login")] == [True] * 3


def test_radicale_keeps_a_calendar_for_the_netsuite_user(folder, secure_gateway):
    port = free_port()
    options = {
        "auth-type": "http_x_remote_user",
        "server-hosts": f"127.0.0.1:{port}",
        "storage-filesystem-folder": folder / "dav",
    }
    command = [
        sys.executable,
        "-m",
        "radicale",
        "--config",
        "",
        *(f"--{name}={value}" for name, value in options.items()),
    ]
    with (
        Process(command, port, folder / "radicale.log") as radicale,
        secure_gateway(apps.example_routes("radicale", radicale)) as gateway,
    ):
        ada, calendar = gateway.sign_on("/"), "/ada@example.com/work/"
        assert ada.request("MKCALENDAR", calendar).status_code == 201
        assert ada.put(calendar + "1.ics", content=iter([EVENT.encode()])).status_code == 201
        assert "SUMMARY:Stocktake" in ada.get(calendar + "1.ics").text
        assert "1.ics" in ada.request("PROPFIND", calendar, headers={"Depth": "1"}).text
        assert gateway.sign_on("/", "8").get(calendar + "1.ics").status_code == 403
