"""The gateway beside Apache with mod_auth_openidc and nginx, in alternating rounds."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from statistics import median

import click
import psutil

from benchmarks.rig import LARGE_BUFFERS, Result, Rig, crowd, running_rig
from tests.support.gateway import Gateway


def time_to_ready(gateway: Gateway) -> float:
    began = time.monotonic()
    with gateway.process:
        while time.monotonic() - began < 30:
            with suppress(OSError), socket.create_connection(("127.0.0.1", gateway.internal_port)) as probe:
                probe.sendall(b"GET /readyz HTTP/1.0\r\n\r\n")
                if probe.recv(12).endswith(b"200"):
                    break
        return time.monotonic() - began


def start_cases(rig: Rig, stack: ExitStack) -> tuple[dict[str, Callable[[int], Result]], Gateway]:
    (plain, [cookie]), (logging, [logging_cookie]) = rig.gateway(), rig.gateway(access_log=True)
    busy, cookies = rig.gateway(routes=200, stored=100_000)
    for gateway in (plain, logging, busy):
        stack.enter_context(gateway.process)
    nginx, tuned = stack.enter_context(rig.nginx()), stack.enter_context(rig.nginx(LARGE_BUFFERS))
    apache_port, apache_cookie = stack.enter_context(rig.apache())
    one = [("/r0", cookie)]
    return {
        "Apache": partial(rig.drive, apache_port, [("/r0", apache_cookie)]),
        "gateway": partial(rig.drive, plain.port, one),
        "nginx": partial(rig.drive, nginx.port, one),
        "gateway, access log on": partial(rig.drive, logging.port, [("/r0", logging_cookie)]),
        "gateway, 640 connections": partial(rig.drive, plain.port, one, connections=640),
        "gateway, 10,000 users": partial(rig.drive, busy.port, crowd(cookies, 200)),
        "gateway, 10,000 users on 5 routes each": partial(rig.drive, busy.port, crowd(cookies, 200, routes_each=5)),
        "gateway, 1 MB": partial(rig.drive, plain.port, one, size="large"),
        "nginx, 1 MB": partial(rig.drive, nginx.port, one, size="large"),
        "nginx with 256 KB buffers, 1 MB": partial(rig.drive, tuned.port, one, size="large"),
    }, busy


@click.command()
@click.option("--rounds", default=5)
@click.option("--seconds", default=6, help="For each case in each round.")
def main(rounds: int, seconds: int) -> None:
    with running_rig() as rig:
        starts = [median(time_to_ready(rig.gateway(routes)[0]) for _ in range(5)) for routes in (1, 200)]
        with ExitStack() as stack:
            cases, busy = start_cases(rig, stack)
            runs: dict[str, list[Result]] = {name: [] for name in cases}
            for _ in range(rounds):
                for name, drive in cases.items():
                    drive(4 if "users" in name else 1)  # Warms caches and pools.
                    runs[name].append(drive(seconds))
            memory = psutil.Process(busy.process.popen.pid).memory_info().rss / 1e6

    print("| Case | Requests/s | Lowest and highest | p99, ms | MB/s |\n|---|--:|--:|--:|--:|")
    middle = {name: Result(*map(median, zip(*results, strict=True))) for name, results in runs.items()}
    for name, result in middle.items():
        rates = [each.per_second for each in runs[name]]
        figures = f"{min(rates):,.0f}, {max(rates):,.0f} | {result.p99_ms:.1f} | {result.megabytes_per_second:,.0f}"
        print(f"| {name} | {result.per_second:,.0f} | {figures} |")
    print()
    for name, base in [
        ("gateway", "Apache"),
        *((name, "gateway") for name in cases if name.startswith("gateway,") and "MB" not in name),
        *(("gateway, 1 MB", name) for name in cases if name.startswith("nginx") and "MB" in name),
    ]:
        print(f"{name} / {base}: {middle[name].per_second / middle[base].per_second:.2f}")
    print(f"Memory with 10,000 users: {memory:.0f} MB")
    print(f"Start to ready: {starts[0]:.2f} s; with 200 routes {starts[1]:.2f} s")


if __name__ == "__main__":
    main()
