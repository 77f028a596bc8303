import re
import shutil
from urllib.parse import parse_qs

from tests.support.apps.examples import PASSWORDS
from tests.support.apps.tools import debian_files
from tests.support.processes import Process, free_port, wait_until


class Tomcat(Process):
    """Debian's Tomcat and its examples, with the stock server.xml, whose LockOutRealm locks after five failures."""

    PROTECTED = "/examples/jsp/security/protected/index.jsp"

    def __init__(self, folder):
        home = debian_files("/usr/share/tomcat10/etc", "tomcat10").parent
        examples = debian_files("/usr/share/tomcat10-examples/examples", "tomcat10-examples")
        self.base = folder / "tomcat"
        conf = shutil.copytree(home / "etc", self.base / "conf")
        for name in ("logs", "temp", "webapps", "conf/Catalina/localhost"):
            (self.base / name).mkdir(parents=True)
        port = free_port()
        server = (conf / "server.xml").read_text().replace('port="8080"', f'address="127.0.0.1" port="{port}"')
        # Unbuffered, so that writes() sees a request at once.
        (conf / "server.xml").write_text(server.replace('directory="logs"', 'directory="logs" buffered="false"'))
        users = "".join(
            f'<user username="{name}" password="{word}" roles="tomcat"/>' for name, word in PASSWORDS.items()
        )
        (conf / "tomcat-users.xml").write_text(f"<tomcat-users>{users}</tomcat-users>")
        # As Debian deploys it.
        (conf / "Catalina/localhost/examples.xml").write_text(
            f'<Context docBase="{examples}"><Resources allowLinking="true"/></Context>'
        )
        env = {"CATALINA_BASE": str(self.base), "CATALINA_OPTS": "-XX:TieredStopAtLevel=1"}
        super().__init__([home / "bin/catalina.sh", "run"], port, self.base / "log", env)

    def start(self):
        """The port opens before the examples are deployed, so this waits for the log's word."""
        self.log_path.write_text("")
        super().start()
        try:
            wait_until(lambda: "Server startup in" in self.log, 60, "Tomcat's examples")
        except TimeoutError:
            self.kill()
            raise
        return self

    def lapse(self):
        """A restart, which also clears the count of failed logins."""
        self.stop()
        self.start()

    def writes(self):
        """(author, value) for each attribute added. They live in the session, so only the access log keeps them."""
        log = "".join(path.read_text() for path in sorted(self.base.glob("logs/localhost_access_log*")))
        requests = re.findall(r'^\S+ - (\w+) \[.*?\] "GET \S+/protected/\S*?\?(\S+) \S+" 200', log, re.MULTILINE)
        return [(user, value) for user, query in requests for value in parse_qs(query).get("dataValue", [])]
