"""A worker rarely runs the garbage collector, so what a closed connection leaves must go without it."""

import signal
import threading

import pytest

from tests.support.gateway import Gateway, cookie_header, route
from tests.support.processes import wait_until
from tests.support.wire import Wire

CENSUS = """
import gc, pathlib, signal

def count(*_):
    kinds = [type(each).__name__ for each in gc.get_objects()]
    left = {kind: kinds.count(kind) for kind in ("Exchange", "ListenerProtocol", "ClientRequest") if kind in kinds}
    pathlib.Path(__file__).with_name("census").write_text(repr(left))

gc.disable()
signal.signal(signal.SIGUSR1, count)
"""


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    (folder / "sitecustomize.py").write_text(CENSUS)
    routes = [route("app", upstream, timeouts={"response": "1s"})]
    with Gateway(folder, netsuite, routes, env={"PYTHONPATH": str(folder)}) as running:
        yield running


@pytest.fixture(scope="module")
def cookie(gateway):
    client = gateway.sign_on("/app")
    client.close()
    return cookie_header(client)


def is_answered(wire, app):
    assert [wire.request(b"/app").status for _ in range(3)] == [200] * 3


def is_refused(wire, app):
    assert wire.request(b"/nowhere").status == 404


def is_malformed(wire, app):
    assert wire.request(b"/app", b"Content-Length: x").status == 400


def hangs_up_while_waiting(wire, app):
    app.script = lambda request: None
    wire.send(wire.head(b"/app"))
    wait_until(lambda: app.seen)


def hangs_up_in_mid_answer(wire, app):
    app.sends(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc")
    wire.send(wire.head(b"/app"))
    wire.read_until(b"abc")


def hangs_up_in_mid_upload(wire, app):
    wire.send(wire.head(b"/app", b"Content-Length: 999999", method=b"POST") + b"abc")
    wait_until(lambda: app.seen)


def meets_a_broken_app(wire, app):
    app.sends(b"nonsense\r\n\r\n", then_hang_up=True)
    assert wire.request(b"/app").status == 502


def meets_a_slow_app(wire, app):
    app.script = lambda request: threading.Event().wait(2)
    assert wire.request(b"/app").status == 504


@pytest.mark.parametrize(
    "visit",
    [
        is_answered,
        is_refused,
        is_malformed,
        hangs_up_while_waiting,
        hangs_up_in_mid_answer,
        hangs_up_in_mid_upload,
        meets_a_broken_app,
        meets_a_slow_app,
    ],
)
def test_nothing_is_left_of_a_client_that(gateway, folder, cookie, app, visit):
    def census():
        (result := folder / "census").write_text("")
        gateway.process.popen.send_signal(signal.SIGUSR1)
        return wait_until(result.read_text)

    with Wire(gateway, cookie) as wire:
        visit(wire, app)
    wait_until(lambda: census() == "{}", 5, "its objects to be freed")
