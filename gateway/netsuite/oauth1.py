"""RFC 5849 signing with a SuiteSignOn token."""

import secrets
import string
from typing import Literal

from oauthlib.oauth1 import Client


def new_nonce() -> str:
    return "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(20))


def authorization(
    http_method: Literal["GET", "POST"],
    url: str,
    *,
    consumer_key: str,
    shared_secret: str,
    token: str,
    signature_method: str,
    token_secret: str = "",
    nonce: str | None = None,
    timestamp: str | None = None,
) -> str:
    """The `Authorization` header for one attempt. NetSuite refuses a nonce that it has seen."""
    client = Client(
        consumer_key,
        client_secret=shared_secret,
        resource_owner_key=token,
        resource_owner_secret=token_secret,
        signature_method=signature_method,
        nonce=nonce or new_nonce(),
        timestamp=timestamp,
    )
    _, headers, _ = client.sign(url, http_method)
    return str(headers["Authorization"])
