from tests.support.apps.examples import ACCOUNTS
from tests.support.apps.tools import bcrypt, debian_files
from tests.support.processes import Process, free_port, program


class DokuWiki(Process):
    """Debian's own files, with a configuration and data folder of the test's."""

    def __init__(self, folder):
        files = debian_files("/usr/share/dokuwiki", "dokuwiki")
        root = folder / "dokuwiki"
        self.data = root / "data"
        for name in "attic cache index locks log media media_attic media_meta meta pages tmp".split():
            (self.data / name).mkdir(parents=True)
        settings = {"savedir": self.data, "useacl": 1, "updatecheck": 0, "dnslookups": 0, "showuseras": "loginname"}
        (root / "local.php").write_text(
            "<?php\n" + "".join(f"$conf['{key}'] = '{value}';\n" for key, value in settings.items())
        )
        (root / "acl.auth.php").write_text("* @ALL 1\n* @user 8\n")
        with (root / "users.auth.php").open("w") as users:
            for account in ACCOUNTS:
                email, name, password = account.values()
                users.write(f"{name}:{bcrypt(password)}:{name.title()}:{email}:user\n")
        (root / "location.php").write_text(f"<?php define('DOKU_CONF', '{root}/');")
        (root / "router.php").write_text("<?php require __DIR__ . '/location.php'; return false;")
        port = free_port()
        options = ["-d", f"session.save_path={self.data}/tmp", "-S", f"127.0.0.1:{port}", "-t", files]
        super().__init__([program("php"), *options, root / "router.php"], port, root / "log")

    def lapse(self):
        # The login cookie holds the password, so it outlives the session unless its key goes too.
        for path in [*self.data.glob("tmp/sess_*"), *self.data.glob("meta/_htcookiesalt*")]:
            path.unlink()

    def writes(self):
        """(author, page) for each edit. A visitor's name is empty."""
        lines = [line for log in self.data.glob("meta/_dokuwiki.changes") for line in log.read_text().splitlines()]
        return [(fields[4], fields[3]) for fields in (line.split("\t") for line in lines)]
