"""`time_zone`, and the abbreviations that people write when they mean a place."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from gateway.settings.values import suggest

_WITH_SUMMER_TIME = {
    "AKST AKDT": "America/Anchorage",
    "PST PDT PT": "America/Los_Angeles",
    "MST MDT MT": "America/Denver",
    "CST CDT CT": "America/Chicago",
    "EST EDT ET": "America/New_York",
    "AST ADT": "America/Halifax",
    "GMT BST": "Europe/London",
    "CET CEST": "Europe/Berlin",
    "EET EEST": "Europe/Athens",
    "AEST AEDT": "Australia/Sydney",
    "NZST NZDT": "Pacific/Auckland",
}
_FIXED_OFFSET = re.compile(r"[EM]ST|(GMT|UTC|UCT|Etc/).*")


def known_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        place = next((zone for short, zone in _WITH_SUMMER_TIME.items() if name.upper() in short.split()), None)
        advice = f"name a place, such as {place}" if place else suggest(name, sorted(available_timezones()))
        raise ValueError(f"is not a time zone; {advice}"[:200]) from None
    return name


def time_zone_advice(name: str) -> str | None:
    if not _FIXED_OFFSET.fullmatch(name):
        return None
    offset = _standard_offset(name)
    place = next((zone for zone in _WITH_SUMMER_TIME.values() if _standard_offset(zone) == offset), None)
    return place and f"{name} has no summer time, so summer dates may be a day off; you probably mean {place}"


def _standard_offset(name: str) -> int:
    """Such as -500. Summer time is the greater of January's and July's, on either half of the globe."""
    return min(int(f"{datetime(2026, month, 1, tzinfo=ZoneInfo(name)):%z}") for month in (1, 7))
