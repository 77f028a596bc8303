"""What a page does, in Chromium and Firefox. Each step must end alike in the app on its own and inside NetSuite."""

import json

import pytest

from tests.apps.in_netsuite import HTML, deployed, suitelet
from tests.apps.visits import PDF, Chromium, Visit, started
from tests.support.gateway import route
from tests.support.processes import third_party, wait_until

in_whole_browsers = pytest.mark.parametrize("browser", ["whole chromium", *third_party("firefox")], indirect=True)


@pytest.fixture(scope="module")
def gateway(folder, netsuite, certificates, upstream):
    common = {"strip_prefix": True, "page_fixes": "all"}
    routes = [route("a", upstream, **common), route("b", upstream, start="/first", **common)]
    with deployed(folder, netsuite, certificates, routes) as running:
        yield running


@pytest.fixture(scope="module", params=["chromium", *third_party("firefox")])
def browser(request, tmp_path_factory, gateway):
    options = {"trusted": gateway.config["tls"]["cert_file"], "whole": "whole" in request.param}
    with started(request.param, tmp_path_factory.mktemp("profile"), **options) as running:
        yield running


@pytest.fixture
def framed(browser, gateway, app):
    browser.new_tab()
    browser.log_in(f"{gateway.account.origin}/login?user=ada")
    return Visit(browser, app, suitelet(gateway, "a"), (0, 0))


@pytest.fixture(params=["alone", "framed"])
def visit(request, browser, app):
    if request.param == "framed":
        return request.getfixturevalue("framed")
    browser.new_tab()
    return Visit(browser, app, app.origin, ())


def test_top_is_the_outermost_page_of_a_frameset(visit):
    calls = "top.menu.refresh(); window.top.menu.refresh(); self.top.menu.refresh(); parent.top['menu'].refresh()"
    main = f"""<body onload="window.loaded = top === parent"><script>function each() {{ {calls} }}</script>
        <button id=go onclick="each(); top.menu.refresh()">x</button>
        <a id=link href="javascript:void top.frames[%22menu%22].refresh()">x</a>
        <button id=leave onclick="top.location = '/next'">x</button>"""
    visit.show(
        "<frameset cols=*,*><frame name=menu src=menu><frame src=main></frameset>",
        menu="<script>var count = 0; function refresh() { count++ }</script>",
        main=main,
        next="<script>if (top != self) top.location = 'framed'; else top.location = '/last'</script>",
    )
    visit.finds("loaded", True, [1])
    visit.click("#go", [1])
    visit.click("#link", [1])
    visit.finds("count", 6, [0])
    visit.finds("document.body.innerHTML.split('</script>')[1].includes('suitegate')", False, [1])
    visit.click("#leave", [1])
    visit.arrives_at("GET /last")


def test_a_frame_leads_its_sibling_and_the_whole_frameset_elsewhere(visit):
    ways = {
        "<a id=ID href=ID>x</a>": "GET",
        "<form method=post action=ID><input type=hidden name=action value=é><button id=ID>x</button></form>": "POST",
        "<form action=ID><a id=ID onclick='this.parentNode.submit()'>x</a></form>": "GET",
        """<b id=ID onclick="window.open('ID', 'main')">x</b>""": "GET",
        """<b id=ID onclick="parent.main.location = 'ID'">x</b>""": "GET",
        """<b id=ID onclick="top.frames['main'].document.location.href = 'ID'">x</b>""": "GET",
        """<b id=ID onclick="var other = parent.frames[1]; if (other) other.location.replace('ID')">x</b>""": "GET",
    }
    menu = "".join(html.replace("ID", f"p{at}") for at, html in enumerate(ways))
    visit.show(
        "<frameset cols=*,*><frame src=menu><frame name=main src=main></frameset>",
        menu=f"<base target=main>{menu}<form target=_top method=post action=again><button id=go>x</button></form>",
        again="<iframe src=inner></iframe>",
        inner="<a id=go target=_top href=last>x</a>",
    )
    for at, method in enumerate(ways.values()):
        visit.click(f"#p{at}", [0])
        visit.arrives_at(f"{method} /p{at}", [1])
    visit.click("#go", [0])
    visit.arrives_at("POST /again")
    visit.click("#go", [0])
    visit.arrives_at("GET /last")
    assert [each.body for each in visit.app.seen if each.method == b"POST"] == [b"action=%C3%A9", b""]


