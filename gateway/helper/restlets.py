"""RESTlets. A script can write whatever its method, so every call counts as a write."""

import json
import re
from urllib.parse import parse_qsl, quote, urlencode

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.helper.bearer import passed_answer, passed_headers, send_with_token
from gateway.helper.call import Call, garbled
from gateway.netsuite.http import Answer

RESTLET_PATH = "/app/site/hosting/restlet.nl"
_CODE_IN_TEXT = re.compile(rb"\s*(?:error code:|<error>\s*<code>)\s*(\w{1,64})")


async def handle_restlet(call: Call) -> Response:
    request = call.request
    pairs = parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True, encoding="latin-1")
    scripts = [value for name, value in pairs if name.strip().lower() == "script"]
    if len(scripts) != 1:
        raise Refusal(Reason.bad_payload, "The URL must have exactly one `script`.")
    if scripts[0].lower() not in call.caller.access.restlets:
        raise Refusal(Reason.operation_forbidden, "`helper.restlets` does not list that script.")
    call.audit.operation = f"{request.method} {scripts[0]}"
    headers = passed_headers(call)
    if re.search("form|multipart", headers.get("content-type", "").partition(";")[0], re.IGNORECASE):
        raise Refusal(Reason.bad_payload, "A RESTlet takes JSON, XML or text. A form could name another script.")
    # Written afresh, so that NetSuite cannot read other parameters in it than we did.
    query = urlencode(pairs, quote_via=quote, encoding="latin-1")
    url = f"{call.caller.connection.restlet_origin}{RESTLET_PATH}?{query}"
    answer = await send_with_token(
        call, "restlets", request.method, url, headers, call.body, is_write=True, is_overload=_is_overload
    )
    if 300 <= answer.status < 400:
        raise garbled(answer, "It is a redirect.", is_write=True)
    if answer.status >= 400:
        call.audit.outcome, call.audit.code = "fault", _error_code(answer) or str(answer.status)
    return passed_answer(answer, answer.body)


def _is_overload(answer: Answer) -> bool:
    return answer.status == 429 or (answer.status == 400 and _error_code(answer) == "SSS_REQUEST_LIMIT_EXCEEDED")


def _error_code(answer: Answer) -> str | None:
    """Only the error's own code. A script's message may quote another."""
    if found := _CODE_IN_TEXT.match(answer.body):
        return found[1].decode()
    try:
        return str(json.loads(answer.body[:65536])["error"]["code"])[:64]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
