import base64
import hashlib
import sys

from tests.support.apps.examples import PASSWORDS
from tests.support.apps.tools import run, sql
from tests.support.processes import Process, free_port


class Trac(Process):
    """tracd with Basic authentication at /login. By Trac's defaults, visitors read and users write."""

    def __init__(self, folder):
        root = folder / "trac"
        run(sys.executable, "-m", "trac.admin.console", root, "initenv", "Tools", "sqlite:db/trac.db")
        self.database = root / "db" / "trac.db"
        with (root / "htpasswd").open("w") as users:
            for name, password in PASSWORDS.items():
                users.write(f"{name}:{{SHA}}{base64.b64encode(hashlib.sha1(password.encode()).digest()).decode()}\n")
        port = free_port()
        options = ["--single-env", "--hostname=127.0.0.1", f"--port={port}", f"--basic-auth=*,{root}/htpasswd,Trac"]
        super().__init__([sys.executable, "-m", "trac.web.standalone", *options, root], port, root / "tracd.log")

    def lapse(self):
        sql(self.database, "DELETE FROM auth_cookie")

    def writes(self):
        """(author, a ticket's summary or a wiki page's text), without the pages that Trac comes with."""
        tickets = "SELECT reporter, summary, time FROM ticket"
        pages = "SELECT author, text, time FROM wiki WHERE author != 'trac'"
        return [row[:2] for row in sql(self.database, f"{tickets} UNION ALL {pages} ORDER BY time")]
