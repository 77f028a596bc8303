"""SuiteSignOn: NetSuite's outbound call, and the verify call that says whose token it carries."""

import re
from dataclasses import dataclass, field, replace
from urllib.parse import unquote_to_bytes

from gateway.basics.reasons import Reason, Refusal
from gateway.config.connections import ConnectionSettings, SuiteSignOn
from gateway.http.paths import may_name
from gateway.netsuite import oauth1
from gateway.netsuite.http import Answer, NetSuiteHttp
from gateway.netsuite.people import make_user
from gateway.netsuite.xml import BadXml, local_name, outer_charset, parse_xml
from gateway.people.accounts import is_account
from gateway.people.user import Selection, User

VERIFY_PATH = "/app/common/integration/ssoapplistener.nl"
_MARKERS = {b"systemDomain", b"dc", b"env"}
_PARAMETERS = {b"oauth_token", b"webservicesDomain", b"webserviceDomain", *_MARKERS}
_TOKEN = re.compile(r"[\x21-\x7e]{1,512}")
_PROBLEM = re.compile(r"oauth_problem\s{0,8}=\s{0,8}(?:\"|&quot;)?([a-z_]{1,64})(?![a-z_0-9])", re.IGNORECASE)
_TICK = "Tick {} under User Identification on NetSuite's SuiteSignOn record."

_OUR_FAULTS = {
    "consumer_key_rejected": "Copy consumer_key again from the SuiteSignOn record, and check that it is active.",
    "consumer_key_unknown": "Copy consumer_key again from the SuiteSignOn record, and check that it is active.",
    "signature_invalid": "shared_secret does not match the SuiteSignOn record. Set it again in both places.",
    "signature_method_rejected": "Choose another signature_method.",
    "timestamp_refused": "This machine's clock is more than 5 minutes off. Turn on time synchronisation.",
    "parameter_absent": "A proxy between the gateway and NetSuite may be removing the Authorization header.",
    "nonce_used": "A proxy between the gateway and NetSuite may be repeating requests.",
}
_TOKEN_FAULTS = {
    "token_expired": "The user logged out, switched role or was idle for 20 minutes. Nothing needs fixing.",
    "parameter_rejected": "NetSuite did not accept the token. If all users see this, check consumer_key and account.",
}


@dataclass(frozen=True)
class OutboundCall:
    token: str = field(repr=False)
    system_domain: str | None
    webservices_domain: str | None
    remaining_query: bytes
    """The integration variables, byte for byte."""


def _split(query: bytes) -> list[tuple[bytes, bytes]]:
    return [(unquote_to_bytes(part.partition(b"=")[0]), part) for part in query.split(b"&")]


def is_outbound_call(query: bytes) -> bool:
    """A bare `oauth_token` is the app's own."""
    if not may_name(query, b"oauth_token"):
        return False
    names = {name for name, _ in _split(query)}
    return b"oauth_token" in names and not names.isdisjoint(_MARKERS)


def parse_outbound_call(query: bytes) -> OutboundCall:
    parts = _split(query)

    def only(*names: bytes) -> str | None:
        values = {unquote_to_bytes(part.partition(b"=")[2]) for name, part in parts if name in names}
        if len(values) > 1:
            raise Refusal(Reason.bad_outbound_call, f"The address has more than one {names[0].decode()}.")
        return values.pop().decode("latin-1") if values else None

    token = only(b"oauth_token") or ""
    if not _TOKEN.fullmatch(token):
        raise Refusal(Reason.bad_outbound_call, "The oauth_token is empty, too long or has odd characters.")
    both_spellings = only(b"webservicesDomain"), only(b"webserviceDomain")
    return OutboundCall(
        token=token,
        system_domain=only(b"systemDomain"),
        webservices_domain=min(filter(None, both_spellings), default=None),
        remaining_query=b"&".join(part for name, part in parts if name not in _PARAMETERS),
    )


