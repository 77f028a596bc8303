"""The real `suitegate simulate` process, driven through its control API."""

import base64
import json
from pathlib import Path

import httpx

from tests.support.processes import Suitegate, free_port

ENDPOINTS = set("verify authorize token keys revoke logout userinfo discovery soap rest restlet".split())


class Simulator:
    """Use as a context manager. `stop()` and `start()` restart it on the same port, with all its state forgotten.

    Every setting is also an attribute: `account`, `consumer_key`, `shared_secret`, `client_id`, `client_secret`,
    `tba_consumer_key` and so on.
    """

    def __init__(self, folder, *cli_args, port=None):
        self.port = port or free_port()
        tls = any(str(argument).startswith("--tls-cert") for argument in cli_args)
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        arguments = ["simulate", "--port", self.port, *cli_args]
        self.process = Suitegate(arguments, self.port, Path(folder) / f"simulator-{self.port}.log")

    def start(self):
        self.process.start()
        # Tests give the simulator bad certificates on purpose, and must still be able to steer it.
        self._client = httpx.Client(verify=False, trust_env=False, timeout=30)
        self._remember(self._control("settings"))
        return self

    def stop(self):
        self._client.close()
        self.process.stop()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()

    def _control(self, action, body=None):
        method = "GET" if body is None else "POST"
        response = self._client.request(method, f"{self.origin}/_simulator/{action}", json=body)
        if response.status_code != 200:
            raise ValueError(f"the simulator refused {action}: {response.text}")
        return response.json()

    def _remember(self, settings):
        vars(self).update({name: value for name, value in settings.items() if not hasattr(Simulator, name)})

    @property
    def token_auth(self):
        """The TokenPassport credentials, as a connection's `token_auth` takes them."""
        names = ("consumer_key", "consumer_secret", "token_id", "token_secret")
        return {name: getattr(self, f"tba_{name}") for name in names}

    def configure(self, **settings):
        """Change any of the settings in gateway/simulator/state/settings.py."""
        self._remember(self._control("settings", settings))

    def reset(self, **settings):
        """Back to the sample data and, but for `settings`, to the command line's settings. The signing keys stay."""
        self._control("reset", {})
        self.configure(**settings)

    def add_user(self, id, **details):
        """Details: email, first_name, middle_name, last_name, external_id, roles, fields, kind."""
        self._control("users", {"id": id, **details})

    def disable_user(self, user_id):
        self._control("disable-user", {"user": user_id})

    def token(self, user_id, role=None):
        """The SuiteSignOn token of a fresh login. Earlier tokens stay valid."""
        return self._control("login", {"user": user_id, "role": role})["token"]

    def landing(self, url, token):
        return self._control("landing", {"url": url, "token": token})["url"]

    def end_token(self, token):
        self._control("end-token", {"token": token})

    def log_in(self, client, user_id, role=None):
        """Give an httpx client the login cookie. Returns that login's SuiteSignOn token."""
        login = self._control("login", {"user": user_id, "role": role})
        client.cookies.set(login["cookie_name"], login["cookie_value"], domain="127.0.0.1")
        return login["token"]

    def expire_access_tokens(self):
        """End every OIDC access token early. Refresh tokens still work."""
        self._control("expire-access-tokens", {})

    def rotate_keys(self):
        return self._control("rotate-keys", {})["kid"]

    def fail(self, endpoint, times=1, status=None, body=None, headers=None, delay=0):
        """Queue a canned answer (by default 200 with a body, 503 without). A delay alone makes the real answer late."""
        if isinstance(body, dict | list):
            body, headers = json.dumps(body), {"content-type": "application/json", **httpx.Headers(headers)}
        if body is not None:
            body = base64.b64encode(body.encode() if isinstance(body, str) else body).decode()
        failure = {"times": times, "status": status, "body_base64": body, "headers": headers or {}, "delay": delay}
        self._control("fail", {"endpoint": endpoint, **failure})

    def calls(self, endpoint):
        if endpoint not in ENDPOINTS:
            raise ValueError(f"{endpoint} is not one of {sorted(ENDPOINTS)}")
        return self._control("traffic")["calls"].get(endpoint, 0)

    def peak_concurrency(self):
        return self._control("traffic")["peak_concurrency"]

    def turned_away(self):
        """How many SOAP and REST calls met a concurrency limit."""
        return self._control("traffic")["turned_away"]

    def last_caller(self):
        """The `credentials`, `user` and `role` of the latest SOAP or REST call that authenticated."""
        return self._control("traffic")["last_caller"]

    def issued_secrets(self):
        return self._control("secrets")["secrets"]

    def add_customers(self, records):
        """Store customers given as {field: value}. Returns their ids."""
        return self._control("customers", {"records": list(records)})["ids"]

    def records(self, kind="customer"):
        """{internal id: {field: value}}"""
        return self._control("records")[kind]
