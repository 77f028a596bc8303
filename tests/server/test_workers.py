import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.gateway import Gateway, cookie_header, route
from tests.support.processes import children, wait_until


def blocking_sockets(pid):
    """Of the supervisor, whose only sockets are the listeners. Their flags are shared with every worker."""
    sockets = [each.name for each in Path(f"/proc/{pid}/fd").iterdir() if link_of(each).startswith("socket:")]
    assert len(sockets) == 2
    flags = {each: Path(f"/proc/{pid}/fdinfo/{each}").read_text().split()[3] for each in sockets}
    return {each for each in sockets if not int(flags[each], 8) & os.O_NONBLOCK}


def link_of(descriptor):
    try:
        return os.readlink(descriptor)
    except FileNotFoundError:
        return ""


def test_no_listener_ever_blocks_while_workers_are_replaced(tmp_path, simulator, app):
    """A worker that loses the race for a connection would wait in `accept`, and with it all its requests."""
    with Gateway(tmp_path, simulator, [route("app", app)], workers=2) as gateway, ThreadPoolExecutor() as pool:
        supervisor, done = gateway.process.popen.pid, threading.Event()
        headers = {"Cookie": cookie_header(gateway.sign_on("/app")), "Connection": "close"}

        def watch():
            seen = set()
            while not done.wait(0.0002):
                seen |= blocking_sockets(supervisor)
            return seen

        watching = pool.submit(watch)
        try:
            for _ in range(5):
                before = children(supervisor)
                os.kill(min(before), signal.SIGKILL)
                wait_until(lambda before=before: children(supervisor) - before)
                client = gateway.browser(headers=headers, timeout=10)
                assert [client.get("/app").status_code for _ in range(10)] == [200] * 10
                assert gateway.ask("/healthz").status_code == 200
        finally:
            done.set()
        assert watching.result() == set()
