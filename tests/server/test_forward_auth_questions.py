"""What the forward-auth endpoints make of each proxy's headers."""

import pytest

from tests.support.front_proxies import ingress_nginx
from tests.support.gateway import FRAME, PAGE, Gateway, connection, cookie_header, reason, route
from tests.support.processes import free_port

OPEN = "/app/open"
QUESTIONS = {
    "/auth/nginx": {"X-Original-Method": "GET", "X-Original-URI": OPEN},
    "/auth/ingress-nginx": {"X-Original-Method": "GET", "X-Original-URL": f"http://localhost{OPEN}"},
    "/auth/forward": {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": OPEN},
}
REFUSED = 403, "proxy_misconfigured"


@pytest.fixture(scope="module")
def port():
    return free_port()


@pytest.fixture(scope="module")
def gateway(folder, netsuite, port):
    """`/app/open` is public on one host, and not on the other."""
    routes = [route("app", None, public_paths=OPEN), route("strict", None, path="/app", host="strict.localhost")]
    url = f"http://localhost:{port}"
    connections = {"main": connection(netsuite, "suitesignon", "oidc")}
    with Gateway(folder, netsuite, routes, public_url=url, connections=connections) as running:
        running.url = url
        yield running


@pytest.fixture(scope="module")
def ingress(folder, port, gateway, upstream):
    """ingress-nginx without snippets, at the gateway's public address."""
    signin = f"{gateway.url}/_gateway/oidc/start?route=app&connection=main&to=$request_uri"
    with ingress_nginx(folder, port, gateway, upstream, signin):
        yield


@pytest.mark.parametrize("path", QUESTIONS)
def test_the_question_must_be_well_formed_and_the_answer_is_complete(gateway, path):
    method, (name, value) = QUESTIONS[path].items()
    target = name, value
    for headers in ([method], [target], [method, (name, "app/open")], [method, target, target]):
        assert reason(gateway.ask(path, headers=headers)) == REFUSED
    answer = gateway.ask(path, headers=QUESTIONS[path])
    assert answer.status_code == 200
    assert (answer.headers["x-remote-user"], answer.headers["x-netsuite-signature"]) == ("", "")


@pytest.mark.parametrize(
    ("path", "more"),
    [
        ("/auth/nginx", {"X-Original-URL": "http://localhost/app/secret"}),
        ("/auth/nginx", {"X-Original-URL": f"http://strict.localhost{OPEN}"}),
        ("/auth/nginx", {"X-Original-URL": "nonsense"}),
        ("/auth/nginx", {"X-Forwarded-Uri": "/app/secret"}),
        ("/auth/nginx", {"X-Forwarded-Method": "DELETE"}),
        ("/auth/ingress-nginx", {"X-Original-URI": "/app/secret"}),
        ("/auth/ingress-nginx", QUESTIONS["/auth/forward"]),
        ("/auth/forward", {"X-Original-URL": "http://localhost/app/secret"}),
        ("/auth/forward", QUESTIONS["/auth/nginx"]),
        ("/auth/forward", QUESTIONS["/auth/ingress-nginx"]),
    ],
)
def test_a_question_that_mixes_two_proxies_is_refused(gateway, path, more):
    assert reason(gateway.ask(path, headers=QUESTIONS[path] | more)) == REFUSED


@pytest.mark.parametrize(
    ("path", "more"),
    [
        ("/auth/ingress-nginx", {"X-Original-URI": OPEN, "X-Auth-Request-Redirect": "/", "X-Scheme": "https"}),
        ("/auth/nginx", QUESTIONS["/auth/ingress-nginx"]),  # ingress-nginx with `auth-method`.
        ("/auth/forward", {"X-Original-URL": OPEN}),  # From a load balancer further out.
    ],
)
def test_headers_that_proxies_send_together_pass_if_they_agree(gateway, path, more):
    assert gateway.ask(path, headers=QUESTIONS[path] | more).status_code == 200


@pytest.mark.parametrize("host", ["localhost?x", "strict.localhost@localhost", "localhost#", "a,localhost", ""])
def test_ingress_nginxs_url_must_have_a_plain_host(gateway, host):
    question = QUESTIONS["/auth/ingress-nginx"] | {"X-Original-URL": f"http://{host}{OPEN}"}
    assert reason(gateway.ask("/auth/ingress-nginx", headers=question)) == REFUSED


@pytest.mark.third_party
def test_a_client_of_ingress_nginx_cannot_choose_another_hosts_rules(gateway, ingress, app):
    client = gateway.browser()
    assert client.get(OPEN, headers={"Host": "strict.localhost", "X-Forwarded-Host": "localhost"}).status_code == 403
    # nginx routes a request with a whole URL by the host in that, whatever the Host header says.
    assert client.get(OPEN, extensions={"target": f"http://strict.localhost{OPEN}".encode()}).status_code == 403
    assert app.seen == []
    assert client.get(OPEN).status_code == 200


@pytest.mark.parametrize("path", ["/auth/nginx", "/auth/ingress-nginx"])
@pytest.mark.third_party
def test_the_answer_for_nginxs_browser_never_carries_an_identity(gateway, ingress, simulator, app, path):
    question = {name: value.removesuffix("/open") for name, value in QUESTIONS[path].items()}
    answer = gateway.ask(f"{path}/answer", headers=question | {"Cookie": cookie_header(gateway.sign_in("/app"))})
    assert (answer.status_code, "x-remote-user" in answer.headers) == (503, False)


@pytest.mark.third_party
def test_auth_signin_leads_a_page_to_oidc(gateway, ingress, simulator, app):
    gateway.sign_in("/app/deep")
    assert (app.last.target, app.last.get("x-remote-user")) == (b"/app/deep", "ada@example.com")
    assert app.last.get("cookie") is None


@pytest.mark.third_party
def test_auth_signin_never_gets_a_token_or_a_request_that_it_cannot_serve(gateway, ingress, simulator, app):
    client = gateway.browser()
    answers = [
        client.get(gateway.landing("/app"), headers=PAGE),
        client.get(gateway.landing("/app"), headers=FRAME),
        client.get("/app?suitegate_user=7", headers=PAGE),
        client.get("/app", headers={"Sec-Fetch-Mode": "cors"}),
        client.post("/app", headers={"Accept": "text/html"}),
    ]
    assert [(each.status_code, each.headers.get("location")) for each in answers] == [(403, None)] * 5
    assert app.seen == []
