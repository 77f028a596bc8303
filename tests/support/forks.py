"""Starts `suitegate` as a fork of a server that has already imported it, which saves about a second a start.

A fork is a real process, with its own session, folder, environment, streams and exit status. It cannot show what a
command imports or how much memory it takes, so tests of that ask for a `fresh` interpreter.
"""

import multiprocessing
import multiprocessing.connection
import multiprocessing.forkserver
import os
import signal
import subprocess
import sys
import threading
from contextlib import chdir
from functools import cache
from pathlib import Path

# conftest.py turns it on, so the benchmarks always measure fresh interpreters.
enabled = False

# multiprocessing can lose an exit status when two threads ask for it at once.
_lock = threading.Lock()


def can_fork(env):
    """Only an interpreter that is starting reads PYTHONPATH."""
    return enabled and env.get("PYTHONPATH") == os.environ.get("PYTHONPATH")


@cache
def _server():
    context = multiprocessing.get_context("forkserver")
    # Each fork runs the imports of our main script again, and that is pytest's.
    context.set_forkserver_preload(["tests.support.preloaded", "pytest"])
    with chdir(Path(__file__).parents[2]):  # Where the server looks for `tests`
        multiprocessing.forkserver.ensure_running()
    return context


class Fork:
    """As much of `subprocess.Popen` as the tests use. The three streams are paths."""

    def __init__(self, arguments, env, cwd, stdin, stdout, stderr):
        self.args = arguments
        details = (arguments, env, cwd or os.getcwd(), (stdin, stdout, stderr))
        with _lock:
            self._process = _server().Process(target=_run, args=details, daemon=True)
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _lock:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        if not multiprocessing.connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def _run(arguments, env, cwd, streams):
    """In the fork."""
    from tests.support import preloaded

    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    preloaded.clock.follow(env)
    for number, (path, mode) in enumerate(zip(streams, ("rb", "ab", "ab"), strict=True)):
        with open(path, mode) as stream:
            os.dup2(stream.fileno(), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115 - multiprocessing has closed the first one
    os.register_at_fork(before=preloaded.share_metrics)
    preloaded.cli.main(arguments, prog_name="suitegate")
