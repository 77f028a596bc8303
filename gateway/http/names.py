"""Header and cookie names that are not the client's or the app's to use."""

import re

Header = tuple[bytes, bytes]

COOKIE_PREFIX = b"suitegate-"
GRANT_HEADER = b"X-NetSuite-Grant"
HOP_BY_HOP = frozenset(
    b"connection keep-alive proxy-connection proxy-authenticate proxy-authorization te trailer transfer-encoding "
    b"upgrade http2-settings".split()
)
# Apps and their servers act on these as if a proxy had set them. `Proxy` becomes HTTP_PROXY under CGI.
FROM_PROXIES = frozenset(
    b"forwarded x-forwarded x-real-ip x-client-ip client-ip true-client-ip x-cluster-client-ip x-original-url "
    b"x-original-uri x-original-method x-rewrite-url x-script-name script-name x-scheme front-end-https proxy".split()
)
REBUILT = frozenset((b"host", b"content-length", b"expect", b"cookie"))
OUR_HEADERS = frozenset((b"x-netsuite-grant", b"x-netsuite-signature", b"x-netsuite-assertion"))

_SPELLING = bytes(byte if chr(byte).isalnum() and byte < 128 else ord("-") for byte in range(256)).lower()
_OUR_COOKIE = re.compile(rb"(?:--(?:host|secure)-)?" + COOKIE_PREFIX)


def spelling(name: bytes) -> bytes:
    """One form for all the names that CGI, PHP or WSGI would confuse: `X_Remote.User` is `x-remote-user`."""
    return name.translate(_SPELLING)


def is_reserved_header(spelled: bytes) -> bool:
    return (
        spelled in HOP_BY_HOP
        or spelled in FROM_PROXIES
        or spelled in REBUILT
        or spelled in OUR_HEADERS
        or spelled.startswith((b"x-forwarded-", b"x-gateway-"))
    )


def is_our_cookie(spelled: bytes) -> bool:
    return _OUR_COOKIE.match(spelled) is not None


def is_script_authorization(value: bytes) -> bool:
    """Whether an Authorization header is our SuiteScript's, and so never the app's to see."""
    return value[:11].lower() == b"suitescript"
