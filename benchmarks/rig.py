"""The backend, the proxies and wrk, all on loopback. Proxies get one core, and wrk and the backend the other."""

import json
import os
import random
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any, NamedTuple

import jwt
import uvloop

from benchmarks.pages import APP_ORIGIN, BODIES, LOGIN_FORM
from gateway.config.model import SessionSettings
from gateway.http.cookie_ownership import CookieOwnership
from gateway.http.cookies import SetCookie
from gateway.people.user import User
from gateway.sessions.keys import Keys
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.sqlite import SqliteStore
from gateway.settings.values import SecretText
from tests.support.gateway import APP_SECRET, Gateway, browser, route
from tests.support.processes import Process, free_port, program
from tests.support.simulator import Simulator

APP_COOKIES = ["PHPSESSID=8f2c4e7a1b9d3f60c5a9e2d7b4", "csrftoken=Zk3v9Qw7Lm2Xc8Rt5Yb1Nh6Jd4Gs0Pa", "lang=en"]
LOAD_CORE, PROXY_CORE = sorted(os.sched_getaffinity(0))[:2]
APACHE_MODULES = "mpm_event authn_core authz_core authz_user proxy proxy_http auth_openidc xml2enc proxy_html".split()
LARGE_BUFFERS = "proxy_buffer_size 256k; proxy_buffers 4 256k; proxy_max_temp_file_size 0;"

Line = tuple[str, str]
"""A path and a Cookie header."""


class Result(NamedTuple):
    per_second: float
    megabytes_per_second: float
    p99_ms: float


def pinned(core: int, *command: object) -> list[object]:
    return [program("taskset"), "--cpu-list", core, *command]


