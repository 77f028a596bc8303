"""SOAP envelopes: reading an app's, writing ours, and recognising NetSuite's faults."""

import base64
import hmac
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self
from xml.sax.saxutils import escape

from lxml import etree

from gateway.config.connections import TokenAuth
from gateway.netsuite.oauth1 import new_nonce
from gateway.netsuite.xml import BadXml, local_name, parse_xml

ENVELOPE_NS = "http://schemas.xmlsoap.org/soap/envelope/"
CONTENT_TYPE = "text/xml; charset=utf-8"
_OPERATION = re.compile(r"\{urn:messages_(\d{1,4}_\d)\.platform\.webservices\.netsuite\.com\}([A-Za-z]{1,64})")
_KEPT_HEADERS = ("preferences", "searchPreferences", "partnerInfo")
_CREDENTIAL_FAULTS = ("invalidCredentialsFault", "invalidAccountFault")
_CREDENTIAL_CODE = re.compile("LOG_?IN|CREDENTIALS|INVALID_ACCT|INVALID_ROLE|ACCT_TEMP|APP_?ID|ROLE_REQD")
_CREDENTIAL_WORDS = re.compile(r"log ?in|authenticat|credential|passport|signature|\btoken\b", re.IGNORECASE)
_NOT_PROCESSED = ("WS_CONCUR_SESSION_DISALLWD", "WS_REQUEST_BLOCKED")


def namespace_of(kind: str, version: str) -> str:
    return f"urn:{kind}_{version}.platform.webservices.netsuite.com"


def envelope(body: bytes, headers: bytes = b"") -> bytes:
    start = f'<?xml version="1.0" encoding="UTF-8"?><soapenv:Envelope xmlns:soapenv="{ENVELOPE_NS}">'.encode()
    header = b"<soapenv:Header>%b</soapenv:Header>" % headers if headers else b""
    return b"".join([start, header, b"<soapenv:Body>", body, b"</soapenv:Body></soapenv:Envelope>"])


@dataclass(frozen=True)
class SoapCall:
    """Only what was judged is sent: the operation and the preferences, in a new envelope."""

    operation: str
    version: str
    body: bytes = field(repr=False)
    preferences: bytes = field(repr=False)

    @classmethod
    def parse(cls, content: bytes, charset: str | None = None) -> Self:
        root = parse_xml(content, charset)
        headers, element = _open_envelope(root) if local_name(root) == "Envelope" else ([], root)
        if not (match := _OPERATION.fullmatch(str(element.tag))):
            raise BadXml(f"The operation must be in a namespace such as {namespace_of('messages', '2025_2')}.")
        kept = b"".join(_serialise(header) for header in headers if local_name(header) in _KEPT_HEADERS)
        return cls(match[2], match[1], _serialise(element), kept)

    @property
    def path(self) -> str:
        return f"/services/NetSuitePort_{self.version}"

    def for_page(self, search_id: str, index: int) -> Self:
        messages = namespace_of("messages", self.version)
        body = (
            f'<searchMoreWithId xmlns="{messages}"><searchId>{escape(search_id)}</searchId>'
            f"<pageIndex>{index}</pageIndex></searchMoreWithId>"
        )
        return replace(self, operation="searchMoreWithId", body=body.encode())


def _serialise(element: etree._Element) -> bytes:
    """Writes out every prefix in scope. Moving the element instead would lose those used only inside `xsi:type`."""
    return etree.tostring(element, encoding="utf-8", with_tail=False, xml_declaration=False)


def _open_envelope(root: etree._Element) -> tuple[list[etree._Element], etree._Element]:
    header, body = f"{{{ENVELOPE_NS}}}Header", f"{{{ENVELOPE_NS}}}Body"
    parts = [child.tag for child in root[:3]]
    if root.tag != f"{{{ENVELOPE_NS}}}Envelope" or parts not in ([body], [header, body]):
        raise BadXml("It must be a SOAP 1.1 Envelope with one Body, after at most one Header.")
    if len(root[-1]) != 1:
        raise BadXml(f"The Body must hold exactly one operation, and it holds {len(root[-1])}.")
    return list(root[0]) if len(parts) == 2 else [], root[-1][0]


def passport_token(start: bytes) -> str:
    """From the header of an envelope that may not have arrived whole."""
    parser = etree.XMLPullParser(tag="{*}token", resolve_entities=False, load_dtd=False, no_network=True)
    with suppress(etree.XMLSyntaxError):
        parser.feed(start.lstrip(b" \t\r\n"))
    for _, token in parser.read_events():
        if [local_name(each) for each in token.iterancestors()] == ["tokenPassport", "Header", "Envelope"]:
            return token.text or ""
    return ""


def token_passport(account: str, auth: TokenAuth, version: str, nonce: str = "", timestamp: str = "") -> bytes:
    """Single-use, so every attempt makes its own."""
    values = {
        "account": account,
        "consumerKey": auth.consumer_key.reveal(),
        "token": auth.token_id.reveal(),
        "nonce": nonce or new_nonce(),
        "timestamp": timestamp or str(int(time.time())),
    }
    key = f"{auth.consumer_secret.reveal()}&{auth.token_secret.reveal()}"
    signature = base64.b64encode(hmac.digest(key.encode(), "&".join(values.values()).encode(), "sha256")).decode()
    fields = "".join(f"<c:{name}>{escape(value)}</c:{name}>" for name, value in values.items())
    return (
        f'<m:tokenPassport xmlns:m="{namespace_of("messages", version)}" xmlns:c="{namespace_of("core", version)}">'
        f'{fields}<c:signature algorithm="HMAC-SHA256">{signature}</c:signature></m:tokenPassport>'
    ).encode()


def fault_envelope(is_callers_fault: bool, reason: str, message: str) -> bytes:
    return envelope(
        f"<soapenv:Fault><faultcode>soapenv:{'Client' if is_callers_fault else 'Server'}</faultcode>"
        f"<faultstring>{escape(message)}</faultstring>"
        f'<detail><reason xmlns="urn:suitegate">{reason}</reason></detail></soapenv:Fault>'.encode()
    )


@dataclass(frozen=True)
class Fault:
    kind: str
    """Such as `invalidSessionFault`, or the `faultcode` when the detail names none."""
    code: str | None
    message: str

    @property
    def is_safe_to_retry(self) -> bool:
        return self.code in _NOT_PROCESSED

    @property
    def is_about_credentials(self) -> bool:
        """A failed login may come with no detail at all, looking like a mistake in the request but for its words."""
        if self.kind.endswith("Fault"):
            return self.kind in _CREDENTIAL_FAULTS or bool(_CREDENTIAL_CODE.search(self.code or ""))
        is_about_the_xml = "SAX" in self.message  # The parser's complaint may name an element such as `token`.
        return bool(_CREDENTIAL_WORDS.search(self.message)) and not is_about_the_xml


def read_answer(content: bytes) -> etree._Element | Fault:
    """The response element or the fault. Everything is matched by local name, since namespaces vary by version."""
    root = parse_xml(content)
    element = root.find("{*}Body/*") if local_name(root) == "Envelope" else None
    if element is None or not local_name(element).endswith(("Response", "Fault")):
        raise BadXml("It is not a SOAP answer.")
    if local_name(element) != "Fault":
        return element
    message = element.findtext("{*}faultstring") or ""
    for detail in element.iterfind("{*}detail/*"):
        if local_name(detail).endswith("Fault"):
            return Fault(local_name(detail), detail.findtext("{*}code"), detail.findtext("{*}message") or message)
    return Fault((element.findtext("{*}faultcode") or "").rpartition(":")[2], None, message)
