import json
import os
import re
import signal

import pytest

from tests.support.disk import spare_disk
from tests.support.gateway import Gateway, cookie_header, reason, route
from tests.support.processes import children, redirected, wait_until


@pytest.fixture(params=[1, 2], ids=["one worker", "two workers"])
def gateway(request, tmp_path, simulator, app):
    """Not yet started."""
    return Gateway(tmp_path, simulator, [route("app", app)], workers=request.param)


@pytest.fixture
def disk(gateway):
    """The gateway is to keep its log there."""
    with spare_disk(gateway.folder / "disk") as mounted:
        gateway.process.stderr_path = mounted.path / "log"
        yield mounted


def lines_lost(gateway):
    return float(re.search(r"^suitegate_log_lines_lost_total (.*)", gateway.ask("/metrics").text, re.MULTILINE)[1])


def overflow_the_log(gateway, client):
    wait_until(lambda: [client.get("/" + "x" * 2000) for _ in range(10)] and lines_lost(gateway))


def assert_it_carries_on(gateway, app):
    """Requests are answered, dead workers are replaced, and one new rule after another applies."""
    client = gateway.browser(headers={"Cookie": cookie_header(gateway.sign_on("/app")), "Connection": "close"})

    def answers():
        return (reason(client.get("/app")) for _ in range(20))

    assert set(answers()) == set(answers()) == {(200, None)}
    if workers := children(gateway.process.popen.pid):
        os.kill(min(workers), signal.SIGKILL)
        wait_until(lambda: children(gateway.process.popen.pid) - workers)
    for denied, expected in [(7, (403, "access_denied")), (8, (200, None)), (7, (403, "access_denied"))]:
        gateway.config["routes"] = [route("app", app, deny={"ids": denied})]
        gateway.write()
        wait_until(lambda expected=expected: all(each == expected for each in answers()))
    app.reset()
    assert (set(answers()), app.seen) == ({(403, "access_denied")}, [])
    assert lines_lost(gateway) > 0


@pytest.mark.parametrize("log", ["/dev/full", "2>&-", "<&- >&- 2>&-"])
def test_a_log_that_never_worked_stops_nothing(gateway, app, log):
    if log == "/dev/full":
        gateway.process.stderr_path = log
    else:
        gateway.process.command = redirected(gateway.process.command, log)
    with gateway:
        assert_it_carries_on(gateway, app)
    assert gateway.process.popen.returncode == 0


@pytest.mark.parametrize("fate", ["gone", "stalled"])
def test_a_reader_that_has_gone_or_stalled_stops_nothing(gateway, app, fate):
    os.mkfifo(pipe := gateway.folder / "pipe")
    gateway.process.stderr_path = pipe
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader, gateway:
        if fate == "gone":
            reader.close()
        overflow_the_log(gateway, gateway.browser())
        assert_it_carries_on(gateway, app)


def test_lines_lost_to_a_full_disk_are_counted_and_no_half_line_joins_the_next(gateway, app, disk):
    def events(name):
        lines = (disk.path / "log").read_text().splitlines()
        assert [line for line in lines if '{"' in line[1:]] == []
        return [each for line in lines if line.endswith("}") and (each := json.loads(line))["event"] == name]

    with gateway:
        disk.fill()
        assert_it_carries_on(gateway, app)
        disk.free()
        wait_until(lambda: events("log_recovered"))
        gateway.sign_on("/app", "8")
        assert events("sign_on")[-1]["subject"].endswith("8")
        reported = sum(each["lines_lost"] for each in events("log_recovered"))
        # A worker that was killed takes its own count with it, but the metric keeps it.
        assert reported == lines_lost(gateway) if gateway.config["workers"] == 1 else reported <= lines_lost(gateway)


def test_audit_lines_wait_for_a_full_disk_and_keep_their_order(gateway, app, disk):
    def signed_on():
        lines = (disk.path / "log").read_text().splitlines()
        return [json.loads(line)["subject"][-1] for line in lines if '"sign_on"' in line and line.endswith("}")]

    with gateway:
        disk.fill()
        client = gateway.browser()  # One connection, and so one worker.
        overflow_the_log(gateway, client)
        for user in "878":
            gateway.sign_on("/app", user, client=client)
        assert signed_on() == []
        disk.free()
        wait_until(lambda: signed_on() == list("878"))


def test_a_half_line_left_by_an_earlier_run_is_ended_first(gateway):
    gateway.process.log_path.write_text('{"event": "requ')
    with gateway:
        assert gateway.process.log.startswith('{"event": "requ\n{')
