"""The shipped scripts under Node, a gateway on https, and an app whose pages each test writes."""

from contextlib import contextmanager

from tests.support.gateway import Gateway
from tests.support.suitescript import SECRET, ScriptedNetSuite

HTML = b"Content-Type: text/html; charset=utf-8"


@contextmanager
def deployed(folder, simulator, certificates, routes, **settings):
    with ScriptedNetSuite(folder, certificates.ca_file) as account:
        origins = {"system_domain": account.origin, "webservices_domain": simulator.origin}
        main = {"account": "1234567", "suitescript": {"secret": SECRET}, **origins}
        gateway = Gateway(
            folder, simulator, routes, connections={"main": main}, tls=certificates.issue("localhost"), **settings
        )
        written = gateway.command("suitecloud", gateway.folder / "project")
        assert written.returncode == 0, written.stderr
        account.deploy(gateway.folder / "project")
        gateway.account = account
        with gateway:
            yield gateway


def suitelet(gateway, route):
    return (
        f"{gateway.account.origin}/suitelet?script=customscript_suitegate_suitelet&deploy=customdeploy_sg_page_{route}"
    )


def log_in(page, account, user="ada"):
    """Gives the browser the cookie of a login to NetSuite, and stays on its page."""
    page.request.get(f"{account.origin}/login?user={user}")


def open_app(page, gateway, route, user="ada"):
    """Returns the app's frame, inside the two of NetSuite's page."""
    log_in(page, gateway.account, user)
    page.goto(suitelet(gateway, route))
    return page.frame_locator("iframe").frame_locator("iframe")


def serve(app, first_page, *headers, first_path="/"):
    """Every other page says who asked for what."""

    def answer(request):
        request.read()
        who = f"<h1>{request.get('x-remote-user')} {request.method.decode()} {request.target.decode()}</h1>"
        is_first = request.target.decode().partition("?")[0] == first_path and request.method == b"GET"
        request.answer(HTML, *headers, body=(who + first_page * is_first).encode())

    app.script = answer
