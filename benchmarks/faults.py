"""Many users at once, while the parts around the gateway fail. Then a few, while its workers are killed."""

import http.client
import random
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import httpx
import psutil

from benchmarks.outages import OUTAGE, fill_log, refuse_writes, replace_workers, restart
from tests.support.disk import SmallDisk
from tests.support.gateway import PAGE, Gateway, browser, connection, cookie_header, route
from tests.support.processes import ROOT, Process, free_port, redirected
from tests.support.services import Redis
from tests.support.simulator import Simulator

USERS = [str(number) for number in range(2000, 2024)]
STRANGERS = 4
REPLACEMENTS_PER_ROUND = 4


class Crowd:
    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self.stop = threading.Event()
        self.violations: list[str] = []
        self.last_served: dict[str, float] = {}

    def user(self, user: str) -> Counter[str]:
        generator, cookie, outcomes = random.Random(user), "", Counter[str]()
        while not self.stop.is_set():
            cookie = cookie or self._sign_in(user)
            outcome = self._ask(generator, f"{user}@example.com", cookie)
            outcomes[outcome] += 1
            if outcome == "served":
                self.last_served[user] = time.monotonic()
            elif outcome != "hung up":
                self.stop.wait(0.1)
            if outcome == "no_session" or generator.random() < 0.002:
                cookie = ""
        return outcomes

    def stranger(self, seed: int, ended_cookie: str) -> Counter[str]:
        generator, outcomes = random.Random(seed), Counter[str]()
        while not self.stop.wait(0.02):
            outcomes[
                "stranger: " + self._ask(generator, "nobody", generator.choice(["", ended_cookie, ended_cookie[:-2]]))
            ] += 1
        return outcomes

    def _sign_in(self, user: str) -> str:
        """Odd users by SuiteSignOn, even ones by OIDC."""
        simulator = self.gateway.simulator
        with browser(self.gateway.url, headers={"X-Asker": f"{user}@example.com"}) as client:
            try:
                simulator.add_user(user, email=f"{user}@example.com", roles=["3"])
                token = simulator.log_in(client, user)
                url = self.gateway.landing("/app", token=token) if int(user) % 2 else "/app"
                client.get(url, headers=PAGE, follow_redirects=True)
            except (httpx.HTTPError, ValueError):
                return ""
            return cookie_header(client)

    def _ask(self, generator: random.Random, asker: str, cookie: str) -> str:
        headers = {"Cookie": cookie, "X-Asker": asker, "X-Remote-User": "admin@example.com"}
        path, body = f"/app/{generator.getrandbits(64)}", generator.choice([None, None, b"a=1", bytes(200_000)])
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self.gateway.port, timeout=20)) as client:
                client.request("POST" if body else "GET", path, body, headers)
                if (fate := generator.random()) < 0.05:
                    return "hung up"
                with client.getresponse() as response:
                    if response.status != 200:
                        return response.getheader("X-Gateway-Reason") or f"status {response.status}"
                    text = response.read(100 if fate < 0.1 else None).decode()
        except (OSError, http.client.HTTPException):
            return "reset"
        if not text.startswith(f"{asker} {path} ") or (fate >= 0.1 and not text.endswith(".")):
            self.violations.append(f"{asker} asked for {path} and got {text[:80]}")
        return "hung up" if fate < 0.1 else "served"


def reload(gateway: Gateway) -> None:
    gateway.reload(lambda: gateway.process.popen.send_signal(signal.SIGHUP))


def descriptors(workers: list[psutil.Process], pooled_ports: set[int]) -> Counter[str]:
    """By kind, without the bounded pools to Redis and NetSuite, or the metrics files that open on first use."""
    kinds = Counter[str]()
    for worker in workers:
        pooled = {str(each.fd) for each in worker.connections() if each.raddr and each.raddr.port in pooled_ports}
        links = [each for each in Path(f"/proc/{worker.pid}/fd").iterdir() if each.name not in pooled]
        kinds.update(str(each.readlink()).partition(":")[0] for each in links if each.readlink().suffix != ".db")
    return kinds