def test_script_files_reach_the_top_and_other_frames_too(visit):
    visit.show(
        "<script src=outer.js></script><frameset cols=*,*><frame src=menu><frame name=main src=main></frameset>",
        outer=b"var asked = 0; function leave() { top.location = 'last' } if (self != top) top.location = 'busted'",
        menu="""<body><script src=plain.js></script><script src=tree.js?v=1 charset=iso-8859-1></script>
            <script src=marked.js onload=order.push(mark.id)></script><script>order.push('inline')</script>
            <button id=go onclick=show()>x</button><button id=leave onclick=top.leave()>x</button>""",
        plain=b"var order = ['plain']; function addMark() { document.write('<b id=', 'mark></b>') }",
        tree=b"""// The menu
            'use strict'; order.push('\xe9', document.currentScript.getAttribute('src'))
            order.push((function () { return !this })())
            function show() { parent.main.location.href = 'list' }""",
        marked="\ufefforder.push('é', window.top === parent); addMark()".encode(),
    )
    visit.finds("order", ["plain", "é", "tree.js?v=1", True, "é", True, "mark", "inline"], [0])
    visit.click("#go", [0])
    visit.arrives_at("GET /list", [1])
    visit.click("#leave", [0])
    visit.arrives_at("GET /last")


@pytest.mark.parametrize(
    ("html", "headers"),
    [
        ("<script src=made_js></script>", ()),
        ("<script src=lib.js></script>", (b"Content-Security-Policy: script-src 'self'",)),
        ("""<meta http-equiv=content-security-policy content="default-src 'self'"><script src=lib.js></script>""", ()),
        ("<script>document.write('<script src=lib.js><\\/script>')</script>", ()),
    ],
)
def test_a_script_file_that_cannot_be_changed_safely_is_fetched_once_and_runs_as_it_is(framed, html, headers):
    framed.show(html, *headers, lib=b"window.asked = top.asked + 1")
    framed.finds("document.querySelector('script[src]').text", "")
    assert sum(each.target.endswith(b"js") for each in framed.app.seen) == 1


def test_a_script_file_that_writes_the_frameset_still_does(visit):
    script = b"function leave() { top.location = 'x' } document.write('<frameset><frame src=main></frameset>')"
    visit.show("<script src=frames.js></script>", frames=script)
    visit.arrives_at("GET /main", [0])


def test_text_and_other_things_named_top_keep_their_meaning(visit):
    cases = {
        '"if top != window then"': "if top != window then",
        "'it\\'s top.x' + `top.x ${top === window} ${`${{a: 1}.a} top.y`}`": "it's top.xtop.x true 1 top.y",
        "/top.x['/]/.source + (top == self)": "top.x['/]true",
        "[4 / 2, top === window, 6 / 3] /* it's */": [2, True, 2],
        "(() => { if (1) /'/.test(''); return top === window })()": True,
        "(function (a, top) { return top.length })(0, 'abc')": 3,
        "((top) => top + 1)(1)": 2,
        "(top => { var a = top; a = top = 5; top++; return top })(1)": 6,
        "(() => { var a, top = {x: 1}; return [top.x, {top}.top.x, {top: 2}.top] })()": [1, 1, 2],
        "(() => { const {a: top} = {a: 1}, style = {top: 2}; return top == 1 && style.top == 2 })()": True,
        "(() => { top: for (const top of [1]) break top; try { throw 1 } catch (top) { return top } })()": 1,
        "new (class { top = 1; get(top) { this.top += top; return this.top } })().get(2)": 3,
        "(a => { a[0].location = 'x'; return a[0].location.replace('x', 'y') })([{}])": "y",
        "new top.Array(2).length": 2,
        "(function (view) { return view === window })(top)": True,
        "(() => { var view = window.top\n return (view ? top : 0) === view && view === window })()": True,
    }
    scripts = "".join(f"<script><!-- it's old\nfound.push({each})\n//--></script>" for each in cases)
    kinds = ("application/json", "text/template", "text/x-script-template")
    blocks = "".join(f"<script type={kind}>top.x</script>" for kind in kinds)
    long = f"<script>var long = '{'top.x ' * 100_000}'; found.push(top.long.length)</script>"
    visit.show(f"<script>var found = []</script>{scripts}{blocks}{long}")
    visit.finds("JSON.stringify(found)", json.dumps([*cases.values(), 600_000], separators=(",", ":")))
    visit.finds("[...document.querySelectorAll('script[type]')].map(each => each.text)", ["top.x"] * 3)


