"""What the fork server imports once, so that its forks need not. See forks.py."""

import gc
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from tests.support import clock

clock.install()
sys.dont_write_bytecode = False  # multiprocessing passes on the -B that conftest.py has undone.
gc.disable()

# What is imported only at its first use
for name in "anyio._backends._asyncio httpcore oauthlib.oauth1 redis.asyncio spnego uvicorn uvloop".split():
    import_module(name)
for plugin in entry_points(group="suitegate.plugins"):
    plugin.load()

cli = import_module("gateway.cli")
import_module("gateway.cli.serve")
_before_metrics = set(sys.modules)
for name in [*(f"cli.{each}" for each in cli.COMMANDS), "server.worker", "sessions.sqlite", "sessions.redis"]:
    import_module(f"gateway.{name}")
_since_metrics = [name for name in sys.modules if name not in _before_metrics]

# Each gateway loads the public authorities at least twice, at 50 ms a time.
httpx = import_module("httpx")
httpx.create_ssl_context = cache(httpx.create_ssl_context)
httpx.create_ssl_context(trust_env=False)

gc.freeze()  # Or each fork's first collection would visit, and so copy, all of it.
gc.set_threshold(100_000)
gc.enable()


def forget_metrics():
    """prometheus-client decides on import whether workers share their counts, and `serve` tells it just before."""
    for name in reversed(_since_metrics):
        if name.startswith(("gateway.", "prometheus_client")):
            del sys.modules[name]
            package, _, module = name.rpartition(".")
            if package in sys.modules:
                delattr(sys.modules[package], module)
