"""What an administrator would set up in NetSuite, and the variations that real accounts show."""

# ruff: noqa: S105  (the credentials here are made up, and published in the docs)

import re
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

SignatureMethod = Literal["HMAC-SHA256", "HMAC-SHA1", "PLAINTEXT"]


def _account(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{1,30}([_-][A-Za-z0-9]{1,10})?", text):
        raise ValueError("expected an account id such as 1234567 or 1234567_SB1")
    return text.upper().replace("-", "_")


def _url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or re.search(r"[^!-~]|#", text):
        raise ValueError("expected an http or https URL in ASCII, without spaces or a fragment")
    return text


def _redirect_uri(text: str) -> str:
    parts = urlsplit(_url(text))
    host = parts.hostname or ""
    if parts.scheme == "http" and host not in ("localhost", "127.0.0.1", "::1") and not host.endswith(".localhost"):
        raise ValueError("NetSuite takes only https; the simulator also takes http on loopback")
    return text


def _time_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, OSError):
        raise ValueError("expected a time zone such as Europe/Berlin") from None


Url = Annotated[str, AfterValidator(_url)]
Seconds = Annotated[float, Field(ge=0, le=10**9)]


class ScriptPage(BaseModel):
    """One deployment of the Suitelet."""

    url: Url
    paths: list[str]  # The route's, and then those of the routes below it.


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    account: Annotated[str, AfterValidator(_account)] = "1234567"
    clock_offset: float = Field(0, ge=-(10**9), le=10**9)
    latency: float = Field(0, ge=0, le=900)

    consumer_key: str = "simulator-consumer-key"
    shared_secret: str = "simulator-shared-secret"
    idle_timeout: Seconds = 20 * 60
    sent_fields: list[str] | None = None  # None sends every field that has a value.
    problem_in_body: bool = False
    landing: Url = "http://localhost:8080/orders/"
    event_url: Url | None = None
    opens_on: Literal["subtab", "oidc"] = "subtab"

    script_secret: str = "simulator-script-secret-32-chars"
    script_landing: Url | None = None
    script_pages: dict[str, ScriptPage] = {}  # By deployment id.
    script_event_url: Url | None = None
    own_login_landing: Url | None = None  # A second app, which gets a tab of its own.

    client_id: str = "simulator-client-id"
    client_secret: str = "simulator-client-secret"
    public_client: bool = False
    redirect_uris: list[Annotated[str, AfterValidator(_redirect_uri)]] = [
        "http://localhost:8080/_gateway/oidc/callback"
    ]
    consent: Literal["always_ask", "ask_first_time", "never_ask"] = "always_ask"
    oidc_landing: Url | None = None
    access_token_lifetime: int = 3600
    id_token_lifetime: int = 3 * 3600
    refresh_token_lifetime: int = 7 * 86400
    id_token_alg: Literal["PS256", "RS256"] = "PS256"
    id_token_claims: dict[str, Any] = {}  # Laid over the true claims; None removes one.
    send_id_token: bool = True
    token_style: Literal["samples", "prose"] = "samples"  # Oracle's two spellings of the token answer.

    tba_consumer_key: str = "simulator-tba-consumer-key"
    tba_consumer_secret: str = "simulator-tba-consumer-secret"
    tba_token_id: str = "simulator-tba-token-id"
    tba_token_secret: str = "simulator-tba-token-secret"
    soap_signature_methods: list[SignatureMethod] = ["HMAC-SHA256", "HMAC-SHA1", "PLAINTEXT"]
    concurrency: int = Field(5, ge=0)
    user_concurrency: int = Field(1, ge=0)
    after_submit_fails: bool = False  # Saves each record, but reports a failed script in one of Oracle's spellings:
    after_submit_flag: Literal["afterSubmitFailed", "aftersubmitFailed"] = "afterSubmitFailed"
    list_runs_out_after: int | None = Field(None, ge=0)  # A list of writes runs out of time after so many.
    bare_login_fault: bool = False  # A failed SOAP login is a fault with no detail.
    time_zone: Annotated[str, AfterValidator(_time_zone)] = "America/Los_Angeles"

    certificate_id: str = "simulator-certificate-id"
    certificate: str = ""  # PEM. Without one, no client credentials are accepted.


def explain(error: ValidationError) -> str:
    """Pydantic's findings on one line, without the input, which may be a secret."""
    return "; ".join(f"{'.'.join(map(str, item['loc'])) or 'body'}: {item['msg']}" for item in error.errors())
