"""Third-party apps, unmodified, and the configs in examples/ that put the gateway in front of them."""

import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tests.support.processes import ROOT, Process, free_port, program

EXAMPLES = ROOT / "examples"
DOKUWIKI = Path("/usr/share/dokuwiki")


def example_routes(name, app):
    routes = YAML(typ="safe").load(EXAMPLES / name / "gateway.yaml")["routes"]
    for route in routes:
        route["upstream"] = f"http://127.0.0.1:{app.port}"
        if "user_map" in route:
            route["user_map"] = str(EXAMPLES / name / route["user_map"])
    return routes


def django(folder):
    """A stock project, with the settings that examples/django/remote_user.py asks for."""
    (project := folder / "django").mkdir()
    (project / "remote_user.py").write_text(source := (EXAMPLES / "django" / "remote_user.py").read_text())
    subprocess.run([sys.executable, "-m", "django", "startproject", "site_root", project], check=True)
    settings = [
        line.strip() for line in source.partition("Django then")[0].splitlines() if " = " in line or " += " in line
    ]
    with (project / "site_root" / "settings.py").open("a") as file:
        file.write("\n".join(settings).replace("tools.example.com", "localhost"))
    manage = [sys.executable, project / "manage.py"]
    make_staff = (
        "from django.contrib.auth.models import User\n"
        "for name in ('ada', 'zoe'): User.objects.create_superuser(name + '@example.com')"
    )
    for arguments in (["migrate"], ["shell", "-c", make_staff]):
        subprocess.run([*manage, *arguments], check=True, capture_output=True)
    port = free_port()
    return Process([*manage, "runserver", "--noreload", f"127.0.0.1:{port}"], port, project / "log")


def dokuwiki(folder):
    """Debian's own files, with a configuration and data folder of the test's."""
    php = program("php")
    if not DOKUWIKI.exists():
        pytest.skip("needs Debian's dokuwiki package")
    root = folder / "dokuwiki"
    for name in "attic cache index locks log media media_attic media_meta meta pages tmp".split():
        (root / "data" / name).mkdir(parents=True)
    settings = {"savedir": root / "data", "useacl": 1, "updatecheck": 0, "dnslookups": 0, "showuseras": "loginname"}
    (root / "local.php").write_text(
        "<?php\n" + "".join(f"$conf['{key}'] = '{value}';\n" for key, value in settings.items())
    )
    (root / "acl.auth.php").write_text("* @ALL 1\n* @user 8\n")
    with (root / "users.auth.php").open("w") as users:
        for row in (EXAMPLES / "dokuwiki" / "users.csv").read_text().splitlines()[1:]:
            email, name, password = row.split(",")
            hashed = subprocess.check_output(
                [php, "-r", f"echo password_hash('{password}', PASSWORD_BCRYPT);"], text=True
            )
            users.write(f"{name}:{hashed}:{name.title()}:{email}:user\n")
    (root / "location.php").write_text(f"<?php define('DOKU_CONF', '{root}/');")
    (root / "router.php").write_text("<?php require __DIR__ . '/location.php'; return false;")
    port = free_port()
    options = ["-d", f"session.save_path={root}/data/tmp", "-S", f"127.0.0.1:{port}", "-t", DOKUWIKI]
    process = Process([php, *options, root / "router.php"], port, root / "log")
    process.data = root / "data"
    return process