def test_back_forward_and_reload_also_after_a_post(visit, tmp_path):
    (upload := tmp_path / "a.txt").write_text("the file's content")
    visit.show(
        "<a id=go href=form>x</a>",
        form="""<form method=post enctype=multipart/form-data action=saved>
            <input name=t><input type=file name=f><button id=go>x</button></form>""",
        saved="<a id=go href=last>x</a>",
        last="<button id=go onclick='window.old = true; location.reload()'>x</button>",
    )
    visit.click()
    visit.arrives_at("GET /form")
    visit.enter("[name=t]", "mine")
    visit.enter("[name=f]", str(upload))
    visit.click()
    visit.arrives_at("POST /saved")
    visit.click()
    visit.arrives_at("GET /last")
    visit.click()
    visit.finds("!window.old && performance.getEntriesByType('navigation')[0].type", "reload")
    visit.press("back")
    visit.arrives_at("POST /saved")
    visit.press("back")
    visit.arrives_at("GET /form")
    visit.finds("document.forms[0].t.value", "mine")
    visit.press("back")
    visit.arrives_at("GET /")
    visit.press("forward")
    visit.arrives_at("GET /form")
    [body] = [each.body for each in visit.app.seen if each.method == b"POST"]
    assert b"the file's content" in body


def test_the_browsers_reload_and_back_from_another_page_stay_on_the_apps_page(visit, gateway):
    visit.show(
        "<a id=go href='list?q=a%20b+c#row'>x</a>",
        list="""<button id=go onclick="history.pushState(0, '', 'item')">x</button>""",
    )
    visit.click()
    visit.arrives_at("GET /list")
    for _ in range(2):
        visit.reload()
        visit.arrives_at("GET /list")
        visit.finds("location.hash", "#row")
        assert [each.target for each in visit.app.seen if each.target != b"/favicon.ico"][-1] == b"/list?q=a%20b+c"
    visit.click()
    visit.reload()
    visit.arrives_at("GET /item")
    visit.browser.open(f"{gateway.account.origin}/other")
    visit.press("back")
    visit.arrives_at("GET /item")
    visit.browser.open(f"{gateway.account.origin}/other")
    visit.browser.open(visit.url)
    visit.arrives_at("GET /")


def test_a_reload_repeats_no_post_and_opens_nobody_elses_page(framed, gateway):
    framed.show("<a id=go href=form>x</a>", form="<form method=post action=saved><button id=go>x</button></form>")
    for page in ("GET /form", "POST /saved"):
        framed.click()
        framed.arrives_at(page)
    framed.reload()
    framed.arrives_at("GET /form")
    assert [each.method for each in framed.app.seen if each.target == b"/saved"] == [b"POST"]
    framed.browser.run((), "fetch('/login?user=zoe').then(() => window.switched = true) && 0")
    wait_until(lambda: framed.browser.run((), "window.switched"))
    framed.reload()
    framed.arrives_at("GET /")
    assert {each.target for each in framed.app.seen if each.get("x-remote-user") == "zoe@example.com"} == {b"/"}


def test_portlets_each_keep_their_own_page_and_the_root_is_not_taken_for_the_start(framed, gateway):
    framed.show("<a id=go href=list>x</a>", first="<a id=go href=./>x</a>")
    framed.browser.open(f"{gateway.account.origin}/dashboard")
    portlets = [Visit(framed.browser, framed.app, None, (at, 0)) for at in range(2)]
    for portlet, first, second in zip(portlets, ["GET /", "GET /first"], ["GET /list", "GET /"], strict=True):
        portlet.arrives_at(first)
        portlet.click()
        portlet.arrives_at(second)
    portlets[0].reload()
    portlets[0].arrives_at("GET /list")
    portlets[1].arrives_at("GET /")
    assert not any(b"suitegate_" in each.head for each in framed.app.seen)


def test_a_fragment_link_and_autofocus(visit):
    visit.show(
        "<a id=go href=#end>x</a><p style='height: 3000px'></p><a id=end href=b>x</a>", b="<input id=first autofocus>"
    )
    visit.click()
    visit.finds("[location.hash, scrollY > 2000]", ["#end", True])
    visit.press("back")
    visit.finds("[location.hash, scrollY]", ["", 0])
    visit.click("#end")
    visit.finds("document.activeElement.id", "first")


@pytest.mark.parametrize(("kind", "result"), [("alert", "undefined"), ("confirm", "true"), ("prompt", "typed")])
def test_a_dialog(visit, kind, result):
    visit.show(f"""<button id=go onclick="setTimeout(() => window.result = String(top.{kind}('{kind}')))">x</button>""")
    visit.click()
    visit.browser.accept_dialog(kind)
    visit.finds("window.result", result)


