"""The helper's own address, for links and the WSDL."""

import re

from starlette.requests import Request


def own_origin(request: Request) -> str:
    """As this caller reaches it. Without a usable Host, links are relative."""
    host = request.headers.get("host", "")
    return f"http://{host}" if re.fullmatch(r"[\w.:\[\]-]{1,255}", host, re.ASCII) else ""
