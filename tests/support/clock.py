"""A forked gateway's time of day, which a test moves ahead in place of waiting. Its timers keep to real time."""

import mmap
import time

VARIABLE = "SUITEGATE_TEST_CLOCK"
_real_time = time.time
_ahead = [0.0]


class Clock:
    """The test's side. All of the gateway's workers read the one number in its file."""

    def __init__(self, path):
        path.write_bytes(bytes(8))
        self.env = {VARIABLE: str(path)}
        self._path = path

    def move(self, seconds):
        """The simulator's clock stays, and it refuses a signature whose time is off by five minutes."""
        _shared_number(self._path)[0] += seconds

    def reset(self):
        _shared_number(self._path)[0] = 0


def install():
    """Before the gateway is imported, since some of its functions take `time.time` as a default."""
    time.time = lambda: _real_time() + _ahead[0]


def follow(env):
    global _ahead
    if VARIABLE in env:
        _ahead = _shared_number(env[VARIABLE])


def _shared_number(path):
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
