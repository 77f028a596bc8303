"""What the scripts of `suitegate suitecloud` do inside NetSuite, written again so that the simulator needs no Node."""

import hashlib
import hmac
import json
import secrets
from urllib.parse import urlsplit

from starlette.responses import JSONResponse, Response

from gateway.simulator.signon import bookmarks
from gateway.simulator.state.account import Account
from gateway.simulator.state.keys import base64url
from gateway.simulator.state.records import Value, check_box
from gateway.simulator.state.users import Login
from gateway.simulator.web import SANDBOX, Call, with_query

SUITELET_PATH = "/app/site/hosting/scriptlet.nl"
OWN_LOGIN = "own_login"
LIFETIME = 90
ALLOW = (
    "clipboard-read; clipboard-write; fullscreen; autoplay; picture-in-picture; screen-wake-lock; web-share; "
    "camera; microphone; display-capture; geolocation; publickey-credentials-create; publickey-credentials-get; "
    "local-network-access; local-network; loopback-network"
)
_CONTEXT = ("customer_id", "record_type", "record_id")
_NAMES = {"first_name": "firstName", "middle_name": "middleName", "last_name": "lastName", "external_id": "externalId"}


def record_context(customer_id: str) -> dict[str, str]:
    return {"customer_id": customer_id, "record_type": "customer", "record_id": customer_id}


def app_address(call: Call) -> str | None:
    """That of the Suitelet's deployment which the request names."""
    settings, deployment = call.account.settings, call.request.query_params.get("deploy", "")
    if deployed := settings.script_pages.get(deployment):
        return deployed.url
    return settings.own_login_landing if deployment == OWN_LOGIN else settings.script_landing


async def suitelet(call: Call) -> Response:
    """GET is the page around the gateway's frame. POST signs a challenge for it."""
    login, landing, query = call.login(), app_address(call), call.request.query_params
    deployed = call.account.settings.script_pages.get(query.get("deploy", ""))
    if login is None or landing is None:
        return call.page("login.html", next=f"{SUITELET_PATH}?{call.request.url.query}" if landing else "/")
    origin = "{0.scheme}://{0.netloc}".format(urlsplit(landing))
    if call.request.method == "POST":
        call.refuse_other_sites()
        claims = {"aud": origin, "nonce": call.form.get("challenge", "")}
        return JSONResponse({"suitegate": "assertion", "assertion": sign(call.account, login, claims)})
    context = {name: value for name, value in query.items() if name in _CONTEXT}
    context |= {"suitegate_user": login.user.id, "suitegate_role": login.role}
    bookmark = deployed and bookmarks.accepted(query.get("suitegate_path", ""), deployed.paths)
    address = with_query(origin + bookmark if bookmark else landing, context)
    response = call.page("suitelet.html", address=address, is_bookmark=bool(bookmark), sandbox=SANDBOX, allow=ALLOW)
    response.headers.update({"X-Frame-Options": "SAMEORIGIN", "Content-Security-Policy": "frame-ancestors 'self'"})
    return response


def signed_event(account: Account, login: Login, url: str, customer_id: str) -> tuple[str, dict[str, str], bytes]:
    """The URL, headers and body of the call after a customer is saved."""
    url = with_query(url, record_context(customer_id))
    body = json.dumps({"event": "edit", "record_type": "customer", "record_id": customer_id}).encode()
    claims = {"aud": url, "jti": secrets.token_hex(16), "body_sha256": hashlib.sha256(body).hexdigest()}
    return (
        url,
        {"Authorization": f"SuiteScript {sign(account, login, claims)}", "Content-Type": "application/json"},
        body,
    )


def sign(account: Account, login: Login, claims: dict[str, str]) -> str:
    record, now = login.user.record, int(account.now())
    content = {
        **claims,
        "iss": account.settings.account,
        "iat": now,
        "exp": now + LIFETIME,
        "sub": record.id,
        "role": login.role,
        "email": record.text("email"),
        "name": record.name,
        **{claim: record.text(field) for claim, field in _NAMES.items()},
        "fields": {name: _as_claim(value) for name, value in record.values.items() if name.startswith("custentity")},
    }
    signed = ".".join(base64url(json.dumps(part).encode()) for part in ({"alg": "HS256", "typ": "JWT"}, content))
    token = f"{signed}.{base64url(hmac.digest(account.settings.script_secret.encode(), signed.encode(), 'sha256'))}"
    account.issued.append(token)
    return token


def _as_claim(value: Value | list[str]) -> str | list[str]:
    if isinstance(value, bool):
        return check_box(value)
    return value if isinstance(value, list) else str(value)
