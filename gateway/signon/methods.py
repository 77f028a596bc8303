"""The ways of signing in, listed in one place."""

from starlette.responses import Response

from gateway.basics.reasons import Reason, Refusal
from gateway.config.model import Config
from gateway.netsuite.http import NetSuiteHttp
from gateway.routing.request import ClientRequest
from gateway.routing.route import Route
from gateway.signon.endpoint import Endpoint
from gateway.signon.entrance import Entrance
from gateway.signon.method import SignOnMethod
from gateway.signon.oidc import OidcMethod
from gateway.signon.suitescript import SuiteScriptMethod
from gateway.signon.suitesignon import SuiteSignOnMethod


class Methods:
    def __init__(self, config: Config, entrance: Entrance, http: NetSuiteHttp) -> None:
        oidc = OidcMethod(config, entrance, http)
        self.api_tokens = oidc.api_tokens
        self.script = script = SuiteScriptMethod(config, entrance, http, oidc)
        self._end_of_detours = entrance.detours.endpoint(script.max_form)
        # In order of preference.
        self._all = [SuiteSignOnMethod(config, entrance, http), script, oidc]
        self._by_name = {method.name: method for method in self._all}

    def __getitem__(self, protocol: str) -> SignOnMethod:
        return self._by_name[protocol]

    def endpoints(self) -> list[Endpoint]:
        return [self._end_of_detours, *(endpoint for method in self._all for endpoint in method.endpoints())]

    def carried_by(self, request: ClientRequest) -> SignOnMethod | None:
        for method in self._all:
            if method.is_carried_by(request):
                return method
        return None

    async def begin(self, request: ClientRequest, route: Route) -> Response:
        """For a page load without a session."""
        for method in self._all:
            if step := await method.begin(request, route):
                return step
        if step := self.script.open_in_netsuite(request, route):
            return step
        raise Refusal(Reason.no_session, "" if request.in_frame else "Open this app from inside NetSuite.")
