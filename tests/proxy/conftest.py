import pytest

from tests.support.gateway import cookie_header
from tests.support.wire import Wire


@pytest.fixture(scope="module")
def cookie(gateway):
    return cookie_header(gateway.sign_on("/app"))


@pytest.fixture
def wire(gateway, cookie):
    """A signed-in user's connection."""
    with Wire(gateway, cookie) as connection:
        yield connection


@pytest.fixture
def stranger(gateway):
    with Wire(gateway) as connection:
        yield connection
