"""NetSuite as OIDC Provider. Endpoints follow from the connection's origins, so there is no discovery call."""

import base64
import hashlib
import json
import re
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote, urlencode

from gateway.basics.reasons import Reason, Refusal
from gateway.config.connections import ConnectionSettings, Lookup, Oidc
from gateway.netsuite.http import Answer, NetSuiteHttp
from gateway.netsuite.id_token import SigningKeys, read_id_token
from gateway.netsuite.own_record import read_fields, unread_fields, with_fields
from gateway.people.user import User
from gateway.sessions.record import Tokens

AUTHORIZE_PATH = "/app/login/oauth2/authorize.nl"
OAUTH_PATH = "/services/rest/auth/oauth2/v1"
RECORD_PATH = "/services/rest/record/v1"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_AUDIT_TRAIL = "NetSuite's Login Audit Trail has the cause."
LOOKUP_NEEDS = (
    "Enable REST Web Services, Advanced Employee Permissions and SuiteAnalytics Workbook, and give each role the "
    "permissions REST Web Services and SuiteAnalytics Workbook and the right to view the user's record."
)
_BEARER = re.compile(r"[\x21-\x7e]{1,16384}")


def pkce_challenge(verifier: str) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(verifier.encode(errors="replace")).digest()).decode().rstrip("=")


def error_code(value: object) -> str:
    """Only something shaped like a code is repeated in a page or a log."""
    return value if isinstance(value, str) and re.fullmatch(r"[a-z_]{1,64}", value) else "an unknown error"


class OidcClient:
    def __init__(self, http: NetSuiteHttp, connection: ConnectionSettings, settings: Oidc, workers: int = 1) -> None:
        self._workers = workers
        self.settings = settings
        self.timeout = connection.timeout
        self._http = http
        self._connection = connection
        self._client_id = settings.client_id.reveal()
        self._keys = SigningKeys(self.fetch_keys)

    def authorize_url(self, *, redirect_uri: str, state: str, nonce: str, verifier: str, silent: bool) -> str:
        query = {
            "response_type": "code",
            "client_id": self._client_id,
            "redirect_uri": redirect_uri,
            "scope": " ".join(self.settings.scopes),
            "state": state,
            "nonce": nonce,
            "code_challenge": pkce_challenge(verifier),
            "code_challenge_method": "S256",
            **({"prompt": "none"} if silent else {}),
        }
        return f"{self._connection.system_origins[0]}{AUTHORIZE_PATH}?{urlencode(query, quote_via=quote)}"

    async def redeem(
        self, *, code: str, redirect_uri: str, verifier: str, nonce: str, look_up: bool = True
    ) -> tuple[User, Tokens]:
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": redirect_uri}
        tokens = await self._tokens(form | {"code_verifier": verifier}, rejected=Reason.login_refused)
        if not tokens.id_token:
            hint = "Enable NetSuite as OIDC Provider, and this user and role on its Setup page."
            raise Refusal(Reason.id_token_invalid, "NetSuite sent no ID token.", hint=hint)
        key = await self._keys.for_token(tokens.id_token)
        account = self._connection.account
        user = read_id_token(tokens.id_token, key, account=account, client_id=self._client_id, nonce=nonce)
        if self.settings.lookup and look_up:
            user = await self._look_up(user, tokens.access, self.settings.lookup)
        return user, tokens

    async def refresh(self, tokens: Tokens) -> Tokens:
        """Raises token_rejected when NetSuite has withdrawn the user's access."""
        if not tokens.refresh:
            raise Refusal(Reason.token_rejected, hint="NetSuite gave this session no refresh token.")
        form = {"grant_type": "refresh_token", "refresh_token": tokens.refresh}
        fresh = await self._tokens(form, rejected=Reason.token_rejected)
        return replace(fresh, refresh=fresh.refresh or tokens.refresh, id_token=tokens.id_token)

    async def revoke(self, tokens: Tokens) -> None:
        if tokens.refresh:
            answer = await self._post("revoke", {"token": tokens.refresh})
        else:
            query = urlencode({"id_token_hint": tokens.id_token})
            answer = await self._call("GET", f"{OAUTH_PATH}/logout?{query}", self._authorization())
        if answer.status >= 300:
            raise Refusal(Reason.netsuite_down, f"NetSuite answered with status {answer.status}.")

    async def fetch_keys(self) -> dict[str, Any]:
        return _json(await self._call("GET", f"{OAUTH_PATH}/keys", {}), 200)

    async def _tokens(self, form: dict[str, str], rejected: Reason) -> Tokens:
        answer = await self._post("token", form)
        hint = "Check client_id, client_secret, and the integration record's redirect URI."
        return read_tokens(answer, rejected, hint)

    async def _look_up(self, user: User, access_token: str, lookup: Lookup) -> User:
        headers = {"Authorization": f"Bearer {access_token}"}
        for record_type in lookup.records:
            path = f"{RECORD_PATH}/{record_type}/{user.id}"
            answer = await self._read_record(path, headers)
            if answer.status not in (400, 401, 403, 404):
                fields = read_fields(_json(answer, 200))
                if unread := unread_fields(fields):
                    # A second call, since expanding reads every sublist too. If it fails, these fields stay unknown.
                    with suppress(Refusal):
                        answer = await self._read_record(f"{path}?expandSubResources=true", headers)
                        expanded = read_fields(_json(answer, 200))
                        fields |= {name: expanded[name] for name in unread if name in expanded}
                return with_fields(user, fields, lookup.fields)
        hint = f"{LOOKUP_NEEDS} For someone who is no employee, add to `lookup.records`."
        raise Refusal(Reason.field_missing, "Your own record in NetSuite could not be read.", hint=hint)

    async def _read_record(self, path: str, headers: dict[str, str]) -> Answer:
        async with self._http.slots.turn(self._connection, self._workers, "sign-in") as attempts:
            async for _ in attempts:
                if (answer := await self._call("GET", path, headers)).status != 429:
                    break
        return answer

    def _authorization(self) -> dict[str, str]:
        """A public client has none."""
        if not (secret := self.settings.client_secret):
            return {}
        pair = f"{quote(self._client_id, safe='')}:{quote(secret.reveal(), safe='')}"
        return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}

    async def _post(self, endpoint: str, form: dict[str, str]) -> Answer:
        if not (authorization := self._authorization()):
            form = form | {"client_id": self._client_id}
        return await self._call("POST", f"{OAUTH_PATH}/{endpoint}", FORM | authorization, urlencode(form).encode())

    async def _call(self, method: str, path: str, headers: dict[str, str], content: bytes | None = None) -> Answer:
        return await self._http.call(
            method,
            self._connection.api_origins[0] + path,
            headers={"Accept": "application/json", **headers},
            content=content,
            timeout=self._connection.timeout,
            ca_file=self._connection.ca_file,
        )


