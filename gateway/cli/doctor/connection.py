"""What `suitegate doctor` checks of a connection to NetSuite."""

import secrets
import time
from collections.abc import Awaitable
from email.utils import parsedate_to_datetime

from gateway.basics.reasons import Reason, Refusal
from gateway.cli.doctor.findings import Finding, run_check
from gateway.config.connections import ConnectionSettings, Oidc, SuiteSignOn, TokenAuth
from gateway.config.model import Config
from gateway.netsuite import soap
from gateway.netsuite.client_credentials import IntegrationTokens
from gateway.netsuite.http import NetSuiteHttp
from gateway.netsuite.oidc import OAUTH_PATH, OidcClient
from gateway.netsuite.suitesignon import VERIFY_PATH, verify
from gateway.netsuite.wsdl import wsdl_problems
from gateway.netsuite.xml import BadXml
from gateway.server.runtime import Gateway
from gateway.sessions.record import Tokens

NOTABLE_SKEW = 30
FATAL_SKEW = 300
_SOAP_VERSION = "2025_2"


async def examine_connection(gateway: Gateway, name: str) -> list[Finding]:
    config, subject = gateway.runtime.config, f"connection {name}"
    findings = await _origins_and_credentials(gateway.http, subject, config.connections[name])
    findings += [Finding("FAIL", f"{subject}, wsdl: {each}") for each in wsdl_problems(config.connections[name])]
    if tokens := gateway.runtime.callers.integrations.get(name):
        check = _integration_user(tokens, integration_scopes(config, name))
        findings.append(await run_check(f"{subject}, client_credentials", check))
    return findings


def integration_scopes(config: Config, connection: str) -> list[str]:
    helpers = [route.helper for route in config.routes if route.helper and connection in route.connections]
    scopes = {scope for each in helpers if each.rest_credentials != "user" for scope in each.scopes.values()}
    return sorted(scopes) or ["rest_webservices"]


async def _integration_user(tokens: IntegrationTokens, scopes: list[str]) -> Finding:
    for scope in scopes:
        await tokens.access_token(scope)
    return Finding("ok", f"NetSuite gives a token for {' and '.join(scopes)}")


async def _origins_and_credentials(http: NetSuiteHttp, subject: str, connection: ConnectionSettings) -> list[Finding]:
    findings = [await run_check(subject, _reach(http, connection, connection.system_origins[0], VERIFY_PATH))]
    if connection.api_origins[0] != connection.system_origins[0]:
        findings.append(
            await run_check(subject, _reach(http, connection, connection.api_origins[0], f"{OAUTH_PATH}/keys"))
        )
    if any(finding.level == "FAIL" for finding in findings):
        return findings
    if connection.suitesignon:
        findings.append(
            await run_check(f"{subject}, SuiteSignOn", _suitesignon(http, connection, connection.suitesignon))
        )
    if connection.suitescript:
        findings.append(
            Finding("note", f"{subject}, SuiteScript: only a sign-on can prove that NetSuite has the secret")
        )
    if connection.oidc:
        findings.append(await run_check(f"{subject}, OIDC", _oidc(http, connection, connection.oidc)))
    if connection.token_auth:
        findings.append(await run_check(f"{subject}, token_auth", _token_auth(http, connection, connection.token_auth)))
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
    body = f'<getServerTime xmlns="{soap.namespace_of("messages", _SOAP_VERSION)}"/>'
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
