"""`connections:` - a NetSuite account and our credentials for it."""

import ssl
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from gateway.config.origins import SecureOrigin
from gateway.config.signing_key import KeyFile
from gateway.config.time_zones import known_time_zone
from gateway.people import accounts
from gateway.people.user import CUSTOM_PREFIX, NAME_FIELDS
from gateway.settings.values import (
    AnyCase,
    Count,
    CustomField,
    File,
    Many,
    Seconds,
    Secret,
    Settings,
    Some,
    StrongSecret,
    default,
    matching,
)


def _switch(value: Any) -> Any:
    """`true` stands for a section with its defaults, and `false` for none."""
    return {"true": {}, "false": None}.get(str(value).lower(), value)


def _certificates(path: Path) -> Path:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise ValueError("holds no certificate; give a PEM file") from None
    return path


CaFile = Annotated[File, AfterValidator(_certificates)]
SignatureMethod = Annotated[Literal["HMAC-SHA256", "HMAC-SHA1", "PLAINTEXT"], AnyCase]
CustomRecordType = Annotated[
    str, AfterValidator(str.lower), matching(r"customrecord[a-z0-9_]+", "a script id such as customrecord_visit")
]
RecordType = Annotated[str, matching(r"\w+", "a record type such as employee")]


class SignOnSettings(Settings):
    """The settings of one sign-on method, and what the config's checks need to know of it."""

    takes_user_events: ClassVar[bool] = False

    def advice_if_lacking(self, field: str) -> str | None:
        """What to tell someone whose rule or template needs a field that this method never supplies."""
        return None


class SuiteSignOn(SignOnSettings):
    takes_user_events = True

    consumer_key: Secret
    """Consumer Key of the SuiteSignOn record."""
    shared_secret: Secret
    """Shared Secret of the SuiteSignOn record."""
    signature_method: SignatureMethod = "HMAC-SHA256"
    """How the verify call is signed."""
    soap_signature_method: SignatureMethod = "HMAC-SHA256"
    """How SOAP calls are signed. There is no automatic fallback."""
    reverify_every: Seconds | None = None
    """Verify an active user's token again this often, so that leaving NetSuite ends the session."""

    def advice_if_lacking(self, field: str) -> str | None:
        return (
            "needs role, which SuiteSignOn never sends; use a connection with oidc or suitescript"
            if field == "role"
            else None
        )


class SuiteScript(SignOnSettings):
    takes_user_events = True

    secret: Some[StrongSecret]
    """The same text as the API Secret in NetSuite. To rotate, give a list, newest first."""


class Lookup(Settings):
    records: Some[RecordType] = ("employee",)
    """Record types to try, in order."""
    fields: Many[CustomField] = ()
    """Custom fields that count as empty, not missing, when NetSuite leaves them out of the record."""


class Oidc(SignOnSettings):
    client_id: Secret
    """Client ID of the integration record."""
    client_secret: Secret | None = None
    """Client Secret of the integration record. Leave it out for a public client."""
    scopes: Some[Literal["openid", "email", "rest_webservices", "restlets"]] = ("openid", "email")
    """Add `rest_webservices` for `lookup` and the REST helper, and `restlets` for RESTlets."""
    consent_policy: Literal["always_ask", "ask_first_time", "never_ask"] = "always_ask"
    """As on the integration record. With `never_ask`, a frame first tries to sign in without a pop-up."""
    lookup: Annotated[Lookup | None, BeforeValidator(_switch, json_schema_input_type=Lookup | bool)] = None
    """`true`, or these settings, to read names and custom fields from the user's own record at sign-in."""
    refresh_every: Seconds = default("45m")
    """How often an active user's token is refreshed, which is how a disabled user is noticed."""

    @model_validator(mode="after")
    def _scopes_suffice(self) -> Self:
        if "openid" not in self.scopes:
            raise ValueError("add openid to scopes")
        if self.lookup and "rest_webservices" not in self.scopes:
            raise ValueError("lookup reads over REST; add rest_webservices to scopes")
        return self

    def advice_if_lacking(self, field: str) -> str | None:
        if self.lookup:
            return None
        if field in NAME_FIELDS or field.startswith(CUSTOM_PREFIX):
            return f"needs {field}, which OIDC does not send; add lookup: true under oidc"
        if field == "email" and "email" not in self.scopes:
            return "needs email; add email to the connection's scopes"
        return None


