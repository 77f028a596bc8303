"""The back channel of NetSuite as OIDC Provider, with its departures from the standard."""

import base64
import hashlib
import re
import secrets
import uuid
from urllib.parse import unquote_plus

from starlette.responses import JSONResponse, Response

from gateway.simulator.signon.authorize import AUTHORIZE_PATH, SCOPES
from gateway.simulator.signon.client_credentials import granted_scopes
from gateway.simulator.state.account import Account
from gateway.simulator.state.grants import Chain, Grant, GrantKind, IntegrationToken
from gateway.simulator.state.keys import base64url
from gateway.simulator.state.samples import COMPANY
from gateway.simulator.state.users import role_name
from gateway.simulator.web import Call, same

BASE_PATH = "/services/rest/auth/oauth2/v1"
ISSUER = "https://system.netsuite.com"  # The same for every account. It is a name; nothing is sent there.
APPLICATION = "51A1A702-0000-4000-8000-00000000C0DE"


async def discovery(call: Call) -> Response:
    base = call.account.origin + BASE_PATH
    return JSONResponse(
        {
            "issuer": ISSUER,
            "authorization_endpoint": call.account.origin + AUTHORIZE_PATH,
            "token_endpoint": f"{base}/token",
            "jwks_uri": f"{base}/keys",
            "userinfo_endpoint": f"{base}/userinfo",
            "revocation_endpoint": f"{base}/revoke",
            "end_session_endpoint": f"{base}/logout",
            "scopes_supported": SCOPES,
            "response_types_supported": ["code"],
            "grant_types_supported": ["authorization_code", "refresh_token"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": [call.account.settings.id_token_alg],
            "token_endpoint_auth_methods_supported": ["client_secret_basic", "none"],
            "code_challenge_methods_supported": ["S256"],
        }
    )


async def keys(call: Call) -> Response:
    return JSONResponse({"keys": call.account.keys.published(call.account.settings.id_token_alg)})


async def token(call: Call) -> Response:
    account, form = call.account, call.form
    if form.get("grant_type") == "client_credentials":
        return _integration_token(account, form)
    if refusal := _client_refusal(call):
        return refusal
    match form.get("grant_type"):
        case "authorization_code":
            chain = _redeem_code(account, form)
            return _tokens(account, chain, first=True) if chain else _error("invalid_grant")
        case "refresh_token":
            grant = account.live_grant("refresh", form.get("refresh_token", ""))
            if grant is None:
                return _error("invalid_grant")
            grant.spent = account.settings.public_client
            return _tokens(account, grant.chain, first=False)
        case None:
            return _error("invalid_request")
        case _:
            return _error("unsupported_grant_type")


async def revoke(call: Call) -> Response:
    if refusal := _client_refusal(call):
        return refusal
    if not call.form.get("token"):
        return _error("invalid_request")
    grant = call.account.grants.get(call.form["token"])
    if grant and grant.kind == "refresh":
        grant.chain.revoked = True
    return Response()


async def logout(call: Call) -> Response:
    """Ends the token chain. The user's NetSuite login carries on."""
    grant = call.account.grants.get(call.request.query_params.get("id_token_hint", ""))
    if grant is None or grant.kind != "id":
        return _error("invalid_request")
    grant.chain.revoked = True
    return Response()


async def userinfo(call: Call) -> Response:
    grant = call.account.live_grant("access", call.credentials("bearer") or "")
    if grant is None or "openid" not in grant.chain.scopes:
        return JSONResponse({"error": "invalid_token"}, 401, {"WWW-Authenticate": 'Bearer error="invalid_token"'})
    chain = grant.chain
    return JSONResponse(
        {
            "sub": f"{chain.role};{chain.user.id}",
            **_email_claims(chain),
            "company_id": call.account.settings.account,
            "company_name": COMPANY,
            "role_id": chain.role,
            "role_name": role_name(chain.role),
            "entity_id": chain.user.id,
        }
    )


def challenge(verifier: str) -> str:
    return base64url(hashlib.sha256(verifier.encode()).digest())


def _error(code: str, status: int = 400) -> Response:
    # NetSuite never says more than this.
    return JSONResponse({"error": code}, status)


def _client_refusal(call: Call) -> Response | None:
    settings, form = call.account.settings, call.form
    if not form:
        return _error("invalid_request")
    if settings.public_client:
        known = "authorization" not in call.request.headers and form.get("client_id") == settings.client_id
    else:
        try:
            name, _, secret = base64.b64decode(call.credentials("basic") or "", validate=True).decode().partition(":")
        except ValueError:
            name = secret = ""
        # RFC 6749 form-encodes the two parts. Many clients do not, and NetSuite's own values are hex either way.
        known = any(
            decode(name) == settings.client_id and same(decode(secret), settings.client_secret)
            for decode in (str, unquote_plus)
        )
        if known and "client_id" in form:
            return _error("invalid_request")
    return None if known and "client_secret" not in form else _error("invalid_client", 401)


def _redeem_code(account: Account, form: dict[str, str]) -> Chain | None:
    grant = account.live_grant("code", form.get("code", ""))
    if grant is None:
        return None
    grant.spent = True
    verifier = form.get("code_verifier", "")
    proven = re.fullmatch(r"[A-Za-z0-9._~-]{43,128}", verifier) and same(challenge(verifier), grant.chain.challenge)
    return grant.chain if proven and form.get("redirect_uri") == grant.chain.redirect_uri else None


def _integration_token(account: Account, form: dict[str, str]) -> Response:
    if (scopes := granted_scopes(account, form, f"{account.origin}{BASE_PATH}/token")) is None:
        return _error("invalid_grant")
    account.issued.append(access := secrets.token_urlsafe(48))
    account.integration_tokens[access] = IntegrationToken(scopes, account.now() + 3600)
    return JSONResponse({"access_token": access, "expires_in": "3600", "token_type": "Bearer"})


def _email_claims(chain: Chain) -> dict[str, object]:
    email = chain.user.record.text("email")
    return {"email": email, "email_verified": False} if email and "email" in chain.scopes else {}


def _tokens(account: Account, chain: Chain, first: bool) -> Response:
    settings = account.settings
    # Oracle's samples and its prose disagree on these three, so a client has to take both.
    as_samples = settings.token_style == "samples"  # noqa: S105
    lifetime = settings.access_token_lifetime
    answer: dict[str, object] = {
        "expires_in": str(lifetime) if as_samples else lifetime,
        "token_type": "bearer" if as_samples else "Bearer",
    }
    scope = chain.scopes if as_samples else ",".join(chain.scopes)

    def issue(kind: GrantKind, lifetime: int, extra: dict[str, object]) -> str:
        now = int(account.now())
        claims = {
            "sub": f"{chain.role};{chain.user.id}",
            "aud": [f"{APPLICATION};{settings.account}", settings.client_id],
            "scope": scope,
            "iss": ISSUER,
            "iat": now,
            "exp": now + lifetime,
            "jti": f"{settings.account}.{kind[0]}.{uuid.uuid4()}",
            **extra,
        }
        signed = account.keys.sign({k: v for k, v in claims.items() if v is not None}, settings.id_token_alg)
        account.grants[signed] = Grant(kind, chain, account.now() + lifetime)
        account.issued.append(signed)
        return signed

    # Real access and refresh tokens are about 2 KB, which matters to whoever stores them.
    answer["access_token"] = access = issue("access", lifetime, {"padding": secrets.token_hex(430)})
    if first or settings.public_client:
        answer["refresh_token"] = issue("refresh", settings.refresh_token_lifetime, {"padding": secrets.token_hex(430)})
    if first and "openid" in chain.scopes and settings.send_id_token:
        # NetSuite's at_hash is the access token's whole signature.
        claims = {"nonce": chain.nonce, "at_hash": access.rpartition(".")[2], **_email_claims(chain)}
        answer["id_token"] = issue("id", settings.id_token_lifetime, claims | settings.id_token_claims)
    return JSONResponse(answer, headers={"Cache-Control": "no-store"})
