"""Debian's Chromium under Playwright, with third-party cookies blocked and storage partitioned."""

import base64
import hashlib
import json
import shutil
from contextlib import contextmanager, nullcontext
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program

# The first rule that matches decides.
LOOPBACK_ONLY = ["MAP localhost 127.0.0.1", "MAP 127.0.0.1 127.0.0.1", "MAP * ~NOTFOUND"]
# Playwright's own list turns storage partitioning off, which users' browsers have on. The later flag replaces it.
UNWANTED = ["MediaRouter", "OptimizationHints", "NetworkTimeServiceQuerying", "PaintHolding"]
# Parts of the window that no test sees, and that take a second to start.
UNWANTED += ["PreloadTopChromeWebUI", "InitialWebUI", "WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIReloadButton"]
# With this, a frame gets a new input channel for each page. If Enter sends a form, its release can then go
# unanswered, and Playwright waits for ever.
UNWANTED += ["RenderDocument"]
# The shell would bring back a page that said no-store, which Debian's whole browser does not.
UNWANTED_IN_SHELL = ["CacheControlNoStoreEnterBackForwardCache"]
# Starting a process for each site of each page takes nearly half of a test's time.
LIGHT = ["--disable-site-isolation-trials", "--renderer-process-limit=1", "--disable-gpu", "--in-process-gpu"]
LIGHT += ["--enable-features=NetworkServiceInProcess2"]
expect.set_options(timeout=15_000)
_drivers = []
# tests/apps/conftest.py turns it on, except with --all.
may_be_light = False


@contextmanager
def driver():
    """Playwright runs only once in a thread, so a second browser shares the first one's."""
    with nullcontext(_drivers[-1]) if _drivers else sync_playwright() as running:
        _drivers.append(running)
        try:
            yield running
        finally:
            _drivers.pop()


@contextmanager
def chromium(profile, frames_keep_cookies=True, closed_ports=(), arguments=(), trusted=None, whole=False, **options):
    """It reaches only loopback, and there none of `closed_ports`.

    It overlooks bad certificates, and so stores no answer, unless it is given a `trusted` certificate's file.

    Unless it must be `whole`, it may be a light one, which does the same with a page at less than half the cost. That
    draws all pages in one process. It is the headless shell, if installed, which has no settings, PDF viewer or mail.
    """
    light = may_be_light and not whole
    if trusted:
        key = x509.load_pem_x509_certificate(Path(trusted).read_bytes()).public_key()
        digest = hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest()
        arguments = [*arguments, f"--ignore-certificate-errors-spki-list={base64.b64encode(digest).decode()}"]
    else:
        # With only Playwright's setting, each new connection first fails and its request is started again. Now and then
        # that goes on until Chromium gives up with ERR_TOO_MANY_RETRIES, and a form is never sent.
        arguments = [*arguments, "--ignore-certificate-errors"]
    reach = [*(f"MAP *:{port} ~NOTFOUND" for port in closed_ports), *LOOPBACK_ONLY]
    executable = (light and shutil.which("chromium-headless-shell")) or program("chromium")
    (profile / "Default").mkdir(parents=True)
    # This blocks the gateway's cookies inside NetSuite's page, partitioned ones too, and not in a tab of its own.
    blocked = {} if frames_keep_cookies else {"localhost,127.0.0.1": {"setting": 2}}
    preferences = {"cookie_controls_mode": 1, "content_settings": {"exceptions": {"cookies": blocked}}}
    (profile / "Default" / "Preferences").write_text(json.dumps({"profile": preferences}))
    with driver() as playwright:
        context = playwright.chromium.launch_persistent_context(
            profile,
            executable_path=executable,
            ignore_https_errors=not trusted,
            args=[
                "--test-third-party-cookie-phaseout",
                "--disable-quic",
                "--no-proxy-server",
                f"--host-resolver-rules={', '.join(reach)}",
                f"--disable-features={','.join(UNWANTED + UNWANTED_IN_SHELL * light)}",
                *(LIGHT if light else []),
                *arguments,
            ],
            **options,
        )
        context.set_default_timeout(15_000)
        context.on("requestfailed", lambda request: print("Failed:", request.method, request.url, request.failure))
        try:
            yield context
        finally:
            context.close()


def fresh_tab(context):
    """The only tab of a browser that has no cookies and has granted nothing."""
    earlier, fresh = context.pages, context.new_page()
    for each in earlier:
        each.close()
    context.clear_cookies()
    context.clear_permissions()
    return fresh


def open_dashboard(page, simulator, name, view="suitelet"):
    """Logs in to the simulator as this person, after whoever was there. Returns the frame that holds the app."""
    page.goto(f"{simulator.origin}/?view=customers")
    if (log_out := page.get_by_role("button", name="Log out")).count():
        log_out.click()
    page.get_by_role("button", name=name).first.click()
    page.locator("#user").wait_for()
    page.goto(f"{simulator.origin}/?view={view}")
    return page.frame_locator("#app")


def edit_in_mediawiki(frame, text):
    frame.locator("#ca-edit a").click()
    frame.locator("#wpTextbox1").fill(text)
    # One module holds its test for a frame, and the other is the editor's. Both should have run before Save is clicked.
    modules = "['mediawiki.page.ready', 'mediawiki.action.edit']"
    frame.locator("html").evaluate(f"() => new Promise(done => RLQ.push([{modules}, () => $(() => setTimeout(done))]))")
    frame.locator("#wpSave").click()
    expect(frame.locator(".mw-parser-output")).to_contain_text(text)
