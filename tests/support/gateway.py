"""The real `suitegate serve` process, and clients that behave like browsers."""

import json
import os
import secrets
import signal
import subprocess
from http.cookiejar import CookieJar
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.support.clock import Clock
from tests.support.forks import Fork, can_fork
from tests.support.processes import SUITEGATE, Suitegate, free_port, is_listening, wait_until

APP_SECRET = "d1f0c7a95b3e48a2b6c4e8f07a19d35c"
PAGE = {
    "Accept": "text/html",
    "Sec-Fetch-Mode": "navigate",
    "Sec-Fetch-Dest": "document",
    "Sec-Fetch-Site": "cross-site",
}
FRAME = PAGE | {"Sec-Fetch-Dest": "iframe"}
# Seconds within which every worker learns that a session has ended.
PROMISED_DELAY = 2
UNVERIFIED = httpx.create_ssl_context(verify=False)


def connection(simulator, *protocols, **settings):
    """A connection whose origins are the simulator's. Settings for a protocol are merged into its credentials."""
    credentials = {
        "suitesignon": {"consumer_key": simulator.consumer_key, "shared_secret": simulator.shared_secret},
        "suitescript": {"secret": simulator.script_secret},
        "oidc": {"client_id": simulator.client_id, "client_secret": simulator.client_secret},
    }
    chosen = {name: credentials[name] | settings.pop(name, {}) for name in protocols or ["suitesignon"]}
    origins = {"system_domain": simulator.origin, "webservices_domain": simulator.origin}
    return {"account": simulator.account, **origins, **chosen, **settings}


def route(name, app, **settings):
    identity = [{"headers": {"X-Remote-User": "{email}"}}]
    upstream = getattr(app, "origin", app)
    return {
        "name": name,
        "path": f"/{name}",
        "upstream": upstream,
        "allow": "everyone",
        "identity": identity,
    } | settings


class _LoopbackIsSecure(CookieJar):
    def set_cookie(self, cookie):
        cookie.secure = False
        super().set_cookie(cookie)


def browser(base_url="", **options):
    """Keeps Secure cookies on loopback, as browsers do."""
    options = {"trust_env": False, "timeout": 30, "verify": UNVERIFIED} | options
    return httpx.Client(base_url=base_url, cookies=_LoopbackIsSecure(), **options)


def run(*arguments, cwd=None, env=None, typed=""):
    """A `suitegate` command, run to its end."""
    arguments, env = list(map(str, arguments)), {**os.environ, **(env or {})}
    if not can_fork(env):
        options = {"input": typed, "capture_output": True, "text": True, "timeout": 60}
        return subprocess.run([*SUITEGATE, *arguments], cwd=cwd, env=env, check=False, **options)
    with TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("stdin", "stdout", "stderr"))
        stdin.write_text(typed)
        fork = Fork(arguments, env, cwd, stdin, stdout, stderr)
        try:
            return subprocess.CompletedProcess(arguments, fork.wait(60), stdout.read_text(), stderr.read_text())
        finally:
            fork.send_signal(signal.SIGKILL)


class Gateway:
    """Its config is JSON, which is also YAML."""

    def __init__(self, folder, simulator, routes, port=None, env=None, fresh=False, **settings):
        self.simulator = simulator
        self.port, self.internal_port = port or free_port(), free_port()
        self.folder = Path(folder) / f"gateway-{self.port}"
        self.folder.mkdir()
        self.path = self.folder / "gateway.yaml"
        self.url = f"{'https' if 'tls' in settings else 'http'}://localhost:{self.port}"
        self.internal = f"http://127.0.0.1:{self.internal_port}"
        self.config = {
            "public_url": self.url,
            "listen": f"127.0.0.1:{self.port}",
            "internal_listen": f"127.0.0.1:{self.internal_port}",
            "secret": secrets.token_hex(32),
            "connections": {"main": connection(simulator)},
            "routes": routes,
            **settings,
        }
        self.write()
        self.clock = Clock(self.folder / "clock")
        env = self.clock.env | (env or {})
        self.process = Suitegate(["serve", "-c", self.path], self.port, self.folder / "log", env, fresh=fresh)
        self.expected_faults = 0
        self._clients = []

    def write(self):
        draft = self.path.with_suffix(".new")
        draft.write_text(json.dumps(self.config, indent=1))
        draft.replace(self.path)

    def start(self):
        if any("oidc" in each for each in self.config["connections"].values()):
            callback = self.config["public_url"] + "/_gateway/oidc/callback"
            self.simulator.configure(redirect_uris=[*self.simulator.redirect_uris[-10:], callback])
        self.process.start()
        wait_until(lambda: is_listening(self.internal_port), what="the internal listener")
        self.ask("/healthz")
        return self

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        for client in self._clients:
            client.close()
        self.process.stop()
        assert len(self.events("fault")) == self.expected_faults, self.events("fault")

    def reload(self, change=None, **settings):
        """Changes the config, or runs `change`, and waits until every worker has taken it."""
        expected = len(self.events("reloaded")) + self.config.get("workers", 1)
        self.config.update(settings)
        (change or self.write)()
        wait_until(lambda: len(self.events("reloaded")) >= expected, what="the reload")

    def events(self, name=None, **fields):
        lines = [json.loads(line) for line in self.process.log.splitlines() if line[:1] == "{" and line[-1] == "}"]
        wanted = fields | ({"event": name} if name else {})
        return [line for line in lines if wanted.items() <= line.items()]

    def command(self, *arguments):
        return run(*arguments, "-c", self.path)

    def ask(self, path, method="GET", **options):
        return httpx.request(method, self.internal + path, trust_env=False, verify=UNVERIFIED, timeout=60, **options)

    def browser(self, **options):
        self._clients.append(browser(self.url, **options))
        return self._clients[-1]

    def landing(self, path, user="7", token=None):
        return self.simulator.landing(self.url + path, token or self.simulator.token(user))

    def sign_on(self, path, user="7", token=None, client=None):
        client = client or self.browser()
        response = client.get(self.landing(path, user, token))
        assert response.status_code == 303, response.text
        return client

    def sign_in(self, path, user="7", role=None, client=None):
        """By OIDC, where the simulator does not ask for consent."""
        client = client or self.browser()
        self.simulator.log_in(client, user, role)
        response = client.get(path, headers=PAGE, follow_redirects=True)
        assert response.status_code == 200, response.text
        return client


def cookie_header(client):
    return "; ".join(f"{cookie.name}={cookie.value}" for cookie in client.cookies.jar if "suitegate-" in cookie.name)


def reason(response):
    return response.status_code, response.headers.get("x-gateway-reason")


def statuses(gateway, cookie, times=12):
    """Each on a new connection, so that they spread over the workers."""
    client = gateway.browser(headers={"Cookie": cookie, "Connection": "close"})
    return {client.get("/app").status_code for _ in range(times)}
