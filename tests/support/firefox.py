"""Debian's Firefox under Marionette, with cookies and storage partitioned."""

import json
import os
from contextlib import contextmanager

from marionette_driver.marionette import Marionette

from tests.support.processes import Process, free_port, program


@contextmanager
def running_firefox(profile, more_preferences=None):
    port = free_port()
    preferences = {
        "marionette.port": port,
        "network.cookie.cookieBehavior": 5,
        "network.cookie.cookieBehavior.optInPartitioning": True,
        "network.dns.forceResolve": "127.0.0.1",  # Keeps Firefox's own background requests on this machine.
        "network.proxy.type": 0,
        **(more_preferences or {}),
    }
    (profile / "user.js").write_text(
        "".join(f'user_pref("{key}", {json.dumps(value)});\n' for key, value in preferences.items())
    )
    command = [program("firefox-esr"), "--headless", "--marionette", "--no-remote", "--profile", profile]
    with Process(command, port, profile / "log", {"HOME": os.fspath(profile)}):
        firefox = Marionette("127.0.0.1", port=port)
        firefox.start_session({"acceptInsecureCerts": True})
        firefox.timeout.implicit = 15
        try:
            yield firefox
        finally:
            firefox.delete_session()
