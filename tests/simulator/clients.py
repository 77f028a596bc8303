"""Clients of the simulator, built on third-party libraries and not on the gateway's own code."""

import secrets

import httpx
from oauthlib import oauth1

VERIFY = "/app/common/integration/ssoapplistener.nl"
AUTHORIZE = "/app/login/oauth2/authorize.nl"
OAUTH2 = "/services/rest/auth/oauth2/v1"
# Published by Oracle.
VERIFIER = (
    "abFOm_isZAwm7PpI9BtJRMEuiMqhU6sUqZlVWSsAAf1QutgIOD~on78mu-JdpbKc_RA7IEcf2e~q0XrKlJ1tE.8Un64PXLKQG16G4lwW-a5de_0aeU2"
    "mHnyVPg.Or8cE"
)
CHALLENGE = "Who5QBshz2Mu1Mq6GuAknYA5TnjA-0z7VhAgLloec1s"
STATE = "a state of 22 or more characters"


def signed(simulator, token, path=VERIFY, method="GET", **changes):
    options = {
        "client_key": simulator.consumer_key,
        "client_secret": simulator.shared_secret,
        "resource_owner_key": token,
        "signature_method": "HMAC-SHA256",
        "nonce": secrets.token_hex(10),
    }
    return oauth1.Client(**options | changes).sign(simulator.origin + path, method)[1]


def authorize_url(simulator, **changes):
    query = {
        "response_type": "code",
        "client_id": simulator.client_id,
        "redirect_uri": simulator.redirect_uris[0],
        "scope": "openid email rest_webservices",
        "state": STATE,
        "nonce": "the nonce",
        "code_challenge": CHALLENGE,
        "code_challenge_method": "S256",
    } | changes
    return httpx.URL(AUTHORIZE, params={name: value for name, value in query.items() if value is not None})


def callback(response):
    """The parameters that the redirect carries. It is never followed."""
    assert response.status_code == 302, response.text
    return dict(httpx.URL(response.headers["location"]).params)


def as_client(simulator, client, endpoint, **form):
    if simulator.public_client:
        return client.post(f"{OAUTH2}/{endpoint}", data={"client_id": simulator.client_id, **form})
    return client.post(f"{OAUTH2}/{endpoint}", data=form, auth=(simulator.client_id, simulator.client_secret))


def redeem(simulator, client, code, **changes):
    form = {"code": code, "redirect_uri": simulator.redirect_uris[0], "code_verifier": VERIFIER} | changes
    return as_client(simulator, client, "token", grant_type="authorization_code", **form)


def oidc_tokens(simulator, client, user="7", role=None, **changes):
    simulator.log_in(client, user, role)
    return redeem(simulator, client, callback(client.get(authorize_url(simulator, **changes)))["code"]).json()


def refresh(simulator, client, tokens):
    return as_client(simulator, client, "token", grant_type="refresh_token", refresh_token=tokens["refresh_token"])


def bearer(tokens):
    return {"Authorization": f"Bearer {tokens['access_token']}"}
