import json
import re

import pytest

from tests.support.apps.examples import PASSWORDS
from tests.support.apps.tools import bcrypt
from tests.support.processes import ROOT, Process, free_port, program

PACKAGE = ROOT / "tests" / "apps" / "node_red" / "node_modules" / "node-red"


class NodeRed(Process):
    """Node-RED with adminAuth. Its audit log is on, since nothing else records who deployed."""

    def __init__(self, folder):
        if not PACKAGE.exists():
            pytest.skip("needs `npm ci` in tests/apps/node_red")
        (root := folder / "node-red").mkdir()
        self.root, port = root, free_port()
        users = [{"username": name, "password": bcrypt(word), "permissions": "*"} for name, word in PASSWORDS.items()]
        settings = {
            "uiHost": "127.0.0.1",
            "uiPort": port,
            "flowFile": "flows.json",
            "adminAuth": {"type": "credentials", "users": users},
            "logging": {"console": {"level": "info", "audit": True}},
            # Neither the server nor the editor may call out.
            "telemetry": {"enabled": False, "updateNotification": False},
            "editorTheme": {"palette": {"catalogues": []}},
        }
        (root / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
        super().__init__([program("node"), PACKAGE / "red.js", "--userDir", root], port, root / "log")

    def lapse(self):
        self.stop()
        (self.root / ".sessions.json").unlink(missing_ok=True)
        self.start()

    def writes(self):
        """(author, kind of deployment) for each deployment."""
        events = [json.loads(line) for line in re.findall(r"\[audit\] (.*)", self.log)]
        return [(event["user"]["username"], event["type"]) for event in events if event["event"] == "flows.set"]
