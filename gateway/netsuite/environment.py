"""What the environment says about reaching NetSuite: through which proxy, and trusting which certificates.

httpx can read these variables itself, but then fails on any that it cannot parse, even one that does not apply.
"""

import ipaddress
import os
import ssl
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx

from gateway.http.origins import DEFAULT_PORTS, is_loopback


class UnusableSetting(Exception):
    """Names the variable, and never shows a proxy's URL, which may hold a password."""


class Proxy(NamedTuple):
    variable: str
    url: str


def proxy_for(url: str) -> Proxy | None:
    """The simulator, on loopback, is always called directly."""
    parts = urlsplit(url)
    host, port = parts.hostname or "", parts.port or DEFAULT_PORTS[parts.scheme]
    exceptions = _variable("no_proxy")[1].lower().replace(",", " ").split()
    if is_loopback(url) or any(_covers(entry, host, port) for entry in exceptions):
        return None
    for name, value in map(_variable, (f"{parts.scheme}_proxy", "all_proxy")):
        if value:
            return _checked(Proxy(name, value if "://" in value else f"http://{value}"))
    return None


def trusted_certificates(ca_file: Path | None, loopback: bool) -> ssl.SSLContext:
    file, folders = ("" if loopback else os.environ.get(name, "") for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    try:
        if ca_file or file:
            return ssl.create_default_context(cafile=ca_file or file)
        if not folders:
            return httpx.create_ssl_context(trust_env=False)
        if not any(map(os.path.isdir, folders.split(os.pathsep))):
            raise UnusableSetting("SSL_CERT_DIR names no folder. Correct it or unset it.")
        return ssl.create_default_context(capath=folders)
    except OSError as error:
        if error.filename and error.filename == os.environ.get("SSLKEYLOGFILE"):
            raise UnusableSetting("SSLKEYLOGFILE names a file that cannot be written. Unset it.") from None
        setting = "ca_file" if ca_file else "SSL_CERT_FILE"
        raise UnusableSetting(f"{setting} names {ca_file or file}, which is not a readable PEM file.") from None


def _variable(lower_case: str) -> tuple[str, str]:
    """Lower case wins, as it does for curl and Python."""
    name = lower_case if lower_case in os.environ else lower_case.upper()
    return name, os.environ.get(name, "").strip()


def _covers(entry: str, host: str, port: int) -> bool:
    """Whether an entry of NO_PROXY applies. The list is shared with other programs, so an odd one just does not."""
    with suppress(ValueError):
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip("[]"), strict=False)
    name = entry.rpartition("://")[2].removesuffix("/").removesuffix(f":{port}")
    return name in ("*", host) or host.endswith("." + name.removeprefix("*").removeprefix("."))


def _checked(proxy: Proxy) -> Proxy:
    try:
        url = httpx.URL(proxy.url)
    except (httpx.InvalidURL, ValueError):
        url = httpx.URL()
    # An @ after the host means that a character in the password ended the host early.
    if not url.raw_host or not 0 <= (url.port or 0) < 65536 or b"@" in url.raw_path or url.fragment:
        raise UnusableSetting(
            f"{proxy.variable} is not a proxy's address. Write http://host:port or http://user:password@host:port, "
            "with any / ? # or @ in the password percent-encoded."
        )
    if url.scheme not in ("http", "https") and not (url.scheme in ("socks5", "socks5h") and find_spec("socksio")):
        raise UnusableSetting(
            f"{proxy.variable} names a kind of proxy that the gateway cannot use. Set HTTPS_PROXY to an http:// or "
            "https:// proxy, or add NetSuite's domain to NO_PROXY."
        )
    return proxy
