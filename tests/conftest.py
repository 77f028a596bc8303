import gc
import os
import sys

import pytest

from tests.support import disk, forks, schedule
from tests.support.gateway import cookie_header
from tests.support.simulator import Simulator
from tests.support.wire import App, Wire


def runs_all(config):
    """Whoever names a file or a folder wants every test in it."""
    return config.getoption("--all") or config.args_source is pytest.Config.ArgsSource.ARGS


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests marked third_party")


def pytest_configure(config):
    forks.enabled = True
    if not config.getoption("--all"):
        disk.keep_temporary_files_in_memory()
    gc.set_threshold(100_000)  # With the usual 700, most of the time that zeep takes for a WSDL goes to collecting.
    # Without Python's cache, each process that a test starts would compile the gateway anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: schedule.rank(item.nodeid))
    if not runs_all(config):
        left_out = {item for item in items if item.get_closest_marker("third_party")}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    return schedule.scheduler(config, log)


def pytest_collection_finish():
    gc.freeze()


def pytest_terminal_summary(terminalreporter, config):
    if not runs_all(config):
        terminalreporter.line("Third-party apps, Firefox among them, run only with --all.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs everything, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure under CI=true: {report.longrepr}"
    return report


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("module")


@pytest.fixture(scope="session")
def shared_simulator(tmp_path_factory):
    with Simulator(tmp_path_factory.mktemp("simulator"), "--consent", "never_ask") as running:
        yield running


@pytest.fixture(scope="module")
def netsuite(shared_simulator):
    """The simulator, for fixtures that last as long as a module. Tests take `simulator`."""
    shared_simulator.reset()
    return shared_simulator


@pytest.fixture(scope="module")
def upstream():
    """The scripted app, likewise. Tests take `app`."""
    with App() as running:
        yield running


@pytest.fixture
def simulator(netsuite):
    netsuite.reset(redirect_uris=netsuite.redirect_uris)
    return netsuite


@pytest.fixture
def app(upstream):
    upstream.reset()
    return upstream


@pytest.fixture
def anyio_backend():
    return "asyncio", {"use_uvloop": True}


@pytest.fixture(scope="module")
def cookie(gateway):
    """A session at the module's own `gateway`, which must have a route for /app."""
    return cookie_header(gateway.sign_on("/app"))


@pytest.fixture
def clock(gateway):
    """That of the module's own `gateway`, which is put right again after the test."""
    yield gateway.clock
    gateway.clock.reset()


@pytest.fixture
def wire(gateway, cookie):
    """A signed-in user's connection."""
    with Wire(gateway, cookie) as connection:
        yield connection


@pytest.fixture
def stranger(gateway):
    with Wire(gateway) as connection:
        yield connection
