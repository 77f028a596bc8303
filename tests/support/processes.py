"""Real processes on loopback ports, and the system programs and files that some tests need."""

import atexit
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

from tests.support.forks import Fork, can_fork

ROOT = Path(__file__).parents[2]
SUITEGATE = [sys.executable, "-m", "gateway"]

_handed_out = set()


@cache
def _own_block():
    """Claimed by holding its first port until this process ends. All lie above 10080, which browsers refuse."""
    for block in range(os.getpid(), os.getpid() + 40):
        with suppress(OSError):
            claim = socket.create_server(("127.0.0.1", start := 11_000 + block % 40 * 500))
            atexit.register(claim.close)
            return start
    raise RuntimeError("no free block of ports")


def free_port():
    """A free port below the ephemeral range, from a block that no other test process draws on."""
    for port in range(_own_block() + 1, 32_000):
        if port in _handed_out:
            continue
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        _handed_out.add(port)
        return port
    raise RuntimeError("no free port")


def wait_until(condition, timeout=20, what="the condition"):
    deadline, pause = time.monotonic() + timeout, 0.02
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(1.2 * pause, 0.15)  # Asking often takes the cores from what is being waited for.
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    """The path of a system program. Skips the test where it is missing."""
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    return path or pytest.skip(f"needs the program {name}")


def third_party(*values):
    """Parameters of a test or fixture that are used only with --all."""
    return [pytest.param(value, marks=pytest.mark.third_party) for value in values]


def reference_files(name):
    """A folder of third-party test data, which is kept outside the repository. Skips the test where it is missing."""
    path = Path(os.environ.get("SUITEGATE_TEST_DATA", ROOT.parent / "shared")) / name
    return path if path.exists() else pytest.skip(f"needs {name} in the folder named by SUITEGATE_TEST_DATA")


class Process:
    """A server process with its output in a file. It can be killed and started again."""

    def __init__(self, command, port, log_path, env=None, cwd=None):
        self.command = [str(part) for part in command]
        self.port = port
        self.log_path = Path(log_path)
        self.stderr_path = None  # If it is not to go to the log
        self.env = {**os.environ, **(env or {})}
        self.cwd = cwd
        self.popen = None

    def _launch(self, stdout_path, stderr_path):
        with open(stdout_path, "ab") as stdout, open(stderr_path, "ab") as stderr:
            return subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=self.env,
                cwd=self.cwd,
                start_new_session=True,
            )

    def start(self):
        self.log_path.touch()
        self.popen = self._launch(self.log_path, self.stderr_path or self.log_path)
        try:
            wait_until(lambda: self.popen.poll() is not None or is_listening(self.port), 60, f"port {self.port}")
        except TimeoutError:
            self.kill()
            raise
        if self.popen.poll() is not None:
            raise RuntimeError(f"{self.command} exited:\n{self.log}")
        return self

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def kill(self):
        """SIGKILL for the process and its children."""
        os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()
        wait_until(lambda: not is_listening(self.port), what="the port to close")

    def stop(self):
        if self.popen.poll() is None:
            self.popen.terminate()
            try:
                self.popen.wait(10)
            except subprocess.TimeoutExpired:
                self.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()


class Suitegate(Process):
    """A `suitegate` command that listens. It is forked, unless it must be `fresh` or its command has been wrapped."""

    def __init__(self, arguments, port, log_path, env=None, cwd=None, fresh=False):
        super().__init__([*SUITEGATE, *arguments], port, log_path, env, cwd)
        self.fresh = fresh

    def _launch(self, stdout_path, stderr_path):
        start, arguments = self.command[: len(SUITEGATE)], self.command[len(SUITEGATE) :]
        if self.fresh or start != SUITEGATE or not can_fork(self.env):
            return super()._launch(stdout_path, stderr_path)
        return Fork(arguments, self.env, self.cwd, os.devnull, stdout_path, stderr_path)


def children(pid):
    """The ids of a process's children. Skips the test where /proc does not list them."""
    path = Path(f"/proc/{pid}/task/{pid}/children")
    return {int(each) for each in path.read_text().split()} if path.exists() else pytest.skip("needs Linux's /proc")


def redirected(command, redirection):
    """The command under a shell's redirection, such as `2>&-`."""
    return ["sh", "-c", f'exec "$@" {redirection}', "sh", *command]
