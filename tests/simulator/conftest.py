import httpx
import pytest

from tests.simulator.clients import bearer, oidc_tokens


@pytest.fixture
def simulator(shared_simulator):
    shared_simulator.reset()
    return shared_simulator


@pytest.fixture
def client(simulator):
    with httpx.Client(base_url=simulator.origin, trust_env=False, verify=False, timeout=30) as client:
        yield client


@pytest.fixture
def api(simulator, client):
    client.headers.update(bearer(oidc_tokens(simulator, client)))
    return client
