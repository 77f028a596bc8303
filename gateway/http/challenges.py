"""Reading WWW-Authenticate, and telling the logins that belong to a connection from those of one request."""

import re
from typing import NamedTuple

_ELEMENT = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?|[^,"])++')
_SCHEME = re.compile(r"([\w!#$%&'*+.^`|~-]++)(?!\s*=)\s*(.*)")
_TOKEN = re.compile(r"[\w.~+/-]+=*")
_PARAMETER = re.compile(r'([\w*-]++)\s*+=\s*+(?:"((?:[^"\\]|\\.)*+)"?|(\S*))\s*')
# Only from the start of a line, or a value that repeats the name would take quadratic time.
_TYING_REQUEST = re.compile(rb'\nauthorization:(?:[^\r\n]*(?:[,"]|[^!-~\r\n]))?(?:ntlm|nego|kerberos)')
_TYING_ANSWER = re.compile(rb"(?:^|,)\s*+(?:ntlm|nego\w*+|kerberos)\s++[^\s,]", re.IGNORECASE)
_FIRST_LEG = re.compile(rb"\s*\w+\s+(?:TlRMTVNTUAAB|Y[A-P])")  # Base64 for NTLM's type 1, and GSS-API's first token
_LATER_LEG = re.compile(rb"\s*\w+\s+(?:TlRMTVNTUAAD|o[Q-Za-f])")  # For type 3, and SPNEGO's NegTokenResp


class Challenge(NamedTuple):
    scheme: str
    """In lower case, as the parameters' names are."""
    token: str
    parameters: dict[str, str]


def parse_challenges(header: str) -> list[Challenge]:
    """For the values of WWW-Authenticate, joined by commas."""
    challenges: list[Challenge] = []
    for element in map(str.strip, _ELEMENT.findall(header)):
        if start := _SCHEME.fullmatch(element):
            element = start[2]
            token = element if _TOKEN.fullmatch(element) else ""
            challenges.append(Challenge(start[1].lower(), token, {}))
            if token:
                continue
        at = 0
        while challenges and (pair := _PARAMETER.match(element, at)):  # Old servers leave out the commas.
            value = pair[3] if pair[2] is None else re.sub(r"\\(.)", r"\1", pair[2])
            challenges[-1].parameters.setdefault(pair[1].lower(), value)
            at = pair.end()
    return challenges


def ties_connection(request_head: bytes) -> bool:
    """Whether the app may take every later request on the connection to be from the same person."""
    lowered = request_head.lower()
    return b"\nauthorization:" in lowered and _TYING_REQUEST.search(lowered) is not None


def continues_handshake(www_authenticate: bytes) -> bool:
    """Whether an answer is a step of a login that ties the connection. A scheme's bare name is only an offer."""
    return _TYING_ANSWER.search(www_authenticate) is not None


def is_first_leg(authorization: bytes) -> bool:
    return _FIRST_LEG.match(authorization) is not None


def is_later_leg(authorization: bytes) -> bool:
    """Whether it answers a challenge, and so means nothing on any connection but the one that carried that."""
    return _LATER_LEG.match(authorization) is not None
