from unittest.mock import patch

import pytest

from tests.support.chromium import chromium, driver, fresh_tab
from tests.support.gateway import Gateway, connection
from tests.support.services import Certificates
from tests.support.simulator import Simulator
from tests.support.wire import App


@pytest.fixture(scope="package", autouse=True)
def browsers(pytestconfig):
    """Playwright is kept from one to the next, since it takes a second to start. With --all, each of them is whole."""
    with driver(), patch("tests.support.chromium.may_be_light", not pytestconfig.getoption("--all")):
        yield


@pytest.fixture(scope="package")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="package")
def secure_simulator(tmp_path_factory, certificates):
    """Over https on 127.0.0.1, which is another site than the gateway's localhost."""
    files = certificates.issue("127.0.0.1")
    tls = "--tls-cert", files["cert_file"], "--tls-key", files["key_file"]
    with Simulator(tmp_path_factory.mktemp("simulator"), "--consent", "never_ask", *tls) as running:
        yield running


@pytest.fixture(scope="module")
def netsuite(secure_simulator):
    secure_simulator.reset()
    return secure_simulator


@pytest.fixture(scope="module")
def portal():
    """Another site, whose pages a test writes in order to frame the app."""
    with App() as running:
        yield running


@pytest.fixture
def secure_gateway(folder, simulator, certificates):
    """Makes a gateway on https with SuiteSignOn, or else with OIDC, which the simulator's dashboard then frames."""

    def make(routes, path="/", oidc=None):
        protocol = {"suitesignon": {}} if oidc is None else {"oidc": oidc}
        main = connection(simulator, *protocol, **protocol, ca_file=certificates.ca_file)
        gateway = Gateway(folder, simulator, routes, connections={"main": main}, tls=certificates.issue("localhost"))
        simulator.configure(landing=gateway.url + path, oidc_landing=gateway.url + path)
        return gateway

    return make


@pytest.fixture(scope="package")
def context(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as running:
        yield running


@pytest.fixture
def page(context):
    return fresh_tab(context)
