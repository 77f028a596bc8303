"""The gateway's own pages and redirects."""

import secrets
from collections.abc import Awaitable, Iterable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse, JSONResponse, Response

from gateway.basics.reasons import Refusal
from gateway.http.paths import local_target
from gateway.reporting.logs import request_id
from gateway.reporting.problems import problem_response, refusal_headers

_templates = Environment(loader=PackageLoader("gateway.signon"), autoescape=True, undefined=StrictUndefined)
_PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}


class Pages:
    def __init__(self, frame_ancestors: Iterable[str]) -> None:
        self._netsuite = " ".join(dict.fromkeys(frame_ancestors))

    def render(self, template: str, title: str, status: int = 200, **values: Any) -> Response:
        nonce = secrets.token_urlsafe(16)
        # form-action also covers the redirects after a form, which may lead on to NetSuite.
        policy = (
            f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; base-uri 'none'; "
            f"connect-src 'self'; "
            f"form-action 'self' {self._netsuite}; frame-ancestors 'self' {self._netsuite}"
        )
        headers = {
            "Cache-Control": "no-store",
            # Not no-referrer, under which our own forms would be sent with `Origin: null`.
            "Referrer-Policy": "strict-origin",
            "Content-Security-Policy": policy,
            "X-Content-Type-Options": "nosniff",
        }
        return HTMLResponse(_templates.get_template(template).render(values, title=title, nonce=nonce), status, headers)

    def refusal(self, refusal: Refusal, for_person: bool) -> Response:
        if not for_person:
            return problem_response(refusal)
        reason = refusal.reason
        page = self.render("refusal.html", reason.title, reason.status, refusal=refusal, request_id=request_id.get())
        page.headers.update(refusal_headers(refusal))
        return page


def mark_as_refusal(page: Response, refusal: Refusal) -> None:
    """For a page with a form. It keeps its own Referrer-Policy, without which the form would not be accepted."""
    page.headers.update(refusal_headers(refusal) | {"Referrer-Policy": page.headers["Referrer-Policy"]})


async def with_headers(headers: dict[str, str], step: Awaitable[Response]) -> Response:
    """They reach the browser whether the step answers or refuses."""
    try:
        response = await step
    except Refusal as refusal:
        refusal.headers |= headers
        raise
    response.headers.update(headers)
    return response


def private_json(content: object) -> Response:
    return JSONResponse(content, headers={"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})


def redirect(target: bytes) -> Response:
    return Response(status_code=303, headers={"Location": local_target(target).decode("latin-1"), **_PRIVATE})


def redirect_unchanged(target: bytes) -> Response:
    """The browser repeats its method, body and Referer."""
    return Response(None, 307, {"Location": local_target(target).decode("latin-1"), "Cache-Control": "no-store"})


def redirect_to_netsuite(url: str) -> Response:
    """The origin stays in `Referer`, which tells the callback that the browser is still on a page of the app."""
    return Response(status_code=303, headers={"Location": url, **_PRIVATE, "Referrer-Policy": "strict-origin"})
