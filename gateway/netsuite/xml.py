"""XML from outside: no DTD, no entities, no network, and a bounded depth."""

import re

from lxml import etree

from gateway.http.media import declared_charset

XSI = "http://www.w3.org/2001/XMLSchema-instance"
XSI_TYPE = f"{{{XSI}}}type"
_XSI_NIL = f"{{{XSI}}}nil"
MAX_DEPTH = 100
MAX_MARKUP = 3_000_000
"""Tags and quotation marks in one document. Each takes far more memory than its few bytes."""
_TOO_DEEP = "/*" * (MAX_DEPTH + 1)  # An XPath that finds any element below that depth.


class BadXml(Exception):
    """Its text names the cause and never quotes the document."""


class TooMuchMarkup(BadXml):
    pass


def parse_xml(content: bytes, encoding: str | None = None) -> etree._Element:
    """Decodes as the document declares, unless an encoding is given. Callers bound the size."""
    if len(content) > MAX_MARKUP and sum(map(content.count, (b"<", b'"', b"'"))) > MAX_MARKUP:
        raise TooMuchMarkup(f"The XML has more than {MAX_MARKUP} tags and quotation marks.")
    if not content or content.isspace():
        raise BadXml("The XML is empty.")
    # A file upload is one text node that is over libxml2's limits. Those also bound entities, so they are lifted only
    # where none is declared. In UTF-16 or UTF-32, known by an early zero byte, this search would miss one.
    may_be_huge = b"<!ENTITY" not in content and b"\0" not in content[:4]
    try:
        parser = etree.XMLParser(
            encoding=encoding,
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
            huge_tree=may_be_huge,
        )
        root = etree.fromstring(content.lstrip(b" \t\r\n"), parser)
    except etree.XMLSyntaxError as error:
        if error.code == etree.ErrorTypes.ERR_NO_MEMORY or _ran_out_of_memory(parser):
            raise MemoryError from None
        line, column = error.position
        raise BadXml(f"The XML is not well-formed, or is nested too deeply, at line {line}, column {column}.") from None
    except LookupError:
        raise BadXml("The XML's encoding is not known.") from None
    if root.getroottree().docinfo.doctype:
        raise BadXml("The XML has a DTD, which is not allowed.")
    try:
        is_too_deep = root.xpath(f"boolean({_TOO_DEEP})")
    except etree.XPathEvalError:
        raise MemoryError from None  # The expression itself is sound.
    if is_too_deep:
        raise BadXml(f"The XML is nested more than {MAX_DEPTH} levels deep.")
    return root


def _ran_out_of_memory(parser: etree.XMLParser) -> bool:
    """With no memory left, libxml2 may be unable to log even that."""
    return not parser.error_log or any(each.type == etree.ErrorTypes.ERR_NO_MEMORY for each in parser.error_log)


def outer_charset(content: bytes, content_type: str) -> str | None:
    """The header's charset counts only if the XML declares none: NetSuite serves some of its XML as text/html."""
    declares_none = re.match(rb"\s*<(?!\0|\?xml[^>]{0,200}encoding)", content)
    return declared_charset(content_type) if declares_none else None


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def is_nil(element: etree._Element) -> bool:
    return element.get(_XSI_NIL) in ("true", "1")
