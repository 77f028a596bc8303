import json
import sys

from tests.support.apps.examples import PASSWORDS
from tests.support.processes import Process, free_port


class Jupyter(Process):
    """The classic notebook. It has one password, which is Ada's, and no user names."""

    def __init__(self, folder):
        from jupyter_server.auth import passwd  # Slow to import, and only this app needs it.

        self.root = folder / "jupyter"
        self.notebooks = self.root / "notebooks"
        self.notebooks.mkdir(parents=True)
        # What `jupyter server password` writes.
        settings = {"IdentityProvider": {"hashed_password": passwd(PASSWORDS["ada"])}}
        (self.root / "jupyter_server_config.json").write_text(json.dumps(settings))
        folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
        port = free_port()
        options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
        command = [sys.executable, "-m", "nbclassic", *options]
        super().__init__(command, port, self.root / "log", dict.fromkeys(folders, str(self.root)), self.notebooks)

    def lapse(self):
        """Logins are signed cookies, so they end with a restart that makes a new key."""
        self.stop()
        (self.root / "jupyter_cookie_secret").unlink()
        self.start()

    def writes(self):
        """(None, file name) for each file, since Jupyter records no author."""
        return [(None, path.name) for path in sorted(self.notebooks.iterdir()) if path.is_file()]
