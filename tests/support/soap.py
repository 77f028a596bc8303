"""Envelopes, and NetSuite's real schemas to hold answers against."""

from functools import cache

import zeep
from lxml import etree

from tests.support.processes import reference_files

PREFIXES = {
    "c": "core_2023_2.platform",
    "s": "common_2023_2.platform",
    "r": "relationships_2023_2.lists",
    "t": "sales_2023_2.transactions",
}
NAMES = (
    'xmlns="urn:messages_2023_2.platform.webservices.netsuite.com" '
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
) + " ".join(f'xmlns:{prefix}="urn:{name}.webservices.netsuite.com"' for prefix, name in PREFIXES.items())
# Axis adds the first to a fault and the gateway the second. NetSuite's schemas have neither.
DETAILS_WITHOUT_SCHEMA = {"{http://xml.apache.org/axis/}hostname", "{urn:suitegate}reason"}


def envelope(body, headers=""):
    content = f"<e:Header>{headers}</e:Header><e:Body>{body}</e:Body>"
    return f'<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" {NAMES}>{content}</e:Envelope>'


def wsdl_path():
    return str(reference_files("netsuite-wsdl") / "netsuite.wsdl")


@cache
def real_wsdl():
    """As zeep reads it. Any number of clients can share it."""
    return zeep.Client(wsdl_path()).wsdl


def schema_files():
    return sorted((reference_files("netsuite-wsdl") / "xsd").glob("*.xsd"))


@cache
def real_schemas():
    imports = "".join(
        f'<import namespace="{etree.parse(path).getroot().get("targetNamespace")}" schemaLocation="{path}"/>'
        for path in schema_files()
    )
    return etree.XMLSchema(etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>'))


def assert_valid(content):
    """The headers and the body, or a fault's detail."""
    root = etree.fromstring(content)
    parts = root.findall("{*}Header/*") + (root.findall("{*}Body/{*}Fault/detail/*") or root.findall("{*}Body/*"))
    assert parts
    for part in parts:
        if part.tag not in DETAILS_WITHOUT_SCHEMA:
            real_schemas().assertValid(etree.fromstring(etree.tostring(part)))
