"""Between the URLs that the app knows and the ones that browsers use."""

import re
from collections.abc import Sequence

from gateway.config.routes import RouteSettings
from gateway.http.cookies import SetCookie
from gateway.http.paths import GATEWAY_PREFIX

_ABSOLUTE = re.compile(rb"(?:https?:)?//([^/?#\\]*)(.*)", re.IGNORECASE | re.DOTALL)
_DEFAULT_PORT = re.compile(rb":(?:80|443)$")


class UrlMap:
    def __init__(self, settings: RouteSettings) -> None:
        self.stripped = settings.prefix.encode() if settings.strip_prefix else b""
        """The prefix that is taken off on the way to the app."""
        self.restored = b"" if settings.prefix_aware else self.stripped
        """The prefix that is put back on the way to the browser."""
        upstream = settings.upstream or ""
        hosts = [upstream.partition("://")[2], settings.upstream_host or ""]
        hosts.append((settings.app_origin or "").partition("://")[2])
        if port := re.fullmatch(r"https?://(?:127\.0\.0\.1|localhost|\[::1\])(:\d+)", upstream):
            hosts += [name + port[1] for name in ("127.0.0.1", "localhost", "[::1]")]
        self._own_port = f":{port[1]}".encode() if (port := re.search(r"^https?://.*:(\d+)$", upstream)) else b""
        self._internal_hosts = {_DEFAULT_PORT.sub(b"", host.encode()) for host in hosts if host}
        self._internal_names = {re.sub(rb":\d+$", b"", host) for host in self._internal_hosts}

    def to_app(self, target: bytes) -> bytes:
        if not self.stripped:
            return target
        rest = target[len(self.stripped) :]
        return rest if rest[:1] == b"/" else b"/" + rest

    def is_own(self, url: bytes) -> bool:
        """Whether it is on the app's own origin, under any name but the public one."""
        match = _ABSOLUTE.fullmatch(url)
        return match is not None and _DEFAULT_PORT.sub(b"", match[1].lower()) in self._internal_hosts

    def may_be_named_in(self, text: bytes) -> bool:
        """A quick test, which may say yes wrongly."""
        return any(map(text.lower().__contains__, self._internal_names))

    def local_part(self, url: bytes, public_host: bytes) -> bytes | None:
        """The path and query of a URL on the app's own origin, under any of its names."""
        if not (match := _ABSOLUTE.fullmatch(url)):
            return None
        host = _DEFAULT_PORT.sub(b"", match[1].lower())
        # Some apps join the public name to the port that they listen on.
        if host in self._internal_hosts or host in (public_host, public_host + self._own_port):
            return match[2] if match[2][:1] == b"/" else b"/" + match[2]
        return None

    def host_patterns(self, public_host: bytes, taken_prefixes: Sequence[bytes]) -> list[bytes]:
        """The same names, for searching a page. A public link that already leads into a route is not the app's own."""
        hosts = [
            re.escape(host) for host in sorted({*self._internal_hosts, public_host + self._own_port} - {public_host})
        ]
        taken = b"|".join(map(re.escape, [*taken_prefixes, GATEWAY_PREFIX]))
        public = rb"%b(?!(?:%b)(?![\w.~%%-]))" % (re.escape(public_host), taken)
        return [host + b"(?::80|:443)?" for host in (*hosts, public)]

    def to_public(self, url: bytes, origin: bytes) -> bytes:
        """Other hosts and relative references stay as they are."""
        if (local := self.local_part(url, origin.partition(b"://")[2])) is not None:
            return origin + self.restored + local
        return self.restored + url if url[:1] == b"/" and url[1:2] not in (b"/", b"\\") else url

    def cookie_to_public(self, cookie: SetCookie) -> SetCookie:
        path, domain = cookie.get(b"path"), cookie.get(b"domain")
        # A __Host- cookie is valid only with Path=/.
        if self.restored and path and path[:1] == b"/" and not cookie.name.lower().startswith(b"__host-"):
            cookie = cookie.changed((b"path",), b"Path=" + self.restored + (b"" if path == b"/" else path))
        if domain:
            domain = domain.lower().removeprefix(b".")
            if any(name == domain or name.endswith(b"." + domain) for name in self._internal_names):
                cookie = cookie.changed((b"domain",))
        return cookie
