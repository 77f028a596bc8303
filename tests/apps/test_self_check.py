"""Each failure that the self-check reports is caused here, under the shipped scripts, in Chromium."""

import copy
import shutil
import socket

import pytest
from playwright.sync_api import expect

from tests.apps.in_netsuite import deployed, log_in, suitelet
from tests.support.chromium import chromium
from tests.support.gateway import Gateway, connection, route
from tests.support.processes import free_port
from tests.support.services import Redis
from tests.support.suitescript import SECRET
from tests.support.wire import App

OTHER_SECRET = "4b7d1e9a6c2f8035d7a1c4e9b2f60a83"
ON_ROUTE = ["rules", "identity", "app"]
ON_ACCOUNT = ["origin", "clock", "route", *ON_ROUTE]
ON_SECRET = ["store", "account", *ON_ACCOUNT]
ON_GATEWAY = ["frame", "cookie", "secret", *ON_SECRET]
GROUPS = [{"headers": {"X-Remote-User": "{email}", "X-Groups": "{fields.custentity_groups}"}}]


@pytest.fixture(scope="module")
def running(folder, netsuite, certificates, upstream):
    def each(name, **settings):
        return route(name, upstream, **settings)

    routes = [
        each("orders", title="Orders <b>", identity=GROUPS),
        each("sales", allow={"roles": [55]}),
        each("needs", identity=[{"headers": {"X-A": "{fields.custentity_gone}"}}]),
        each("likes", identity=[{"headers": {"X-A": "{fields.custentity_gone?}"}}]),
        each("denies", deny={"fields": {"custentity_gone": "T"}}),
        each("mapped", user_map=str(folder / "users.csv"), identity=[{"headers": {"X-A": "{app_user}"}}]),
        each("linked", link_accounts=True, identity=["basic_auth"]),
        each("unframed", framing=False),
        each("down", upstream=f"http://127.0.0.1:{free_port()}"),
        each("elsewhere"),
    ]
    del routes[-1]["upstream"]
    (folder / "users.csv").write_text("email,app_user\nzoe@example.com,zoe\n")
    with deployed(folder, netsuite, certificates, routes) as gateway:
        yield gateway


@pytest.fixture
def gateway(running, app):
    """Undoes what a test changes in NetSuite."""
    before = copy.deepcopy(running.account.account)
    yield running
    running.account.account = before
    running.account.configure()


