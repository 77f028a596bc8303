"""Whether NetSuite answers a silent sign-in in this browser's frames.

If it shows a page of its own instead, the frame is blank and we hear nothing. So an attempt leaves a cookie, which its
callback changes.
"""

import re
import time
from enum import Enum, auto

from starlette.responses import Response

from gateway.routing.request import ClientRequest
from gateway.sessions.keys import digest
from gateway.signon.cookies import GatewayCookies

PATIENCE = 5
"""An attempt this young may be another portlet's, and still under way."""
PAUSE_AFTER_FAILURE = 300
TRUST_AFTER_ANSWER = 3600
_ANSWERED = b"answered"
_ASKED = re.compile(rb"([0-9]{1,12})\.([0-9a-f]{8})")


class Prospect(Enum):
    WORTH_TRYING = auto()
    SAME_PAGE_PENDING = auto()
    """Either the user has reloaded a blank frame, or two portlets show one page."""
    UNANSWERED = auto()


class Silence:
    def __init__(self, cookies: GatewayCookies) -> None:
        self._cookies = cookies
        self._name = cookies.cookie_name("silent")

    def prospect(self, request: ClientRequest, target: bytes) -> Prospect:
        marks = request.cookies_named(self._name)
        if not marks or _ANSWERED in marks:
            return Prospect.WORTH_TRYING
        asked = _ASKED.fullmatch(marks[0])
        if not asked or time.time() - int(asked[1]) > PATIENCE:
            return Prospect.UNANSWERED
        return Prospect.SAME_PAGE_PENDING if asked[2] == _short_name(target) else Prospect.WORTH_TRYING

    def note_attempt(self, response: Response, request: ClientRequest, target: bytes) -> None:
        if not request.cookies_named(self._name):
            mark = b"%d.%b" % (time.time(), _short_name(target))
            self._cookies.set_cookie(response, request, self._name, mark, PAUSE_AFTER_FAILURE)

    def note_answer(self, response: Response, request: ClientRequest) -> None:
        self._cookies.set_cookie(response, request, self._name, _ANSWERED, TRUST_AFTER_ANSWER)


def _short_name(target: bytes) -> bytes:
    return digest(target)[:8].encode()
