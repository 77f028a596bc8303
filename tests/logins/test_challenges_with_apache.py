import base64
import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import spnego

from tests.support.apache import DIGEST, PASSWORDS, WINDOWS, Apache
from tests.support.gateway import PAGE, Gateway, cookie_header, reason, route
from tests.support.probe import probe
from tests.support.processes import wait_until

pytestmark = pytest.mark.third_party

OWN_PAGE = PAGE | {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture(scope="module", params=["digest_auth", "windows_auth"])
def apache(request):
    with Apache(DIGEST if request.param == "digest_auth" else WINDOWS) as running:
        running.plugin = request.param
        running.domain = "" if request.param == "digest_auth" else "CORP\\"
        yield running


@pytest.fixture(scope="module")
def gateway(folder, netsuite, apache):
    rows = [("7", "ada", PASSWORDS["ada"]), ("8", "zoe", PASSWORDS["zoe"]), ("-5", "zoe", "wrong")]
    users = folder / f"{apache.plugin}.csv"
    lines = [f"{number},{apache.domain}{name},{password}" for number, name, password in rows]
    users.write_text("\n".join(["netsuite_user,app_user,app_password", *lines]))
    mapped = {"identity": [apache.plugin], "user_map": str(users), "strip_prefix": True}
    routes = [route("app", apache, **mapped), route("one", apache, max_connections=1, **mapped), route("plain", apache)]
    with Gateway(folder, netsuite, routes, workers=2) as running:
        yield running
    assert not any(password in running.process.log for password in PASSWORDS.values())


def said(apache, name, body=b""):
    return f"{apache.domain}{name} {hashlib.md5(body).hexdigest()}"


def proofs_refused(apache):
    refused = [line for line in apache.lines("requests") if " 401 " in line]
    return sum("Digest" in line or "TlRMTVNTUAAD" in line for line in refused)


@pytest.mark.parametrize("path", ["/app/x?q=%22a,b%22", "/one/x"])
def test_people_who_ask_at_once_are_each_themselves(gateway, apache, path):
    cookies = {name: cookie_header(gateway.sign_on("/app", user)) for name, user in [("ada", "7"), ("zoe", "8")]}
    names = ["ada", "zoe"] * 12
    clients = [gateway.browser(headers={"Cookie": cookies[name]}) for name in names]
    with ThreadPoolExecutor(6) as pool:
        responses = list(pool.map(lambda client: client.get(path), clients))
    assert [each.text for each in responses] == [said(apache, name) for name in names]
    assert not any({"www-authenticate", "authentication-info"} & set(each.headers) for each in responses)
    assert gateway.browser(headers={"Cookie": cookies["ada"]}).get("/plain/x").status_code == 401


@pytest.mark.parametrize(
    ("method", "size", "is_chunked"),
    [("POST", 9, False), ("PUT", 3_000_000, False), ("POST", 300_000, True), ("DELETE", 9, False), ("HEAD", 0, False)],
)
def test_the_app_acts_once_on_each_request_and_gets_all_of_it(gateway, apache, method, size, is_chunked):
    client, body, path = gateway.sign_on("/app"), b"x" * size, f"/{method}-{size}"
    for _ in range(2):
        response = client.request(method, "/app" + path, content=iter([body]) if is_chunked else body, headers=OWN_PAGE)
        assert (response.status_code, response.text) == (200, "" if method == "HEAD" else said(apache, "ada", body))
    assert [line for line in apache.lines("acted") if line.endswith(path)] == [f"{method} {path}"] * 2
    if size > 100_000:
        assert not any(line.startswith(f"{method} {path} 401") for line in apache.lines("requests"))


def test_an_expired_nonce_and_a_restart_go_unnoticed(gateway, apache):
    client, body = gateway.sign_on("/app"), bytes(200_000)
    assert client.get("/app/x").text == said(apache, "ada")
    time.sleep(2.1)
    assert client.get("/app/x").text == said(apache, "ada")
    for request in ({"method": "GET"}, {"method": "POST", "content": body}):
        apache.stop()
        apache.start()
        assert client.request(url="/app/x", **request).text == said(apache, "ada", request.get("content", b""))


def test_a_wrong_password_is_tried_once_and_the_browser_is_not_prompted(gateway, apache):
    before = proofs_refused(apache)
    responses = [gateway.sign_on("/app", "-5").get("/app/x") for _ in range(3)]
    assert {reason(each) for each in responses} == {(403, "app_password_rejected")}
    assert not any("www-authenticate" in each.headers for each in responses)
    assert wait_until(lambda: proofs_refused(apache) - before) == 1


@pytest.mark.parametrize("apache", ["windows_auth"], indirect=True)
def test_a_browsers_own_handshakes_pass_and_serve_no_other_session(gateway, apache):
    cookie = cookie_header(gateway.sign_on("/app"))
    for name in ("zoe", "zoe", "ada"):
        browser, token = gateway.browser(headers={"Cookie": cookie}), None
        windows = spnego.client(f"CORP\\{name}", PASSWORDS[name], protocol="ntlm")
        while not windows.complete:
            leg = b"NTLM " + base64.b64encode(windows.step(token))
            response = browser.get("/plain/x", headers={"Authorization": leg})
            token = base64.b64decode(response.headers.get("www-authenticate", "").partition(" ")[2])
        assert response.text == said(apache, name)
    assert {gateway.sign_on("/app", "8").get("/plain/x").status_code for _ in range(4)} == {401}


def test_probe_finds_the_plugin_and_logs_in(apache):
    result = probe(apache.origin, user=apache.domain + "ada", password=PASSWORDS["ada"])
    assert (result.returncode, result.route["identity"]) == (0, [apache.plugin]), result.stderr
    result = probe(apache.origin, user=apache.domain + "ada", password="wrong")
    assert (result.returncode, "did not work" in result.stderr) == (1, True)


def test_doctor_knows_which_routes_can_answer(tmp_path, simulator, apache):
    linked = {"link_accounts": True, "strip_prefix": True}
    routes = [
        route("right", apache, identity=[apache.plugin], **linked),
        route("basic", apache, identity=["basic_auth"], **linked),
        route("form", apache, identity=["form_login"], **linked),
        route("plain", apache),
    ]
    lines = Gateway(tmp_path, simulator, routes).command("doctor").stdout.splitlines()
    found = {each["name"]: next(line for line in lines if f"route {each['name']}:" in line) for each in routes}
    assert [line.split()[0] for line in found.values()] == ["ok", "FAIL", "FAIL", "FAIL"], found
    assert all(f"Use {apache.plugin}" in found[name] for name in ("basic", "form", "plain"))
