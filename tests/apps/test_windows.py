"""New windows, downloads and Back, under the scripts that we ship."""

import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import HTML, deployed, open_app, serve, suitelet
from tests.support.firefox import running_firefox
from tests.support.gateway import route
from tests.support.processes import wait_until

ADA = "ada@example.com"


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    routes = [route("a", upstream, strip_prefix=True, page_fixes="all"), route("plain", upstream, strip_prefix=True)]
    with deployed(folder, netsuite, certificates, routes, workers=2) as running:
        yield running


def opened_by_click(page, frame, selector="#go"):
    with page.context.expect_page() as opened:
        frame.locator(selector).click()
    return opened.value


def test_back_leaves_the_page_after_a_sign_on(gateway, page, app):
    serve(app, "")
    for _ in ("signing on", "being checked"):
        page.goto(f"{gateway.account.origin}/login?user=ada")
        expect(open_app(page, gateway, "plain").locator("h1")).to_contain_text(ADA)
        page.evaluate("history.back()")
        page.wait_for_url("**/login?user=ada")


def test_a_fragment_outlasts_a_sign_on(gateway, page, app):
    serve(app, "<a id=go href='/plain/b#part'>b</a>")
    frame = open_app(page, gateway, "plain")
    expect(frame.locator("h1")).to_contain_text(ADA)
    page.context.clear_cookies(domain="localhost")
    frame.locator("#go").click()
    expect(frame.locator("h1")).to_have_text(f"{ADA} GET /b")
    assert frame.locator("h1").evaluate("location.pathname + location.hash") == "/plain/b#part"


@pytest.mark.parametrize(
    ("name", "html", "seen"),
    [
        ("plain", """<button id=go onclick="window.open('print?a=1&b=%26')">x</button>""", "GET /print?a=1&b=%26"),
        ("a", """<button id=go onclick="window.open('/print', 'w', 'noopener,width=400')">x</button>""", "GET /print"),
        ("a", """<button id=go onclick="window.open('').location = 'print'">x</button>""", "GET /print"),
        ("a", "<a id=go target=_blank rel=noreferrer href='/print?a=1#end'>x</a>", "GET /print?a=1"),
        ("a", "<base target=other><a id=go href=print onclick='event.stopPropagation()'>x</a>", "GET /print"),
        ("a", "<form target=_blank action=print><button id=go name=a value=1>x</button></form>", "GET /print?a=1"),
        ("a", "<form target=_blank method=post action=print><button id=go>x</button></form>", "POST /print"),
        (
            "a",
            """<form id=f method=post action=print></form>
            <button id=go onclick="window.open('', 'w'); f.target = 'w'; f.submit();
            f.target = f.action = ''">x</button>""",
            "POST /print",
        ),
    ],
    ids=["open, no fix", "noopener", "blank first", "link", "named link", "get form", "post form", "form by script"],
)
def test_a_new_window_shows_its_page_with_no_click(gateway, page, app, name, html, seen):
    serve(app, html, b"Cross-Origin-Opener-Policy: same-origin")
    window = opened_by_click(page, open_app(page, gateway, name))
    expect(window.locator("h1")).to_have_text(f"{ADA} {seen}")
    assert [each.target for each in app.seen if each.target.startswith(b"/print")] == [seen.partition(" ")[2].encode()]
    assert "#end" not in html or window.url.endswith("#end")
    assert name == "plain" or window.evaluate("opener !== null")


def test_a_form_for_a_new_window_arrives_whole(gateway, page, app):
    inputs = "<textarea name=t>é\nb</textarea><input type=file name=f><button id=go name=submit value=1>x</button>"
    serve(app, f"<form target=_blank method=post enctype=multipart/form-data action=print>{inputs}</form>")
    frame = open_app(page, gateway, "a")
    frame.locator("[name=f]").set_input_files({"name": "a.txt", "mimeType": "text/plain", "buffer": b"content"})
    expect(opened_by_click(page, frame).locator("h1")).to_contain_text("POST")
    [body] = [each.body for each in app.seen if each.method == b"POST"]
    assert all(each in body for each in ("é\r\nb".encode(), b'filename="a.txt"', b"content\r\n", b'name="submit"'))


