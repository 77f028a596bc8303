"""A bookmark or an emailed link, under the scripts that we ship."""

from urllib.parse import quote

import lxml.html
import pytest
from playwright.sync_api import expect

from tests.apps.bookmarks import FOREIGN, FOREIGN_TO_THE_ROOT, OWN
from tests.apps.in_netsuite import deployed, log_in, serve, suitelet
from tests.support.gateway import route

WHO = "suitegate_user=7&suitegate_role=3"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    routes = [
        route("a", upstream, start="/a/home"),
        route("admin", upstream, path="/a/admin"),
        route("cafe", upstream, path="/a/café", connection_point="user_event"),
        route("elsewhere", upstream, path="/a/orders", host="other.localhost"),
        route("root", upstream, path="/"),
    ]
    with deployed(folder, netsuite, certificates, routes) as running:
        yield running


def framed(gateway, name, wanted):
    address = f"{suitelet(gateway, name)}&suitegate_framed=T&suitegate_path={quote(wanted, safe='')}"
    page = gateway.account.ask(address.removeprefix(gateway.account.origin))
    [source] = lxml.html.fromstring(page.text).xpath("//iframe/@data-src")
    assert source.startswith(gateway.url) and source.endswith(WHO)
    return source[len(gateway.url) : -len(WHO) - 1]


@pytest.mark.parametrize("target", ["/a/orders/7?q=a%26b+c&empty=", "/a/admin/caf%C3%A9", "/reports?id=3"])
def test_a_bookmark_opens_its_page_with_its_fragment(gateway, page, app, target):
    serve(app, "")
    log_in(page, gateway.account)
    for fragment in ("#signing-on", "#/with/a?session"):
        page.goto(gateway.url + target + fragment)
        heading = page.frame_locator("iframe").frame_locator("iframe").locator("h1")
        expect(heading).to_have_text(f"ada@example.com GET {target}")
        assert heading.evaluate("location.hash") == fragment


def test_a_link_that_leaves_the_route_shows_the_first_page_and_the_app_sees_no_other(gateway, page, app):
    serve(app, "")
    log_in(page, gateway.account)
    page.goto(f"{suitelet(gateway, 'a')}&suitegate_path=/a/x/../admin/#part")
    heading = page.frame_locator("iframe").frame_locator("iframe").locator("h1")
    expect(heading).to_have_text("ada@example.com GET /a/home")
    assert (heading.evaluate("location.hash"), {each.target for each in app.seen}) == ("", {b"/a/home"})


def test_every_page_of_the_route_is_framed_as_it_was_written(gateway):
    assert [framed(gateway, "a", each) for each in OWN] == OWN


def test_anything_else_gives_the_first_page(gateway):
    assert [each for each in FOREIGN if framed(gateway, "a", each) != "/a/home"] == []
    assert [each for each in FOREIGN_TO_THE_ROOT if framed(gateway, "root", each) != "/"] == []


def test_a_link_cannot_say_who_is_looking(gateway):
    assert framed(gateway, "a", "/a/x?suitegate_user=8&b=1&suitegate%5Frole=55") == "/a/x?b=1"
