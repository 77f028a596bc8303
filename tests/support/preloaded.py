"""What the fork server imports once, so that its forks need not. See forks.py."""

import gc
import sys
from functools import cache
from importlib import import_module

from tests.support import clock

clock.install()
sys.dont_write_bytecode = False  # multiprocessing passes on the -B that conftest.py has undone.
gc.disable()

# What is imported only at its first use
for name in "anyio._backends._asyncio httpcore oauthlib.oauth1 redis.asyncio spnego uvicorn uvloop".split():
    import_module(name)
identity = import_module("gateway.config.identity")
for name in identity.installed_plugins():
    identity.load_plugin(name)

cli = import_module("gateway.cli")
for name in [*(f"cli.{each}" for each in cli.COMMANDS), "server.worker", "sessions.sqlite", "sessions.redis"]:
    import_module(f"gateway.{name}")

# Each gateway loads the public authorities at least twice, at 50 ms a time.
httpx = import_module("httpx")
httpx.create_ssl_context = cache(httpx.create_ssl_context)
httpx.create_ssl_context(trust_env=False)

gc.freeze()  # Or each fork's first collection would visit, and so copy, all of it.
gc.set_threshold(100_000)
gc.enable()


@cache
def share_metrics():
    """prometheus-client decides on import whether workers share their counts, and `serve` tells it just before.

    Here it was imported long ago, so it decides again before the first worker is forked.
    """
    values = import_module("prometheus_client.values")
    values.ValueClass = values.get_value_class()
    # The only metric without labels, and so the only one that has a value already
    import_module("gateway.reporting.metrics").LOST_LINES._metric_init()
