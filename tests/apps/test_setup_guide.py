"""The set-up guide's commands, as they are written, from an empty folder to a remembered login and to going live."""

import re
import shlex

import httpx
import pytest
from playwright.sync_api import expect

from tests.logins.old_app import FORM, OldApp, redirect
from tests.support.gateway import run
from tests.support.manual import snippet
from tests.support.processes import Suitegate, free_port
from tests.support.wire import App


def test_the_guides_commands_lead_to_an_app_that_remembers_its_user(tmp_path, page):
    old, port, simulator_port = OldApp(), free_port(), free_port()
    old.form = FORM.replace("</form>", "<button>Log in</button></form>")
    old.for_visitor = lambda request: redirect(request, "http://orders.internal/login")
    lines = snippet("setup.md", "sh", "--simulator").splitlines()
    init, simulate, serve = (shlex.split(line.removesuffix("&"))[1:] for line in lines)
    (folder := tmp_path / "empty").mkdir()
    with App() as app:
        app.script, netsuite = old, f"http://127.0.0.1:{simulator_port}"
        init = [each.replace("http://127.0.0.1:3000", app.origin) for each in init]
        assert run(*init, netsuite, "--public-url", f"http://localhost:{port}", cwd=folder).returncode == 0
        config = folder / "gateway.yaml"
        config.write_text(config.read_text().replace(":9090", f":{free_port()}"))
        with (
            Suitegate([*simulate, "--port", simulator_port], simulator_port, tmp_path / "ns.log", cwd=folder),
            Suitegate(serve, port, tmp_path / "gateway.log", cwd=folder),
        ):
            frame = page.frame_locator("#app").frame_locator("iframe")
            page.goto(netsuite)
            page.get_by_role("button", name="Ada").click()
            frame.locator("[name=u]").fill("ada")
            frame.locator("[name=p]").fill("ada-secret")
            frame.get_by_role("button", name="Log in").click()
            (remember := frame.get_by_role("button", name="Remember", exact=True)).wait_for()
            with page.expect_response(lambda response: response.request.method == "POST"):
                remember.click()
            page.context.clear_cookies()
            page.goto(netsuite)
            page.get_by_role("button", name="Ada").click()
            expect(frame.locator("body")).to_contain_text("hello ada")
            assert old.attempts == ["ada", "ada"]
            assert run("doctor", cwd=folder).returncode == 0


def test_the_guides_later_commands_write_the_scripts_and_start_the_gateway(tmp_path):
    port, internal_port, simulator_port = free_port(), free_port(), free_port()
    text = snippet("setup.md", "sh", "--public-url") + snippet("setup.md", "sh", "doctor")
    text += snippet("placement.md", "sh") + snippet("access.md", "sh")
    init, scripts, doctor, serve, scripts_again, explain = (
        shlex.split(line)[1:] for line in text.replace("\\\n", "").splitlines()
    )
    (folder := tmp_path / "empty").mkdir()
    with App() as app:
        app.script = OldApp()
        init = [each.replace("http://127.0.0.1:3000", app.origin) for each in init]
        assert run(*init, "--simulator", f"http://127.0.0.1:{simulator_port}", cwd=folder).returncode == 0
        config = folder / "gateway.yaml"
        written = config.read_text().replace("0.0.0.0:8080", f"127.0.0.1:{port}").replace(":9090", f":{internal_port}")
        config.write_text(written + snippet("setup.md", "yaml", "trusted_proxies"))
        assert "suitegate_check=T" in run(*scripts, cwd=folder).stdout
        assert run(*scripts_again, cwd=folder).returncode == 0
        assert "Decision: allowed" in run(*explain, cwd=folder).stdout
        with (
            Suitegate(["simulate", "--port", simulator_port], simulator_port, tmp_path / "ns.log", cwd=folder),
            Suitegate(serve, port, tmp_path / "gateway.log", cwd=folder),
        ):
            assert run(*doctor, cwd=folder).returncode == 0
            assert httpx.get(f"http://127.0.0.1:{port}/_gateway/whoami", trust_env=False).status_code == 401


@pytest.mark.parametrize("protocol", ["suitescript", "oidc", "suitesignon"])
def test_the_simulator_opens_on_a_tab_that_works_for_what_init_wrote(tmp_path, app, page, protocol):
    app.script = lambda request: request.answer(body=f"Hello, {request.get('x-remote-user')}".encode())
    port, origin = free_port(), f"http://127.0.0.1:{(simulator_port := free_port())}"
    options = ["--upstream", app.origin, "--public-url", f"http://localhost:{port}", "--protocol", protocol]
    steps = run("init", "--account", "7654321-sb2", *options, "--simulator", origin, cwd=tmp_path).stdout
    config = tmp_path / "gateway.yaml"
    config.write_text(config.read_text().replace(":9090", f":{free_port()}"))
    simulate, serve = (re.search(rf"suitegate ({name}.*?)  ", steps)[1].split() for name in ("simulate", "serve"))
    with (
        Suitegate(simulate, simulator_port, tmp_path / "simulator.log", cwd=tmp_path),
        Suitegate(serve, port, tmp_path / "log", cwd=tmp_path),
    ):
        page.goto(origin)
        page.get_by_role("button", name="Ada").click()
        frame = page.frame_locator("#app")
        if protocol == "oidc":
            with page.expect_popup() as popup:
                frame.get_by_role("link").click()
            popup.value.get_by_role("button").first.click()
        shown = frame.frame_locator("iframe") if protocol == "suitescript" else frame
        expect(shown.locator("body")).to_have_text("Hello, ada@example.com")
