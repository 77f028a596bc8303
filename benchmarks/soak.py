"""One worker's memory and descriptors under steady load from 10,000 users on five routes each."""

import click
import psutil

from benchmarks.rig import crowd, running_rig, sign_on_for_real


@click.command()
@click.option("--minutes", default=10)
def main(minutes: int) -> None:
    with running_rig() as rig:
        gateway, cookies = rig.gateway(routes=200, stored=20_000)
        lines = crowd(cookies, 200, routes_each=5)
        with gateway.process:
            sign_on_for_real(gateway)
            worker = psutil.Process(gateway.process.popen.pid)
            for minute in range(1, minutes + 1):
                result = rig.drive(gateway.port, lines, 60)
                usage = f"{worker.memory_info().rss / 1e6:.1f} MB, {worker.num_fds()} descriptors"
                print(
                    f"minute {minute}: {result.per_second:,.0f} requests/s, p99 {result.p99_ms:.1f} ms, {usage}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
