"""The checks behind `suitegate doctor`. None of them changes anything in NetSuite or the app."""

import asyncio
import secrets
import time
from collections.abc import Awaitable
from email.utils import parsedate_to_datetime
from typing import Literal, NamedTuple

from gateway.config.advice import warnings
from gateway.config.connections import ConnectionSettings, Oidc, SuiteSignOn, TokenAuth
from gateway.config.model import Config
from gateway.netsuite import soap
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OAUTH_PATH, OidcClient
from gateway.netsuite.suitesignon import VERIFY_PATH, verify
from gateway.netsuite.xml import BadXml
from gateway.reasons import Reason, Refusal
from gateway.routing.route import Route
from gateway.server.runtime import Gateway
from gateway.sessions.record import Tokens
from gateway.wire.content import header
from gateway.wire.upload import NO_BODY, ask_app

PATIENCE = 15
NOTABLE_SKEW = 30
FATAL_SKEW = 300
_SOAP_VERSION = "2025_2"


class Finding(NamedTuple):
    level: Literal["ok", "note", "warn", "FAIL"]
    text: str


async def examine(config: Config) -> list[Finding]:
    gateway = Gateway(config)
    findings = [Finding("warn", text) for text in warnings(config)]
    if config.public_url.startswith("http:"):
        findings.append(Finding("warn", "public_url is plain http, which suits the simulator; NetSuite needs https"))
    try:
        findings.append(await _run("session store", _store(gateway)))
        for name, connection in config.connections.items():
            findings += await _connection(gateway.http, f"connection {name}", connection)
        routes = [route for route in gateway.runtime.routes.values() if route.settings.upstream]
        findings += await asyncio.gather(*(_run(f"route {route.name}", _app(route, config)) for route in routes))
    finally:
        await gateway.close()
    return findings


async def _run(subject: str, check: Awaitable[Finding]) -> Finding:
    try:
        async with asyncio.timeout(PATIENCE):
            finding = await check
    except TimeoutError:
        finding = Finding("FAIL", f"no answer within {PATIENCE} s")
    except Refusal as refusal:
        finding = Finding("FAIL", f"{refusal.detail} {refusal.hint}".strip())
    return Finding(finding.level, f"{subject}: {finding.text}")


async def _store(gateway: Gateway) -> Finding:
    key = f"doctor:{secrets.token_hex(8)}"
    await gateway.sessions.store.add(key, b"probe", time.time() + 60)
    if await gateway.sessions.store.remove(key) != b"probe":
        return Finding("FAIL", "it did not give back what was written")
    return Finding("ok", "can be written and read")


async def _connection(http: NetSuiteHttp, subject: str, connection: ConnectionSettings) -> list[Finding]:
    findings = [await _run(subject, _reach(http, connection, connection.system_origins[0], VERIFY_PATH))]
    if connection.api_origins[0] != connection.system_origins[0]:
        findings.append(await _run(subject, _reach(http, connection, connection.api_origins[0], f"{OAUTH_PATH}/keys")))
    if any(finding.level == "FAIL" for finding in findings):
        return findings
    if connection.suitesignon:
        findings.append(await _run(f"{subject}, SuiteSignOn", _suitesignon(http, connection, connection.suitesignon)))
    if connection.oidc:
        findings.append(await _run(f"{subject}, OIDC", _oidc(http, connection, connection.oidc)))
    if connection.token_auth:
        findings.append(await _run(f"{subject}, token_auth", _token_auth(http, connection, connection.token_auth)))
    return findings


async def _reach(http: NetSuiteHttp, connection: ConnectionSettings, origin: str, path: str) -> Finding:
    answer = await http.call("GET", origin + path, timeout=connection.timeout, ca_file=connection.ca_file)
    try:
        skew = abs(time.time() - parsedate_to_datetime(answer.headers.get("date", "")).timestamp())
    except ValueError:
        return Finding("note", f"{origin} answers, but gives no time to compare clocks with")
    if skew < NOTABLE_SKEW:
        return Finding("ok", f"{origin} answers, and the clocks agree")
    text = f"this machine's clock is {skew:.0f} s off that of {origin}; turn on time synchronisation"
    return Finding("FAIL" if skew > FATAL_SKEW else "warn", text)


async def _suitesignon(http: NetSuiteHttp, connection: ConnectionSettings, settings: SuiteSignOn) -> Finding:
    return await _made_up_token(verify(http, connection, settings, connection.system_origins[0], secrets.token_hex(24)))


async def _oidc(http: NetSuiteHttp, connection: ConnectionSettings, settings: Oidc) -> Finding:
    client = OidcClient(http, connection, settings)
    if not (await client.fetch_keys()).get("keys"):
        return Finding("FAIL", "no signing keys are published; enable the feature NetSuite as OIDC Provider")
    return await _made_up_token(client.refresh(Tokens(refresh=secrets.token_hex(24))))


async def _made_up_token(attempt: Awaitable[object]) -> Finding:
    try:
        await attempt
    except Refusal as refusal:
        if refusal.reason is not Reason.token_rejected:
            raise
        return Finding("ok", "a made-up token is refused, and our credentials are not; only a sign-in can prove them")
    return Finding("FAIL", "a made-up token was accepted, so this origin is not NetSuite")


async def _token_auth(http: NetSuiteHttp, connection: ConnectionSettings, auth: TokenAuth) -> Finding:
    body = f'<getServerTime xmlns="urn:messages_{_SOAP_VERSION}.platform.webservices.netsuite.com"/>'
    call = soap.SoapCall.parse(body.encode())
    answer = await http.call(
        "POST",
        connection.api_origins[0] + call.path,
        headers={"Content-Type": soap.CONTENT_TYPE, "SOAPAction": call.operation},
        content=soap.envelope(call.body, soap.token_passport(connection.account, auth, call.version)),
        timeout=connection.timeout,
        ca_file=connection.ca_file,
    )
    try:
        content = soap.read_answer(answer.body)
    except BadXml:
        return Finding("FAIL", f"the answer to getServerTime (status {answer.status}) is not SOAP")
    if isinstance(content, soap.Fault):
        return Finding("FAIL", f"NetSuite said {content.code or content.kind}; check the four values and the account")
    return Finding("ok", "NetSuite accepts the token")


async def _app(route: Route, config: Config) -> Finding:
    settings = route.settings
    host = settings.upstream_host or settings.host or config.public_url.partition("://")[2]
    head = b"GET %b HTTP/1.1\r\nHost: %b\r\nConnection: close\r\n\r\n" % (
        route.urls.to_app(route.prefix + b"/"),
        host.encode(),
    )
    answer = await ask_app(route.pool, b"GET", head, NO_BODY)
    answer.close()
    route.pool.release(answer)
    text = f"{settings.upstream} answers with status {answer.status}"
    if answer.status == 400:
        return Finding("warn", f"{text}; it may not accept the host {host} (see upstream_host)")
    if header(answer, b"x-frame-options") or b"frame-ancestors" in header(answer, b"content-security-policy").lower():
        if route.framing:
            text += "; its own rule on framing is replaced by one that allows NetSuite"
        elif not route.is_user_event:
            return Finding("warn", f"{text}; it restricts framing and `framing` is off, so NetSuite cannot show it")
    return Finding("warn" if answer.status >= 500 else "ok", text)
