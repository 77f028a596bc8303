"""File systems for the tests: a quick one, and one that is small enough to fill."""

import errno
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.processes import program

MEMORY = "/dev/shm"
ROOM_NEEDED = 2 << 30  # A run leaves about 50 MB, and pytest keeps three. A container's usual 64 MB is too little.


def keep_temporary_files_in_memory():
    """SQLite and the browser wait for the disk thousands of times in a run. Some tests run a script that they wrote."""
    if "TMPDIR" in os.environ or not os.access(MEMORY, os.W_OK):
        return
    memory = os.statvfs(MEMORY)
    if memory.f_bavail * memory.f_frsize >= ROOM_NEEDED and not memory.f_flag & os.ST_NOEXEC:
        os.environ["TMPDIR"] = tempfile.tempdir = MEMORY


class SmallDisk:
    """A real one, seen only by one process and its children."""

    def __init__(self, process, folder, megabytes=8):
        """Makes `process` start with the disk mounted on `folder`."""
        self._process, self._folder = process, Path(folder)
        self._folder.mkdir()
        script = f'mount -t tmpfs -o size={megabytes}m small "$0" && exec "$@"'
        mounting = [program("unshare"), "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
        if subprocess.run([*mounting, "true"], check=False).returncode:
            pytest.skip("needs user namespaces")
        process.command = [*mounting, *process.command]

    @property
    def path(self):
        return Path(f"/proc/{self._process.popen.pid}/root{self._folder}")

    def fill(self):
        with (self.path / "filler").open("ab", buffering=0) as filler, pytest.raises(OSError) as full:
            while True:
                filler.write(bytes(1 << 20))
        assert full.value.errno == errno.ENOSPC

    def free(self):
        (self.path / "filler").unlink()


@contextmanager
def spare_disk(folder):
    """One that an idle process holds. Others reach it by its `path`, which will do for a log but not for SQLite."""
    holder = SimpleNamespace(command=["sh", "-c", "echo mounted && exec cat"])
    disk = SmallDisk(holder, folder)
    with subprocess.Popen(holder.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder.popen:
        assert holder.popen.stdout.readline()
        yield disk
