"""Stopping without dropping a request."""

import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from tests.support.gateway import Gateway, browser, cookie_header, reason, route, run
from tests.support.processes import Process, free_port, is_listening, program, wait_until
from tests.support.services import Certificates
from tests.support.wire import Wire


@pytest.mark.parametrize("workers", [1, 2])
def test_readyz_fails_while_a_slow_request_drains(tmp_path, simulator, app, workers):
    may_answer = threading.Event()
    app.script = lambda request: (may_answer.wait(20), request.answer())
    with (
        Gateway(tmp_path, simulator, [route("app", app)], workers=workers, fresh=True) as gateway,
        Wire(gateway, cookie_header(gateway.sign_on("/app"))) as slow,
    ):
        slow.send(slow.head(b"/app"))
        wait_until(lambda: app.seen)
        gateway.process.popen.terminate()
        wait_until(lambda: not is_listening(gateway.port) and len(gateway.events("draining")) == workers)
        # A worker that had no request may be gone by now, and with it a connection that it had just taken.
        assert wait_until(lambda: readiness(gateway)) == (503, "stopping")
        may_answer.set()
        assert slow.response().read() == b"ok"


def readiness(gateway):
    try:
        return reason(gateway.ask("/readyz"))
    except httpx.TransportError:
        return None


@pytest.mark.parametrize("workers", [1, 2])
def test_during_the_delay_requests_are_served_and_their_connections_closed(tmp_path, simulator, app, workers):
    with Gateway(tmp_path, simulator, [route("app", app)], workers=workers, drain_delay="60s") as gateway:
        client = gateway.sign_on("/app")
        gateway.process.popen.terminate()
        wait_until(lambda: len(gateway.events("stopping")) == workers)
        response = client.get("/app")
        assert (response.status_code, response.headers["connection"], readiness(gateway)) == (
            200,
            "close",
            (503, "stopping"),
        )
        assert (gateway.ask("/healthz").status_code, "stopping" in gateway.command("health").stderr) == (200, True)
        gateway.process.kill()


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_does_not_wait_for_the_delay(tmp_path, simulator, app, workers):
    with Gateway(tmp_path, simulator, [route("app", app)], workers=workers, drain_delay="1h") as gateway:
        gateway.process.popen.send_signal(signal.SIGINT)
        assert gateway.process.popen.wait(30) == 0


def test_idle_tls_connections_do_not_hold_up_the_stop_and_an_unread_answer_stays_whole(tmp_path, simulator, app):
    certificates, body = Certificates(tmp_path), b"x" * 1_000_000
    app.answers(body=body)
    settings = {"tls": certificates.issue("localhost"), "drain_timeout": "1h"}
    with Gateway(tmp_path, simulator, [route("app", app)], **settings) as gateway:
        cookie = cookie_header(gateway.sign_on("/app"))
        with Wire(gateway, cookie) as unused, Wire(gateway, cookie) as idle, Wire(gateway, cookie) as slow:
            for each in (unused, idle, slow):
                each.socket = certificates.client().wrap_socket(each.socket, server_hostname="localhost")
            assert idle.request(b"/app").body == body
            slow.send(slow.head(b"/app"))
            wait_until(lambda: len(gateway.events(path="/app", status=200)) == 2)
            gateway.process.popen.terminate()
            wait_until(lambda: not is_listening(gateway.port))
            assert slow.response().read() == body
            slow.socket.close()
            # TLS would wait 30 seconds for the other two to answer its goodbye.
            assert gateway.process.popen.wait(20) == 0


def haproxy(folder, port, replicas):
    """It repeats nothing, so a request that a replica drops is lost."""
    servers = "".join(
        f"  server s{each.port} 127.0.0.1:{each.port} check port {each.internal_port}\n" for each in replicas
    )
    (config := folder / "haproxy.cfg").write_text(
        f"""listen public
  mode http
  bind 127.0.0.1:{port}
  timeout connect 5s
  timeout client 30s
  timeout server 30s
  timeout check 10s
  retries 0
  option httpchk GET /readyz
  option log-health-checks
  log stdout format raw daemon
  default-server inter 200ms fall 1 rise 1
{servers}"""
    )
    return Process([program("haproxy"), "-f", config], port, folder / "haproxy.log")


@pytest.mark.third_party
def test_a_rolling_restart_behind_a_load_balancer_drops_no_request(tmp_path, simulator, app):
    port, done = free_port(), threading.Event()
    shared = {"public_url": f"http://localhost:{port}", "sessions": {"store": f"sqlite:///{tmp_path}/shared.db"}}
    first = Gateway(tmp_path, simulator, [route("app", app)], drain_delay="2s", **shared)
    second = Gateway(
        tmp_path, simulator, [route("app", app)], drain_delay="2s", secret=first.config["secret"], workers=2, **shared
    )

    def keep_posting(cookie):
        outcomes = Counter()
        with browser(shared["public_url"], headers={"Cookie": cookie}) as client:
            while not done.wait(0.005):
                try:
                    outcomes[client.post("/app", content=b"x").status_code] += 1
                except httpx.TransportError as error:
                    outcomes[repr(error)] += 1
        return outcomes

    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        replicas = [stack.enter_context(each) for each in (first, second)]
        balancer = stack.enter_context(haproxy(tmp_path, port, replicas))
        stack.callback(done.set)
        posters = [pool.submit(keep_posting, cookie_header(first.sign_on("/app"))) for _ in range(4)]
        try:
            for replica in replicas:
                wait_until(lambda replica=replica: replica.events("request", method="POST"))
                replica.process.stop()
                served = len(replica.events("request", method="POST"))
                replica.start()
                wait_until(
                    lambda replica=replica, served=served: len(replica.events("request", method="POST")) > served
                )
        finally:
            done.set()
        outcomes = sum((each.result() for each in posters), Counter())
    assert (outcomes, balancer.log.count("is DOWN") >= 2) == ({200: len(app.seen)}, True)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_version_is_in_the_first_line_a_metric_and_the_command(tmp_path, simulator, app, workers):
    with Gateway(tmp_path, simulator, [route("app", app)], workers=workers) as gateway:
        assert [each["version"] for each in gateway.events("listening")] == ["0.3.0"]
        assert 'suitegate_build_info{version="0.3.0"} 1.0' in gateway.ask("/metrics").text
    assert "0.3.0" in run("--version").stdout