def run(gateway: Gateway, app: Process, redis: Redis, log_disk: SmallDisk, rounds: int) -> list[str]:
    crowd, simulator = Crowd(gateway), gateway.simulator
    ended = gateway.sign_on("/app")
    ended_cookie = cookie_header(ended)
    ended.post("/_gateway/logout", headers={"Connection": "close"})
    reload(gateway)
    workers, pooled_ports = psutil.Process(gateway.process.popen.pid).children(), {redis.port, simulator.port}
    before = descriptors(workers, pooled_ports)
    faults: list[Callable[[], None]] = [
        lambda: reload(gateway),
        lambda: crowd.violations.extend(fill_log(gateway, log_disk)),
        lambda: crowd.violations.extend(refuse_writes(gateway, redis, "at maxmemory")),
        lambda: crowd.violations.extend(refuse_writes(gateway, redis, "a replica")),
        *(lambda each=each: restart(each) for each in (app, redis, simulator.process)),
    ]

    with ThreadPoolExecutor(len(USERS) + STRANGERS) as pool:
        tasks = [pool.submit(crowd.user, user) for user in USERS]
        tasks += [pool.submit(crowd.stranger, seed, ended_cookie) for seed in range(STRANGERS)]
        try:
            for number in range(rounds):
                for fault in random.Random(number).sample(faults, len(faults)):
                    time.sleep(OUTAGE)
                    fault()
            calm_since = time.monotonic() + 5
            time.sleep(15)
        finally:
            crowd.stop.set()
    outcomes = sum((task.result() for task in tasks), Counter[str]())
    reload(gateway)  # Closes the idle connections to the app.
    time.sleep(2)
    after = descriptors(workers, pooled_ports)
    print(f"{outcomes.total():,} requests: {dict(outcomes.most_common())}")
    print(f"Descriptors: {before.total()} before, {after.total()} after")

    failures = crowd.violations + [line for line in app.log.splitlines() if "VIOLATION" in line]
    failures += [f"user {user} was not served again" for user in USERS if crowd.last_served.get(user, 0) < calm_since]
    failures += [f"the run never met {reason}" for reason in ("app_down", "store_down") if not outcomes[reason]]
    failures += [f"the gateway logged {line}" for name in ("fault", "worker_died") for line in gateway.events(name)]
    return failures + [f"leaked {count} of {kind}" for kind, count in (after - before).items()]


@contextmanager
def logging_to_small_disk(gateway: Gateway) -> Iterator[SmallDisk]:
    """Runs the gateway."""
    process, usual_log = gateway.process, gateway.process.log_path
    process.command = redirected(process.command, f"2>>{gateway.folder}/disk/log")
    disk = SmallDisk(process, gateway.folder / "disk", megabytes=128)
    with gateway:
        process.log_path = disk.path / "log"
        try:
            yield disk
        finally:
            usual_log.write_text(process.log)  # The disk goes with the process.
            process.log_path = usual_log


@click.command()
@click.option("--rounds", default=4, help="Each round has every fault once.")
def main(rounds: int) -> None:
    with TemporaryDirectory() as name:
        folder, port, app_port = Path(name), free_port(), free_port()
        serve = [
            sys.executable,
            "-m",
            "uvicorn",
            "benchmarks.echo_app:app",
            "--port",
            app_port,
            "--lifespan",
            "off",
            "--no-access-log",
        ]
        options = "--consent", "never_ask", "--redirect-uri", f"http://localhost:{port}/_gateway/oidc/callback"
        with (
            Process(serve, app_port, folder / "app.log", cwd=ROOT) as app,
            Redis(folder) as redis,
            Simulator(folder, *options) as simulator,
        ):
            renewing = {"suitesignon": {"reverify_every": "5s"}, "oidc": {"refresh_every": "5s"}}
            settings = {
                "connections": {"main": connection(simulator, *renewing, **renewing)},
                "sessions": {"store": redis.url},
            }
            routes = [route("app", f"http://127.0.0.1:{app_port}")]
            gateway = Gateway(folder, simulator, routes, port, workers=2, access_log=False, **settings)
            with logging_to_small_disk(gateway) as log_disk:
                failures = run(gateway, app, redis, log_disk, rounds)
                failures += replace_workers(gateway, REPLACEMENTS_PER_ROUND * rounds)
    print(
        "\n".join(failures[:20]) or "No wrong identity, no stranger let in, no leak, no wait, and every user recovered."
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
