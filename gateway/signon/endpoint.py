"""One of the gateway's own paths on the public listener, as a route for Starlette."""

from collections.abc import Awaitable, Callable

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from gateway.basics.reasons import Reason, Refusal
from gateway.routing.cross_site import is_from_own_page
from gateway.routing.request import ClientRequest, parameters

MAX_FORM = 4096

PageHandler = Callable[[ClientRequest], Awaitable[Response]]
FormHandler = Callable[[ClientRequest, dict[str, str]], Awaitable[Response]]


class Endpoint(Route):
    """Its handlers get the request as the router read it. A form is taken only from the gateway's own pages."""

    def __init__(
        self, path: str, get: PageHandler | None = None, post: FormHandler | None = None, max_form: int = MAX_FORM
    ) -> None:
        async def handle(incoming: Request) -> Response:
            request: ClientRequest = incoming.scope["client_request"]
            if post and incoming.method == "POST":
                if not is_from_own_page(request):
                    raise Refusal(Reason.cross_site)
                is_navigation = _take_for_navigation(request)
                response = await post(request, parameters(await request.hold_body(max_form)))
                return _for_script(response) if is_navigation else response
            if get is None or request.is_websocket:
                raise Refusal(Reason.method_not_allowed)
            return await get(request)

        super().__init__(path, handle, methods=[name for name, handler in (("GET", get), ("POST", post)) if handler])


def _take_for_navigation(request: ClientRequest) -> bool:
    """Our own pages send their forms by `fetch`, as templates/going_on.js says. It decides nothing about access."""
    if (window := request.fields.get(b"x-gateway-navigates", b"")) not in (b"document", b"iframe"):
        return False
    request.fields |= {b"sec-fetch-dest": window, b"sec-fetch-mode": b"navigate"}
    return True


def _for_script(response: Response) -> Response:
    """`fetch` would follow the redirect itself, and the app would serve that page twice."""
    if response.status_code == 303:
        response.status_code, response.headers["X-Gateway-Location"] = 200, response.headers["Location"]
        del response.headers["Location"]
    return response