@pytest.fixture
def page(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    return page


def check(page, gateway, name="orders"):
    log_in(page, gateway.account)
    page.goto(f"{suitelet(gateway, name)}&suitegate_check=T")
    return outcome(page)


def outcome(page):
    """The state of each link that did not pass."""
    page.get_by_label("Report").wait_for(timeout=30_000)
    states = dict(page.locator("tr").evaluate_all("rows => rows.map(row => [row.id, row.className])"))
    assert len(states) == 15
    for link, state in states.items():
        assert state not in ("fail", "warn") or page.locator(f"#{link} p").inner_text(), "it must name the fix"
    report = page.get_by_label("Report").input_value()
    for private in (
        SECRET,
        "eyJ",
        "ada",
        "Ada",
        "Lovelace",
        "example.com",
        "1234567",
        "localhost",
        "127.0.0.1",
        "Orders",
    ):
        assert private not in report
    others = {link: state for link, state in states.items() if state != "pass"}
    assert (page.get_by_role("status").inner_text() == "Every check passed.") == (not others)
    return others


def unchecked(links):
    return dict.fromkeys(links, "unchecked")


def said(page, link):
    return page.locator(f"#{link}").inner_text()


def set_parameter(gateway, name, value):
    for deployment in gateway.account.account["deployments"]:
        deployment["values"][f"custscript_suitegate_suitelet_{name}"] = value
    gateway.account.configure()


def edit_script(gateway, tmp_path, name, old, new):
    """For what the stand-in for NetSuite has no setting for."""
    scripts = shutil.copytree(gateway.account.account["folder"], tmp_path / "scripts")
    (scripts / name).write_text((scripts / name).read_text().replace(old, new))
    gateway.account.configure(folder=str(scripts))


def another_gateway(gateway, app, tmp_path, **settings):
    """The deployments lead to it from now on."""
    settings = {"connections": gateway.config["connections"], "tls": gateway.config["tls"]} | settings
    other = Gateway(tmp_path, gateway.simulator, [route("orders", app)], **settings)
    set_parameter(gateway, "url", f"{other.url}/orders/")
    return other


def test_a_sound_install_passes_and_signs_nobody_on(gateway, page, app):
    assert check(page, gateway) == {}
    assert page.locator("h1").inner_text() == "Suitegate self-check: Orders <b>"
    assert "Ada Lovelace (ada@example.com), id 7, role 3" in said(page, "user")
    page.get_by_role("button", name="Copy the report").click()
    page.get_by_role("button", name="Copied").wait_for()
    assert set(page.evaluate("navigator.clipboard.readText()").splitlines()) >= {
        "The app answers: Pass (status 200)",
        "Lets its pages frame a Suitelet: yes",
        "Keeps the Suitelet's frame-ancestors: yes",
        "Host follows from the account id: no",
        "Lets the role read its user's names: yes",
        "Custom fields asked for, read, read as lists: 2, 1, 1",
    }
    assert [(each.method, each.target, each.get("x-remote-user")) for each in app.seen] == [(b"GET", b"/orders/", None)]
    assert gateway.events("sign_on") == []


@pytest.mark.parametrize("user", ["ada_in_sales", "zoe", "contact", "nobody"])
def test_the_suitelet_tells_any_other_role_nothing(gateway, user):
    path = suitelet(gateway, "orders").removeprefix(gateway.account.origin) + "&suitegate_check=T"
    answers = [
        gateway.account.ask(path + step, user) for step in ("", "&suitegate_step=facts", "&suitegate_step=frame")
    ]
    answers.append(gateway.account.ask(path, user, "POST", content='{"challenge":"n"}'))
    assert {each.text for each in answers} == {"This page is for the Administrator role."}


@pytest.mark.parametrize(
    ("change", "expected", "link", "words"),
    [
        ({"secrets": {}}, {"usable": "fail", **unchecked(["secret", *ON_SECRET])}, "usable", "WHILE_DECRYPT_SECRET"),
        (
            {"secrets": {"custsecret_suitegate": OTHER_SECRET}},
            {"secret": "fail", **unchecked(ON_SECRET)},
            "secret",
            "hour",
        ),
        ({"id": "1234567_SB1"}, {"account": "fail", **unchecked(ON_ACCOUNT)}, "account", "sandbox"),
        ({"records": {}}, {"identity": "fail"}, "identity", "custentity_groups"),
    ],
)
def test_a_fault_in_the_account(gateway, page, change, expected, link, words):
    gateway.account.configure(**change)
    assert (check(page, gateway), words in said(page, link)) == (expected, True)


@pytest.mark.parametrize(
    ("ahead", "state", "words"), [(600, "fail", "behind"), (-600, "fail", "ahead of"), (45, "warn", "behind")]
)
def test_a_clock_that_is_off(gateway, page, tmp_path, ahead, state, words):
    edit_script(gateway, tmp_path, "suitegate_assertion.js", "Date.now()", f"(Date.now() + {ahead * 1000})")
    assert (check(page, gateway), words in said(page, "clock")) == ({"clock": state}, True)


@pytest.mark.parametrize(
    ("name", "expected", "words"),
    [
        ("sales", {"rules": "fail", "identity": "unchecked"}, "allow"),
        ("denies", {"rules": "fail", "identity": "unchecked"}, "custentity_gone"),
        ("needs", {"identity": "fail"}, "custentity_gone"),
        ("likes", {"identity": "warn"}, "custentity_gone"),
        ("mapped", {"identity": "fail"}, "user_map"),
        ("linked", {"identity": "unchecked"}, "that you link"),
        ("unframed", {"route": "warn"}, "framing: false"),
        ("down", {"app": "fail"}, "not running"),
        ("elsewhere", {"app": "unchecked"}, "forward auth"),
    ],
)
def test_a_fault_in_the_route(gateway, page, name, expected, words):
    assert check(page, gateway, name) == expected
    assert words in said(page, next(iter(expected)))


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (b"HTTP/1.1 500 No\r\nContent-Length: 0\r\n\r\n", {"app": "fail"}),
        (b"HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n", {"app": "warn"}),
        (b"HTTP/1.1 302 Found\r\nLocation: /login\r\nContent-Length: 0\r\n\r\n", {}),
        (b"", {"app": "fail"}),
    ],
)
def test_what_the_app_answers(gateway, page, app, answer, expected):
    app.sends(answer, then_hang_up=True)
    assert check(page, gateway) == expected


def test_an_app_that_never_answers(gateway, page, app):
    app.sends(b"")
    assert (check(page, gateway), "within 15 s" in said(page, "app")) == ({"app": "fail"}, True)


