"""Chromium shows no PDF inside a sandbox, which the frames that we ship have. There a PDF is saved instead."""

from gateway.gate.admission import Admission
from gateway.routing.request import ClientRequest
from gateway.wire.answer import Answer
from gateway.wire.content import header, media_type


def cannot_show_pdfs(request: ClientRequest, admission: Admission) -> bool:
    # Only Chromium sends the first, and the second comes only from within another site's page.
    is_chromium_in_netsuite = b"sec-ch-ua" in request.fields and b"sec-fetch-storage-access" in request.fields
    if not (is_chromium_in_netsuite and request.in_frame):
        return False
    return not (admission.session and admission.session.protocol == "suitesignon")  # Its frames have no sandbox.


def saving_line(answer: Answer, request: ClientRequest, admission: Admission) -> bytes:
    """The Content-Disposition that takes the place of the app's. Empty if the answer is best left as it is."""
    if not (cannot_show_pdfs(request, admission) and media_type(answer) == b"application/pdf"):
        return b""
    parameters = header(answer, b"content-disposition")
    kind, _, rest = parameters.partition(b";")
    parameters = (parameters if b"=" in kind else rest).strip()
    return b"Content-Disposition: attachment%b\r\n" % (parameters and b"; " + parameters)
