"""One way to drive Chromium and Firefox through pages that a test writes."""

import contextlib
import json
import os

from marionette_driver.errors import MarionetteException
from playwright.sync_api import Error as PlaywrightError

from tests.apps.in_netsuite import HTML
from tests.support.chromium import chromium
from tests.support.firefox import running_firefox
from tests.support.processes import wait_until

PAGE_ON_ITS_WAY = PlaywrightError, MarionetteException, IndexError
PDF = (
    b"%PDF-1.1\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj\n"
    b"3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 99 99]>>endobj\ntrailer<</Root 1 0 R>>"
)


class Chromium:
    def __init__(self, context, profile):
        self.context, self.page, self.profile = context, context.pages[0], profile

    def new_tab(self):
        earlier, self.page = self.context.pages, self.context.new_page()
        for each in earlier:
            each.close()
        self.dialogs = []
        self.page.on("dialog", lambda dialog: (self.dialogs.append(dialog.type), dialog.accept("typed")))

    def open(self, url):
        self.page.goto(url)

    def log_in(self, url):
        self.page.request.get(url)

    def reload(self):
        self.page.reload()

    def _frame(self, path):
        frame = self.page.main_frame
        for index in path:
            frame = [each for each in frame.child_frames if not each.is_detached()][index]
        return frame

    def run(self, path, script):
        self.page.evaluate("0")  # Playwright hears of new frames only during a call.
        return self._frame(path).evaluate(script)

    def click(self, path, selector):
        self._frame(path).click(selector, no_wait_after=True)

    def enter(self, path, selector, text):
        field = self._frame(path).locator(selector)
        (field.set_input_files if field.get_attribute("type") == "file" else field.fill)(text)

    def accept_dialog(self, kind):
        wait_until(lambda: self.page.wait_for_timeout(1) or kind in self.dialogs, what=kind)

    def windows(self):
        self.page.evaluate("0")
        return len(self.context.pages)


class Firefox:
    def __init__(self, firefox, profile):
        self.firefox, self.profile = firefox, profile
        firefox.timeout.implicit = 0

    def new_tab(self):
        earlier, fresh = self.firefox.window_handles, self.firefox.open("tab")["handle"]
        for each in earlier:
            self.firefox.switch_to_window(each)
            self.firefox.close()
        self.firefox.switch_to_window(fresh)

    def open(self, url):
        self._frame(()).navigate(url)

    log_in = open

    def reload(self):
        self._frame(()).refresh()

    def _frame(self, path):
        self.firefox.switch_to_frame()
        for index in path:
            self.firefox.switch_to_frame(index)
        return self.firefox

    def run(self, path, script):
        return self._frame(path).execute_script(f"return {script}", sandbox=None)

    def click(self, path, selector):
        self._frame(path).find_element("css selector", selector).click()

    def enter(self, path, selector, text):
        self._frame(path).find_element("css selector", selector).send_keys(text)

    def accept_dialog(self, kind):
        def dialog():
            with contextlib.suppress(MarionetteException):
                return self.firefox.switch_to_alert().text == kind

        wait_until(dialog, what=kind)
        if kind == "prompt":
            self.firefox.switch_to_alert().send_keys("typed")
        self.firefox.switch_to_alert().accept()

    def windows(self):
        return len(self.firefox.window_handles)


class Visit:
    """`within` leads from the app's outermost page to one of its frames."""

    def __init__(self, browser, app, url, path):
        self.browser, self.app, self.url, self.path = browser, app, url, path

    def show(self, first_page, *headers, **pages):
        def answer(request):
            name = request.target.decode().partition("?")[0][1:]
            if name == "a.pdf":
                disposition = b'Content-Disposition: inline; filename="invoice 7.pdf"'
                return request.answer(b"Content-Type: application/pdf", disposition, body=PDF)
            if name.endswith("_js"):
                return request.answer(b"Content-Type: text/javascript", body=b"window.asked = top.asked + 1")
            if name.endswith(".js"):
                return request.answer(b"Content-Type: text/javascript", body=pages[name.removesuffix(".js")])
            title = f"<!doctype html><title>{request.method.decode()} /{name}</title>"
            return request.answer(HTML, *headers, body=(title + (pages | {"": first_page}).get(name, "")).encode())

        self.app.script = answer
        self.browser.open(self.url)
        self.arrives_at("GET /")

    def click(self, selector="#go", within=()):
        self.browser.click((*self.path, *within), selector)

    def enter(self, selector, text):
        self.browser.enter(self.path, selector, text)

    def finds(self, script, expected, within=()):
        found = []

        def is_there():
            with contextlib.suppress(*PAGE_ON_ITS_WAY):
                found[:] = [self.browser.run((*self.path, *within), script)]
            return found == [expected]

        try:
            wait_until(is_there, what=f"{script} to be {expected}")
        finally:
            print("Found:", found)

    def arrives_at(self, title, within=()):
        self.finds("document.readyState == 'complete' && document.title", title, within)

    def press(self, button):
        self.browser.run((), f"void setTimeout(() => history.{button}())")

    def reload(self):
        self.browser.run(self.path, "window.old = true")
        self.browser.reload()
        self.finds("!window.old", True)


@contextlib.contextmanager
def started(name, profile, **chromium_options):
    """Its mail program only writes the address to `mail` in the profile, and it prints to a file."""
    mailer = profile / "xdg-email"
    mailer.write_text(f'#!/bin/sh\necho "$1" >{profile}/mail\n')
    mailer.chmod(0o700)
    if name != "firefox":
        (profile / "xdg-open").symlink_to(mailer)
        env = os.environ | {"PATH": f"{profile}:{os.environ['PATH']}"}
        with chromium(profile, env=env, **chromium_options) as context:
            yield Chromium(context, profile)
        return
    mailto = {"action": 2, "handlers": [{"name": "mail", "path": str(mailer)}]}
    handlers = {"defaultHandlersVersion": {}, "mimeTypes": {}, "schemes": {"mailto": mailto}}
    (profile / "handlers.json").write_text(json.dumps(handlers))
    preferences = {
        "security.external_protocol_requires_permission": False,
        "print.always_print_silent": True,
        "print_printer": "Mozilla Save to PDF",
        "print.printer_Mozilla_Save_to_PDF.print_to_file": True,
        "print.printer_Mozilla_Save_to_PDF.print_to_filename": str(profile / "printed.pdf"),
    }
    with running_firefox(profile, preferences) as firefox:
        yield Firefox(firefox, profile)