class TokenAuth(Settings):
    consumer_key: Secret
    """Consumer Key of the integration record."""
    consumer_secret: Secret
    """Consumer Secret of the integration record."""
    token_id: Secret
    """Token ID of the integration user's access token."""
    token_secret: Secret
    """Token Secret of that token."""


class ClientCredentials(Settings):
    client_id: Secret
    """Client ID of an integration record with the Client Credentials grant."""
    certificate_id: Secret
    """Certificate ID from OAuth 2.0 Client Credentials (M2M) Setup, which names the integration user and role."""
    key_file: KeyFile
    """That certificate's private key."""


class Api(Settings):
    concurrency: Count = 5
    """Helper calls and sign-in lookups in flight for the account, over all workers and `replicas`."""
    user_concurrency: Count = 1
    """Helper calls in flight with one user's SuiteSignOn token."""
    replicas: Count = 1
    """How many gateways share `concurrency`."""
    queue_wait: Seconds = default("60s")
    """Longest wait for a free slot, retries included."""
    timeout: Seconds = default("15m")
    """Longest wait for NetSuite's answer to one helper call."""

    def share(self, workers: int) -> int:
        """One worker's part of `concurrency`."""
        return max(1, self.concurrency // (workers * self.replicas))


class ScriptIdSettings(Settings):
    records: dict[int, CustomRecordType] = default({})
    """Custom record types by internal id, such as `10: customrecord_visit`."""
    fields: dict[int, CustomField] = default({})
    """Custom fields by internal id, such as `215: custentity_tier`."""


class ConnectionSettings(Settings):
    account: Annotated[str, BeforeValidator(lambda value: accounts.normalise_account(str(value or "")), str | int)]
    """Account id, in either spelling: `1234567_SB1` or `1234567-sb1`."""
    system_domain: Many[SecureOrigin] = ()
    """Origins of NetSuite's UI; the first is the default. Follows from `account` if left out."""
    webservices_domain: Many[SecureOrigin] = ()
    """Origins of NetSuite's APIs; the first is the default. Follows from `account` if left out."""
    suitesignon: SuiteSignOn | None = None
    """Credentials for SuiteSignOn."""
    oidc: Oidc | None = None
    """Credentials for NetSuite as OIDC Provider."""
    suitescript: SuiteScript | None = None
    """Sign-on by the script that `suitegate suitecloud` writes."""
    token_auth: TokenAuth | None = None
    """Token-based authentication, for routes with `helper.soap_credentials: token_auth`."""
    client_credentials: ClientCredentials | None = None
    """One OAuth 2.0 integration user, for routes with `helper.rest_credentials: client_credentials`."""
    wsdl: Many[File] = ()
    """Your copy of NetSuite's WSDL, with its schemas beside it. Give a list if apps use several versions."""
    time_zone: Annotated[str, AfterValidator(known_time_zone)] | None = None
    """The users' time zone in NetSuite, such as `Europe/Berlin`, in which `soap_via: rest` reads dates."""
    script_ids: ScriptIdSettings = default({})
    """For `soap_via: rest`, the script ids of custom records and fields that the user's role cannot look up."""
    timeout: Seconds = default("10s")
    """Longest wait for one sign-in call to NetSuite."""
    outage_grace: Seconds = default("15m")
    """How long a user is still served when their token is due to be checked and NetSuite is down."""
    ca_file: CaFile | None = None
    """Certificates to trust in place of the public ones, for a TLS-inspecting proxy or the simulator."""
    api: Api = default({})
    """Limits for the helper's calls."""

    @model_validator(mode="after")
    def _has_protocol(self) -> Self:
        if not self.sign_on_methods:
            raise ValueError("has no way to sign in; add suitescript, oidc or suitesignon")
        return self

    @property
    def sign_on_methods(self) -> dict[str, SignOnSettings]:
        return {name: value for name, value in self if isinstance(value, SignOnSettings)}

    @property
    def system_origins(self) -> tuple[str, ...]:
        return self.system_domain or (accounts.system_origin(self.account),)

    @property
    def api_origins(self) -> tuple[str, ...]:
        return self.webservices_domain or (accounts.api_origin(self.account),)

    @property
    def restlet_origin(self) -> str:
        return self.api_origins[0].replace(".suitetalk.api.", ".restlets.api.")
