"""What several launchers need."""

import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.processes import program


def debian_files(path, package):
    """A folder that a Debian package installs. Skips the test where it is missing."""
    return Path(path) if Path(path).exists() else pytest.skip(f"needs Debian's {package} package")


def run(*command, **options):
    """The output of a setup command. If it fails, the error shows what it printed."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def bcrypt(password):
    return run(program("php"), "-r", "echo password_hash($argv[1], PASSWORD_BCRYPT);", password)


def sql(database, statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement).fetchall()