def test_a_link_to_one_of_the_apps_own_frames_stays_there(gateway, page, app):
    serve(app, "<a id=go target=main href=b>x</a><iframe name=main></iframe>")
    frame = open_app(page, gateway, "a")
    frame.locator("#go").click()
    expect(frame.frame_locator("iframe").locator("h1")).to_have_text(f"{ADA} GET /b")


def test_a_window_has_the_apps_cookies_and_ends_with_the_frame(gateway, page, app):
    cookies = b"Set-Cookie: sid=1; Path=/; HttpOnly", b"Set-Cookie: csrf=2; Path=/"
    serve(app, "<a id=go target=_blank href=print>x</a>", *cookies)
    frame = open_app(page, gateway, "a")
    expect(frame.locator("h1")).to_contain_text(ADA)
    serve(app, "<a id=go target=_blank href=print>x</a>")
    window = opened_by_click(page, frame)
    expect(window.locator("h1")).to_contain_text(ADA)
    [request] = [each for each in app.seen if each.target == b"/print"]
    assert (sorted(request.get("cookie").split("; ")), window.evaluate("document.cookie")) == (
        ["csrf=2", "sid=1"],
        "csrf=2",
    )

    page.bring_to_front()
    frame = open_app(page, gateway, "a", "zoe")
    expect(frame.locator("h1")).to_contain_text("zoe@")
    wait_until(lambda: window.evaluate("async () => (await fetch('/a/x')).status") == 401)
    expect(opened_by_click(page, frame).locator("h1")).to_contain_text("zoe@")
    assert [each.get("cookie") for each in app.seen if each.target == b"/print"][-1] is None


@pytest.mark.parametrize(
    ("html", "disposition", "name"),
    [
        ("<a id=go download href=/a.csv>x</a>", b"", "a.csv"),
        ("<a id=go download=mine.csv href=a.csv>x</a>", b"", "mine.csv"),
        ("<a id=go download=mine.csv href=a.csv>x</a>", b"attachment; filename*=UTF-8''r%C3%A9.csv", "ré.csv"),
        (
            """<button id=go onclick="
            Object.assign(document.createElement('a'), {href: 'a.csv', download: ''}).click()">""",
            b'attachment; filename="b c.csv"',
            "b c.csv",
        ),
        ("<a id=go href=a.csv>x</a>", b"attachment; filename=plain.csv", "plain.csv"),
    ],
)
def test_a_download_is_saved_under_its_name(gateway, page, app, html, disposition, name):
    def answer(request):
        if request.target == b"/a.csv":
            return request.answer(b"Content-Type: text/csv", b"Content-Disposition: " + disposition, body=b"1,2")
        return request.answer(HTML, body=html.encode())

    app.script = answer
    frame = open_app(page, gateway, "a")
    with page.expect_download() as saved:
        frame.locator("#go").click()
    assert (saved.value.suggested_filename, saved.value.path().read_bytes()) == (name, b"1,2")


def test_a_window_without_an_opener_goes_to_our_suitelet(gateway, page, app):
    serve(app, "<a id=go target=_blank href=print?a=1>x</a>")
    window = opened_by_click(page, open_app(page, gateway, "plain"))
    window.wait_for_url(lambda url: "customdeploy_sg_page_plain&suitegate_path=%2Fplain%2Fprint%3Fa%3D1" in url)


@pytest.mark.third_party
def test_a_window_and_back_work_in_firefox(tmp_path, gateway, app):
    serve(app, "<a id=go target=_blank href=print>x</a>")
    with running_firefox(tmp_path) as firefox:
        firefox.navigate(f"{gateway.account.origin}/login?user=ada")
        firefox.navigate(suitelet(gateway, "a"))
        for _ in range(2):
            firefox.switch_to_frame(firefox.find_element("tag name", "iframe"))
        firefox.find_element("id", "go").click()
        wait_until(lambda: [each for each in app.seen if each.target == b"/print"], what="the window's request")
        firefox.switch_to_frame()
        firefox.execute_script("history.back()")
        wait_until(lambda: "/login" in firefox.get_url(), what="the page before")
    assert [each.get("x-remote-user") for each in app.seen if each.target == b"/print"] == [ADA]
