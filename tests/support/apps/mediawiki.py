import os

from tests.support.apps.examples import PASSWORDS
from tests.support.apps.tools import debian_files, run, sql
from tests.support.processes import Process, free_port, program


class MediaWiki(Process):
    """Debian's MediaWiki on SQLite, as its installer leaves it: visitors may edit. `server` is its $wgServer."""

    def __init__(self, folder, server=None):
        files, php = debian_files("/usr/share/mediawiki", "mediawiki"), program("php")
        root = folder / "mediawiki"
        self.data = root / "data"
        self.data.mkdir(parents=True)
        port, env = free_port(), {"MW_CONFIG_FILE": str(root / "LocalSettings.php")}

        def maintain(script, *arguments):
            run(php, files / "maintenance" / script, *arguments, env=os.environ | env)

        database = ["--dbtype=sqlite", "--dbname=wiki", f"--dbpath={self.data}"]
        site = [f"--confpath={root}", f"--server={server or f'http://127.0.0.1:{port}'}", "--scriptpath="]
        maintain("install.php", *database, *site, "--skins=Vector", f"--pass={PASSWORDS['ada']}", "Tools", "ada")
        maintain("createAndPromote.php", "zoe", PASSWORDS["zoe"])
        with (root / "LocalSettings.php").open("a") as settings:
            # Otherwise these are folders that every wiki on the machine shares.
            settings.write(f"$wgCacheDirectory = '{root}/cache';\n$wgUploadDirectory = '{root}/images';\n")
        super().__init__([php, "-S", f"127.0.0.1:{port}", "-t", files], port, root / "log", env)

    def lapse(self):
        sql(self.data / "wikicache.sqlite", "DELETE FROM objectcache WHERE keyname LIKE '%MWSession%'")

    def writes(self):
        """(author, page) for each edit after the installer's. Names get a capital, and a visitor's is an address."""
        edits = "revision JOIN actor ON actor_id = rev_actor JOIN page ON page_id = rev_page"
        query = f"SELECT actor_name, page_title FROM {edits} WHERE rev_id > 1 ORDER BY rev_id"
        return sql(self.data / "wiki.sqlite", query)