def read_tokens(answer: Answer, rejected: Reason, hint: str) -> Tokens:
    """`rejected` is the reason if the grant is refused, and `hint` the advice if our credentials are."""
    body = _json(answer, 200, 400, 401, 403)
    if answer.status != 200:
        code = error_code(body.get("error"))
        if code in ("invalid_grant", "access_denied") and rejected is not Reason.credentials_rejected:
            raise Refusal(rejected, f"NetSuite said: {code}.", hint=_AUDIT_TRAIL)
        raise Refusal(Reason.credentials_rejected, f"NetSuite said: {code}.", hint=f"{hint} {_AUDIT_TRAIL}")
    access, refresh, id_token = (body.get(name) or "" for name in ("access_token", "refresh_token", "id_token"))
    lifetime = str(body.get("expires_in", 3600))  # Sometimes a string.
    if (
        not access
        or not all(isinstance(each, str) and _BEARER.fullmatch(each) for each in (access, refresh, id_token) if each)
        or str(body.get("token_type", "bearer")).lower() != "bearer"
        or not re.fullmatch(r"[0-9]{1,9}", lifetime)
    ):
        raise Refusal(Reason.netsuite_garbled, "The token answer has no usable access token.")
    return Tokens(access=access, access_expires=time.time() + int(lifetime), refresh=refresh, id_token=id_token)


def _json(answer: Answer, *expected: int) -> dict[str, Any]:
    if answer.status not in expected:
        reason = Reason.netsuite_down if answer.status >= 500 or answer.status == 429 else Reason.netsuite_garbled
        raise Refusal(reason, f"NetSuite answered with status {answer.status}.")
    try:
        body = json.loads(answer.body)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise Refusal(Reason.netsuite_garbled, "The answer is not a JSON object.")
    return body
