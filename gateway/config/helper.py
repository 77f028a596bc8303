"""`helper:` - what a route's app may ask of NetSuite."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationInfo

from gateway.config.soap_operations import READS, WRITES
from gateway.settings.values import AnyCase, Many, Seconds, Settings, Size, Some, default, loading, matching, suggest

_GROUPS = {"read_only": READS, "all": READS | WRITES}
_EVERY_TYPE = "*"
_REST_GROUPS = {"read_only": ["GET"], "all": ["GET", "POST", "PUT", "PATCH", "DELETE"]}


def _operation(name: str) -> str:
    if name not in _GROUPS and name not in _GROUPS["all"]:
        raise ValueError(f"is not a SOAP operation; {suggest(name, [*_GROUPS, *sorted(_GROUPS['all'])])}")
    return name


def _rest_rules(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value not in _REST_GROUPS:
        raise ValueError("must be read_only, all, or record types with methods, such as {customer: [GET, PATCH]}")
    return {_EVERY_TYPE: _REST_GROUPS[value]}


_RecordType = Annotated[str, matching(r"[\w-]+|\*", "a record type such as customer"), AfterValidator(str.lower)]
_Methods = Some[Annotated[Literal["GET", "POST", "PUT", "PATCH", "DELETE"], AnyCase]]


def _folder(value: Any, info: ValidationInfo) -> Path:
    if not (isinstance(value, str) and value.strip() and "\0" not in value):
        raise ValueError("must be the path of a folder")
    return loading(info).folder / value


def _folder_alone(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be the path of a folder; to turn it off, remove the key")
    return {"folder": value} if isinstance(value, str) else value


class SavedEnvelopes(Settings):
    folder: Annotated[Path, PlainValidator(_folder, json_schema_input_type=str)]
    """It is made if it does not exist. The files hold your business data."""
    max_size: Size = default("20MB")
    """The total size of the saved calls. Once that is reached, no more are saved."""


class HelperAccess(Settings):
    soap: Many[Annotated[str, AfterValidator(_operation)]] = ()
    """Operation names, `read_only` or `all`."""
    soap_credentials: Literal["user", "token_auth"] = "user"
    """`token_auth` lets OIDC users call SOAP as the connection's one integration user."""
    soap_via: Literal["soap", "rest"] = "soap"
    """`rest` performs the app's SOAP calls over REST. It needs the connection's `wsdl`."""
    save_envelopes: Annotated[SavedEnvelopes, BeforeValidator(_folder_alone, str | SavedEnvelopes)] | None = None
    """Keep the app's SOAP calls, without credentials, for `suitegate check --soap`: a folder, or these settings."""
    rest: Annotated[
        dict[_RecordType, _Methods], BeforeValidator(_rest_rules, Literal["read_only", "all"] | dict[str, _Methods])
    ] = default({})
    """`read_only`, `all`, or record types with their methods."""
    suiteql: bool = False
    """Allow SuiteQL, which can read whatever the user's role can."""
    restlets: Many[
        Annotated[str, matching(r"\w+", "a script's id, such as customscript_orders"), AfterValidator(str.lower)]
    ] = ()
    """The RESTlets that may be called, by the `script` that the app puts in the URL."""
    rest_credentials: Literal["user", "client_credentials"] = "user"
    """`client_credentials` makes every REST, SuiteQL and RESTlet call as the connection's one integration user."""
    max_body: Size = default("100MB")
    """Largest request."""
    grant_lifetime: Seconds = default("5m")
    """How long a grant works. When the app gets one, at least four fifths of this time is left."""

    @property
    def scopes(self) -> dict[str, str]:
        """Each key that needs an OAuth 2.0 token, with the scope."""
        uses_rest = {"rest": self.rest, "suiteql": self.suiteql, "soap_via": self.soap and self.soap_via == "rest"}
        scopes = {key: "rest_webservices" for key, is_used in uses_rest.items() if is_used}
        return scopes | ({"restlets": "restlets"} if self.restlets else {})

    @property
    def scopes_of_user(self) -> tuple[str, ...]:
        """Those for which this route needs each user's own token."""
        return tuple(set(self.scopes.values())) if self.rest_credentials == "user" else ()

    @property
    def uses_integration_user(self) -> bool:
        return self.soap_credentials != "user" or self.rest_credentials != "user"

    def allows_soap(self, operation: str) -> bool:
        return any(operation in _GROUPS.get(entry, (entry,)) for entry in self.soap)

    def allows_rest(self, record_type: str, method: str) -> bool:
        return method in self.rest.get(record_type.lower(), self.rest.get(_EVERY_TYPE, ()))
