import pytest

from tests.support.chromium import chromium
from tests.support.gateway import Gateway, connection
from tests.support.services import Certificates
from tests.support.simulator import Simulator
from tests.support.wire import App


@pytest.fixture(scope="module")
def certificates(folder):
    return Certificates(folder)


@pytest.fixture(scope="module")
def netsuite(folder, certificates):
    """Over https on 127.0.0.1, which is another site than the gateway's localhost."""
    files = certificates.issue("127.0.0.1")
    with Simulator(
        folder, "--consent", "never_ask", "--tls-cert", files["cert_file"], "--tls-key", files["key_file"]
    ) as running:
        yield running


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


@pytest.fixture(scope="module")
def context(folder):
    with chromium(folder / "profile") as running:
        yield running


@pytest.fixture
def page(context):
    """The only tab of a browser that has no cookies and has granted nothing."""
    earlier, fresh = context.pages, context.new_page()
    for each in earlier:
        each.close()
    context.clear_cookies()
    context.clear_permissions()
    return fresh