async def verify(
    http: NetSuiteHttp, connection: ConnectionSettings, settings: SuiteSignOn, origin: str, token: str
) -> User:
    url = origin + VERIFY_PATH
    header = oauth1.authorization(
        "GET",
        url,
        consumer_key=settings.consumer_key.reveal(),
        shared_secret=settings.shared_secret.reveal(),
        token=token,
        signature_method=settings.signature_method,
    )
    answer = await http.call(
        "GET", url, headers={"Authorization": header}, timeout=connection.timeout, ca_file=connection.ca_file
    )
    return read_verify_answer(answer, connection.account)


def oauth_problem(answer: Answer) -> str | None:
    """From `WWW-Authenticate`, or from the body, where some integrators have seen it."""
    for text in (answer.headers.get("www-authenticate", ""), answer.body[:8192].decode("latin-1")):
        if match := _PROBLEM.search(text):
            return match[1].lower()
    return None


def problem_refusal(problem: str) -> Refusal:
    detail = f"NetSuite said: {problem}."
    if problem in _TOKEN_FAULTS or problem.startswith(("token_", "user_", "permission_")):
        return Refusal(Reason.token_rejected, detail, hint=_TOKEN_FAULTS.get(problem, ""))
    unknown = "This code is not one that we know. NetSuite's Login Audit Trail may say more."
    return Refusal(Reason.credentials_rejected, detail, hint=_OUR_FAULTS.get(problem, unknown))


def read_verify_answer(answer: Answer, account: str) -> User:
    if answer.status >= 500 or answer.status == 429:
        raise Refusal(Reason.netsuite_down, f"NetSuite answered with status {answer.status}.")
    if answer.status != 200:
        if problem := oauth_problem(answer):
            raise problem_refusal(problem)
        reason = Reason.token_rejected if answer.status == 401 else Reason.netsuite_garbled
        raise Refusal(reason, f"NetSuite answered with status {answer.status}.")
    try:
        sent, selections = _entity_fields(answer)
    except BadXml as error:
        if problem := oauth_problem(answer):
            raise problem_refusal(problem) from None
        raise Refusal(Reason.netsuite_garbled, str(error)) from None
    if not sent.get("entityaccount"):
        raise Refusal(Reason.field_missing, _TICK.format("Account"))
    if not is_account(sent["entityaccount"], account):
        hint = f"NetSuite vouched for a user of {sent['entityaccount'][:40]}, and the connection is for {account}."
        raise Refusal(Reason.wrong_account, hint=hint)
    if not (sent.get("entityinternalid") or sent.get("entityemail")):
        raise Refusal(Reason.field_missing, _TICK.format("Internal ID or Email"))
    standard = ("internalid", "email", "firstname", "middlename", "lastname", "name", "externalid", "account")
    internal_id, email, first, middle, last, name, external_id, _ = (sent.pop(f"entity{key}", "") for key in standard)
    user = make_user(account, internal_id, email, (first, middle, last), name, external_id, sent)
    return replace(user, selections={name: value for name, value in selections.items() if name in sent})


def _entity_fields(answer: Answer) -> tuple[dict[str, str], dict[str, Selection]]:
    """The form of a multi-select is not documented, so any field with elements inside is taken for one."""
    root = parse_xml(answer.body, outer_charset(answer.body, answer.headers.get("content-type", "")))
    infos = [child for child in root if local_name(child) == "entityInfo"]
    if local_name(root) != "outboundSso" or len(infos) != 1:
        raise BadXml("The answer is not a SuiteSignOn verify response.")
    sent: dict[str, str] = {}
    selections: dict[str, Selection] = {}
    for element in infos[0]:
        name, text = local_name(element).lower(), "".join(element.itertext()).strip()
        if sent.setdefault(name, text) != text:
            raise BadXml("The answer gives one field two values.")
        if inner := [each for each in element.iterdescendants("*") if not len(each)]:
            members = tuple(filter(None, ((each.text or "").strip() for each in inner)))
            has_attributes = any(each.attrib for each in element.iterdescendants("*"))
            has_loose_text = "".join(text.split()) != "".join("".join(members).split())
            selections[name] = Selection(members, complete=not (has_attributes or has_loose_text))
    return sent, selections
