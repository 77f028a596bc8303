"""`suitegate check --soap --compare`: sending a saved read both ways, through the helper's own code."""

import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from urllib.parse import urlsplit

import click
from starlette.requests import Request

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.check.differences import Difference, differences
from gateway.config.helper import HelperAccess
from gateway.config.model import Config
from gateway.helper.call import Call
from gateway.helper.caller import Caller
from gateway.helper.soap import exchange
from gateway.helper.suiteql import SUITEQL_PATH
from gateway.helper.wsdls import Wsdls
from gateway.netsuite.http import Answer
from gateway.netsuite.soap import SoapCall
from gateway.people.user import User
from gateway.server.runtime import Gateway
from gateway.sessions.record import Record, Tokens
from gateway.sessions.session import Session
from gateway.settings.values import SecretText

COMPARED = ("get", "getList", "getAll", "getDeleted", "search")
"""REST is asked for other reads by a POST to a record, which a mistake could turn into a write."""


class _ReadingCall(Call):
    """Whatever a translation may come to do, nothing that could write leaves through this."""

    async def send(self, method: str, url: str, headers: Mapping[str, str], content: bytes, is_write: bool) -> Answer:
        is_query = method == "POST" and urlsplit(url).path == SUITEQL_PATH
        if is_write or not (method == "GET" or is_query or headers.get("SOAPAction") in COMPARED):
            raise Refusal(Reason.operation_forbidden, "It was not sent, since it might have been a write.")
        return await super().send(method, url, headers, content, is_write)


class Comparer:
    def __init__(self, gateway: Gateway, session: Session) -> None:
        self._gateway = gateway
        self._session = session
        self._route = next(each for each in gateway.runtime.routes.values() if session.connection in each.connections)

    async def compare(self, soap: SoapCall) -> list[Difference]:
        by_soap = await self._ask(soap, HelperAccess.model_construct(soap_credentials="token_auth"))
        by_rest = await self._ask(
            soap, HelperAccess.model_construct(soap_via="rest", rest_credentials="client_credentials")
        )
        return differences(by_soap, by_rest)

    async def _ask(self, soap: SoapCall, access: HelperAccess) -> bytes:
        caller = Caller(secrets.token_hex(16), self._session, self._route, access, self._gateway.runtime.callers)
        # No app is calling, so this stands in for one that wants XML and never hangs up.
        scope = {"type": "http", "headers": [], "query_string": b"", "exchange": SimpleNamespace(disconnected=False)}
        reply = await exchange(_ReadingCall(Request(scope), caller, soap.body, self._gateway.http), soap)
        if fault := reply.fault:
            way = access.soap_via.upper()
            raise Refusal(Reason.netsuite_garbled, f"By {way}, the answer is a fault: {fault.code or fault.kind}.")
        return reply.body


@asynccontextmanager
async def comparing(config: Config, name: str) -> AsyncIterator[Comparer]:
    connection = config.connections[name]
    if missing := [key for key in ("token_auth", "client_credentials") if getattr(connection, key) is None]:
        raise click.UsageError(f"--compare needs {' and '.join(missing)} on the connection {name}.")
    if not any(name in route.connections for route in config.routes):
        raise click.UsageError(f"--compare needs a route that uses the connection {name}.")
    with TemporaryDirectory() as folder:  # A search keeps its ids in a store, and the gateway's own is left alone.
        sessions = config.sessions.model_copy(update={"store": SecretText(f"sqlite:///{folder}/compare.db")})
        gateway = Gateway(config.model_copy(update={"sessions": sessions, "workers": 1}))
        gateway.runtime.callers.wsdls = Wsdls(connection.wsdl)
        try:
            # The helper works only for a session. Both ways call as the integration user, so it needs no tokens.
            now, nobody = gateway.sessions.clock(), User(connection.account, "0")
            session, _ = await gateway.sessions.create(
                Record(name, "suitescript", nobody, Tokens(), now, now, ""), 86400
            )
            yield Comparer(gateway, session)
        finally:
            await gateway.close()