def test_a_deployment_with_the_wrong_address(gateway, page, certificates):
    no_gateway = {"reach": "fail", **unchecked(ON_GATEWAY)}
    no_route = {"route": "fail", **unchecked(ON_ROUTE)}
    with App(tls=certificates.server("127.0.0.1")) as other, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address, expected, words in [
            ("tools", no_gateway, "no https address"),
            (f"https://localhost:{closed.getsockname()[1]}/", no_gateway, "Nothing answers"),
            (other.origin, no_gateway, "Something answers"),
            (f"{gateway.url}/gone/", no_route, "No page route"),
            (f"https://127.0.0.1:{gateway.port}/orders/", no_route, "public_url"),
        ]:
            set_parameter(gateway, "url", address)
            assert (check(page, gateway), words in said(page, next(iter(expected)))) == (expected, True), address
        assert {each.method for each in other.seen} == {b"GET"}, "what is not the gateway gets no assertion"


def test_an_origin_that_the_config_lacks(gateway, page, app, tmp_path):
    main = gateway.config["connections"]["main"] | {"system_domain": gateway.simulator.origin}
    with another_gateway(gateway, app, tmp_path, connections={"main": main}):
        assert check(page, gateway) == {"frame": "fail", "cookie": "unchecked", "origin": "fail"}
    assert gateway.account.origin in said(page, "origin")


def test_a_browser_that_keeps_no_cookie_in_a_frame(gateway, tmp_path):
    with chromium(tmp_path / "own", frames_keep_cookies=False, whole=True) as context:
        assert check(context.pages[0], gateway) == {"cookie": "fail"}


def test_a_store_that_is_down(gateway, page, app, tmp_path):
    with Redis(tmp_path) as redis, another_gateway(gateway, app, tmp_path, sessions={"store": redis.url}):
        redis.kill()
        assert check(page, gateway) == {"store": "fail", **unchecked(ON_SECRET[1:])}


def test_the_sign_on_limit_is_not_taken_for_a_wrong_secret(gateway, page, app, tmp_path):
    with another_gateway(gateway, app, tmp_path, limits={"sign_ons_per_client": 1}) as other:
        other.browser().post("/_gateway/self-check")
        assert check(page, gateway) == unchecked(["secret", *ON_SECRET])
    assert "Wait a minute" in said(page, "secret")


def test_under_oidc_it_checks_what_needs_no_secret(gateway, page, app, tmp_path):
    main = connection(gateway.simulator, "oidc") | {"system_domain": gateway.account.origin}
    with another_gateway(gateway, app, tmp_path, connections={"main": main}):
        set_parameter(gateway, "secret", None)
        assert check(page, gateway) == unchecked(["usable", "secret", *ON_SECRET])
    assert ("suitegate doctor" in said(page, "secret"), app.seen) == (True, [])


@pytest.mark.parametrize(
    ("policy", "expected", "line"),
    [
        ("frame-ancestors 'none'", {"suitelet": "fail"}, "Lets its pages frame a Suitelet: no"),
        ("frame-src 'self'", {"frame": "fail", "cookie": "unchecked"}, "Fail (frame_src)"),
        ("connect-src 'self'", unchecked(["reach", "secret", *ON_SECRET]), "security policy: connect-src"),
    ],
)
def test_netsuite_being_stricter_than_we_infer(gateway, page, tmp_path, policy, expected, line):
    edit_script(gateway, tmp_path, "suitegate_check.js", "frame-ancestors 'self'", policy)
    assert check(page, gateway) == expected
    assert line in page.get_by_label("Report").input_value()


@pytest.mark.parametrize(
    ("method", "ending", "expected"),
    [
        ("GET", "step=facts", {"suitelet": "fail", **unchecked(["user", "usable", "reach", *ON_GATEWAY])}),
        ("POST", "check=T", {"suitelet": "fail", **unchecked(["usable", "secret", *ON_SECRET])}),
        ("POST", "/self-check", unchecked(["secret", *ON_SECRET])),
        ("POST", "/self-check/frame", {"cookie": "unchecked"}),
    ],
)
def test_a_call_that_is_lost_never_passes(gateway, page, method, ending, expected):
    page.route(
        lambda url: url.endswith(ending),
        lambda call: call.abort() if call.request.method == method else call.fallback(),
    )
    assert check(page, gateway) == expected


def test_the_simulator_serves_the_same_page(folder, simulator, certificates, page, app):
    connections = {"main": connection(simulator, "suitescript")}
    tls = certificates.issue("localhost")
    with Gateway(folder, simulator, [route("orders", app)], connections=connections, tls=tls) as gateway:
        simulator.configure(script_landing=f"{gateway.url}/orders/")
        address = f"{simulator.origin}/app/site/hosting/scriptlet.nl?suitegate_check=T"
        page.goto(address)
        page.get_by_role("button", name="Zoë").first.click()
        expect(page.locator("body")).to_have_text("This page is for the Administrator role.")
        page.context.clear_cookies()
        page.goto(address)
        page.get_by_role("button", name="Ada").first.click()
        assert outcome(page) == {}
        simulator.configure(clock_offset=300)
        page.reload()
        assert outcome(page) == {"clock": "fail"}
