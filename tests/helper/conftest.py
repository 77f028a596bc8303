import pytest

from tests.support.gateway import Gateway, connection, route


@pytest.fixture(scope="module")
def gateway(folder, netsuite, upstream):
    oidc = {"scopes": ["openid", "email", "rest_webservices", "restlets"]}
    connections = {
        "main": connection(netsuite, "suitesignon", "oidc", oidc=oidc, token_auth=netsuite.token_auth),
        "hasty": connection(netsuite, "suitesignon", "oidc", oidc=oidc, api={"timeout": "1s", "queue_wait": "300ms"}),
    }
    everything = {"soap": "all", "rest": "all", "suiteql": True, "restlets": ["customscript_Echo"]}
    helpers = {
        "all": everything,
        "reads": {"soap": "read_only", "rest": "read_only"},
        "few": {"soap": ["get"], "rest": {"Customer": ["get", "POST"]}, "max_body": "10KB"},
        "shared": {"soap": "all", "soap_credentials": "token_auth"},
        "none": None,
    }
    routes = [route(name, upstream, connections="main", helper=helper) for name, helper in helpers.items()]
    routes.append(route("hasty", upstream, connections="hasty", helper=everything))
    with Gateway(folder, netsuite, routes, connections=connections) as running:
        yield running


@pytest.fixture
def grant(gateway, simulator, app):
    """Signs a user in, and gives the header with which their app calls the helper."""

    def grant(path="/all", user="7", oidc=False):
        grant.browser = gateway.sign_in(path, user) if oidc else gateway.sign_on(path, user)
        grant.browser.get(path)
        return {"Authorization": f"Bearer {app.last.get('x-netsuite-grant')}"}

    return grant
