"""What it takes for the app to answer at all: its certificate, and the host name that it expects."""

from urllib.parse import urlsplit

from gateway.cli.app_visit import look_at_certificate
from gateway.cli.probe.draft import Choice, Draft
from gateway.config.upstream_tls import UpstreamTls
from gateway.plugin import AppAnswer
from gateway.reasons import Reason, Refusal


async def choose_tls(draft: Draft, upstream: str) -> None:
    if not upstream.startswith("https:") or not (seen := await look_at_certificate(upstream, UpstreamTls())):
        return
    settings: dict[str, str | bool] = {}
    reasons = []
    if seen.distrust:
        settings["fingerprint"] = seen.fingerprint
        reasons.append(f"No authority vouches for its certificate ({seen.distrust}).")
        reasons.append("Compare this fingerprint with the one on the app's own machine.")
    if seen.needs_legacy:
        settings["legacy"] = True
        reasons.append("It has only old versions of TLS, or old ciphers.")
    if settings:
        draft.keys["upstream_tls"] = Choice(settings, " ".join(reasons))


async def choose_host(draft: Draft, upstream: str, start: str) -> AppAnswer:
    """Returns what a visitor then sees. Only the Host header changes: every request goes to the upstream."""
    usual = await _visit(draft, start)
    if _is_served(usual):
        return usual
    own_host, public_host = urlsplit(upstream).netloc, urlsplit(draft.public_url).netloc
    candidates = {own_host: f"It answers {usual.status} to the host {public_host}, and serves its own."}
    if elsewhere := urlsplit(usual.location or "").netloc:
        candidates[elsewhere] = f"It redirects to {elsewhere}, which it takes for its own name."
    for host, reason in candidates.items():
        draft.keys["upstream_host"] = Choice(host, reason)
        if _is_served(answer := await _visit(draft, start)):
            return answer
    del draft.keys["upstream_host"]
    if elsewhere:
        raise Refusal(
            Reason.app_login_failed, f"The app sends visitors to {elsewhere}, which the gateway does not follow."
        )
    return usual


async def _visit(draft: Draft, start: str) -> AppAnswer:
    async with draft.trial() as (browser, _):
        try:
            return await browser.get(start)
        except Refusal as refusal:
            if refusal.reason is not Reason.app_login_failed:
                raise
            return AppAnswer(start, 302, "", None, b"")  # It redirects for ever, to a name that it likes better.


def _is_served(answer: AppAnswer) -> bool:
    return answer.status < 300 or answer.status == 401