def test_a_window_reaches_its_opener_and_closes_itself(visit):
    visit.show(
        """<button id=go onclick="window.child = window.open('pick')">x</button>""",
        pick="<script>opener.top.picked = 7; window.close()</script>",
    )
    visit.click()
    visit.finds("[window.picked, child.closed]", [7, True])


def test_a_page_prints_itself(visit):
    visit.show("""<body onbeforeprint="window.printed = true"><button id=go onclick="top.print()">x</button>""")
    visit.click()
    visit.finds("window.printed", True)


@pytest.mark.parametrize("target", ["", "_top"])
def test_a_link_to_another_site_opens_a_tab(framed, portal, target):
    portal.seen.clear()
    portal.answers(HTML, b"X-Frame-Options: DENY")
    framed.show(f"<a id=go target='{target}' href={portal.origin}/other>x</a>")
    framed.click()
    wait_until(lambda: framed.browser.windows() == 2 and portal.seen)
    assert portal.seen[0].get("sec-fetch-dest") == "document"
    framed.arrives_at("GET /")


# From here on the shell will not do. These tests stay together, since each change of browser starts a new one.
@in_whole_browsers
def test_a_mail_link_reaches_the_mail_program_and_the_page_stays(visit, browser):
    (mail := browser.profile / "mail").write_text("")
    visit.show("<a id=go href=mailto:ada@example.com>x</a>")
    visit.click()
    assert wait_until(mail.read_text) == "mailto:ada@example.com\n"
    visit.arrives_at("GET /")


@in_whole_browsers
def test_a_pdf_in_a_new_window(visit):
    visit.show("<a id=go target=_blank href=a.pdf>x</a>")
    visit.click()
    wait_until(lambda: visit.browser.windows() == 2 and any(each.target == b"/a.pdf" for each in visit.app.seen))
    if isinstance(visit.browser, Chromium):
        window = visit.browser.context.pages[1]
        window.wait_for_url("**/a.pdf")
        assert window.evaluate("document.contentType") == "application/pdf"


@pytest.mark.parametrize("browser", third_party("firefox"), indirect=True)
def test_firefox_shows_a_pdf_in_place(visit):
    visit.show("<a id=go href=a.pdf>x</a>")
    visit.click()
    visit.finds("document.querySelectorAll('#viewer .page').length", 1)


@pytest.mark.parametrize("browser", ["whole chromium"], indirect=True)
class TestWhatOnlyChromiumLetsATestSee:
    @pytest.mark.parametrize("html", ["<a id=go href=a.pdf>x</a>", "<form method=post action=a.pdf><button id=go>x"])
    def test_a_pdf_in_the_frame_is_saved_and_the_page_stays(self, framed, browser, html):
        framed.show(html)
        with browser.page.expect_download() as saved:
            framed.click()
        assert (saved.value.suggested_filename, saved.value.path().read_bytes()) == ("invoice 7.pdf", PDF)
        framed.arrives_at("GET /")

    @pytest.mark.parametrize(
        "html",
        [
            "<embed src=a.pdf>",
            "<object type=application/pdf data=a.pdf><embed src=a.pdf></object><embed src=a.svg>",
            """<iframe></iframe><script>fetch('a.pdf').then(answer => answer.blob())
                .then(file => document.querySelector('iframe').src = URL.createObjectURL(file))</script>""",
        ],
    )
    def test_a_pdf_within_a_page_gets_a_link_that_shows_it(self, framed, browser, html):
        framed.show(html)
        framed.finds("[...document.links].map(each => each.text)", ["Open the PDF"])
        with browser.context.expect_page() as opened:
            framed.click("a")
        opened.value.wait_for_url(lambda url: url.endswith("/a.pdf") or url.startswith("blob:"))
        assert opened.value.evaluate("document.contentType") == "application/pdf"

    def test_a_pdf_in_a_frame_of_a_window_of_its_own_is_shown(self, framed, browser):
        framed.show("<a id=go target=_blank href=preview>x</a>", preview="<iframe src=a.pdf></iframe>")
        with browser.context.expect_event("response", lambda answer: answer.url.endswith("/a.pdf")) as answer:
            framed.click()
        assert answer.value.headers["content-disposition"].startswith("inline")

    def test_a_warning_before_leaving(self, visit):
        visit.show("""<body onbeforeunload="return 'sure?'"><a id=go href=b>x</a>""")
        visit.click()
        visit.browser.accept_dialog("beforeunload")
        visit.arrives_at("GET /b")