class Rig:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.simulator = Simulator(folder)
        for name, body in BODIES.items():
            (folder / name).write_bytes(body)
        html = "default_type text/html;"
        self.backend = self._nginx(
            LOAD_CORE,
            f"""
            location ~ /(small|large)$ {{ alias {folder}/$1; }}
            location ~ /chunked$ {{ ssi on; ssi_types *; alias {folder}/chunked; }}
            location /links {{ {html} alias {folder}/links; }}
            location ~ /page$ {{ {html} charset utf-8; alias {folder}/page; }}
            location /login {{ {html} return 200 "{LOGIN_FORM}"; }}
            location /session {{ add_header Set-Cookie "sid=1; Path=/; HttpOnly"; return 303 /gzipped; }}
            location / {{
                set $user $cookie_sid$http_x_remote_user;
                if ($user = "") {{ return 302 /login; }}
                {html} add_header Content-Encoding gzip; root {folder}; try_files /gzipped =404;
            }}""",
        )

    @contextmanager
    def haproxy(self) -> Iterator[tuple[int, str]]:
        """Its port, and a cookie with a JWT that it verifies on each request."""
        port = free_port()
        (config := self.folder / "haproxy.cfg").write_text(f"""
global
    nbthread 1
    log stdout format raw daemon
frontend public
    mode http
    log global
    option httplog
    timeout client 75s
    bind 127.0.0.1:{port}
    http-request deny unless {{ req.cook(token),jwt_verify(HS256,"{APP_SECRET}") -m int 1 }}
    http-request set-header X-Remote-User %[req.cook(token),jwt_payload_query('$.email')]
    default_backend app
backend app
    mode http
    timeout connect 5s
    timeout server 75s
    http-reuse always
    server app 127.0.0.1:{self.backend.port}
""")
        with Process(pinned(PROXY_CORE, program("haproxy"), "-f", config), port, self.folder / "haproxy.log"):
            yield port, "; ".join([f"token={jwt.encode({'email': 'ada@example.com'}, APP_SECRET)}", *APP_COOKIES])

    def nginx(self, tuning: str = "") -> Process:
        proxy = f'proxy_pass http://backend; proxy_http_version 1.1; proxy_set_header Connection ""; {tuning}'
        upstream = (
            f"upstream backend {{ server 127.0.0.1:{self.backend.port}; keepalive 128; keepalive_requests 9999999; }}"
        )
        return self._nginx(PROXY_CORE, f"location / {{ {proxy} }}", upstream)

    @contextmanager
    def apache(self) -> Iterator[tuple[int, str]]:
        """Its port, and the cookie of a session signed in through oidc-provider-mock."""
        port, provider_port = free_port(), free_port()
        modules = (f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so" for name in APACHE_MODULES)
        (config := self.folder / "apache.conf").write_text(
            "\n".join(modules)
            + f"""
            ServerName 127.0.0.1
            Listen 127.0.0.1:{port}
            PidFile {self.folder}/apache.pid
            DefaultRuntimeDir {self.folder}
            ErrorLog {self.folder}/apache.log
            CustomLog {self.folder}/apache-access.log "%h %u %t \\"%r\\" %>s %b %D"
            User www-data
            Group www-data
            StartServers 1
            ServerLimit 1
            ThreadLimit 128
            ThreadsPerChild 128
            MaxRequestWorkers 128
            MaxSpareThreads 256
            MaxKeepAliveRequests 0
            KeepAliveTimeout 75
            OIDCProviderMetadataURL http://127.0.0.1:{provider_port}/.well-known/openid-configuration
            OIDCClientID bench
            OIDCClientSecret bench
            OIDCScope "openid email"
            OIDCRedirectURI http://127.0.0.1:{port}/callback
            OIDCCryptoPassphrase {APP_SECRET}
            OIDCSessionInactivityTimeout 1200
            OIDCPassClaimsAs headers
            <Location />
                AuthType openid-connect
                Require claim email:ada@example.com
                ProxyPass http://127.0.0.1:{self.backend.port}/
            </Location>
            <Location /any>
                ProxyHTMLEnable On
                ProxyHTMLLinks a href
                ProxyHTMLURLMap {APP_ORIGIN} http://127.0.0.1:{port}
            </Location>
        """
        )
        mock = [Path(sys.executable).with_name("oidc-provider-mock"), "--port", provider_port]
        apache = pinned(PROXY_CORE, program("apache2"), "-f", config, "-DFOREGROUND")
        with Process(apache, port, self.folder / "apache.log"):
            with Process(mock, provider_port, self.folder / "provider.log"), browser() as client:
                login = client.get(f"http://127.0.0.1:{port}/small", headers={"Accept": "text/html"}).headers[
                    "location"
                ]
                client.post(login, data={"sub": "ada@example.com"}, follow_redirects=True).raise_for_status()
                cookie = f"mod_auth_openidc_session={client.cookies['mod_auth_openidc_session']}"
            yield port, "; ".join([cookie, *APP_COOKIES])

    def gateway(self, routes: int = 1, stored: int = 1, **settings: Any) -> tuple[Gateway, list[str]]:
        """With default settings, an access rule and signed_headers. Also gives each stored session's Cookie header."""
        backend, allow = f"http://127.0.0.1:{self.backend.port}", {"email_domains": "example.com"}
        signed = {"secret": APP_SECRET, "headers": {"X-Remote-User": "{email}", "X-Remote-Name": "{name}"}}
        table = [
            route(f"r{number}", backend, allow=allow, identity=[{"signed_headers": signed}]) for number in range(routes)
        ]
        table += [
            route("headers", backend, strip_prefix=True),
            route("form", backend, strip_prefix=True, identity=[{"form_login": {"username": "a", "password": "b"}}]),
            route("rewritten", backend, strip_prefix=True, rewrite_links=True),
            route("any", backend, allow=allow, app_origin=APP_ORIGIN, identity=["browser_login"], page_fixes="all"),
        ]
        port = free_port()
        gateway = Gateway(self.folder, self.simulator, table, port, public_url=f"http://127.0.0.1:{port}", **settings)
        gateway.process.command = list(map(str, pinned(PROXY_CORE, *gateway.process.command)))
        return gateway, uvloop.run(_store_sessions(gateway, stored))

    def drive(
        self, port: int, lines: Sequence[Line], seconds: int, connections: int = 64, size: str = "small", spare: int = 0
    ) -> Result:
        """More than `spare` failed requests void the run."""
        (requests := self.folder / "requests").write_text(
            "".join(f"{path}/{size} {cookie}\n" for path, cookie in lines)
        )
        options = [
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout",
            "10s",
            "-s",
            Path(__file__).with_name("requests.lua"),
        ]
        command = pinned(
            LOAD_CORE, program("wrk"), *options, f"http://127.0.0.1:{port}", "--", requests, len(BODIES[size]), size
        )
        run = json.loads(subprocess.check_output(list(map(str, command))).splitlines()[-1])
        if run["failed"] > spare or not run["requests"] or run["bytes"] < run["requests"] * len(BODIES[size]):
            sys.exit(f"The run is void: not every answer from port {port} was the backend's 200. {run}")
        return Result(run["requests"] / run["seconds"], run["bytes"] / run["seconds"] / 1e6, run["p99_ms"])

    def _nginx(self, core: int, location: str, upstream: str = "") -> Process:
        port = free_port()
        temporary = "".join(
            f"{kind}_temp_path {self.folder}/{port};" for kind in "client_body proxy fastcgi uwsgi scgi".split()
        )
        (config := self.folder / f"nginx-{port}.conf").write_text(f"""
            daemon off; pid {config}.pid; worker_rlimit_nofile 8192;
            events {{ worker_connections 4096; }}
            http {{
                access_log off; sendfile on; keepalive_requests 9999999; open_file_cache max=10; {temporary} {upstream}
                server {{ listen 127.0.0.1:{port} backlog=2048; {location} }}
            }}
        """)
        return Process(pinned(core, program("nginx"), "-e", "stderr", "-c", config), port, self.folder / "nginx.log")


@contextmanager
def running_rig() -> Iterator[Rig]:
    with TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        rig = Rig(Path(folder))
        with rig.backend, rig.simulator:
            yield rig


def sign_on_for_real(gateway: Gateway) -> None:
    """So that its memory includes the client that calls NetSuite."""
    for _ in range(20):
        gateway.sign_on("/r0/small").get("/r0/small").raise_for_status()


def crowd(cookies: Sequence[str], routes: int, users: int = 10_000, routes_each: int = 1) -> list[Line]:
    generator = random.Random(1)
    lines = [
        (f"/r{number}", cookie)
        for cookie in generator.sample(cookies, users)
        for number in generator.sample(range(routes), routes_each)
    ]
    generator.shuffle(lines)
    return lines


async def _store_sessions(gateway: Gateway, count: int) -> list[str]:
    """Made by the gateway's own code, but written in one transaction, since one commit for each would take minutes."""
    store = SqliteStore(str(path := gateway.folder / "data" / "sessions.db"))
    await store.purge()
    await store.close()
    rows, cookies, ownership = [], [], CookieOwnership([])

    async def add(*row: object) -> None:
        rows.append(row)

    batch: Any = SimpleNamespace(add=add)
    sessions = Sessions(batch, Keys([SecretText(gateway.config["secret"])]), SessionSettings())
    for number in range(count):
        user = User("1234567", str(number), f"user{number}@example.com", "User", None, f"N{number}", f"User N{number}")
        record = Record(
            "main", "suitesignon", user, Tokens(os.urandom(24).hex()), time.time(), time.time(), f"{number:08}"
        )
        session_cookie = b"suitegate-session-main=" + (await sessions.create(record))[1]
        # Beside each of the app's cookies, a browser holds the mark that the gateway set with it.
        marks = [ownership.mark(SetCookie.parse(each.encode()), record.owner) for each in APP_COOKIES]
        cookies.append(
            "; ".join([session_cookie.decode(), *APP_COOKIES, *(each.pair.decode() for each in marks if each)])
        )
    with closing(sqlite3.connect(path)) as db, db:
        db.executemany("INSERT INTO entries VALUES (?, ?, ?)", rows)
    return cookies
