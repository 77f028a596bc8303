"""A reload comes between two steps of a sign-on. Each method takes its first steps here, and returns the last one."""

import pytest

from tests.signon.test_oidc import callback_url, hidden, logged_in
from tests.signon.test_suitescript import challenge, post, signed
from tests.support.gateway import FRAME, PAGE, Gateway, connection, reason, route


def suitesignon(gateway, path):
    landed = gateway.browser().get(gateway.landing(path), headers=FRAME)
    form = {"code": hidden(gateway.browser().get(landed.headers["location"], headers=FRAME), "code")}
    own_page = PAGE | {"Sec-Fetch-Site": "same-origin"}
    return lambda: gateway.browser().post("/_gateway/handoff", data=form, headers=own_page, follow_redirects=True)


def oidc(gateway, path):
    url = callback_url(client := logged_in(gateway), path)
    return lambda: client.get(url, headers=PAGE, follow_redirects=True)


def suitescript(gateway, path):
    form, nonce = challenge(client := gateway.browser(), path)
    return lambda: post(client, form, assertion=signed(gateway.simulator.script_secret, aud=gateway.url, nonce=nonce))


@pytest.mark.parametrize("method", [suitesignon, oidc, suitescript])
def test_a_sign_on_is_refused_once_its_route_is_gone_and_others_go_on(tmp_path, simulator, app, method):
    routes, connections = [route("kept", app), route("gone", app)], {"main": connection(simulator, method.__name__)}
    with Gateway(tmp_path, simulator, routes, connections=connections) as gateway:
        finish_kept, finish_gone = method(gateway, "/kept"), method(gateway, "/gone")
        gateway.reload(routes=routes[:1])
        assert (reason(finish_gone()), app.seen) == ((400, "login_expired"), [])
        assert (finish_kept().status_code, app.last.target) == (200, b"/kept")
