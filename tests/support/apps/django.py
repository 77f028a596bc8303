import subprocess
import sys

from tests.support.apps.examples import EXAMPLES
from tests.support.processes import Process, free_port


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
