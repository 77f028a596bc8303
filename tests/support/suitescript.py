"""The shipped scripts under Node, with stand-ins for NetSuite's modules. It cannot show that NetSuite takes them."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from lxml import etree

from tests.support.gateway import browser
from tests.support.processes import ROOT, Process, free_port, program

STAND_INS = ROOT / "tests" / "apps" / "suitescript"
SCRIPTS = ROOT / "gateway" / "cli" / "suitecloud" / "templates"
SECRET = "9f2c4e7a1b8d3f60c5a9e2d7b4f1a836"  # Valid as hex too, so that reading it as hex gives a wrong key.
ADA = {"id": 7, "role": 3, "email": "ada@example.com", "name": "E7 Ada Lovelace", "roleCenter": "BASIC"}
USERS = {
    "ada": ADA,
    "ada_in_sales": ADA | {"role": 55},
    "zoe": {"id": 8, "role": 55, "email": "zoe@example.com", "name": "Zoë 山田", "roleCenter": "SALESCENTER"},
    "contact": {
        "id": 970,
        "contact": 971,
        "role": 14,
        "email": "c@example.org",
        "name": "Co",
        "roleCenter": "CUSTOMER",
    },
    "nobody": {"id": -4, "role": 31, "email": "", "name": "-System-"},
}
RECORDS = {
    "employee 7": {
        "firstname": "Ada",
        "middlename": "",
        "lastname": "Lovelace",
        "externalid": [{"value": "E-7", "text": ""}],
        "custentity_groups": [{"value": "1", "text": "A"}, {"value": "2", "text": "B"}],
        "custentity_on": True,
    }
}


class ScriptedNetSuite(Process):
    """Serves /login?user=, /dashboard, /record?type=&id=, /save?type=&id= and the Suitelet."""

    def __init__(self, folder, ca_file=None):
        port = free_port()
        self.origin, self._file = f"http://127.0.0.1:{port}", folder / f"account-{port}.json"
        self.account = {
            "id": "1234567",
            "users": USERS,
            "records": RECORDS,
            "secrets": {"custsecret_suitegate": SECRET},
        }
        command = [program("node"), STAND_INS / "netsuite.js", self._file, port]
        super().__init__(command, port, folder / f"node-{port}.log", ca_file and {"CURL_CA_BUNDLE": ca_file})

    def configure(self, **changes):
        self.account |= changes
        self._file.write_text(json.dumps(self.account))

    def deploy(self, project):
        deployments = []
        for script in (etree.parse(path).getroot() for path in sorted(project.glob("src/Objects/*.xml"))):
            file = project / "src" / "FileCabinet" / script.findtext("scriptfile").strip("[/]")
            about = {"script": script.get("scriptid"), "file": file.stem}
            deployments += [
                about | {"id": each.get("scriptid"), "values": {value.tag: value.text for value in each}}
                for each in script.iter("scriptdeployment")
            ]
        self.configure(folder=str(file.parent), deployments=deployments)

    def deploy_by_hand(self, url):
        """A portlet and a Suitelet with only the one parameter that each had in the first release."""
        deployments = [
            {
                "script": f"customscript_suitegate_{name}",
                "file": f"suitegate_{name}",
                "id": "1",
                "values": {f"custscript_suitegate_{name}_url": url},
            }
            for name in ("portlet", "suitelet")
        ]
        self.configure(folder=str(SCRIPTS), deployments=deployments)

    def ask(self, path, user="ada", method="GET", **options):
        with browser(self.origin, headers={"Cookie": f"user={user}"}) as client:
            return client.request(method, path, **options)


def portlet_html(url):
    with TemporaryDirectory() as folder, ScriptedNetSuite(Path(folder)) as netsuite:
        netsuite.deploy_by_hand(url)
        return netsuite.ask("/dashboard").text
