"""What `suitegate doctor` checks of a route's app. It sends no password."""

from contextlib import suppress

from gateway.basics.reasons import Refusal
from gateway.cli.app_visit import browser_for, look_at_certificate
from gateway.cli.doctor.findings import WORST_FIRST, Finding, Level, run_check
from gateway.http.challenges import parse_challenges
from gateway.logins.targets import home_of
from gateway.logins.verdicts import Verdicts
from gateway.plugin import NoLoginPage
from gateway.routing.route import Route
from gateway.server.runtime import Gateway
from gateway.wire.app_connection import AppConnection
from gateway.wire.content import header
from gateway.wire.upload import NO_BODY, ask_app

_PROBE = "`suitegate probe URL --user NAME`"
_PROMPTS = {
    "basic": ("Basic", "basic_auth"),
    "digest": ("Digest", "digest_auth"),
    "ntlm": ("NTLM", "windows_auth"),
    "negotiate": ("Negotiate", "windows_auth"),
}


async def examine_app(gateway: Gateway, route: Route) -> list[Finding]:
    subject = f"route {route.name}"
    findings = [await run_check(subject, _app(gateway, route))]
    if (route.settings.upstream or "").startswith("https:"):
        findings.append(await run_check(f"{subject}, certificate", _certificate(route)))
    return findings


async def _app(gateway: Gateway, route: Route) -> Finding:
    """One finding, so that an app that answers is not called ok while its login cannot work."""
    parts = [await _front_page(gateway, route)]
    if route.login:
        parts += [await _login(gateway, route), *await _failures(gateway, route)]
    level = next(level for level in WORST_FIRST if any(part.level == level for part in parts))
    return Finding(level, "; ".join(part.text for part in parts))


async def _front_page(gateway: Gateway, route: Route) -> Finding:
    settings = route.settings
    host = route.own_host.decode() or settings.host or gateway.runtime.config.public_url.partition("://")[2]
    target = home_of(route).encode()
    head = b"GET %b HTTP/1.1\r\nHost: %b\r\nConnection: close\r\n\r\n" % (target, host.encode())
    answer = await ask_app(route.pool, b"GET", head, NO_BODY)
    answer.close()
    route.pool.release(answer)
    text = f"{settings.upstream} answers with status {answer.status}"
    if answer.status == 400:
        return Finding("warn", f"{text}; it may not accept the host {host} (see app_origin and upstream_host)")
    if answer.status == 404 and settings.start:
        return Finding("warn", f"{text}; it has no page {settings.start} (see start)")
    if unanswered := _unanswered_prompt(route, await _first_challenge(gateway, route, answer)):
        return Finding(unanswered.level, f"{text}; {unanswered.text}")
    if header(answer, b"x-frame-options") or b"frame-ancestors" in header(answer, b"content-security-policy").lower():
        if route.framing:
            text += "; its own rule on framing is replaced by one that allows NetSuite"
        elif not route.is_user_event:
            return Finding("warn", f"{text}; it restricts framing and `framing` is off, so NetSuite cannot show it")
    return Finding("warn" if answer.status >= 500 else "ok", text)


async def _first_challenge(gateway: Gateway, route: Route, front: AppConnection) -> str:
    """That of the front page, or of the page to which it redirects. A login's survey follows redirects by itself."""
    if front.status == 401:
        return header(front, b"www-authenticate").decode("latin-1")
    if 300 <= front.status < 400 and not route.login:
        browser = browser_for(gateway.runtime, route)
        with suppress(Refusal):  # A visitor without the route's identity may well be sent in circles.
            if (await browser.get(browser.home)).status == 401:
                return browser.challenge
    return ""


def _unanswered_prompt(route: Route, challenge: str) -> Finding | None:
    offered = [each.scheme for each in parse_challenges(challenge) if each.scheme in _PROMPTS]
    if not offered:
        return None
    answerable = {scheme.lower() for plugin in route.plugins for scheme in getattr(plugin, "schemes", ())}
    if not route.login and any("Authorization" in plugin.header_names for plugin in route.plugins):
        answerable.add("basic")  # Such a header can be written out by hand.
    # An app may well offer Basic to scripts, beside the login form that it shows to people.
    if answerable.intersection(offered) or (route.login and "basic" in offered):
        return None
    name, plugin = _PROMPTS[offered[0]]
    advice = f"Use {plugin}" + (", on a page route" if route.is_user_event and offered[0] != "basic" else "")
    level: Level = "warn" if "basic" in offered else "FAIL"
    return Finding(level, f"it asks for {name}, which no plugin of this route answers. {advice}")


async def _login(gateway: Gateway, route: Route) -> Finding:
    try:
        survey = await route.login.survey(browser_for(gateway.runtime, route)) if route.login else None
    except NoLoginPage as refusal:
        return Finding("warn", f"{refusal.detail} Only a page that leads to a login can log in. Try {_PROBE}")
    except Refusal as refusal:
        return Finding("FAIL", f"its login cannot work. {refusal.detail} Try {_PROBE}")
    if survey is None:
        return Finding("note", "its login was not looked at")
    if survey.doubt:
        return Finding("warn", f"{survey.found}, but {survey.doubt}. Try {_PROBE}")
    return Finding("ok", f"{survey.found}; {_PROBE} tries a password")


async def _failures(gateway: Gateway, route: Route) -> list[Finding]:
    try:
        count = len([each async for _, each in Verdicts(gateway.sessions).all() if each.route == route.name])
    except Refusal:
        return []  # The store has a finding of its own.
    return [Finding("warn", f"failed logins on record: {count} (see `suitegate logins list`)")] if count else []


async def _certificate(route: Route) -> Finding:
    settings = route.settings.upstream_tls
    if not (seen := await look_at_certificate(route.settings.upstream or "", settings)):
        return Finding("note", "no TLS handshake works, so none was seen")
    text = f"its fingerprint is {seen.fingerprint}"
    if seen.needs_legacy and not settings.legacy:
        return Finding("FAIL", f"{text}; the server's TLS is old, and needs upstream_tls.legacy: true")
    if settings.fingerprint and settings.fingerprint != seen.fingerprint:
        return Finding("FAIL", f"{text}, which is not the one in upstream_tls.fingerprint")
    if seen.distrust and not settings.fingerprint:
        return Finding(
            "FAIL", f"{text} ({seen.distrust}); if it is the app's own, set upstream_tls.fingerprint to that"
        )
    return Finding("ok", text)
