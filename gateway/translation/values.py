"""Text, numbers and dates, each way."""

import math
import re
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from gateway.translation.catalog import Shape
from gateway.translation.refusals import Unfaithful, quoted

PACIFIC = ZoneInfo("America/Los_Angeles")
"""SOAP shows every time in this zone, and reads one without an offset in it."""
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def read_boolean(text: str) -> bool:
    if text.strip() not in _BOOLEANS:
        raise Unfaithful(f"has {quoted(text)}, which is neither true nor false")
    return _BOOLEANS[text.strip()]


def read_number(text: str, is_whole: bool = False) -> int | float:
    if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(float(text)):
        raise Unfaithful(f"has {quoted(text)}, where REST takes only a number")
    if not is_whole:
        return float(text)
    if (number := Decimal(text)) != number.to_integral_value():
        raise Unfaithful(f"has {quoted(text)}, where REST takes only a whole number")
    return int(number)


def read_instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text.strip() if _DATE_TIME.fullmatch(text.strip()) else "")
    except ValueError:
        raise Unfaithful(f"has {quoted(text)}, which is no dateTime") from None
    # .NET writes year 1 for a date that was never set.
    if not 1900 <= instant.year < 9999:
        raise Unfaithful(f"has {quoted(text)}, which is before 1900 or after 9998")
    return instant if instant.tzinfo else instant.replace(tzinfo=PACIFIC)


def day_of(instant: datetime, zone: ZoneInfo | None) -> date:
    """SOAP has no dates, only the instant of midnight in the user's zone."""
    local = instant.astimezone(zone or PACIFIC)
    if zone is None and local.time() != time():
        raise Unfaithful("is a date, and which day it means depends on the connection's time_zone, which is not set")
    return local.date()


def value_to_rest(soap_type: str, text: str, shape: Shape, zone: ZoneInfo | None) -> Any:
    match shape.kind:
        case "boolean":
            return read_boolean(text)
        case "date":
            return day_of(read_instant(text), zone).isoformat()
        case "time":
            return f"{read_instant(text).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        case "number" | "integer":
            number = read_number(text, shape.kind == "integer" or soap_type in ("long", "int"))
            if soap_type == "string" and Decimal(repr(number)) != Decimal(text):
                raise Unfaithful(f"has {quoted(text)}, which REST's number cannot hold exactly")
            return number
        case "choice":
            raise Unfaithful("is free text in SOAP, and one of a fixed list in REST")
    if soap_type != "string":
        read_number(text)
        return text.strip()
    if re.search(r"\\[nr]", text):
        raise Unfaithful("has a backslash before n or r, which REST may turn into a line break")
    return text


def value_to_soap(soap_type: str, value: Any, zone: ZoneInfo | None) -> str:
    if isinstance(value, dict):
        value = value.get("refName")  # Such as a status, which SOAP gives as its label.
    if soap_type == "boolean" and value in (True, False, "T", "F"):
        return "true" if value in (True, "T") else "false"
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise Unfaithful(f"is no {soap_type}")
    match soap_type:
        case "string":
            return as_xml_text(value if isinstance(value, str) else format(Decimal(repr(value)), "f"))
        case "double" | "long" | "int":
            return repr(read_number(str(value), soap_type != "double"))
        case "dateTime":
            return _shown_instant(str(value), zone)
    raise Unfaithful(f"is no {soap_type}")


def as_xml_text(text: str) -> str:
    if _NOT_XML.search(text):
        raise Unfaithful("has a character that XML cannot hold")
    return text


def printable(text: object) -> str:
    """For a message, where losing a character loses no data."""
    return _NOT_XML.sub("?", str(text))


def _shown_instant(text: str, zone: ZoneInfo | None) -> str:
    try:
        instant = datetime.fromisoformat(text)
        own_zone = instant.tzinfo or (UTC if "T" in text else zone or PACIFIC)
        return instant.replace(tzinfo=own_zone).astimezone(PACIFIC).isoformat(timespec="milliseconds")
    except (ValueError, OverflowError):
        raise Unfaithful(f"has {quoted(text)}, which is no date") from None
