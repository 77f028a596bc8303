"""Web origins in one spelling, so that they can be compared whole."""

import ipaddress
import re
from urllib.parse import urlsplit

HOST_PATTERN = r"(?P<host>[a-z0-9_](?:[a-z0-9_.-]*[a-z0-9_])?|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?"
DEFAULT_PORTS = {"http": 80, "https": 443}
_ORIGIN = re.compile(rf"(?P<scheme>https?)://{HOST_PATTERN}/?", re.ASCII | re.IGNORECASE)


def normalise_origin(text: str) -> str | None:
    """`scheme://host[:port]` in lower case without a default port, or None if the text is anything more or less."""
    if not (match := _ORIGIN.fullmatch(text)):
        return None
    scheme = match["scheme"].lower()
    port = int(match["port"] or DEFAULT_PORTS[scheme])
    if not 0 < port < 65536:
        return None
    return f"{scheme}://{match['host'].lower()}" + ("" if port == DEFAULT_PORTS[scheme] else f":{port}")


def is_loopback(origin: str) -> bool:
    host = urlsplit(origin).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
