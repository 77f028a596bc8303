"""The fault run's faults. Those that check the gateway's response return what was wrong with it."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import httpx
import redis

from tests.support.disk import SmallDisk
from tests.support.gateway import Gateway, browser, cookie_header
from tests.support.processes import Process, children, free_port, wait_until
from tests.support.services import Redis

OUTAGE = 3
LONGEST_WAIT = 1
KEPT_CONNECTIONS = 6


def restart(process: Process) -> None:
    process.kill()
    time.sleep(OUTAGE)
    process.start()


def fill_log(gateway: Gateway, disk: SmallDisk) -> list[str]:
    """Fills the log's disk, and then denies a user who is signed in."""
    [route], recoveries = gateway.config["routes"], len(gateway.events("log_recovered"))
    with _client(gateway, _sign_on(gateway), Connection="close") as client:
        disk.fill()
        time.sleep(OUTAGE)
        gateway.config["routes"] = [route | {"deny": {"ids": 1999}}]
        gateway.write()
        failures = _expect(
            lambda: {client.get("/app").status_code for _ in range(20)} == {403}, "a deny to apply under a full log"
        )
    disk.free()
    failures += _expect(lambda: len(gateway.events("log_recovered")) > recoveries, "log_recovered")
    gateway.reload(routes=[route])
    return failures


def refuse_writes(gateway: Gateway, server: Redis, how: str) -> list[str]:
    commands = {
        "at maxmemory": ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
        "a replica": (f"REPLICAOF 127.0.0.1 {free_port()}", "REPLICAOF NO ONE"),
    }
    begin, end = commands[how]

    def workers_down() -> int:
        return len(gateway.events("store_down")) - len(gateway.events("store_recovered"))

    with redis.Redis.from_url(server.url) as admin:
        admin.execute_command(*begin.split())
        time.sleep(OUTAGE)
        failures = _expect(lambda: gateway.ask("/readyz").status_code == 503, f"/readyz to fail with Redis {how}")
        failures += _expect(lambda: workers_down() == gateway.config["workers"], f"store_down with Redis {how}")
        admin.execute_command(*end.split())
    return failures + _expect(lambda: workers_down() == 0, f"store_recovered after Redis was {how}")


def replace_workers(gateway: Gateway, times: int) -> list[str]:
    """The traffic is light, since each new connection would wake a worker that is stuck in `accept`."""
    supervisor, cookie, failures, waits = gateway.process.popen.pid, _sign_on(gateway), [], []
    with ExitStack() as stack:
        kept = [stack.enter_context(_client(gateway, cookie)) for _ in range(KEPT_CONNECTIONS)]
        fresh = stack.enter_context(_client(gateway, cookie, Connection="close"))
        for number in range(times):
            before = children(supervisor)
            os.kill(min(before), signal.SIGKILL)
            wait_until(lambda before=before: children(supervisor) - before)
            until = time.monotonic() + 2
            while time.monotonic() < until:
                for client in (fresh, kept[len(waits) // 2 % len(kept)]):
                    began = time.monotonic()
                    try:
                        client.get("/app", timeout=LONGEST_WAIT).raise_for_status()
                    except httpx.HTTPError as error:
                        failures.append(f"{type(error).__name__} during replacement {number + 1}")
                    waits.append(time.monotonic() - began)
    print(f"{len(waits):,} requests during {times} worker replacements; the slowest took {max(waits):.2f} s")
    return failures


def _client(gateway: Gateway, cookie: str, **headers: str) -> httpx.Client:
    return browser(gateway.url, headers={"Cookie": cookie, "X-Asker": "light@example.com", **headers})


def _sign_on(gateway: Gateway) -> str:
    gateway.simulator.add_user("1999", email="light@example.com", roles=["3"])
    with browser(gateway.url, headers={"Connection": "close"}) as client:
        return cookie_header(gateway.sign_on("/app", "1999", client=client))


def _expect(condition: Callable[[], bool], what: str) -> list[str]:
    with suppress(TimeoutError):
        wait_until(condition)
        return []
    return [f"waited in vain for {what}"]
