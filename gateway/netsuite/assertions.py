"""Checking what our SuiteScript signs: who is at NetSuite's page, or who saved a record."""

import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import jwt

from gateway.basics.reasons import Reason, Refusal
from gateway.config.connections import ConnectionSettings
from gateway.netsuite.people import FieldValue, make_user
from gateway.people.accounts import is_account
from gateway.people.user import User

MAX_LIFETIME = 120
CLOCK_LEEWAY = 60
"""How far NetSuite's clock may be ahead of ours."""
MAX_SIZE = 48 * 1024
_ID = re.compile(r"-?[1-9][0-9]{0,18}")
_FIELD_ID = re.compile(r"[a-z0-9_]{1,64}")
_NOBODY = "-4"  # Whoever is not logged in, and NetSuite's own background work.
_ONLINE_FORM_ROLES = ("31", "-31")
_SIGNATURE_ONLY: Any = {f"verify_{name}": False for name in ("exp", "nbf", "iat", "aud", "iss", "sub", "jti")}


class Assertion(NamedTuple):
    connection: str
    user: User
    expires: float
    claims: dict[str, Any]

    def text(self, claim: str) -> str:
        return _text(self.claims, claim, required=True)


def invalid(cause: str, hint: str = "") -> Refusal:
    return Refusal(Reason.assertion_invalid, f"What NetSuite's script signed was refused. {cause}", hint=hint)


def read_assertion(token: str, connections: Mapping[str, ConnectionSettings], audience: str) -> Assertion:
    """The caller sees to it that it is used once, and in the right place."""
    name, claims = _verified(token, connections)
    if claims.get("aud") != audience:
        raise invalid("It is for another address.", f"The script's address parameter must lead to {audience[:200]}.")
    issued, expires, now = claims.get("iat"), claims.get("exp"), time.time()
    if not (
        isinstance(issued, int | float) and isinstance(expires, int | float) and 0 < expires - issued <= MAX_LIFETIME
    ):
        raise invalid(f"Its times are missing, or more than {MAX_LIFETIME} seconds apart.")
    if not issued - CLOCK_LEEWAY <= now < expires:
        raise invalid("It has expired, or is not valid yet.", "Check this machine's clock.")
    return Assertion(name, user_in(connections[name].account, claims), expires, claims)


def signed_by(token: str, connections: Mapping[str, ConnectionSettings]) -> dict[str, dict[str, Any]]:
    """Its claims, under each connection that has the secret. Nothing but the signature is checked."""
    _unverified(token)  # Refuses what is too large, or is no HS256 JWT.
    found = {}
    for name, connection in connections.items():
        for secret in connection.suitescript.secret if connection.suitescript else ():
            with suppress(jwt.PyJWTError):
                found[name] = jwt.decode(token, secret.reveal().encode(), ["HS256"], _SIGNATURE_ONLY)
    return found


def _unverified(token: str) -> dict[str, Any]:
    try:
        if len(token) > MAX_SIZE:
            raise invalid(f"It is larger than {MAX_SIZE} bytes.")
        algorithm = jwt.get_unverified_header(token).get("alg")
        claims = jwt.decode(token, options={"verify_signature": False})
    except (jwt.PyJWTError, ValueError, RecursionError):
        raise invalid("It is not a JWT.") from None
    if algorithm != "HS256":
        raise invalid("It is not signed with HS256.")
    return claims


def _verified(token: str, connections: Mapping[str, ConnectionSettings]) -> tuple[str, dict[str, Any]]:
    """Only the secrets of the account that it names are tried, so one account's script cannot speak for another."""
    issuer = _unverified(token).get("iss")
    of_account = {
        name: connection
        for name, connection in connections.items()
        if connection.suitescript and isinstance(issuer, str) and is_account(issuer, connection.account)
    }
    if not of_account:
        raise Refusal(Reason.wrong_account, hint="The script runs in an account that is none of this route's.")
    if found := signed_by(token, of_account):
        return next(iter(found.items()))
    hint = "suitescript.secret must be the same text as the API Secret. A change in NetSuite can take an hour."
    raise invalid("Its signature is wrong.", hint)


def user_in(account: str, claims: dict[str, Any]) -> User:
    entity, role = _text(claims, "sub", required=True), _text(claims, "role", required=True)
    # A customer's contacts share its id.
    person = entity if (contact := _text(claims, "contact")) in ("", "0") else contact
    if not all(map(_ID.fullmatch, (entity, person, role))) or _NOBODY in (entity, person) or role in _ONLINE_FORM_ROLES:
        raise invalid("It names nobody who is logged in.", "The script must not be available without login.")
    names = _text(claims, "first_name"), _text(claims, "middle_name"), _text(claims, "last_name")
    details = _text(claims, "email"), names, _text(claims, "name"), _text(claims, "external_id"), _fields(claims)
    return make_user(account, person, *details, role, selections_known=True)


def _text(claims: dict[str, Any], name: str, required: bool = False) -> str:
    value = claims.get(name)
    if value is None and not required:
        return ""
    if not _is_text(value) or (required and not value):
        raise invalid(f"Its {name} is missing, or is not text.")
    return str(value).strip()


def _fields(claims: dict[str, Any]) -> dict[str, FieldValue]:
    fields = claims.get("fields") or {}
    if not isinstance(fields, dict) or not all(map(_FIELD_ID.fullmatch, fields)):
        raise invalid("Its fields are not named by lower-case ids.")
    if not all(all(map(_is_text, value if isinstance(value, list) else [value])) for value in fields.values()):
        raise invalid("One of its fields is neither text nor a list of text.")
    return fields


def _is_text(value: object) -> bool:
    """JSON can spell half of a character, which no header or store could take."""
    return isinstance(value, str) and re.search("[\ud800-\udfff]", value) is None
