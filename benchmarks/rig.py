"""The backend, the three proxies and wrk, all on loopback. Proxies get one core, and wrk and the backend the other."""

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

import uvloop

from gateway.config.model import SessionSettings
from gateway.sessions.keys import Keys
from gateway.sessions.manager import Sessions
from gateway.sessions.record import Record, Tokens
from gateway.sessions.sqlite import SqliteStore
from gateway.user import User
from gateway.values import SecretText
from tests.support.gateway import APP_SECRET, Gateway, browser, route
from tests.support.processes import Process, free_port, program

SIZES = {"small": 1024, "large": 1_000_000}
LOAD_CORE, PROXY_CORE = sorted(os.sched_getaffinity(0))[:2]
APACHE_MODULES = "mpm_event authn_core authz_core authz_user proxy proxy_http auth_openidc".split()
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
        for name, size in SIZES.items():
            (folder / name).write_bytes(b"x" * size)
        self.backend = self._nginx(LOAD_CORE, f"location ~ /(small|large)$ {{ alias {folder}/$1; }}")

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
            yield port, cookie

    def gateway(self, routes: int = 1, stored: int = 1, access_log: bool = False) -> tuple[Gateway, list[str]]:
        """As users run it: SQLite sessions, an access rule, signed_headers and framing. Also gives the cookies."""
        signed = {"secret": APP_SECRET, "headers": {"X-Remote-User": "{email}", "X-Remote-Name": "{name}"}}
        settings: dict[str, Any] = {"allow": {"email_domains": "example.com"}, "identity": [{"signed_headers": signed}]}
        table = [route(f"r{number}", f"http://127.0.0.1:{self.backend.port}", **settings) for number in range(routes)]
        unused = SimpleNamespace(account="1234567", origin=f"http://127.0.0.1:{free_port()}")
        vars(unused).update(dict.fromkeys(["consumer_key", "shared_secret", "client_id", "client_secret"], "unused"))
        gateway = Gateway(self.folder, unused, table, access_log=access_log)
        gateway.process.command = list(map(str, pinned(PROXY_CORE, *gateway.process.command)))
        return gateway, uvloop.run(_store_sessions(gateway, stored))

    def drive(
        self, port: int, lines: Sequence[Line], seconds: int, connections: int = 64, size: str = "small"
    ) -> Result:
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
        command = pinned(LOAD_CORE, program("wrk"), *options, f"http://127.0.0.1:{port}", "--", requests, SIZES[size])
        run = json.loads(subprocess.check_output(list(map(str, command))).splitlines()[-1])
        if run["failed"] or not run["requests"] or run["bytes"] < run["requests"] * SIZES[size]:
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
        with rig.backend:
            yield rig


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
    rows, cookies = [], []

    async def add(*row: object) -> None:
        rows.append(row)

    batch: Any = SimpleNamespace(add=add)
    sessions = Sessions(batch, Keys([SecretText(gateway.config["secret"])]), SessionSettings())
    for number in range(count):
        user = User("1234567", str(number), f"user{number}@example.com", "User", None, f"N{number}", f"User N{number}")
        record = Record(
            "main", "suitesignon", user, Tokens(os.urandom(24).hex()), time.time(), time.time(), f"{number:08}"
        )
        cookies.append("suitegate-session-main=" + (await sessions.create(record))[1].decode())
    with closing(sqlite3.connect(path)) as db, db:
        db.executemany("INSERT INTO entries VALUES (?, ?, ?)", rows)
    return cookies
